"""Minimizing a model within a box, from one start or from many (steps II.1 and IV.1 of the paper)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from algorithms.designs import latin_hypercube
from algorithms.gosgrid.grid import Box
from algorithms.gosgrid.model import ResponseModel
from algorithms.interface import Matrix, Vector

# The starts of a search for the model's global minimum.
STARTS_PER_VARIABLE = 10
# Our choices, to bound the time. All starts take this many gradient steps together, and then the worse half
# is dropped, this many times.
STEPS, HALVINGS = 8, 3
# The most steps of the one descent that is finished. A misfit's model can be badly conditioned.
FINISHING_STEPS = 300


def multistart(
    model: ResponseModel,
    box: Box,
    known: Vector,
    random: np.random.Generator,
    is_near_success: Callable[[Matrix], NDArray[np.bool_]],
) -> Vector:
    """The least of the local minima reached from a Latin hypercube and from the point `known`.

    A minimum whose nearest result failed is taken only if there is no other.
    """
    unit = latin_hypercube(STARTS_PER_VARIABLE * known.size, known.size, random)
    hypercube = box.lower + (box.upper - box.lower) * unit
    points = np.vstack([np.clip(known, box.lower, box.upper), hypercube])
    for _ in range(HALVINGS):
        points, values = _gradient_steps(model, box, points)
        points = points[np.lexsort((values, ~is_near_success(points)))[: len(points) // 2]]
    return descend(model, box, points[0])


def descend(model: ResponseModel, box: Box, start: Vector) -> Vector:
    """The local minimum below `start`, by L-BFGS-B, free of the objective's and the box's units."""
    lower, upper = box.lower, box.upper
    start, unit = np.clip(start, lower, upper), float((upper - lower).max())
    values, gradients = model.objective(start[None])
    if not (scale := unit * np.abs(gradients).max()) > 0:
        return start

    def scaled(step: Vector) -> tuple[float, Vector]:
        value, gradient = model.objective((start + unit * step)[None])
        return (value[0] - values[0]) / scale, gradient[0] * unit / scale

    bounds = np.column_stack([lower - start, upper - start]) / unit
    limits = {"maxiter": FINISHING_STEPS, "maxcor": 30, "maxls": 12, "ftol": 1e-13, "gtol": 1e-7}
    step = minimize(
        scaled, np.zeros(start.size), jac=True, method="L-BFGS-B", bounds=bounds, options=limits
    ).x
    end: Vector = np.clip(start + unit * step, lower, upper)
    return end


def _gradient_steps(model: ResponseModel, box: Box, points: Matrix) -> tuple[Matrix, Vector]:
    """Projected gradient steps from all points at once, with the lengths of Barzilai and Borwein (1988)."""
    values, gradients = model.objective(points)
    lengths = np.full(len(points), box.half_width.max() / 8)
    for _ in range(STEPS):
        blocked = np.where(gradients > 0, points <= box.lower, points >= box.upper)
        downhill = np.where(blocked, 0, -gradients)
        norms = np.linalg.norm(downhill, axis=1)
        steps = downhill / np.where(norms > 0, norms, 1)[:, None] * lengths[:, None]
        trials = np.clip(points + steps, box.lower, box.upper)
        new_values, new_gradients = model.objective(trials)
        moves, better = trials - points, new_values < values
        curvatures = (moves * (new_gradients - gradients)).sum(axis=1)
        spectral = (moves**2).sum(axis=1) * np.linalg.norm(new_gradients, axis=1)
        spectral = np.divide(spectral, curvatures, out=np.full(len(points), np.inf), where=curvatures > 0)
        lengths = np.where(better, np.minimum(spectral, 4 * lengths), lengths / 4)
        points = np.where(better[:, None], trials, points)
        values = np.where(better, new_values, values)
        gradients = np.where(better[:, None], new_gradients, gradients)
    return points, values
