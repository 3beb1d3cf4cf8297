"""The step: it minimizes the model within the trust region, the linear limits and the cuts.

The model is the risk measure of the realizations' linearized values, plus d·Bd / 2. For `cvar` and `worst`
that is min over t of t + Σ w max(0, value - t) / level (Rockafellar and Uryasev, 2000), so their kinks do
not stop the search. One more variable lets all cuts be violated, at a price that no gain can pay.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algorithms.adjoint.hessian import Hessian
from algorithms.adjoint.iterate import Cut, Iterate, tolerance_of
from algorithms.failures import FailureBoundary
from algorithms.interface import Matrix, Vector
from algorithms.interior_point import QuadraticProgram
from algorithms.limits import LinearLimits
from algorithms.region import length

# The price of a violation that one radius could remove, in the most that the objective could gain in one.
VIOLATION_PRICE = 100.0
# More cuts than these cost more time than they save. Those nearest to violation are kept.
MOST_CUTS = 200


@dataclass(frozen=True, eq=False)
class Step:
    origin: Iterate
    centre: Vector
    """The origin's point, with the variables that had no effect moved to where they have."""
    point: Vector
    decrease: float
    """Of the objective, as predicted."""
    violation: float
    """As predicted; negative if all cuts hold with room to spare."""
    weights: Vector
    """Of the origin's known realizations in the Lagrangian."""
    multipliers: Sequence[tuple[Cut, float]]

    @property
    def length(self) -> float:
        return length(self.point - self.centre)


class Subproblem:
    def __init__(
        self, origin: Iterate, centre: Vector, cuts: Sequence[Cut], margin: float, rows: sparse.csr_array
    ) -> None:
        """The step keeps `margin` clear of the cuts. `rows` are the linear limits', of length 1."""
        self._origin, self._centre, self._rows, self._limits = origin, centre, rows, origin.search.limits
        self._risk, self._gradients = origin.risk(origin.known), origin.gradients[origin.known]
        self._values = origin.values[origin.known] - origin.value(origin.known)
        tolerances = np.array([tolerance_of(origin.search.outputs[cut.limit]) for cut in cuts])
        excesses = np.array([origin.excess_of(cut) for cut in cuts]) - tolerances
        kept = np.argsort(-excesses, kind="stable")[: min(MOST_CUTS, np.isfinite(excesses).sum())]
        self._cuts, self._excesses = [cuts[each] for each in kept], excesses[kept]
        self._jacobian = np.array([cut.gradient for cut in self._cuts]).reshape(-1, centre.size)
        self._margins = np.where(tolerances > 0, 0.9 * tolerances, margin)[kept]
        self.gradient: Vector = self._risk.gradient(self._values) @ self._gradients

    def solve(self, hessian: Hessian, radius: float, boundary: FailureBoundary | None = None) -> Step:
        centre, size = self._centre, self._centre.size
        lower, upper = np.maximum(-centre / radius, -1.0), np.minimum((1 - centre) / radius, 1.0)
        # The step is in radii, and the objective in a typical variable's effect over one.
        unit = radius * float(np.abs(self._gradients).mean()) or 1.0
        ranked, ranked_room, costs, reach = self._ranking(radius / unit, unit)
        slopes = radius * self._jacobian
        reachable = self._excesses + self._margins + np.abs(slopes).sum(axis=1) > 0
        cut_unit = float(np.abs(slopes).mean()) if slopes.any() else 1.0
        cut_room = -(self._excesses + self._margins)[reachable] / cut_unit
        extra = costs.size + 1
        cuts = np.column_stack(
            [slopes[reachable] / cut_unit, np.zeros((cut_room.size, costs.size)), -np.ones(cut_room.size)]
        )
        room = -self._limits.excess(centre) / self._limits.lengths / radius
        rows = self._rows
        if boundary:
            rows, room = (
                sparse.vstack([rows, boundary.normal[None]], "csr"),
                np.append(room, boundary.offset / radius),
            )
        near = np.flatnonzero(abs(rows).sum(axis=1) > room)
        program = QuadraticProgram(
            gradient=np.concatenate(
                [self.gradient * (radius / unit) * (not costs.size), costs, [VIOLATION_PRICE]]
            ),
            hessian=sparse.block_diag(
                [hessian.initial * (radius**2 / unit), sparse.csr_array((extra, extra))], "csr"
            ),
            lower=np.concatenate([lower, -reach * (np.arange(costs.size) == 0), [0.0]]),
            upper=np.concatenate([upper, np.full(costs.size, 2 * reach), [1 - cut_room.min(initial=0.0)]]),
            rows=sparse.hstack([rows[near], sparse.csr_array((near.size, extra))], "csr"),
            room=room[near],
            dense_rows=np.vstack([ranked, cuts]),
            dense_room=np.append(ranked_room, cut_room),
            updates=np.pad(hessian.updates * (radius / np.sqrt(unit)), ((0, 0), (0, extra))),
            signs=hessian.signs,
        )
        solution = program.solve()
        point = self._inside(solution.at_bounds[:size], solution.point[:size], radius)
        step, (weights, on_cuts) = point - centre, np.split(solution.multipliers, [ranked_room.size])
        curvature = step @ (hessian.initial @ step) + hessian.signs @ np.square(hessian.updates @ step)
        moved = self._values + self._gradients @ step
        rise = self._risk(moved) if costs.size else self.gradient @ step
        return Step(
            self._origin,
            centre,
            point,
            decrease=-float(rise + curvature / 2),
            violation=float((self._excesses + self._jacobian @ step).max(initial=-np.inf)),
            weights=weights if costs.size else self._risk.gradient(self._values),
            multipliers=[
                (self._cuts[at], each * unit / cut_unit)
                for at, each in zip(np.flatnonzero(reachable), on_cuts, strict=True)
            ],
        )

    def _ranking(self, scale: float, unit: float) -> tuple[Matrix, Vector, Vector, float]:
        """The rows value + g·d - t - e <= 0 with their room, the costs of t and each e, and t's bound."""
        risk, (count, size) = self._risk, self._gradients.shape
        if risk.kind not in ("cvar", "worst") or count == 1:
            return np.empty((0, size + 1)), np.empty(0), np.empty(0), 0.0
        shares = np.array(risk.weights or np.ones(count))
        costs = shares / shares.sum() / risk.level if risk.kind == "cvar" else np.full(count, 2.0)
        rows = np.column_stack([scale * self._gradients, -np.ones(count), -np.eye(count), np.zeros(count)])
        reach = 1 + np.abs(self._values).max() / unit + scale * np.abs(self._gradients).sum(axis=1).max()
        return rows, -self._values / unit, np.append(1.0, costs), float(reach)

    def _inside(self, at_bounds: Vector, exact: Vector, radius: float) -> Vector:
        """The point of the step, with its active bounds met exactly where the linear limits allow that."""
        for step in (at_bounds, exact):
            point: Vector = (self._centre + radius * step).clip(0.0, 1.0)
            point = np.where(np.abs(point - point.round()) < 1e-14, point.round(), point)
            if self._limits.holds(point):
                return point
        return self._limits.project(point)


def unit_rows(limits: LinearLimits) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(1 / limits.lengths) @ sparse.csr_array(limits.matrix))
