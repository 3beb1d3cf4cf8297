"""The trust-region subproblem (9): minimize a quadratic, convex or not, over the feasible steps."""

import numpy as np
from numpy.typing import NDArray

from algorithms.dftr.model import ConstraintModels, Quadratic
from algorithms.failures import FailureBoundary
from algorithms.interface import Indices, Matrix, Vector
from algorithms.penalty import minimize_violation
from algorithms.region import Polytope
from algorithms.sqp import (
    LARGEST_GRADIENT,
    NonlinearProgram,
    minimize_dense,
    minimize_working_set,
    run_to_end,
)

# The paper leaves the solver open, so all of these are our own choices.
# Slopes and curvatures below this share of the model's largest coefficient are rounding errors.
NEGLIGIBLE = 1e-13
# A projected path is sampled where it meets each bound, and at these multiples of its direction.
PATH_LENGTHS = 2.0 ** np.arange(-8, 3)
# Passes of gradient projection. Each frees or binds any number of variables, and ten are rarely needed.
PASSES = 30
# Iterations, or evaluations of the models, in one call of SQP.
SQP_ITERATIONS = 60
# Newton's projections on the constraints. Three or four converge, but each may bring in other constraints.
PROJECTIONS = 10


def solve(model: Quadratic, polytope: Polytope, constraints: ConstraintModels | None) -> Vector:
    """A local minimizer that keeps all constraints, or the step of least violation if none can."""
    step = solve_in_box(model, polytope.lower, polytope.upper)
    origin = np.zeros_like(step)
    if not polytope.rows.holds(step):
        start = min(origin, polytope.nearest(step), key=model.change)
        step = min(start, _descend(model, polytope, start), key=model.change)
    if constraints is None or not constraints.violated(step).size:
        return step
    if (feasible := project_on_constraints(constraints, polytope, origin)) is None:
        nearest = _least_violation(constraints, polytope)
        if (feasible := project_on_constraints(constraints, polytope, nearest)) is None:
            return nearest
    step = _descend(model, polytope, feasible, constraints)
    # SQP may stop a little outside the constraints, or short of a minimizer.
    for share in (1.0, 0.5, 0.1):
        repaired = project_on_constraints(constraints, polytope, feasible + share * (step - feasible))
        if repaired is not None and model.change(repaired) < model.change(feasible):
            return repaired
    return feasible


def solve_in_box(model: Quadratic, lower: Vector, upper: Vector) -> Vector:
    """A local minimizer that is at least as good as the Cauchy step, or 0 if the model predicts no decrease.

    This is gradient projection with subspace minimization (Nocedal and Wright, 2006, section 16.7).
    """
    step = np.zeros_like(lower)
    scale = model.largest_coefficient
    if not 0 < scale < np.inf:
        return step
    gradient = model.gradient / scale
    model = Quadratic(np.where(np.abs(gradient) > NEGLIGIBLE, gradient, 0.0), model.hessian / scale)
    for _ in range(PASSES):
        before = model.change(step)
        step = _search_path(model, step, _steepest_descent(model, step, lower, upper), lower, upper)
        for direction in _second_order_directions(model, step, (lower < step) & (step < upper)):
            step = _search_path(model, step, direction, lower, upper)
        if before - model.change(step) <= 1e-6 * abs(before):
            break
    return step


def solve_within(boundary: FailureBoundary, model: Quadratic, blocked: Vector, box: Polytope) -> Vector:
    """A local minimizer in a box and within a failure boundary, given the minimizer that it blocks."""
    start, model = boundary.shorten(blocked), model.in_units_of(-model.change(blocked))
    step = minimize_dense(model.change, model.gradient_at, start, boundary.confine(box))
    return min(start, step.clip(box.lower, box.upper), key=model.change)


