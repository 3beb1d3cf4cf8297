"""Deciding what each free worker simulates: a part of a trial, or a probe."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from algorithms.ensemble_tr.archive import Archive, Site
from algorithms.ensemble_tr.hazards import Hazards
from algorithms.ensemble_tr.options import EnsembleTrOptions
from algorithms.ensemble_tr.outlook import Forecaster, Outlook
from algorithms.ensemble_tr.pace import Pace
from algorithms.ensemble_tr.probes import Dealer, Design, prior_doubt
from algorithms.ensemble_tr.radius import SUCCESS, Radius, recover
from algorithms.interface import Candidate, Result, Search, Vector
from algorithms.region import length

# A probe's move in each variable, in radii.
PROBE_SIZE = 0.6
# In radii. A shorter step is not worth a trial.
SHORTEST_STEP = 1e-3
# Trials that may fail before any point has succeeded on all realizations. The later half range over the box.
ATTEMPTS = 100
# The largest share of the budget that is kept back for the last trials, unless one trial takes more.
LARGEST_RESERVE = 0.25


@dataclass(eq=False)
class Errand:
    """A point, and the realizations that it has yet to be handed out on."""

    point: Vector
    waiting: deque[int]


@dataclass(eq=False)
class Probe(Errand):
    move: Vector
    radius: float


@dataclass(eq=False)
class Trial(Errand):
    """A point that may become the incumbent. The start, and a flight from failures, have no outlook."""

    outlook: Outlook | None = None
    is_open: bool = True


class EnsembleTr:
    def __init__(self, search: Search, options: EnsembleTrOptions) -> None:
        self._search, self._options = search, options
        self._random = np.random.default_rng(search.seed)
        self._archive = Archive(search)
        self._hazards = Hazards(search.realizations)
        self._forecaster = Forecaster(search, self._archive, self._hazards)
        self._dealer = Dealer(search.realizations)
        self._radius = Radius(max(options.radius, options.tolerance))
        self._outlook: Outlook | None = None
        self._design = Design(prior_doubt(search.start, self._forecaster.kernel(options.radius)), [])
        self._fit: Iterator[None] | None = None
        self._news = 0
        """Results that no fit has begun on."""
        self._is_outdated = False
        """Whether a trial has ended since the last fit began."""
        self._is_tried = False
        """Whether the outlook's step has had its trial."""
        self._numbers = count()
        self._errand = Errand(search.start, deque())
        self._running: dict[int, Errand] = {}
        self._probing = 0
        """How many of those running are probes."""
        self._left = math.inf if search.simulations is None else search.simulations
        self._probes_due = self._pace.quota
        self._told_since_trial = 0
        self._failed_trials = 0
        self._trials = 0
        self._has_begun = False

    @property
    def finished(self) -> str | None:
        if not self._has_incumbent:
            if self._failed_trials < ATTEMPTS:
                return None
            return f"Every candidate failed{' on some realization' if self._archive.incumbent else ''}."
        if self._radius.value < self._options.tolerance:
            return "The trust region has shrunk below the tolerance."
        return None

    def warm_start(self, cases: Sequence[Result]) -> None:
        for case in cases:
            self._archive.add(case)
        self._has_begun |= self._start_lacks() == []
        self._archive.trim()
        # Another stream, or the first probes would repeat those of the search that is resumed.
        self._random = np.random.default_rng([self._search.seed, len(cases)])
        if (incumbent := self._archive.incumbent) is not None:
            radius = recover(self._archive.sites, incumbent, self._options.radius)
            self._radius = Radius(max(radius, self._options.tolerance))
            self._news = sum(site.known for site in self._archive.sites)
            self._probes_due -= self._news - incumbent.known
            self._is_outdated = True

    def ask(self, idle: int) -> list[Candidate]:
        if not self._has_begun:
            self._has_begun = True
            return [self._launch(Trial(self._search.start, deque()), self._start_lacks())]
        if not self._running or self._news > len(self._running) + self._pace.batch:
            while self.ponder():
                pass
        candidates: list[Candidate] = []
        while len(candidates) < idle and not self.finished and (errand := self._next_errand()):
            self._errand = errand
            candidates.append(self._launch(errand, [errand.waiting.popleft()]))
        if not self._running and not self.finished:
            # The budget is spent. Asking for more than it has left lets the caller say so.
            return [self._launch(Trial(self._flight(), deque()), range(self._search.realizations))]
        return candidates

    def tell(self, result: Result) -> None:
        errand, site = self._running.pop(result.candidate.number), self._archive.add(result)
        simulations = len(result.candidate.realizations or site.values)
        self._news += simulations
        self._told_since_trial += simulations
        if isinstance(errand, Probe):
            self._probing -= 1
            self._radius.evidence += errand.radius <= self._radius.value
        elif isinstance(errand, Trial):
            self._follow(errand, site, result.candidate.realizations or range(site.values.size))

    def ponder(self) -> bool:
        if self._fit is None:
            if (incumbent := self._archive.incumbent) is None or self.finished or not self._wants_fit():
                return False
            self._fit = self._refit(incumbent)
        if next(self._fit, self) is self:
            self._fit = None
        return True

    @property
    def _pace(self) -> Pace:
        return Pace.of(self._search.start.size, self._search.realizations, self._radius.value)

    @property
    def _has_incumbent(self) -> bool:
        return self._archive.incumbent is not None and self._archive.incumbent.is_complete

    def _start_lacks(self) -> list[int]:
        site = self._archive.find(self._search.start)
        everyone = range(self._search.realizations)
        return [
            each
            for each in everyone
            if site is None or (np.isnan(site.values[each]) and each not in site.failed)
        ]

    def _wants_fit(self) -> bool:
        return (
            self._is_outdated or self._news >= self._pace.batch or (self._news > 0 and self._is_trial_due())
        )

    def _refit(self, incumbent: Site) -> Iterator[None]:
        news, self._news, self._is_outdated = self._news, 0, False
        self._archive.trim()
        moves = [errand.move for errand in self._running.values() if isinstance(errand, Probe)]
        outlook = yield from self._forecaster.forecast(incumbent, self._radius.value, news)
        yield
        self._design = Design(outlook.doubt, moves[-incumbent.point.size :])
        self._outlook, self._is_tried = outlook, length(outlook.step) < SHORTEST_STEP
        if self._is_tried and self._has_incumbent:
            self._radius.judge(outlook.region.radius, 0.0, 0.0, self._pace.patience)
        trial = self._errand
        if (
            isinstance(trial, Trial)
            and trial.waiting
            and self._has_incumbent
            and outlook.gain(trial.point) < 0
        ):
            self._close(trial, ratio=0.0)

    def _next_errand(self) -> Errand | None:
        if self._errand.waiting and self._left > 0:
            return self._errand
        if self._left >= self._search.realizations and self._is_trial_due() and (trial := self._trial()):
            return trial
        if self._left > self._reserve() or (not self._running and self._left >= self._search.realizations):
            return self._probe()
        return None

    def _reserve(self) -> float:
        """What is kept for the last trials: enough to fill the workers, and to outlast failures."""
        each = self._search.realizations
        for_failures = each * (self._trials + 1) / (self._trials - self._failed_trials + 1)
        most = LARGEST_RESERVE * (self._search.simulations or 0)
        return max(each, min(max(len(self._running), for_failures), most))

    def _is_trial_due(self) -> bool:
        if self._errand.waiting:
            return False
        if self._left > self._reserve():
            # No trial so late that the probes after it could not improve on it.
            return self._probes_due <= 0 and self._left > self._reserve() + 1.5 * self._search.realizations
        # The last trials are spread over the results still to come, and the very last waits for them all.
        return self._told_since_trial * (self._left // self._search.realizations - 1) >= self._probing

    def _trial(self) -> Trial | None:
        outlook = self._outlook
        if outlook is not None and not self._is_tried and (self._has_incumbent or not self._hazards.is_wary):
            point, self._is_tried = outlook.doubt.point, True
            if self._archive.find(point) or any(
                np.array_equal(point, each.point) for each in self._running.values()
            ):
                self._radius.judge(outlook.region.radius, length(outlook.step), 0.0, self._pace.patience)
                return None
        elif self._failed_trials and not self._has_incumbent:
            point, outlook = self._flight(), None
        else:
            return None
        self._probes_due, self._told_since_trial = self._pace.quota, 0
        return Trial(point, deque(self._hazards.order()), outlook)

    def _flight(self) -> Vector:
        """A random point, ever farther from the start as trials fail."""
        start, reach = self._search.start, self._options.radius + 2 * self._failed_trials / ATTEMPTS
        return self._random.uniform(np.maximum(start - reach, 0), np.minimum(start + reach, 1))

    def _probe(self) -> Probe:
        point, move = self._design.probe(PROBE_SIZE * self._radius.value, self._random)
        everyone = range(self._search.realizations)
        shares = self._outlook.shares if self._outlook else np.ones(len(everyone))
        whole = self._pace.whole_probes and self._left >= self._reserve() + len(everyone)
        return Probe(
            point, deque(everyone if whole else [self._dealer.deal(shares)]), move, self._radius.value
        )

    def _launch(self, errand: Errand, realizations: Sequence[int]) -> Candidate:
        subset = None if len(realizations) == self._search.realizations else tuple(realizations)
        candidate = Candidate(next(self._numbers), errand.point, subset)
        self._running[candidate.number] = errand
        self._left -= len(realizations)
        if isinstance(errand, Probe):
            self._probing += 1
            self._probes_due -= 1
        return candidate

    def _follow(self, trial: Trial, site: Site, realizations: Sequence[int]) -> None:
        """Act on a part of a trial."""
        outlook = trial.outlook
        through_wall = outlook is not None and outlook.through_wall
        for realization in realizations:
            if realization not in site.failed:
                self._hazards.note_passage(realization, through_wall)
            elif self._hazards.note_failure(realization, through_wall) and outlook and self._has_incumbent:
                self._radius.shrink(outlook.region.radius)
        if trial.is_open and site.failed:
            self._close(trial, ratio=None)
            self._failed_trials += 1
            self._probes_due *= outlook is None and self._archive.incumbent is not None
        elif trial.is_open and site.is_complete:
            ratio = None
            if outlook is not None and outlook.incumbent.is_complete:
                gain = self._archive.value(outlook.incumbent) - self._archive.value(site)
                ratio = gain / max(outlook.gain(trial.point), np.finfo(float).tiny)
            self._close(trial, ratio)

    def _close(self, trial: Trial, ratio: float | None) -> None:
        """`ratio` is the share of its promise that the trial kept, if that is known."""
        trial.waiting.clear()
        trial.is_open, self._is_outdated = False, True
        self._trials += 1
        if ratio is not None and trial.outlook is not None:
            self._radius.evidence += 1
            self._radius.judge(
                trial.outlook.region.radius, length(trial.outlook.step), ratio, self._pace.patience
            )
            if ratio < SUCCESS:
                self._probes_due += self._pace.quota
