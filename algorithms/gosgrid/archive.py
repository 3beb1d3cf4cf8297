"""Every result by its point, so that none is simulated twice, and what the budget has left."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from algorithms.cases import is_complete, ranked
from algorithms.gosgrid.grid import Subspace
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.sequential import Steps

# Points this close are the same: a stored point has been to the user's units and back.
RESOLUTION = 2.0**-36


class Archive:
    """A restarted search retraces its steps through the earlier results at no cost."""

    def __init__(self, search: Search, earlier: Sequence[Result]) -> None:
        self.search = search
        whole = (case for case in earlier if case.candidate.realizations is None)
        self._earlier = {_key(case.candidate.point): case for case in whole}
        self._visited: dict[bytes, Result] = {}
        self._left = math.inf if search.simulations is None else search.simulations // search.realizations

    @property
    def left(self) -> float:
        """Candidates that the budget allows. Once it is spent, it is the caller who ends the search."""
        return self._left if self._left > 0 else math.inf

    @property
    def visited(self) -> list[Result]:
        return list(self._visited.values())

    def __len__(self) -> int:
        return len(self._visited)

    def cost(self, points: Iterable[Vector]) -> int:
        return sum(key not in self._visited and key not in self._earlier for key in map(_key, points))

    def simulate(self, points: Iterable[Vector]) -> Steps[list[Result]]:
        """The results at some points. Those that are not known make one batch."""
        keyed = [(_key(point), point) for point in np.clip(np.array(list(points)), 0, 1)]
        new: dict[bytes, Vector] = {}
        for key, point in keyed:
            if case := self._earlier.pop(key, None):
                self._visited[key] = replace(case, candidate=replace(case.candidate, point=point))
            elif key not in self._visited:
                new.setdefault(key, point)
        self._left -= len(new)
        self._visited.update(zip(new, (yield list(new.values())), strict=True))
        return [self._visited[key] for key, _ in keyed]

    def affordable(self, batches: Iterable[tuple[Subspace, Matrix]], limit: float) -> list[Subspace]:
        """The first subspaces, up to a cost of `limit`."""
        chosen = []
        for subspace, points in batches:
            cost = self.cost(points)
            if cost and (limit := limit - cost) < 0:
                break
            chosen.append(subspace)
        return chosen

    def best(self, results: Iterable[Result]) -> Evaluated | None:
        """The best of those on which every realization succeeded."""
        return next(iter(ranked([each for each in results if self.is_sound(each)], self.search)), None)

    def inherited(self, upcoming: Iterable[Vector]) -> Evaluated | None:
        """The best result of all, if another search found it: it is neither visited nor upcoming."""
        best = self.best([*self._visited.values(), *self._earlier.values()]) if self._earlier else None
        if best is None or (key := _key(best.candidate.point)) in self._visited:
            return None
        return None if key in map(_key, upcoming) else best

    def is_sound(self, result: Result) -> bool:
        return isinstance(result, Evaluated) and is_complete(result, self.search)

    def is_safe(self, points: Matrix) -> NDArray[np.bool_]:
        """Whether the nearest result to each point has a value. Elsewhere the model is guesswork."""
        valued = np.array([isinstance(result, Evaluated) for result in self._visited.values()])
        if valued.all():
            return np.ones(len(points), bool)
        tree = KDTree([result.candidate.point for result in self._visited.values()])
        safe: NDArray[np.bool_] = valued[tree.query(points)[1]]
        return safe


def _key(point: Vector) -> bytes:
    return np.rint(point / RESOLUTION).astype(np.int64).tobytes()