def project_on_constraints(
    constraints: ConstraintModels, polytope: Polytope, step: Vector, margins: Vector | float = 0.0
) -> Vector | None:
    """A step near `step` with c + margin <= 0, by repeated projection on the linearized constraints.

    Returns None if that does not converge within the polytope.
    """
    rows: Indices = np.zeros(0, np.intp)
    for _ in range(PROJECTIONS):
        if not (violated := constraints.violated(step, margins)).size:
            return step
        rows = np.union1d(rows, violated)
        variation = constraints.variation[rows]
        normals = constraints.models.jacobian(step, rows) / variation[:, None]
        bounds = normals @ step - (constraints.values(step) + margins)[rows] / variation
        if (projected := polytope.cut(normals, bounds).project(step)) is None:
            return None
        step = projected
    return None


def _least_violation(constraints: ConstraintModels, polytope: Polytope) -> Vector:
    origin, inequalities = np.zeros_like(polytope.lower), constraints.inequalities
    restoration = minimize_violation(
        inequalities, constraints.at, constraints.at_centre, polytope, np.zeros(0, np.intp), SQP_ITERATIONS
    )
    return min(origin, run_to_end(restoration)[0], key=constraints.violation)


def _descend(
    model: Quadratic, polytope: Polytope, start: Vector, constraints: ConstraintModels | None = None
) -> Vector:
    """The step at which SQP ends, projected on the polytope."""
    scale = max(np.abs(model.hessian).max(), np.abs(model.gradient).max() / LARGEST_GRADIENT)
    if not 0 < scale < np.inf:
        return start
    model = model.in_units_of(scale)
    if constraints is None:
        found = minimize_dense(model.change, model.gradient_at, start, polytope, None, SQP_ITERATIONS, 1e-8)
        return polytope.nearest(found)
    program = NonlinearProgram(
        lambda step: (model.change(step), model.gradient_at(step)),
        polytope,
        constraints.at,
        constraints.inequalities.most_violated,
    )
    nearest_first = np.argsort(-constraints.values(start) / constraints.variation, kind="stable")
    working = nearest_first[: 2 * start.size + 10]
    return polytope.nearest(run_to_end(minimize_working_set(program, start, working, SQP_ITERATIONS))[0])


def _steepest_descent(model: Quadratic, step: Vector, lower: Vector, upper: Vector) -> Vector:
    """The negative gradient in the variables that no bound holds, scaled to the model's minimum along it."""
    gradient = model.gradient_at(step)
    direction = np.where(np.where(gradient > 0, step > lower, step < upper), -gradient, 0.0)
    curvature = direction @ model.hessian @ direction
    return direction * (direction @ direction / curvature) if curvature > 0 else direction


def _second_order_directions(model: Quadratic, step: Vector, free: NDArray[np.bool_]) -> list[Vector]:
    """Newton's step in the free variables with eigenvalues made positive, then any negative curvature."""
    if not free.any() or not model.hessian.any():
        return []
    curvatures, vectors = np.linalg.eigh(model.hessian[np.ix_(free, free)])
    axes = np.zeros((step.size, curvatures.size))
    axes[free] = vectors
    slopes = model.gradient_at(step) @ axes
    slopes[np.abs(slopes) < NEGLIGIBLE] = 0.0
    newton = -axes @ (slopes / np.maximum(np.abs(curvatures), NEGLIGIBLE))
    if curvatures[0] > -NEGLIGIBLE:
        return [newton]
    return [newton, -axes[:, 0] if slopes[0] > 0 else axes[:, 0]]


def _search_path(model: Quadratic, step: Vector, direction: Vector, lower: Vector, upper: Vector) -> Vector:
    """The best of some points on the projected path clip(step + t direction), for t >= 0."""
    moving = np.abs(direction) > NEGLIGIBLE * np.abs(direction).max()
    if not moving.any():
        return step
    direction = np.where(moving, direction, 0.0)
    breakpoints = (np.where(direction > 0, upper, lower) - step)[moving] / direction[moving]
    # A little past each breakpoint, so that rounding leaves no variable just short of its bound.
    lengths = np.concatenate([[0.0], PATH_LENGTHS, breakpoints * (1 + 1e-12)])
    path: Matrix = np.clip(step + np.outer(lengths, direction), lower, upper)
    changes = ((model.gradient + 0.5 * path @ model.hessian) * path).sum(axis=1)
    best: Vector = path[changes.argmin()]
    return best
