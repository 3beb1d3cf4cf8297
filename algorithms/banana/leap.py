"""Newton's steps in ever larger subspaces, tried all at once. This is not in the thesis.

The thesis closes by noting that the method would gain from turning to Newton's sooner. A stage costs
several sets of derivatives, and these steps cost less than one, so they are tried first.
"""

import numpy as np
from scipy.optimize import lsq_linear

from algorithms.banana.frame import Frame
from algorithms.banana.terrain import Terrain
from algorithms.interface import Evaluated, Vector
from algorithms.sequential import Steps

# Leaping goes on while it gains this share of what Newton's whole step promises. With residuals, leaps can
# bend with a valley, and a stage is the better bargain only when they gain much less.
AMPLE, AMPLE_WITH_RESIDUALS = 0.25, 0.05
# A step is bent if its straight model promised this share more than the batch has gained.
MARGIN = 0.2
# Each step of a batch is this many times shorter than the one before, and there are at most so many.
SHORTENING, MOST_STEPS = 3.0, 5
# Added to every eigenvalue, as shares of the largest. Eigenvectors whose own is less drop out of the step.
DAMPINGS = np.geomspace(1e-16, 1e4, 201)


def leap(terrain: Terrain, shortest: float) -> Steps[int]:
    """Leap while that gains much. Returns the size of the subspace in which the last leap gained."""
    while True:
        origin = terrain.best
        frame = yield from terrain.frame(origin)
        point, dampings = origin.candidate.point, _dampings(frame, shortest)
        bounds = terrain.bounds(point)
        trials = yield from terrain.simulate_all(
            [_minimum(frame, frame.gradient, damping, point, bounds) for damping in dampings]
        )
        tried = [(damping, trial) for damping, trial in zip(dampings, trials, strict=True) if trial]
        tried += yield from _return_to_floor(terrain, origin, frame, tried)
        damping = next((damping for damping, trial in tried if trial is terrain.best), None)
        if damping is None:
            return 0
        ample = AMPLE if frame.derivatives.slopes is None else AMPLE_WITH_RESIDUALS
        if origin.value - terrain.best.value < ample * frame.promise:
            return int(np.sum(frame.eigenvalues > damping))


def _return_to_floor(
    terrain: Terrain, origin: Evaluated, frame: Frame, tried: list[tuple[float, Evaluated]]
) -> Steps[list[tuple[float, Evaluated]]]:
    """Residuals show how far a step has left a curved valley, so it is bent back with the old slopes."""
    slopes, point = frame.derivatives.slopes, origin.candidate.point
    if slopes is None or origin.residuals is None:
        return []
    dampings, points = [], []
    for damping, trial in tried:
        assert trial.residuals is not None
        predicted = origin.residuals + (trial.candidate.point - point) @ slopes
        if predicted @ predicted < terrain.best.value - MARGIN * (origin.value - terrain.best.value):
            gradient = frame.gradient + 2 * slopes @ (trial.residuals - predicted)
            dampings.append(damping)
            points.append(_minimum(frame, gradient, damping, point, terrain.bounds(point)))
    bent = yield from terrain.simulate_all(points)
    return [(damping, trial) for damping, trial in zip(dampings, bent, strict=True) if trial]


def _dampings(frame: Frame, shortest: float) -> list[float]:
    """Those that give steps of clearly different lengths, from the longest."""
    magnitudes, slopes = np.abs(frame.eigenvalues), frame.gradient @ frame.eigenvectors
    if not slopes.any():
        return []
    dampings = DAMPINGS * max(magnitudes.max(), np.abs(slopes).max())
    chosen, longest = [], 1.0
    for damping, length in zip(
        dampings, np.linalg.norm(slopes / (magnitudes + dampings[:, None]), axis=1), strict=True
    ):
        if shortest <= length <= longest:
            chosen.append(float(damping))
            longest = length / SHORTENING
    return chosen[:MOST_STEPS]


def _minimum(
    frame: Frame, gradient: Vector, damping: float, point: Vector, bounds: tuple[Vector, Vector]
) -> Vector:
    """Of the damped quadratic around `point`, within the bounds."""
    lower, upper = bounds
    curvatures = np.abs(frame.eigenvalues) + damping
    end: Vector = point - frame.eigenvectors @ (gradient @ frame.eigenvectors / curvatures)
    if ((lower <= end) & (end <= upper)).all():
        return end
    free = frame.eigenvectors.any(axis=1) & (lower < upper)
    metric = (frame.eigenvectors[free] * np.sqrt(curvatures / curvatures.min())).T
    # The default of n exchanges can end short of the solution.
    limits = (lower[free], upper[free])
    end[free] = lsq_linear(metric, metric @ end[free], limits, "bvls", max_iter=10 * point.size).x
    return np.clip(end, lower, upper)
