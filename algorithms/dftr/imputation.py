"""What a candidate's value would have been, had none of its realizations failed.

A pessimistic value is an outlier that does not shrink with the trust region, and one of them spoils an
interpolating model. The mean of the realizations that succeeded is no better, since realizations differ
by far more than neighbouring points do. But the *gap* between a failed realization and that mean is a
smooth function of the point, known at neighbouring results, and a linear fit of it errs in second order.
"""

from collections import deque

import numpy as np

from algorithms.cases import is_complete
from algorithms.interface import Evaluated, Matrix, Search, Vector

# Twice as many neighbours as a linear fit needs, so that they seldom lie in one plane.
NEIGHBOURS_PER_UNKNOWN = 2
# Directions in which the neighbours spread less than this, relative to the widest, get no slope.
LEAST_SPREAD = 1e-3


class Imputer:
    """Estimates values from the last `memory` results."""

    def __init__(self, search: Search, memory: int) -> None:
        self._search = search
        self._earlier: deque[tuple[Vector, Vector, frozenset[int]]] = deque(maxlen=memory)
        """Each result's point, its realizations' values with the gaps filled, and where the gaps were."""

    def lost(self, result: Evaluated) -> frozenset[int]:
        if is_complete(result, self._search):
            return frozenset()
        return frozenset(range(self._search.realizations)).difference(result.values)

    def estimate(self, result: Evaluated) -> float:
        """The risk measure of a result's values, with its gaps filled. The result is remembered."""
        if not result.values:
            return result.value
        point, lost = result.candidate.point, self.lost(result)
        values = np.array([result.values.get(r, np.nan) for r in range(self._search.realizations)])
        succeeded = sorted(result.values)
        if lost and not self._earlier:
            return result.value
        for realization in lost:
            values[realization] = values[succeeded].mean() + self._gap(point, realization, succeeded)
        self._earlier.append((point, values, lost))
        return float(self._search.risk(values)) if lost else result.value

    def _gap(self, point: Vector, realization: int, succeeded: list[int]) -> float:
        known = [(other, values) for other, values, lost in self._earlier if realization not in lost]
        # Where it has failed for as long as the memory reaches, its earlier estimates stand in.
        known = known or [(other, values) for other, values, _ in self._earlier]
        table = np.array([values for _, values in known])
        gaps = table[:, realization] - table[:, succeeded].mean(axis=1)
        return _local_fit([(other, gap) for (other, _), gap in zip(known, gaps, strict=True)], point)


def _local_fit(known: list[tuple[Vector, float]], point: Vector) -> float:
    """The value at `point` of a linear fit through the nearest known point, weighted by nearness."""
    points: Matrix = np.array([other for other, _ in known])
    values = np.array([value for _, value in known])
    order = np.argsort(np.linalg.norm(points - point, axis=1), kind="stable")
    nearest, others = order[0], order[1 : NEIGHBOURS_PER_UNKNOWN * (point.size + 1)]
    offsets = points[others] - points[nearest]
    reach = np.linalg.norm(points[others] - point, axis=1)
    # The error of a linear fit grows as the distance squared.
    weights = 1 / np.maximum(reach, np.finfo(float).eps) ** 2
    rises = values[others] - values[nearest]
    slope = np.linalg.lstsq(offsets * weights[:, None], rises * weights, rcond=LEAST_SPREAD)[0]
    return float(values[nearest] + slope @ (point - points[nearest]))
