"""`dftr-restarts`: rounds of `dftr` from around the best point, for objectives with many small optima."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from algorithms.cases import improves
from algorithms.dftr.optimizer import Dftr, DftrOptions
from algorithms.interface import Candidate, Evaluated, Result, Search
from algorithms.options import option

# Our choices. The rounds take turns. Each has a share of the first radius, and may begin a random
# step away from the best point. Wide rounds look for another basin, and narrow ones cross small local optima.
_ROUNDS = ((1.0, True), (0.2, False), (0.5, True), (0.1, False))
# A round ends at this share of its first radius. Below it, a model would fit the small local optima.
_COARSE = 1 / 12
# The last round begins where the narrowest of the others ends.
_LAST_ROUND = (min(share for share, _ in _ROUNDS) * _COARSE, False)


@dataclass(frozen=True, kw_only=True)
class RestartsOptions(DftrOptions):
    """Options of `dftr-restarts`."""

    patience: int = option(8, "Rounds in a row that may leave the best point where it is.", ge=1)


class Restarts:
    """The rounds as an ask/tell optimizer."""

    def __init__(self, search: Search, options: RestartsOptions) -> None:
        self._search, self._options = search, options
        self._random = np.random.default_rng(search.seed)
        self._numbers = count()
        self._running: dict[int, tuple[Dftr, Candidate]] = {}
        """Each candidate as its own round knows it."""
        self._best: Evaluated | None = None
        self._last_best = search.start
        """Where the best point was when the round began."""
        self._rounds = self._rounds_without_move = 0
        self._is_last = False
        self._tolerance = max(options.radius * _COARSE, options.tolerance)
        self._round = Dftr(search, DftrOptions(radius=options.radius, tolerance=self._tolerance))

    @property
    def finished(self) -> str | None:
        return self._round.finished

    def warm_start(self, cases: Sequence[Result]) -> None:
        for case in cases:
            self._track_best(case)
        self._round.warm_start(cases)

    def ask(self, idle: int) -> list[Candidate]:
        while not (wanted := self._round.ask(idle)) and self._round.finished and self._begin_round():
            pass
        candidates = [replace(candidate, number=next(self._numbers)) for candidate in wanted]
        self._running |= {new.number: (self._round, old) for new, old in zip(candidates, wanted, strict=True)}
        return candidates

    def tell(self, result: Result) -> None:
        search_round, candidate = self._running.pop(result.candidate.number)
        self._track_best(result)
        if search_round is self._round:
            search_round.tell(replace(result, candidate=candidate))
            if search_round.finished:
                self._begin_round()

    def _track_best(self, result: Result) -> None:
        if isinstance(result, Evaluated) and improves(result, self._best, self._search):
            self._best = result

    def _begin_round(self) -> bool:
        """Begin the next round, if there is one. The last refines the best point to the tolerance."""
        if self._is_last or self._best is None:
            return False
        best, options = self._best.candidate.point, self._options
        has_moved = np.abs(best - self._last_best).max() > self._tolerance
        self._last_best, self._rounds_without_move = best, 0 if has_moved else self._rounds_without_move + 1
        self._rounds += 1
        self._is_last = self._rounds_without_move >= options.patience
        share, is_shifted = _LAST_ROUND if self._is_last else _ROUNDS[self._rounds % len(_ROUNDS)]
        radius = options.radius * share
        self._tolerance = options.tolerance if self._is_last else max(radius * _COARSE, options.tolerance)
        shift = radius * self._random.uniform(-1, 1, best.size) if is_shifted else 0.0
        start = self._search.limits.project(np.clip(best + shift, 0, 1))
        self._round = Dftr(
            replace(self._search, start=start), DftrOptions(radius=radius, tolerance=self._tolerance)
        )
        if not is_shifted:
            self._round.warm_start([self._best])
        return True
