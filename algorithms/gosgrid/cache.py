"""Every result by its point, so that none is simulated twice, and what the budget has left."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from algorithms.cases import is_success, ranked
from algorithms.gosgrid.grid import Subspace
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.sequential import Batches

# Points that round to the same multiples of this are the same. It is far below any grid's spacing.
RESOLUTION = 2.0**-36
# An earlier case this near stands for a point, since it has been rounded in the user's units.
ROUNDING = 1e-9


class ResultCache:
    """Simulates points that are not known. A restarted search retraces its steps here at no cost."""

    def __init__(self, search: Search, earlier: Sequence[Result]) -> None:
        self.search = search
        self._earlier = [case for case in earlier if case.candidate.realizations is None]
        self._stored = KDTree([case.candidate.point for case in self._earlier]) if self._earlier else None
        self._best_earlier = self.best(self._earlier)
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
        """How many of the points would have to be simulated."""
        return sum(_key(point) not in self._visited and not self._recall(point) for point in points)

    def simulate(self, points: Iterable[Vector]) -> Batches[list[Result]]:
        """The results at some points. Those that are not known make one batch."""
        keyed = [(_key(point), point) for point in np.clip(np.array(list(points)), 0, 1)]
        new: dict[bytes, Vector] = {}
        for key, point in keyed:
            if key in self._visited:
                continue
            if case := self._recall(point):
                self._visited[key] = replace(case, candidate=replace(case.candidate, point=point))
            else:
                new.setdefault(key, point)
        self._left -= len(new)
        self._visited.update(zip(new, (yield list(new.values())), strict=True))
        return [self._visited[key] for key, _ in keyed]

    def affordable(self, batches: Iterable[tuple[Subspace, Matrix]], limit: float) -> list[Subspace]:
        """The leading subspaces whose points together cost at most `limit`."""
        chosen = []
        for subspace, points in batches:
            cost = self.cost(points)
            if cost and (limit := limit - cost) < 0:
                break
            chosen.append(subspace)
        return chosen

    def best(self, results: Iterable[Result]) -> Evaluated | None:
        """The best of those on which every realization succeeded."""
        return next(iter(ranked([each for each in results if self.is_success(each)], self.search)), None)

    def foreign_best(self, upcoming: Iterable[Vector]) -> Evaluated | None:
        """The best result of all, if another search found it and it is not among the `upcoming` points."""
        best = self._best_earlier
        if best is None or self.best([*self._visited.values(), best]) is not best:
            return None
        return (
            None if any(np.abs(point - best.candidate.point).max() < ROUNDING for point in upcoming) else best
        )

    def is_success(self, result: Result) -> bool:
        return is_success(result, self.search)

    def is_near_success(self, points: Matrix) -> NDArray[np.bool_]:
        """Whether the nearest result to each point has a value. Elsewhere the model is a guess."""
        valued = np.array([isinstance(result, Evaluated) for result in self._visited.values()])
        if valued.all():
            return np.ones(len(points), bool)
        tree = KDTree([result.candidate.point for result in self._visited.values()])
        safe: NDArray[np.bool_] = valued[tree.query(points)[1]]
        return safe

    def _recall(self, point: Vector) -> Result | None:
        if self._stored is None:
            return None
        distance, position = self._stored.query(point, p=np.inf, distance_upper_bound=ROUNDING)
        return self._earlier[int(position)] if distance < ROUNDING else None


def _key(point: Vector) -> bytes:
    return np.rint(point / RESOLUTION).astype(np.int64).tobytes()
