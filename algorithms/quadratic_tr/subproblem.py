"""Five solvers of the subproblem (2.18), to minimize a quadratic in the unit ball, and their use in bounds.

Each takes any symmetric Hessian, and does at least as well as the Cauchy point.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.linalg import norm
from scipy.linalg import null_space

from algorithms.dftr.model import Quadratic
from algorithms.interface import Matrix, Vector
from algorithms.region import Polytope

# Our choice: slopes and curvatures below this share of the model's largest coefficient are rounding errors.
NEGLIGIBLE = 1e-14
# Newton's method on (2.19) rises to its root without overshooting, and seldom needs ten.
NEWTON_STEPS = 100


Solver: TypeAlias = Callable[[Quadratic], Vector]


def cauchy(model: Quadratic) -> Vector:
    """The Cauchy point (2.20): the model's minimizer along the negative gradient."""
    if not (slope := float(norm(model.gradient))):
        return np.zeros_like(model.gradient)
    return minimize_along(model, -model.gradient / slope)


def minimize_along(model: Quadratic, direction: Vector) -> Vector:
    """The best step between 0 and a downhill `direction`."""
    fall, curvature = -float(model.gradient @ direction), float(direction @ model.hessian @ direction)
    return direction * (fall / curvature if curvature > fall > 0 else 1.0)


def dogleg(model: Quadratic) -> Vector:
    """Algorithm 4: the path from the Cauchy point to the Newton point, up to the boundary."""
    return _dogleg(model, double=False)


def double_dogleg(model: Quadratic) -> Vector:
    """Dennis and Mei's path, which joins the Newton direction at the share η of (2.23)."""
    return _dogleg(model, double=True)


def _dogleg(model: Quadratic, *, double: bool) -> Vector:
    """The thesis needs a positive definite Hessian. Here the eigenvalues' magnitudes stand in."""
    first, gradient = cauchy(model), model.gradient
    if not first.any() or norm(first) >= 1 - 1e-12:
        return first
    curvatures, axes = np.linalg.eigh(model.hessian)
    sizes = np.maximum(np.abs(curvatures), NEGLIGIBLE * np.abs(curvatures).max())
    newton: Vector = -axes @ (gradient @ axes / sizes)
    # The gamma of (2.23) is the ratio of the slopes towards the two points.
    share = 0.2 + 0.8 * min(float(gradient @ first / (gradient @ newton)), 1.0) if double else 1.0
    if share * norm(newton) <= 1:
        step = newton / max(float(norm(newton)), 1.0)
    else:
        step = _to_boundary(first, share * newton - first)
    return min(step, first, key=model.change)


def steihaug(model: Quadratic) -> Vector:
    """Algorithm 5: conjugate gradients, which end on the boundary or at negative curvature."""
    step, slope = np.zeros_like(model.gradient), model.gradient
    direction = -slope
    # Without rounding errors, n iterations would do.
    for _ in range(3 * step.size):
        if norm(slope) <= 1e-10 * norm(model.gradient):
            break
        curvature = float(direction @ model.hessian @ direction)
        if curvature <= 0 or norm(ahead := step + float(slope @ slope) / curvature * direction) >= 1:
            return _to_boundary(step, direction)
        step, before, slope = ahead, slope, model.gradient_at(ahead)
        direction = -slope + (slope @ slope) / (before @ before) * direction
    return step


def exact(model: Quadratic) -> Vector:
    """The solution of (2.19), (H + λI) s = -g, by Newton's method on 1/|s(λ)| = 1 in H's eigenvectors."""
    curvatures, axes = np.linalg.eigh(model.hessian)
    slopes, lifted = model.gradient @ axes, curvatures - min(curvatures[0], 0.0)
    sloping = np.abs(slopes) > NEGLIGIBLE * max(np.abs(slopes).max(), np.abs(curvatures).max())
    slopes, lifted = slopes[sloping], lifted[sloping]
    # λ, less the least value that makes the Hessian positive semi-definite. It begins at a lower bound.
    shift = float((np.abs(slopes) - lifted).max(initial=0.0))
    for _ in range(NEWTON_STEPS):
        parts = -slopes / (lifted + shift)
        if (size := float(norm(parts))) <= 1 + 1e-13:
            break
        shift += (size - 1) * size**2 / float((parts**2 / (lifted + shift)).sum())
    step: Vector = axes[:, sloping] @ parts / max(size, 1.0)
    # The hard case: no slope along the most negative curvature.
    return _to_boundary(step, axes[:, 0]) if curvatures[0] < 0 and not shift and not sloping[0] else step


def _to_boundary(inside: Vector, direction: Vector) -> Vector:
    """The point at which a ray from inside the unit ball leaves it."""
    direction = direction / norm(direction)
    ahead = float(inside @ direction)
    step: Vector = inside + (np.sqrt(ahead**2 + max(1 - float(inside @ inside), 0.0)) - ahead) * direction
    return step


SOLVERS: dict[str, Solver] = {
    "cauchy": cauchy,
    "dogleg": dogleg,
    "double-dogleg": double_dogleg,
    "steihaug": steihaug,
    "exact": exact,
}


def bounded_step(solver: Solver, model: Quadratic, polytope: Polytope) -> Vector:
    """A step in the ball that also keeps the bounds of (2.7), which the thesis's solvers ignore.

    It is the solver's step if that is feasible. If not, each plane that it meets becomes active.
    Planes are never released, so the Cauchy point along the projected gradient is taken if it is better.
    """
    step = np.zeros_like(model.gradient)
    scale = model.largest_coefficient
    if not 0 < scale < np.inf:
        return step
    model, planes = model.in_units_of(scale), polytope.planes
    if planes.holds(target := solver(model)):
        return target
    steps = [step]
    held: list[int] = []
    if model.gradient.any():
        steps.append(
            minimize_along(model, polytope.nearest(-model.gradient / np.linalg.norm(model.gradient)))
        )
    while not planes.holds(target) and len(held) < step.size:
        room, beyond = np.maximum(-planes.excess(step), 0.0), planes.excess(target)
        crossed = np.flatnonzero(beyond > 1e-12)
        shares = room[crossed] / (room + beyond)[crossed]
        step = step + shares.min() * (target - step)
        held.append(int(crossed[shares.argmin()]))
        target = _on_planes(solver, model, planes.matrix[held], step)
        steps.append(step)
    return min(*steps, polytope.nearest(target), key=model.change)


def _on_planes(solver: Solver, model: Quadratic, normals: Matrix, through: Vector) -> Vector:
    """The solver's step in the smaller ball that planes through a point cut from the unit ball."""
    axes = null_space(normals)
    middle = through - axes @ (through @ axes)
    axes = axes * np.sqrt(max(1 - float(middle @ middle), 0.0))
    if not axes.any():
        return through
    step: Vector = middle + axes @ solver(
        Quadratic(model.gradient_at(middle) @ axes, axes.T @ model.hessian @ axes)
    )
    return step
