"""A discrete round: which neighbours it samples, and when it tries its best guess on all realizations."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

import numpy as np
from numpy.random import Generator

from algorithms.interface import Vector
from algorithms.mixed_tr.acquisition import MARGIN, NEIGHBOURS, Acquisition, neighbours, within_limits
from algorithms.mixed_tr.archive import Archive, Record
from algorithms.mixed_tr.model import ModelFitter

# Our own choices, made on generated reservoirs other than those of the benchmark.
# Sample points before the first model, and between two trial points for each realization.
FIRST_SAMPLES, SAMPLES_PER_TRIAL = 5, 2
# A trial point must be predicted to gain this many standard deviations of that prediction.
CONFIDENCE = 0.3
FIRST_FIT_STEPS, FIT_STEPS = 12, 2
# The model is fitted again after two new results, and one more for each so many running simulations.
WORKERS_PER_RESULT = 8

Request = tuple[Record, list[int]]
"""A point, and the realizations on which to simulate it."""


class DiscreteSearch:
    """All discrete rounds of one search. The continuous variables stay as `begin` finds them."""

    def __init__(self, archive: Archive, exploration: float, random: Generator) -> None:
        self._archive, self._search, self._exploration, self._random = (
            archive,
            archive.search,
            exploration,
            random,
        )
        self._fitter = ModelFitter(archive)
        self._centre = self._search.start
        self._trial: Record | None = None
        self._guess: Record | None = None
        """The model's minimizer."""
        self._is_promising = False
        self._samples: Iterator[Record] = iter(())
        self._since_trial = self._since_fit = 0
        self._turns = np.zeros(self._search.realizations)

    def begin(self) -> None:
        """The model takes in each known plan that has the incumbent's continuous values."""
        archive, self._samples, self._is_promising = self._archive, iter(()), False
        if (incumbent := archive.incumbent) is None:
            return
        if not incumbent.is_modelled or incumbent.round < archive.round:
            archive.round += 1
            self._centre, self._guess = self._filled(incumbent), None
            incumbent.point = self._centre
        for record in archive.records.values():
            axes = np.intersect1d(record.free, incumbent.free)
            if np.array_equal(record.point[axes], incumbent.point[axes]):
                record.round, record.is_modelled = archive.round, True

    def _filled(self, record: Record) -> Vector:
        """A variable without effect, such as an undrilled well's pressure, gets the mean of those like it."""
        search, point = self._search, record.point.copy()
        alike: dict[tuple[int, int], list[int]] = {}
        for axes, family in zip(search.series, search.families or [0] * len(search.series), strict=True):
            for step, axis in enumerate(axes):
                alike.setdefault((family, step), []).append(axis)
        for members in alike.values():
            if (free := np.intersect1d(members, record.free)).size:
                point[np.setdiff1d(members, free)] = point[free].mean()
        return point if search.limits.holds(point) else record.point

    def tell(self, record: Record) -> None:
        self._since_fit += 1
        if record is self._trial:
            self._trial, self._since_fit = None, self._since_fit + 1

    def requests(self, idle: int, running: Sequence[Record], left: float) -> Iterator[Request]:
        """The caller adds each to the archive and to `running`. The round has `left` simulations."""
        count, has_planned = self._search.realizations, False
        if self._since_fit >= 2 + len(running) // WORKERS_PER_RESULT:
            self._plan(idle, running)
        while idle > 0:
            if self._guess and self._is_trial_due(self._guess, left):
                record, realizations = (
                    self._guess,
                    [each for each in range(count) if each not in self._guess.asked],
                )
                self._trial, self._since_trial = record, 0
            elif sample := next(self._samples, None):
                if len((record := self._archive.records.get(sample.key, sample)).asked) == count:
                    continue
                realizations, has_planned = [self._next_realization(record)], False
                self._since_trial += 1
            elif has_planned:
                return
            else:
                self._plan(idle, running, is_widened=True)
                has_planned = True
                continue
            record.round, record.is_modelled = self._archive.round, True
            idle, left = idle - len(realizations), left - len(realizations)
            yield record, realizations

    def _is_trial_due(self, guess: Record, left: float) -> bool:
        """The last simulations go to a trial point, since only that can be the answer."""
        count, guess = self._search.realizations, self._archive.records.get(guess.key, guess)
        self._guess = guess
        if not (missing := count - len(guess.asked)):
            return False
        is_spaced = self._since_trial >= SAMPLES_PER_TRIAL * count
        return missing <= left <= count or (self._trial is None and self._is_promising and is_spaced)

    def _plan(self, idle: int, running: Sequence[Record], is_widened: bool = False) -> None:
        """Fit the model, and find its minimizer and the next sample points."""
        archive, random = self._archive, self._random
        if (incumbent := archive.incumbent) and (
            not incumbent.is_modelled or incumbent.round < archive.round
        ):
            self.begin()  # A trial point of an earlier round has come in late.
        centre = self._in_round(incumbent) if incumbent else self._centre
        far = list(
            neighbours(
                archive, [centre], (NEIGHBOURS + idle) * is_widened, random, 1 + len(archive.discrete.axes)
            )
        )
        known = [record for record in archive.records.values() if record.results and record.is_modelled]
        if incumbent is None or len(known) <= FIRST_SAMPLES:
            self._samples = iter(far)
            return
        acquisition = Acquisition(
            archive, self._fitter.fit(incumbent, FIT_STEPS if self._guess else FIRST_FIT_STEPS), incumbent
        )
        self._since_fit = 0
        best = [known[at] for at in np.argsort(acquisition.merits(known))[:NEIGHBOURS]]
        starts = (within_limits(archive, self._in_round(each)) for each in [self._guess or incumbent, *best])
        pool = [
            *acquisition.local_search([incumbent, *filter(None, starts)], self._exploration, random, idle),
            *far,
        ]
        poll = self._poll(centre, incumbent)
        pool += poll
        deviations = acquisition.deviations(pool)
        at = int(np.argmin(acquisition.merits(pool, MARGIN * deviations) + CONFIDENCE * deviations))
        now, predicted = acquisition.merits([incumbent, pool[at]])
        self._guess, self._is_promising = pool[at], now - predicted > CONFIDENCE * deviations[at]
        pool = [each for each in pool if len(each.asked) < self._search.realizations][: NEIGHBOURS + 2 * idle]
        batches = (acquisition.batch(each, list(running), self._exploration) for each in (pool, poll) if each)
        self._samples = filter(None, chain.from_iterable(zip_longest(*batches)))

    def _poll(self, centre: Vector, incumbent: Record) -> list[Record]:
        """Untried points one move from the centre: those that change a single feature, or else all."""
        near = neighbours(self._archive, [centre], NEIGHBOURS, self._random, 1)
        untried = list({each.key: each for each in near if not each.asked}.values())
        size = self._archive.group_sizes[0]
        nearest = [
            each for each in untried if np.count_nonzero((each.features - incumbent.features)[:size]) == 1
        ]
        return nearest or untried

    def _in_round(self, record: Record) -> Vector:
        """Its discrete values with the round's continuous ones."""
        point, axes = self._centre.copy(), self._archive.discrete.axes
        point[axes] = record.point[axes]
        return point

    def _next_realization(self, record: Record) -> int:
        """Half of the samples go round all realizations, and half to those that weigh in the risk measure."""
        incumbent, count = self._archive.incumbent, self._search.realizations
        values = np.array([incumbent.results[each][0] if incumbent else 0.0 for each in range(count)])
        self._turns += (1 / count + self._search.risk.gradient(values).clip(0)) / 2
        chosen = max(
            (each for each in range(count) if each not in record.asked), key=lambda each: self._turns[each]
        )
        self._turns[chosen] -= 1
        return chosen
