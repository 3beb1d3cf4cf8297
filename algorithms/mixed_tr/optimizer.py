"""Which kind of round `mixed-tr` is in, how long that lasts, and when the search ends."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from algorithms.adjoint import Adjoint, AdjointOptions
from algorithms.domains import Discrete
from algorithms.ensemble_tr import EnsembleTrOptions, create_ensemble_tr
from algorithms.interface import Candidate, Optimizer, Pondering, Result, Search
from algorithms.mixed_tr.archive import Archive, Record
from algorithms.mixed_tr.continuous import ContinuousRound
from algorithms.mixed_tr.discrete import DiscreteSearch
from algorithms.options import Options, option

# Our own choices, made on generated reservoirs other than those of the benchmark.
# The simulations of the first continuous round and of the longest, for each realization or third variable.
SHORTEST, LONGEST = 8, 64
# A discrete round ends after this many simulations, in the units of `patience`, that have gained less
# than a share of all that the search has gained.
STALL, SMALL_GAIN = 1.0, 0.03
# The round that only chooses wells goes on for longer, since the controls are then fitted to its choice.
CHOOSING_STALL = 3.0
# The share of a budget that is kept for a last continuous round.
LAST_SHARE = 0.2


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
    continuous = EnsembleTrOptions(radius=options.radius, tolerance=options.tolerance)
    if search.discrete is None:
        return create_ensemble_tr(search, continuous)
    return MixedTr(search, search.discrete, options, lambda part: create_ensemble_tr(part, continuous))


def create_adjoint(search: Search, options: AdjointOptions) -> Optimizer:
    """With discrete variables, `adjoint` runs the continuous rounds of `mixed-tr`."""
    if search.discrete is None:
        return Adjoint(search, options)
    in_rounds = replace(options, tolerance=max(options.tolerance, MixedTrOptions().tolerance))
    return MixedTr(search, search.discrete, MixedTrOptions(), lambda part: Adjoint(part, in_rounds))


class MixedTr:
    def __init__(
        self,
        search: Search,
        discrete: Discrete,
        options: MixedTrOptions,
        continuous: Callable[[Search], Optimizer],
    ) -> None:
        self._search, self._options, self._create_continuous = search, options, continuous
        self._archive = Archive(search, discrete)
        self._discrete = DiscreteSearch(
            self._archive, options.exploration, np.random.default_rng(search.seed)
        )
        self._continuous: ContinuousRound | None = None
        """None in a discrete round."""
        self._results: dict[bytes, list[Result]] = {}
        """By the features of their discrete values."""
        self._converged: set[bytes] = set()
        """The features of the plans whose continuous variables have converged."""
        self._running: dict[int, tuple[Record, ContinuousRound | None, Candidate | None]] = {}
        self._numbers = self._spent = self._rounds = self._workers = 0
        self._since_gain = self._since_progress = 0
        self._progress: list[tuple[float, float]] = []
        self._round_ends: float = 0
        self._budget = math.inf if search.simulations is None else search.simulations
        self._stall = len(discrete.axes) * math.sqrt(search.realizations)
        self.finished: str | None = None

    def warm_start(self, cases: Sequence[Result]) -> None:
        for case in cases:
            self._add(case)

    def ponder(self) -> bool:
        inner = self._continuous and self._continuous.optimizer
        return isinstance(inner, Pondering) and inner.ponder()

    def tell(self, result: Result) -> None:
        record, owner, own = self._running.pop(result.candidate.number)
        simulations = len(result.candidate.realizations or range(self._search.realizations))
        self._since_gain = 0 if self._add(result) else self._since_gain + simulations
        self._since_progress = 0 if self._has_progressed() else self._since_progress + simulations
        self._discrete.tell(record)
        if own and owner and owner is self._continuous:
            owner.optimizer.tell(owner.own(result, own))

    def _has_progressed(self) -> bool:
        """Whether the incumbent is clearly better than when this was last true."""
        if (incumbent := self._archive.incumbent) is None:
            return False
        if self._progress:
            (_, first), (violation, value) = self._progress[0], self._progress[-1]
            if incumbent.merit >= (violation, value - SMALL_GAIN * abs(first - value)):
                return False
        self._progress.append(incumbent.merit)
        return True

    def _add(self, result: Result) -> bool:
        if record := self._archive.record(result.candidate.point):
            self._results.setdefault(record.features.tobytes(), []).append(result)
        return self._archive.add(result)

    def ask(self, idle: int) -> list[Candidate]:
        self._workers = max(self._workers, idle)
        candidates, everyone = [], range(self._search.realizations)
        start = self._archive.record(self._search.start)
        assert start is not None
        if not self._numbers and (missing := [each for each in everyone if each not in start.asked]):
            candidates.append(self._candidate(start, missing))
            idle -= len(missing)
        # The round that is under way, and then one of each kind.
        for _ in range(3):
            if idle <= 0 or self._has_converged():
                return candidates
            if (
                found := self._from_continuous(self._continuous, idle)
                if self._continuous
                else self._from_discrete(idle)
            ):
                return candidates + found
            if self._running and not self._is_round_over():
                return candidates
            self._begin_round()
        if not self._running:
            self.finished = "Every plan that the search can reach has been simulated."
        return candidates

    def _from_discrete(self, idle: int) -> list[Candidate]:
        candidates, running = [], [record for record, owner, _ in self._running.values() if owner is None]
        if not self._is_round_over():
            left = min(self._round_ends, self._budget) if self._spent < self._round_ends else self._budget
            for record, realizations in self._discrete.requests(idle, running, left - self._spent):
                candidates.append(self._candidate(record, realizations))
                running.append(record)
        return candidates

    def _from_continuous(self, active: ContinuousRound, idle: int) -> list[Candidate]:
        candidates = []
        for own in [] if self._is_round_over() else active.optimizer.ask(idle):
            record = self._archive.record(active.whole(own.point))
            assert record is not None
            realizations = own.realizations or range(self._search.realizations)
            candidates.append(self._candidate(record, realizations, own))
        if active.optimizer.finished:
            self._converged.add(active.plan.features.tobytes())
        return candidates

    def _is_round_over(self) -> bool:
        if self._continuous:
            return self._spent >= self._round_ends or self._continuous.optimizer.finished is not None
        is_choosing = self._round_ends and self._archive.moves is not self._archive.discrete
        stalled = self._since_progress >= max(
            (CHOOSING_STALL if is_choosing else STALL) * self._stall, 2 * self._workers
        )
        return (stalled or self._spent >= self._round_ends) and self._next_plan() is not None

    def _next_plan(self) -> Record | None:
        """The best plan whose continuous variables have not converged."""
        plans = (
            each
            for each in self._archive.records.values()
            if each.free.size and each.merit[1] < math.inf and each.features.tobytes() not in self._converged
        )
        return min(plans, key=lambda each: each.merit, default=None)

    def _begin_round(self) -> None:
        search, left, self._since_progress = self._search, self._budget - self._spent, 0
        unit = max(search.realizations, self._archive.continuous.size / 3, 3)
        last = min(LAST_SHARE * self._budget, LONGEST * unit) * bool(self._archive.continuous.size)
        if self._round_ends:
            self._archive.moves = self._archive.discrete
        if self._continuous is not None or not self._round_ends or (plan := self._next_plan()) is None:
            self._continuous, self._round_ends = None, self._budget - min(last, left / 2)
            self._discrete.begin()
            return
        length = max(min(SHORTEST * 2**self._rounds, LONGEST) * unit, 3 * self._workers)
        if 0 < left < 2 * length:
            length = left if left < 2 * SHORTEST * unit else left / 2
        self._rounds, self._round_ends = self._rounds + 1, self._spent + int(length)
        part = replace(search, seed=search.seed + self._rounds, simulations=int(length))
        self._continuous = ContinuousRound(
            part, plan, self._create_continuous, self._results[plan.features.tobytes()]
        )

    def _has_converged(self) -> bool:
        incumbent = self._archive.incumbent
        is_settled = (
            not incumbent or not incumbent.free.size or incumbent.features.tobytes() in self._converged
        )
        if self._since_gain < self._options.patience * self._stall or not is_settled:
            return False
        if not self._running:
            found = f"{self._since_gain} simulations in a row have brought no better plan."
            self.finished = found if incumbent else "Every plan failed."
        return True

    def _candidate(
        self, record: Record, realizations: Sequence[int], own: Candidate | None = None
    ) -> Candidate:
        record = self._archive.keep(record)
        record.asked.update(realizations)
        self._running[self._numbers] = record, self._continuous, own
        needs_gradients = own is not None and own.needs_gradients
        self._numbers += 1
        self._spent += len(realizations) * (1 + needs_gradients * self._search.gradient_cost)
        is_whole = len(realizations) == self._search.realizations
        return Candidate(
            self._numbers - 1, record.point, None if is_whole else tuple(realizations), needs_gradients
        )
