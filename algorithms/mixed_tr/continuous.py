"""A continuous round: another method on the continuous variables that have an effect in one plan."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from algorithms.interface import Candidate, Evaluated, Optimizer, Result, Search, Vector
from algorithms.limits import LinearLimits
from algorithms.mixed_tr.archive import Record


class ContinuousRound:
    def __init__(
        self, search: Search, plan: Record, create: Callable[[Search], Optimizer], known: Sequence[Result]
    ) -> None:
        """`known` are the results with the plan's discrete values. The round has `search.simulations`."""
        self.plan, self._point = plan, plan.point
        part = replace(
            search.among(plan.free, plan.point[plan.free], self._limits(search.limits)),
            least_squares=False,
            discrete=None,
            curvature=None if search.curvature is None else search.curvature[plan.free][:, plan.free],
        )
        self.optimizer = create(part)
        self.optimizer.warm_start(
            [self.own(each, replace(each.candidate, point=each.candidate.point[plan.free])) for each in known]
        )

    def own(self, result: Result, candidate: Candidate) -> Result:
        """A result of the whole search, as one of this round's `candidate`."""
        if isinstance(result, Evaluated) and result.gradients:
            gradients = {each: own.along(self.plan.free) for each, own in result.gradients.items()}
            result = replace(result, gradients=gradients)
        return replace(result, candidate=candidate)

    def _limits(self, limits: LinearLimits) -> LinearLimits | None:
        matrix = limits.matrix[:, self.plan.free]
        if not (rows := np.flatnonzero(matrix.any(axis=1))).size:
            return None
        bound = matrix @ self._point[self.plan.free] - limits.excess(self._point)
        return LinearLimits(
            matrix[rows], bound[rows], None if limits.relaxable is None else limits.relaxable[rows]
        )

    def whole(self, values: Vector) -> Vector:
        """The point of the whole search for one of the round's."""
        point = self._point.copy()
        point[self.plan.free] = values
        return point
