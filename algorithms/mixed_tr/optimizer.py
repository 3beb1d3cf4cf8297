"""When `mixed-tr` samples, when it tries its best guess on all realizations, and when it ends."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.domains import Discrete
from algorithms.ensemble_tr import EnsembleTr, EnsembleTrOptions
from algorithms.interface import Candidate, Optimizer, Result, Search, Vector
from algorithms.mixed_tr.acquisition import MARGIN, NEIGHBOURS, Acquisition, neighbours, within_limits
from algorithms.mixed_tr.archive import Archive, Record
from algorithms.mixed_tr.model import ModelFitter
from algorithms.options import Options, option

# Our own choices, made on generated reservoirs other than those of the benchmark.
# Sample points before the first model, and between two trial points for each realization.
FIRST_SAMPLES, SAMPLES_PER_TRIAL = 5, 2.0
# How far a sample point moves each continuous variable, in radii.
SAMPLE_DISTANCE = 0.6
# A trial point must be predicted to gain this many standard deviations of that prediction.
CONFIDENCE = 0.3
GROWTH, SHRINKAGE = 1.3, 0.7
FIRST_FIT_STEPS, FIT_STEPS = 12, 2
# The model is fitted again after one new result for each so many running simulations.
WORKERS_PER_RESULT = 8


@dataclass(frozen=True, kw_only=True)
class MixedTrOptions(Options):
    """Options of `mixed-tr`."""

    radius: float = option(
        0.35, "First radius of the trust region, as a share of each continuous range.", gt=0, le=1
    )
    tolerance: float = option(
        1e-3, "The radius below which the continuous variables have converged.", ge=1e-9, lt=1
    )
    exploration: float = option(
        1.5, "By how many standard deviations a sample point's prediction is improved.", ge=0, le=10
    )
    patience: int = option(
        30, "Stop after this many simulations for each discrete variable without a gain.", ge=1
    )


def create_mixed_tr(search: Search, options: MixedTrOptions) -> Optimizer:
    """Without discrete variables, only the trust region is left, and `ensemble-tr` is made for that."""
    if search.discrete is None:
        return EnsembleTr(search, EnsembleTrOptions(radius=options.radius, tolerance=options.tolerance))
    return MixedTr(search, search.discrete, options)


class MixedTr:
    def __init__(self, search: Search, discrete: Discrete, options: MixedTrOptions) -> None:
        self._search, self._options = search, options
        self._random = np.random.default_rng(search.seed)
        self._archive = Archive(search, discrete)
        self._fitter = ModelFitter(self._archive)
        self._radius = options.radius
        self._running: dict[int, Record] = {}
        self._trial: int | None = None
        """The number of the trial point that is running."""
        self._guess: Record | None = None
        """The model's minimizer."""
        self._is_promising = False
        self._samples: Iterator[Record] = iter(())
        self._numbers = self._spent = self._since_trial = self._since_gain = self._since_fit = 0
        self._turns = np.zeros(search.realizations)
        self.finished: str | None = None

    def warm_start(self, cases: Sequence[Result]) -> None:
        for case in cases:
            self._archive.add(case)
        self._since_fit = self._since_trial = len(cases)

    def tell(self, result: Result) -> None:
        del self._running[result.candidate.number]
        has_gained = self._archive.add(result)
        self._since_fit += 1
        self._since_gain = (
            0 if has_gained else self._since_gain + len(result.candidate.realizations or self._turns)
        )
        if result.candidate.number == self._trial:
            self._trial = None
            self._radius = min(self._radius * (GROWTH if has_gained else SHRINKAGE), self._options.radius)

    def ask(self, idle: int) -> list[Candidate]:
        archive, everyone = self._archive, range(self._search.realizations)
        candidates: list[Candidate] = []
        start = archive.record(self._search.start)
        assert start is not None
        if not self._numbers and (missing := [each for each in everyone if each not in start.asked]):
            candidates.append(self._candidate(start, missing))
            idle -= len(missing)
        if self._has_converged():
            return candidates
        if self._since_fit * WORKERS_PER_RESULT > len(self._running):
            self._plan(idle)
        has_planned = False
        while idle > 0:
            if self._guess and self._is_trial_due(self._guess):
                missing = [each for each in everyone if each not in self._guess.asked]
                candidates.append(self._candidate(self._guess, missing))
                self._trial, self._since_trial = candidates[-1].number, 0
                idle -= len(missing)
            elif sample := next(self._samples, None):
                if (record := self._perturbed(sample)) and len(record.asked) < len(everyone):
                    candidates.append(self._candidate(record, [self._next_realization(record)]))
                    self._since_trial += 1
                    idle, has_planned = idle - 1, False
            elif has_planned:
                break
            else:
                self._plan(idle, is_widened=True)
                has_planned = True
        if not self._running:
            self.finished = "Every plan that the search can reach has been simulated."
        return candidates

    def _has_converged(self) -> bool:
        archive = self._archive
        patience = self._options.patience * len(archive.discrete.axes) * math.sqrt(self._search.realizations)
        is_settled = not archive.continuous.size or self._radius < self._options.tolerance
        if self._since_gain < patience or (archive.incumbent and not is_settled):
            return False
        if not self._running:
            found = f"{self._since_gain} simulations in a row have brought no better plan."
            self.finished = found if archive.incumbent else "Every plan failed."
        return True

    def _is_trial_due(self, guess: Record) -> bool:
        """The budget's last simulations go to a trial point, since only that can be the answer."""
        count, budget = self._search.realizations, self._search.simulations
        if not (missing := count - len(guess.asked)):
            return False
        if budget is not None and missing <= budget - self._spent <= count:
            return True
        return self._trial is None and self._is_promising and self._since_trial >= self._spacing

    @property
    def _spacing(self) -> float:
        return max(SAMPLES_PER_TRIAL * self._search.realizations, self._archive.continuous.size / 4)

    def _plan(self, idle: int, is_widened: bool = False) -> None:
        """Fit the model, and find its minimizer and the next sample points."""
        archive, incumbent, random = self._archive, self._archive.incumbent, self._random
        centre = incumbent.point if incumbent else self._search.start
        far = list(
            neighbours(
                archive,
                [centre],
                NEIGHBOURS + idle if is_widened else 0,
                random,
                1 + len(archive.discrete.axes),
            )
        )
        known = [record for record in archive.records.values() if record.results]
        if incumbent is None or len(known) <= FIRST_SAMPLES:
            self._samples = iter(far)
            return
        acquisition = Acquisition(
            archive, self._fitter.fit(FIT_STEPS if self._guess else FIRST_FIT_STEPS), incumbent
        )
        self._since_fit, optimism = 0, self._options.exploration
        lower, upper = ((centre[archive.continuous] + side * self._radius).clip(0, 1) for side in (-1, 1))
        continuous = (self._guess or incumbent).point[archive.continuous].clip(lower, upper)
        best = [known[at] for at in np.argsort(acquisition.merits(known))[:NEIGHBOURS]]
        parents = self._with_continuous([incumbent, self._guess or incumbent, *best], continuous) or [
            incumbent
        ]
        pool = [*acquisition.local_search(parents, optimism, random, idle), *far]
        self._choose_guess(acquisition, incumbent, pool, lower, upper)
        if not archive.continuous.size:
            pool = [record for record in pool if len(record.asked) < self._search.realizations]
        pool = pool[: NEIGHBOURS + 2 * idle]
        self._samples = acquisition.batch(pool, list(self._running.values()), optimism) if pool else iter(())

    def _choose_guess(
        self, acquisition: Acquisition, incumbent: Record, pool: list[Record], lower: Vector, upper: Vector
    ) -> None:
        deviations = acquisition.deviations(pool)
        guess = pool[int(np.argmin(acquisition.merits(pool, MARGIN * deviations) + CONFIDENCE * deviations))]
        if self._archive.continuous.size:
            guess = acquisition.continuous_step(guess, lower, upper)
        now, predicted = acquisition.merits([incumbent, guess])
        self._guess = guess
        self._is_promising = now - predicted > CONFIDENCE * acquisition.deviations([guess])[0]
        is_idle = not self._is_promising or len(guess.asked) == self._search.realizations
        if (
            is_idle
            and self._trial is None
            and self._since_trial >= 2 * self._spacing
            and self._archive.continuous.size
        ):
            self._radius, self._since_trial = self._radius * SHRINKAGE, int(self._spacing)

    def _with_continuous(self, records: Sequence[Record], values: Vector) -> list[Record]:
        points = np.array([record.point for record in records])
        points[:, self._archive.continuous] = values
        return [record for point in points if (record := within_limits(self._archive, point))]

    def _perturbed(self, record: Record) -> Record | None:
        axes, point = self._archive.continuous, record.point.copy()
        offsets = (
            SAMPLE_DISTANCE
            * max(self._radius, self._options.tolerance)
            * self._random.choice([-1, 1], axes.size)
        )
        # With few variables, signs alone would give the same few points again and again.
        point[axes] = (
            point[axes] + offsets * self._random.uniform(1 - 1 / max(axes.size, 1), 1, axes.size)
        ).clip(0, 1)
        return within_limits(self._archive, point)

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

    def _candidate(self, record: Record, realizations: Sequence[int]) -> Candidate:
        record = self._running[self._numbers] = self._archive.keep(record)
        record.asked.update(realizations)
        self._numbers, self._spent = self._numbers + 1, self._spent + len(realizations)
        is_whole = len(realizations) == self._search.realizations
        return Candidate(self._numbers - 1, record.point, None if is_whole else tuple(realizations))
