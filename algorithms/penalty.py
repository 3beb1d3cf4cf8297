"""How the trust-region methods treat output constraints: as inequalities in an exact penalty function.

The merit function is f + μ v (Nocedal and Wright, 2006, sections 15.4 and 17.2), where the violation v sums
the worst inequality of each output limit and μ is the penalty parameter. So an iterate may violate a limit a
little, without which a curved limit or an equality would allow only tiny steps. Until multipliers give a
value for μ it is infinite, and a smaller violation wins over any objective.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from algorithms.interface import Indices, Matrix, Search, Vector
from algorithms.limits import LinearLimits, row_norms
from algorithms.region import Polytope
from algorithms.risk import Risk
from algorithms.sqp import ConstraintValues, NonlinearProgram, Pausable, minimize_working_set

# All of these are our own choices.
# The penalty is exact once μ exceeds every multiplier. The models only estimate them, so μ is this multiple.
PENALTY_FACTOR = 2.0
# A constraint whose boundary is nearer than this, in radii, is active.
ACTIVE_DISTANCE = 1e-2
# A safety margin takes at most this share of an equality's tolerance.
LARGEST_MARGIN = 0.9
# The most elastic variables in a restoration. Further violated limits share them.
ELASTIC_VARIABLES = 20


class Inequalities:
    """The output limits as smooth inequalities c = ±excess - tolerance <= 0. An equality gives two.

    A limit that every realization must keep gives one for each realization, because their maximum has a kink
    just where the optimum tends to lie. Any other limit is imposed on its risk measure.
    `excesses` always have the shape (limits, realizations), and have been divided by `scales`.
    """

    def __init__(self, search: Search) -> None:
        self.scales = np.array([limit.scale for limit in search.outputs])
        self._ensemble = search.realizations
        self._risks: dict[Risk, list[int]] = {}
        rows: list[tuple[int, int, int]] = []
        for index, limit in enumerate(search.outputs):
            if limit.risk.kind != "worst":
                self._risks.setdefault(limit.risk, []).append(index)
            realizations = range(self._ensemble) if limit.risk.kind == "worst" else [-1]
            signs = (1,) if limit.tolerance is None else (1, -1)
            rows += [(index, sign, realization) for sign in signs for realization in realizations]
        # For each inequality: its output limit, its sign, and its realization, or -1 for a risk measure.
        self.limits, self.signs, self._realizations = np.array(rows, dtype=np.intp).reshape(-1, 3).T
        tolerances = np.array([limit.tolerance or 0.0 for limit in search.outputs])
        self.tolerances = (tolerances / self.scales)[self.limits]
        self.of_equality = self.tolerances > 0
        self._firsts = np.flatnonzero(np.diff(self.limits, prepend=-1))

    def values(self, excesses: Matrix) -> Vector:
        """c, with one entry for each inequality."""
        combined = np.zeros((len(excesses), 1))
        for risk, limits in self._risks.items():
            combined[limits, 0] = risk(excesses[limits])
        each = np.hstack([excesses, combined])[self.limits, self._realizations]
        values: Vector = self.signs * each - self.tolerances
        return values

    def realization_weights(self, excesses: Matrix) -> tuple[Matrix, Indices]:
        """The distinct weightings of the realizations, (k, realizations), and the row of each inequality."""
        table, rows = [np.eye(self._ensemble)], np.zeros(len(excesses), np.intp)
        for risk, limits in self._risks.items():
            distinct, which = np.unique(risk.gradient(excesses[limits]), axis=0, return_inverse=True)
            rows[limits] = sum(map(len, table)) + which.ravel()
            table.append(distinct)
        return np.vstack(table), np.where(self._realizations < 0, rows[self.limits], self._realizations)

    def worst(self, values: Vector) -> Vector:
        """The largest c of each output limit."""
        worst: Vector = np.maximum.reduceat(values, self._firsts)
        return worst

    def violation(self, values: Vector) -> float:
        """v = Σ max(worst c, 0) over the limits, which agrees with `Search.violation`."""
        return float(np.maximum(self.worst(values), 0.0).sum())

    def most_violated(self, values: Vector) -> Indices:
        """The violated inequalities. The worst of each limit come first, as its others mostly follow it."""
        violated = np.flatnonzero(values > 0)
        is_worst = values[violated] == self.worst(values)[self.limits[violated]]
        return violated[np.lexsort((-values[violated], ~is_worst))]

    def largest_multiplier(self, rows: Indices, multipliers: Vector) -> float:
        """The largest multiplier of a whole limit, from the `multipliers` of the inequalities in `rows`."""
        return float(np.abs(np.bincount(self.limits[rows], self.signs[rows] * multipliers)).max(initial=0.0))


def merit_change(rise: float, before: float, after: float, penalty: float) -> float:
    """The change of f + μ v when f rises by `rise` and v goes from `before` to `after`."""
    if not math.isinf(penalty):
        return rise + penalty * (after - before)
    if after == before:
        return rise
    return after - before if before else math.inf


def break_even_penalty(rise: float, before: float, after: float) -> float:
    """The μ above which a step that reduces the violation lowers the merit function; 0 for other steps."""
    return max(rise, 0.0) / (before - after) if after < before else 0.0


def estimate_multipliers(
    gradient: Vector, step: Vector, polytope: Polytope, constraints: ConstraintValues, rows: Indices
) -> tuple[Vector, Vector]:
    """Least-squares multipliers of the inequalities in `rows`, and the gradient of the Lagrangian, (n,).

    They minimize |gradient + Σ λ_i ∇c_i| over λ >= 0, for the inequalities and planes active at `step`.
    """
    jacobian, planes, multipliers = constraints.jacobian(rows), polytope.planes, np.zeros(rows.size)
    lengths = row_norms(jacobian)
    active = np.flatnonzero(constraints.values[rows] > -ACTIVE_DISTANCE * lengths)
    normals = np.vstack(
        [jacobian[active] / lengths[active, None], planes.matrix[planes.excess(step) > -ACTIVE_DISTANCE]]
    )
    if not len(normals) or not gradient.any():
        return multipliers, gradient
    try:
        duals = np.abs(gradient).max() * nnls(normals.T, -gradient / np.abs(gradient).max())[0]
    except RuntimeError:  # It has used up its iterations.
        return multipliers, gradient
    multipliers[active] = duals[: active.size] / lengths[active]
    return multipliers, gradient + duals @ normals


def minimize_violation(
    inequalities: Inequalities,
    constraints: Callable[[Vector], ConstraintValues],
    at_centre: Vector,
    polytope: Polytope,
    working: Indices,
    evaluations: int,
) -> Pausable[tuple[Vector, Indices]]:
    """Feasibility restoration: a step of locally least violation, and the working set there.

    `at_centre` is c at the step 0, where some limit is violated. This is the elastic program
    min Σ t_j subject to c_i(s) <= t_j and t >= 0 (Nocedal and Wright, section 18.1), with a t_j for each
    violated limit. The limits that hold at the centre must still hold.
    """
    origin, size = np.zeros_like(polytope.lower), polytope.lower.size
    violations = np.maximum(inequalities.worst(at_centre), 0.0)
    violated = np.flatnonzero(violations)
    groups = np.zeros((violations.size, min(violated.size, ELASTIC_VARIABLES)))
    groups[violated, np.arange(violated.size) % ELASTIC_VARIABLES] = violations[violated]
    # Each t_j is measured as a distance to feasibility, in radii, so that it has the scale of the step.
    worst = inequalities.most_violated(at_centre)[: violated.size]
    distances = groups[inequalities.limits[worst]] / row_norms(constraints(origin).jacobian(worst))[:, None]
    units = np.where(distances.any(axis=0), distances.max(axis=0), 1.0)
    relief, costs = groups / units, groups.sum(axis=0) / units
    gradient = np.append(origin, costs / costs.max())

    def elastic(both: Vector) -> ConstraintValues:
        values, jacobian = constraints(both[:size])
        return ConstraintValues(
            values - (relief @ both[size:])[inequalities.limits],
            lambda rows: np.hstack([jacobian(rows), -relief[inequalities.limits[rows]]]),
        )

    wider = Polytope(
        np.append(polytope.lower, np.zeros(units.size)),
        np.append(polytope.upper, 2 * units),
        LinearLimits(np.pad(polytope.rows.matrix, ((0, 0), (0, units.size))), polytope.rows.bound),
    )
    program = NonlinearProgram(
        lambda both: (float(gradient @ both), gradient), wider, elastic, inequalities.most_violated
    )
    start, working = np.append(origin, units), np.union1d(worst, working)
    found, working = yield from minimize_working_set(program, start, working, evaluations)
    return polytope.nearest(found[:size]), working
