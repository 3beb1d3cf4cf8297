"""The trust-region subproblem (9): the least value of a quadratic, convex or not, in a box of steps."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, minimize

from algorithms.dftr.model import Model
from algorithms.interface import Matrix, Vector
from algorithms.wall import Wall

# Slopes and curvatures below this share of the model's largest coefficient are rounding errors.
NEGLIGIBLE = 1e-13
# A path is sampled where it meets each bound, and at these multiples of its natural length.
MULTIPLES = 2.0 ** np.arange(-8, 3)
# Each pass frees or binds any number of variables: ten are rarely needed.
PASSES = 30


def solve(model: Model, lower: Vector, upper: Vector) -> Vector:
    """A local minimizer, at least as good as the Cauchy step. It is 0 if the model promises nothing."""
    origin = np.zeros_like(lower)
    scale = model.largest_coefficient
    if not 0 < scale < np.inf:
        return origin
    gradient = model.gradient / scale
    model = Model(np.where(np.abs(gradient) > NEGLIGIBLE, gradient, 0.0), model.hessian / scale)
    step = origin
    for _ in range(PASSES):
        before = model.change(step)
        step = _search_path(model, step, _steepest_descent(model, step, lower, upper), lower, upper)
        for heading in _second_order_headings(model, step, (lower < step) & (step < upper)):
            step = _search_path(model, step, heading, lower, upper)
        if before - model.change(step) <= 1e-6 * abs(before):
            break
    return step


def solve_behind(wall: Wall, model: Model, blocked: Vector, lower: Vector, upper: Vector) -> Vector:
    """A local minimizer on the near side of a wall, given the minimizer that it blocks."""
    start = blocked * wall.offset / (wall.normal @ blocked)
    model = model.in_units_of(-model.change(blocked))
    limit = LinearConstraint(wall.normal, ub=wall.offset)
    found = minimize(
        model.change, start, jac=model.slope, method="SLSQP", bounds=Bounds(lower, upper), constraints=limit
    )
    step: Vector = np.clip(found.x, lower, upper)
    return step if model.change(step) < model.change(start) else start


def _steepest_descent(model: Model, step: Vector, lower: Vector, upper: Vector) -> Vector:
    """Against the slope, in the variables that no bound holds, as far as the model falls."""
    slope = model.slope(step)
    heading = np.where(np.where(slope > 0, step > lower, step < upper), -slope, 0.0)
    curvature = heading @ model.hessian @ heading
    return heading * (heading @ heading / curvature) if curvature > 0 else heading


def _second_order_headings(model: Model, step: Vector, free: NDArray[np.bool_]) -> list[Vector]:
    """Newton's step in the free variables, with curvatures made positive; then any negative curvature."""
    if not free.any() or not model.hessian.any():
        return []
    curvatures, vectors = np.linalg.eigh(model.hessian[np.ix_(free, free)])
    axes = np.zeros((step.size, curvatures.size))
    axes[free] = vectors
    slopes = model.slope(step) @ axes
    slopes[np.abs(slopes) < NEGLIGIBLE] = 0.0
    newton = -axes @ (slopes / np.maximum(np.abs(curvatures), NEGLIGIBLE))
    if curvatures[0] > -NEGLIGIBLE:
        return [newton]
    return [newton, -axes[:, 0] if slopes[0] > 0 else axes[:, 0]]


def _search_path(model: Model, step: Vector, heading: Vector, lower: Vector, upper: Vector) -> Vector:
    """The best of some points on the path that follows `heading` and bends along each bound it meets."""
    moving = np.abs(heading) > NEGLIGIBLE * np.abs(heading).max()
    if not moving.any():
        return step
    heading = np.where(moving, heading, 0.0)
    bends = (np.where(heading > 0, upper, lower) - step)[moving] / heading[moving]
    # A little past each bend, so that rounding leaves no variable just short of its bound.
    lengths = np.concatenate([[0.0], MULTIPLES, bends * (1 + 1e-12)])
    path: Matrix = np.clip(step + np.outer(lengths, heading), lower, upper)
    changes = ((model.gradient + 0.5 * path @ model.hessian) * path).sum(axis=1)
    best: Vector = path[changes.argmin()]
    return best
