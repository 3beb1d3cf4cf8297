"""Five solvers of the subproblem (2.18): the least value of a quadratic in the unit ball.

Each takes any symmetric Hessian, and does at least as well as the Cauchy point.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.linalg import norm

from algorithms.dftr.model import Model
from algorithms.interface import Vector

Solver: TypeAlias = Callable[[Model], Vector]

# Slopes and curvatures below this share of the model's largest coefficient are rounding errors.
NEGLIGIBLE = 1e-14
# Newton's method on (2.19) rises to its root without overshooting, and seldom needs ten.
NEWTON_STEPS = 100


def cauchy(model: Model) -> Vector:
    """(2.20)."""
    if not (slope := float(norm(model.gradient))):
        return np.zeros_like(model.gradient)
    return along(model, -model.gradient / slope)


def along(model: Model, heading: Vector) -> Vector:
    """The best step between 0 and a downhill `heading`."""
    fall, curvature = -float(model.gradient @ heading), float(heading @ model.hessian @ heading)
    return heading * (fall / curvature if curvature > fall > 0 else 1.0)


def dogleg(model: Model) -> Vector:
    """Algorithm 4."""
    return _dogleg(model, double=False)


def double_dogleg(model: Model) -> Vector:
    """Dennis and Mei's path, which joins the Newton direction at the share η of (2.23)."""
    return _dogleg(model, double=True)


def _dogleg(model: Model, *, double: bool) -> Vector:
    """The thesis needs a positive Hessian. Here the Newton point takes each curvature by its size."""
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


def steihaug(model: Model) -> Vector:
    """Algorithm 5: conjugate gradients, which end on the boundary or at negative curvature."""
    step, slope = np.zeros_like(model.gradient), model.gradient
    heading = -slope
    # n would do without rounding errors.
    for _ in range(3 * step.size):
        if norm(slope) <= 1e-10 * norm(model.gradient):
            break
        curvature = float(heading @ model.hessian @ heading)
        if curvature <= 0 or norm(ahead := step + float(slope @ slope) / curvature * heading) >= 1:
            return _to_boundary(step, heading)
        step, before, slope = ahead, slope, model.slope(ahead)
        heading = -slope + (slope @ slope) / (before @ before) * heading
    return step


def exact(model: Model) -> Vector:
    """(2.19), by Newton's method on 1/|s(λ)| = 1 along the Hessian's own axes."""
    curvatures, axes = np.linalg.eigh(model.hessian)
    slopes, lifted = model.gradient @ axes, curvatures - min(curvatures[0], 0.0)
    sloping = np.abs(slopes) > NEGLIGIBLE * max(np.abs(slopes).max(), np.abs(curvatures).max())
    slopes, lifted = slopes[sloping], lifted[sloping]
    # What λ has beyond the least that makes the Hessian positive semi-definite. No smaller one will do.
    shift = float((np.abs(slopes) - lifted).max(initial=0.0))
    for _ in range(NEWTON_STEPS):
        parts = -slopes / (lifted + shift)
        if (size := float(norm(parts))) <= 1 + 1e-13:
            break
        shift += (size - 1) * size**2 / float((parts**2 / (lifted + shift)).sum())
    step: Vector = axes[:, sloping] @ parts / max(size, 1.0)
    # The hard case: no slope along the most negative curvature.
    return _to_boundary(step, axes[:, 0]) if curvatures[0] < 0 and not shift and not sloping[0] else step


def _to_boundary(inside: Vector, heading: Vector) -> Vector:
    heading = heading / norm(heading)
    ahead = float(inside @ heading)
    step: Vector = inside + (np.sqrt(ahead**2 + max(1 - float(inside @ inside), 0.0)) - ahead) * heading
    return step


SOLVERS: dict[str, Solver] = {
    "cauchy": cauchy,
    "dogleg": dogleg,
    "double-dogleg": double_dogleg,
    "steihaug": steihaug,
    "exact": exact,
}
