"""Estimating what a candidate's value would have been, had none of its realizations failed.

A pessimistic value is an outlier that does not shrink with the trust region, and one of them spoils an
interpolating model. The mean of the realizations that succeeded is no better, since realizations differ
by far more than neighbouring points do. But the *gap* between a failed realization and that mean is a
smooth function of the point. It is known at neighbouring results, and a linear fit has a second-order error.
"""

from collections import deque
from collections.abc import Mapping

import numpy as np

from algorithms.cases import is_complete
from algorithms.interface import Evaluated, Matrix, Search, Vector

# Our choices. Twice as many neighbours as a linear fit needs, so that they seldom lie in one plane.
NEIGHBOURS_PER_UNKNOWN = 2
# Directions in which the neighbours spread less than this, relative to the widest, get no slope.
LEAST_SPREAD = 1e-3


class Imputer:
    """Estimates values and excesses from the last `memory` results."""

    def __init__(self, search: Search, memory: int) -> None:
        self._search = search
        self._values = _GapFiller(search.realizations, memory)
        self._excesses = _GapFiller(search.realizations, memory)

    def lost(self, result: Evaluated) -> frozenset[int]:
        """The realizations that failed."""
        if is_complete(result, self._search):
            return frozenset()
        return frozenset(range(self._search.realizations)).difference(result.values)

    def estimate(self, result: Evaluated) -> float:
        """The risk measure of a result's values, with its gaps filled. The result is remembered."""
        values = self._values.fill(result.candidate.point, result.values)
        return float(self._search.risk(values)) if values is not None and self.lost(result) else result.value

    def excesses(self, result: Evaluated) -> Matrix:
        """The excesses, (outputs, realizations), with the gaps filled. The result is remembered."""
        table = self._excesses.fill(result.candidate.point, result.excesses)
        return np.tile(result.excess[:, None], self._search.realizations) if table is None else table


class _GapFiller:
    """Fills in a number, or a vector, for each realization that failed."""

    def __init__(self, realizations: int, memory: int) -> None:
        self._realizations = realizations
        self._earlier: deque[tuple[Vector, Matrix, frozenset[int]]] = deque(maxlen=memory)
        """Each result's point, its realizations' values with the gaps filled, and where the gaps were."""

    def fill(self, point: Vector, known: Mapping[int, float] | Mapping[int, Vector]) -> Matrix | None:
        """The values of all realizations, (..., realizations), or None if nothing can be estimated."""
        succeeded, lost = sorted(known), frozenset(range(self._realizations)).difference(known)
        if not known or (lost and not self._earlier):
            return None
        values = np.empty((*np.shape(known[succeeded[0]]), self._realizations))
        values[..., succeeded] = np.transpose([known[realization] for realization in succeeded])
        mean = values[..., succeeded].mean(axis=-1)
        for realization in lost:
            values[..., realization] = mean + self._gap(point, realization, succeeded)
        self._earlier.append((point, values, lost))
        return values

    def _gap(self, point: Vector, realization: int, succeeded: list[int]) -> Vector:
        known = [(other, values) for other, values, lost in self._earlier if realization not in lost]
        # Where it has failed for as long as the memory reaches, its earlier estimates stand in.
        known = known or [(other, values) for other, values, _ in self._earlier]
        table = np.array([values for _, values in known])
        gaps = table[..., realization] - table[..., succeeded].mean(axis=-1)
        return _local_fit(np.array([other for other, _ in known]), gaps, point)


def _local_fit(points: Matrix, values: Matrix, point: Vector) -> Vector:
    """The value at `point` of a weighted least-squares plane through the nearest of `points`, (m, n)."""
    order = np.argsort(np.linalg.norm(points - point, axis=1), kind="stable")
    nearest, others = order[0], order[1 : NEIGHBOURS_PER_UNKNOWN * (point.size + 1)]
    offsets = points[others] - points[nearest]
    distances = np.linalg.norm(points[others] - point, axis=1)
    # The error of a linear fit grows as the distance squared.
    weights = 1 / np.maximum(distances, np.finfo(float).eps) ** 2
    changes = values[others] - values[nearest]
    gradient = np.linalg.lstsq(offsets * weights[:, None], (changes.T * weights).T, rcond=LEAST_SPREAD)[0]
    fitted: Vector = values[nearest] + gradient.T @ (point - points[nearest])
    return fitted
