"""The paper's iterations as an ask/tell optimizer, with scouts beside them on spare workers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from algorithms.dftr.cache import Cache
from algorithms.dftr.options import DftrOptions
from algorithms.dftr.scouts import Scouts
from algorithms.dftr.start import fill_cache
from algorithms.dftr.trust_region import LARGEST_RADIUS, TrustRegion
from algorithms.interface import Candidate, Result, Search, Vector
from algorithms.region import Region
from algorithms.sequential import Sequential, Steps


class Dftr:
    """The iterations never wait for a scout. Its result joins the cache whenever it arrives."""

    def __init__(self, search: Search, options: DftrOptions) -> None:
        self._search, self._options = search, options
        self._first_region = Region(search.start, min(options.radius, LARGEST_RADIUS), search.linear)
        self._cache = Cache(search)
        self._iterations = Sequential(self._minimize)
        self._trust_region: TrustRegion | None = None
        self._scouts = Scouts(self._cache, search.seed)
        self._has_spare_workers = False
        self._numbers = count()
        self._running: dict[int, Vector] = {}
        self._awaited: dict[int, Candidate] = {}
        """The iterations' own candidates, by the number that they run under."""
        self._early: list[Result] = []
        """Of scouts that came back before there was a trust region."""

    @property
    def finished(self) -> str | None:
        return self._iterations.finished

    def warm_start(self, cases: Sequence[Result]) -> None:
        self._iterations.warm_start(cases)

    def ask(self, idle: int) -> list[Candidate]:
        # Fewer idle workers prove nothing: they may be waiting for a candidate's slowest realization.
        self._has_spare_workers |= idle > self._search.realizations
        candidates: list[Candidate] = []
        for wanted in self._iterations.ask(idle):
            if (number := self._running_at(wanted.point)) is None:
                candidates.append(self._launch(wanted.point))
                number = candidates[-1].number
            self._awaited[number] = wanted
        while self._has_spare_workers and not self.finished and len(candidates) < self._search.room(idle):
            candidates.append(self._launch(self._scout()))
        return candidates

    def tell(self, result: Result) -> None:
        del self._running[result.candidate.number]
        if (wanted := self._awaited.pop(result.candidate.number, None)) is not None:
            self._iterations.tell(replace(result, candidate=wanted))
        elif self._trust_region is None:
            self._early.append(result)
        else:
            self._trust_region.absorb(result)

    def _minimize(self, earlier: Sequence[Result]) -> Steps[str]:
        radius = yield from fill_cache(self._cache, self._search, earlier, self._first_region.radius)
        del earlier  # possibly very many, and the cache has what is needed of them
        while self._early:
            self._cache.add(self._early.pop())
        if not self._cache.samples:
            return "Every candidate failed."
        tolerance = self._options.tolerance
        self._trust_region = TrustRegion(self._cache, max(radius, tolerance), tolerance)
        yield from self._trust_region.run()
        return "The trust region has shrunk below the tolerance."

    def _scout(self) -> Vector:
        running = np.array([*self._running.values(), *(result.candidate.point for result in self._early)])
        if self._trust_region is None:
            return self._scouts.survey(self._first_region, running)
        return self._scouts.propose(self._trust_region.iterate, running)

    def _running_at(self, point: Vector) -> int | None:
        return next((number for number, other in self._running.items() if np.array_equal(point, other)), None)

    def _launch(self, point: Vector) -> Candidate:
        candidate = Candidate(next(self._numbers), point)
        self._running[candidate.number] = point
        return candidate
