"""The rest of a batch: points with the greatest expected improvement, which also differ from each other."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from algorithms.interface import Matrix, Vector
from algorithms.kriging.surrogate import Surrogate
from algorithms.limits import LinearLimits

# The steps of `surroundings` run from this share of the box to all of it, evenly in their logarithm.
_SHORTEST_STEP = 0.03
_TINY = 1e-300


def surroundings(centre: Vector, limits: LinearLimits, count: int, random: np.random.Generator) -> Matrix:
    """Points near and far, inside the limits. Many keep the bounds and limits that `centre` lies on."""
    shape = (count, centre.size)
    moved = random.random(shape) < random.uniform(1 / centre.size, 1, (count, 1))
    moved[np.arange(count), random.integers(centre.size, size=count)] = True
    steps = moved * random.uniform(-1, 1, shape) * _SHORTEST_STEP ** random.random((count, 1)) ** 2
    points = (centre + steps).clip(0.0, 1.0)
    for outside in np.flatnonzero(~limits.holds(points)):
        points[outside] = limits.project(points[outside])
    return points


def promising(surrogate: Surrogate, given: Matrix, pool: Matrix, best: float | None, count: int) -> Matrix:
    """`count` points of the pool, to be simulated beside those `given`. `best` is the feasible value to beat.

    Each choice is taken to turn out as predicted, which lowers the uncertainty around it before the next.
    """
    points = np.vstack([given, pool])
    model = surrogate.objective
    means, covariance = model.predict(points)[:, 0], model.covariance(points) * model.process.variances[0]
    noise = model.nugget * model.process.variances[0] + _TINY
    chances = _log_feasibility(surrogate, points)
    chosen: list[int] = []
    explained = np.zeros((min(len(given) + count, len(points)), len(points)))
    variances = covariance.diagonal().copy()
    for row in explained:
        deviations = np.sqrt(variances.clip(_TINY))
        merits = chances + (
            np.log(deviations) if best is None else _log_improvement(best - means, deviations)
        )
        merits[chosen] = -np.inf
        pick = len(chosen) if len(chosen) < len(given) else int(merits.argmax())
        chosen.append(pick)
        if best is not None and chances[pick] > np.log(0.5):
            best = min(best, float(means[pick]))
        row[:] = (covariance[pick] - explained[:, pick] @ explained) / np.sqrt(deviations[pick] ** 2 + noise)
        variances -= row**2
    return points[chosen[len(given) :]]


def _log_improvement(gains: Vector, deviations: Vector) -> Vector:
    """Far in the tail it follows the asymptote, so that points still differ where the formula gives 0."""
    scores = (gains / deviations).clip(-1e6, 1e6)
    near, far = scores.clip(-6.0), scores.clip(None, -6.0)
    exact = np.log(near * ndtr(near) + np.exp(-(near**2) / 2) / np.sqrt(2 * np.pi))
    logs: Vector = np.log(deviations) + np.where(scores > -6.0, exact, log_ndtr(far) - np.log(-far))
    return logs


def _log_feasibility(surrogate: Surrogate, points: Matrix) -> Vector:
    outputs, errors = surrogate.outputs(points), surrogate.output_errors(points) + 1e-12
    slack = surrogate.tolerances - np.where(surrogate.tolerances > 0, np.abs(outputs), outputs)
    logs: Vector = log_ndtr(slack / errors).sum(axis=1)
    return logs
