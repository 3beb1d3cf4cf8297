"""The subproblem under linear limits and the models of output limits."""

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from algorithms.dftr import subproblem
from algorithms.dftr.feasibility import least_violation, restore
from algorithms.dftr.interpolation import Indices
from algorithms.dftr.model import Model
from algorithms.dftr.outputs import OutputModels
from algorithms.interface import Vector
from algorithms.polytope import Polytope

# SLSQP begins with unit curvature. A model is scaled to that, unless its slope would then exceed this.
STEEPEST = 100.0
ITERATIONS = 60
# Of hundreds of sides few bind, so they join the subproblem as they are broken, in so many rounds at most.
ROUNDS = 6
# A plane nearer than this, in radii, is active.
ACTIVE = 1e-6


def solve(model: Model, polytope: Polytope, outputs: OutputModels | None) -> Vector:
    """A local minimizer that keeps all the limits. If no step keeps those on outputs, the least violation."""
    step = subproblem.solve(model, polytope.lower, polytope.upper)
    if not polytope.rows.holds(step):
        origin = np.zeros_like(step)
        start = min(origin, polytope.nearest(step), key=model.change)
        step = min(start, _descend(model, polytope, start), key=model.change)
    if outputs is None or not outputs.broken(step).size:
        return step
    feasible = restore(outputs, polytope, np.zeros_like(step))
    if feasible is None:
        nearest = least_violation(outputs, polytope)
        if (feasible := restore(outputs, polytope, nearest)) is None:
            return nearest
    return _descend_within(model, polytope, outputs, feasible, step)


def largest_multiplier(model: Model, polytope: Polytope, outputs: OutputModels, step: Vector) -> float:
    """The most that the model would gain at its minimizer `step` from a unit of violation of one limit."""
    active = np.flatnonzero(outputs.levels(step) > -ACTIVE * outputs.steepness)
    slope, planes = model.slope(step), polytope.planes
    if not active.size or not slope.any():
        return 0.0
    steepness, scale = outputs.steepness[active], np.abs(slope).max()
    sides = outputs.models[active].slopes(step) / steepness[:, None]
    normals = np.vstack([sides, planes.matrix[planes.excess(step) > -ACTIVE]])
    try:
        shares = nnls(normals.T, -slope / scale)[0][: active.size]
    except RuntimeError:  # out of iterations
        return 0.0
    return float(scale * np.bincount(outputs.sides.owners[active], shares / steepness).max())


def _descend_within(
    model: Model, polytope: Polytope, outputs: OutputModels, feasible: Vector, free: Vector
) -> Vector:
    """From a `feasible` step, given the minimizer that ignores the outputs."""
    step, batch = free, 2 * free.size + 10
    chosen: Indices = np.zeros(0, np.intp)
    for _ in range(ROUNDS):
        broken = outputs.broken(step)
        if not (new := broken[~np.isin(broken, chosen)]).size:
            break
        chosen = np.append(chosen, new[:batch])
        step = _descend(model, polytope, feasible, (outputs, chosen))
    for share in (1.0, 0.5, 0.1):
        mended = restore(outputs, polytope, feasible + share * (step - feasible))
        if mended is not None and model.change(mended) < model.change(feasible):
            return mended
    return feasible


def _descend(
    model: Model, polytope: Polytope, start: Vector, sides: tuple[OutputModels, Indices] | None = None
) -> Vector:
    """Where SLSQP ends, put inside the polytope."""
    scale = max(np.abs(model.hessian).max(), np.abs(model.gradient).max() / STEEPEST)
    if not 0 < scale < np.inf:
        return start
    model, rows = model.in_units_of(scale), polytope.rows
    limits = [{"type": "ineq", "fun": lambda step: -rows.excess(step), "jac": lambda _: -rows.matrix}]
    if sides is not None:
        outputs, chosen = sides
        models = outputs.models[chosen]
        levels, steepness = outputs.at_centre[chosen], outputs.steepness[chosen]
        limits.append(
            {
                "type": "ineq",
                "fun": lambda step: -(levels + models.changes(step)) / steepness,
                "jac": lambda step: -models.slopes(step) / steepness[:, None],
            }
        )
    found = minimize(
        model.change,
        start,
        jac=model.slope,
        method="SLSQP",
        bounds=Bounds(polytope.lower, polytope.upper),
        constraints=limits if len(rows) else limits[1:],
        options={"maxiter": ITERATIONS, "ftol": 1e-8},
    ).x
    return polytope.nearest(found) if np.isfinite(found).all() else start
