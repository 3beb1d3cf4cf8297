"""`ensemble-tr` for many variables: rounds on few of them, from long control periods to short ones.

This is the multiscale search of Lien, Brouwer, Mannseth and Jansen (2008). The size of a round is bounded,
and so are the optimizer's time and memory.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from algorithms.ensemble_tr.observations import MOST_OBSERVATIONS, Archive
from algorithms.ensemble_tr.optimizer import EnsembleTr, EnsembleTrOptions
from algorithms.ensemble_tr.subspaces import Subspace, equal_periods, periods_about_changes
from algorithms.interface import Candidate, Indices, Optimizer, Result, Search, Vector

# All of these are our own choices.
# Up to this many variables are searched at once.
MOST_AT_ONCE = 300
# The most variables of a round, and the most periods of the first.
ROUND_VARIABLES, FIRST_PERIODS = 130, 4
# A round's simulations: the largest of so many for each variable, for each realization and for each worker.
PER_VARIABLE, PER_REALIZATION, PER_WORKER = 4, 12, 8


def create_ensemble_tr(search: Search, options: EnsembleTrOptions) -> Optimizer:
    return (EnsembleTr if search.start.size <= MOST_AT_ONCE else Refinement)(search, options)


class Refinement:
    def __init__(self, search: Search, options: EnsembleTrOptions) -> None:
        self._search, self._options = search, options
        self._random = np.random.default_rng(search.seed)
        self._archive = Archive(search)
        self._recent: deque[Result] = deque(maxlen=MOST_OBSERVATIONS)
        self._of_incumbent: list[Result] = []
        alone = sorted(set(range(search.start.size)).difference(*search.series))
        self._series = [np.array(axes) for axes in (*search.series, *zip(alone))]
        self._waiting: deque[int] = deque()
        """The series whose turn it is, if one round cannot take them all."""
        self._periods = min(max(ROUND_VARIABLES // (2 * len(self._series)), 1), FIRST_PERIODS)
        self._are_periods_equal = True
        self._radius, self._centre, self._moved = options.radius, search.start, 0.0
        self._round: tuple[Subspace, EnsembleTr] | None = None
        self._running: dict[int, tuple[EnsembleTr, Candidate]] = {}
        self._numbers = count()
        self._spent = self._round_began = self._workers = 0
        self.finished: str | None = None

    def warm_start(self, cases: Sequence[Result]) -> None:
        """It skips the coarse rounds that so many simulations would have paid for."""
        self._archive.add_all(cases)
        self._recent.extend(cases)
        self._of_incumbent = self._at_incumbent(cases)
        self._random = np.random.default_rng([self._search.seed, len(cases)])
        known = sum(map(self._simulations, (each.candidate for each in cases)))
        while self._are_periods_equal and (known := known - self._length(self._size(self._periods))) >= 0:
            self._refine()

    def ponder(self) -> bool:
        return self._round is not None and self._round[1].ponder()

    def ask(self, idle: int) -> list[Candidate]:
        self._workers = max(self._workers, idle + len(self._running))
        candidates: list[Candidate] = []
        while not candidates and not self.finished:
            if self._is_round_over():
                self._begin_round()
                continue
            assert self._round is not None
            subspace, optimizer = self._round
            for own in optimizer.ask(idle):
                candidates.append(Candidate(next(self._numbers), subspace.whole(own.point), own.realizations))
                self._running[candidates[-1].number] = optimizer, own
                self._spent += self._simulations(own)
            if not optimizer.finished:
                break
        return candidates

    def tell(self, result: Result) -> None:
        optimizer, own = self._running.pop(result.candidate.number)
        before = self._archive.incumbent
        self._recent.append(result)
        if self._archive.add(result) is self._archive.incumbent:
            is_new = self._archive.incumbent is not before
            self._of_incumbent = self._at_incumbent(self._recent if is_new else [*self._of_incumbent, result])
        self._archive.trim()
        if self._round is not None and optimizer is self._round[1]:
            optimizer.tell(replace(result, candidate=own))

    def _is_round_over(self) -> bool:
        """A round ends when a trial point does, unless the budget leaves too little for another."""
        if self._round is None or self._round[1].finished:
            return True
        subspace, optimizer = self._round
        length = self._length(subspace.search.start.size)
        if self._search.simulations is not None and self._search.simulations - self._spent < length / 2:
            return False
        used = (self._spent - self._round_began) / length
        return optimizer.has_answer and (used >= 1.5 or (used >= 1 and optimizer.has_just_ended_trial))

    def _begin_round(self) -> None:
        centre = self._archive.incumbent.point if self._archive.incumbent else self._search.start
        if self._round is not None:
            self.finished = None if self._round[1].has_answer else self._round[1].finished
            self._moved = max(self._moved, float(np.abs(centre - self._centre).max()))
            if not self._waiting:
                self._end_sweep()
        if self.finished:
            return
        subspace, budget = Subspace(self._search, centre, self._groups(centre)), self._search.simulations
        part = replace(
            subspace.search,
            seed=int(self._random.integers(2**32)),
            simulations=None if budget is None else budget - self._spent,
        )
        optimizer = EnsembleTr(part, replace(self._options, radius=self._radius))
        known = dict.fromkeys([*self._of_incumbent, *self._recent])
        inside = ((each, subspace.own(each.candidate.point)) for each in known)
        optimizer.warm_start(
            [
                replace(each, candidate=replace(each.candidate, point=own))
                for each, own in inside
                if own is not None
            ]
        )
        self._round, self._centre, self._round_began = (subspace, optimizer), centre, self._spent

    def _end_sweep(self) -> None:
        """Every series has had a round. Once the periods are shortest, the radius follows the last moves."""
        if not self._are_periods_equal:
            self._radius = min(max(self._moved, self._radius / 4), self._options.radius)
        if self._radius < self._options.tolerance:
            self.finished = "The trust region has shrunk below the tolerance."
        self._moved = 0.0
        self._refine()

    def _refine(self) -> None:
        doubled = self._size(2 * self._periods)
        self._are_periods_equal &= self._size(self._periods) < doubled <= ROUND_VARIABLES
        self._periods *= 2 if self._are_periods_equal else 1

    def _groups(self, centre: Vector) -> list[Indices]:
        periods = self._periods
        if not self._are_periods_equal:
            periods = max(ROUND_VARIABLES // len(self._series), FIRST_PERIODS)
        if not self._waiting:
            self._waiting.extend(self._random.permutation(len(self._series)).tolist())
        taken, size = [], 0
        while (
            self._waiting
            and (size := size + min(self._series[self._waiting[0]].size, periods)) <= ROUND_VARIABLES
        ):
            taken.append(self._waiting.popleft())
        series = [self._series[each] for each in sorted(taken)]
        if self._are_periods_equal:
            return equal_periods(series, periods)
        return periods_about_changes(series, periods, centre, self._random)

    def _size(self, periods: int) -> int:
        return sum(min(axes.size, periods) for axes in self._series)

    def _length(self, variables: int) -> int:
        return max(
            PER_VARIABLE * variables, PER_REALIZATION * self._search.realizations, PER_WORKER * self._workers
        )

    def _simulations(self, candidate: Candidate) -> int:
        return len(candidate.realizations or range(self._search.realizations))

    def _at_incumbent(self, results: Sequence[Result]) -> list[Result]:
        incumbent = self._archive.incumbent
        return [
            each for each in results if incumbent and np.array_equal(each.candidate.point, incumbent.point)
        ]
