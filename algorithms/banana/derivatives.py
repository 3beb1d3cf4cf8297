"""The gradient and the Hessian at a result: from the simulator, or from one batch of finite differences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from algorithms.cases import Responses
from algorithms.interface import Evaluated, Matrix, Result, Vector
from algorithms.sequential import Batches

# Our choice. With more variables, differencing every pair costs more than the steps that it saves.
MOST_PAIRED = 15


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The gradient, (n,), and the Hessian, (n, n), in the unit box."""

    gradient: Vector
    hessian: Matrix
    slopes: Matrix | None = None
    """The transposed Jacobian of the residuals, (n, residuals), if there are any."""
    is_full: bool = True
    """Whether the Hessian's cross terms were measured."""


def differentiate(centre: Evaluated, responses: Responses, step: float) -> Batches[Derivatives]:
    """The derivatives at `centre`, in the cheapest way that its result allows.

    A variable whose differences all fail seems to have no effect.
    """
    if centre.gradient is not None and centre.hessian is not None:
        return Derivatives(centre.gradient, (centre.hessian + centre.hessian.T) / 2)
    if responses.are_residuals:
        return (yield from _gauss_newton(centre, responses, step))
    if centre.gradient is not None:
        return (yield from _from_gradients(centre, centre.gradient, step))
    return (yield from _from_values(centre, responses, step))


def learn_cross_terms(latest: Derivatives, earlier: Derivatives, move: Vector) -> Derivatives:
    """If only the diagonal was measured, take the earlier Hessian with a BFGS update for the move."""
    if latest.is_full:
        return latest
    rise, expected = latest.gradient - earlier.gradient, earlier.hessian @ move
    hessian = earlier.hessian
    if rise @ move > 0 and expected @ move > 0:
        hessian = (
            hessian + np.outer(rise, rise / (rise @ move)) - np.outer(expected, expected / (expected @ move))
        )
    elif expected @ move <= 0:
        hessian = latest.hessian
    return replace(latest, hessian=hessian)


def _gauss_newton(centre: Evaluated, responses: Responses, step: float) -> Batches[Derivatives]:
    """The gradient 2 Jᵀr and the Hessian 2 JᵀJ, from n forward differences of the residuals r."""
    point, residuals = centre.candidate.point, responses.of(centre)
    offsets = _offsets(point, step)[0]
    results = yield _along_axes(point, offsets)
    usable = [bool(np.isfinite(responses.of(result)).all()) for result in results]
    offsets, results = yield from _repeat_failed(point, offsets, results, usable)
    slopes = np.nan_to_num(
        (np.array([responses.of(result) for result in results]) - residuals) / offsets[:, None]
    )
    return Derivatives(2 * slopes @ residuals, 2 * slopes @ slopes.T, slopes)


def _from_gradients(centre: Evaluated, gradient: Vector, step: float) -> Batches[Derivatives]:
    """The Hessian from n forward differences of the simulator's gradient."""
    point = centre.candidate.point
    offsets = _offsets(point, step)[0]
    results = yield _along_axes(point, offsets)
    usable = [isinstance(result, Evaluated) and result.gradient is not None for result in results]
    offsets, results = yield from _repeat_failed(point, offsets, results, usable)
    found = (result.gradient if isinstance(result, Evaluated) else None for result in results)
    hessian = (np.array([gradient if each is None else each for each in found]) - gradient) / offsets[:, None]
    return Derivatives(gradient, (hessian + hessian.T) / 2)


def _from_values(centre: Evaluated, responses: Responses, step: float) -> Batches[Derivatives]:
    """Second differences, from two points on each axis and, unless n is large, two for each pair of axes.

    Each realization is differenced apart, so that one which fails at a point spoils nothing else.
    """
    point, values = centre.candidate.point, responses.of(centre)
    size, shares = point.size, responses.combine(values[None])[1][0]
    planned = np.array(_offsets(point, step))
    pairs = np.array(list(combinations(range(size if size <= MOST_PAIRED else 0), 2)), int).reshape(-1, 2)
    corners = [corner for side in planned for corner in point + np.diag(side)[pairs].sum(axis=1)]
    results = yield [*_along_axes(point, planned.ravel()), *corners]
    usable = [isinstance(result, Evaluated) for result in results[: 2 * size]]
    offsets, axial = yield from _repeat_failed(point, planned.ravel(), results[: 2 * size], usable)
    rises = np.array([responses.of(result) for result in (*axial, *results[2 * size :])]) - values

    spans = offsets.reshape(2, size, 1)
    quotients = rises[: 2 * size].reshape(2, size, -1) / spans
    curvatures = _fill_gaps(2 * (quotients[0] - quotients[1]) / (spans[0] - spans[1]))
    sided = quotients - curvatures * spans / 2
    slopes = _fill_gaps(_either(sided))
    alone = slopes * planned[..., None] + curvatures * planned[..., None] ** 2 / 2
    joint = rises[2 * size :].reshape(2, len(pairs), values.size) - alone[:, pairs].sum(axis=2)
    cross_terms = _fill_gaps(_either(joint / planned[:, pairs].prod(axis=2)[..., None]))

    hessian = np.diag(curvatures @ shares)
    hessian[pairs[:, 0], pairs[:, 1]] = hessian[pairs[:, 1], pairs[:, 0]] = cross_terms @ shares
    return Derivatives(slopes @ shares, hessian, is_full=size <= MOST_PAIRED)


def _offsets(point: Vector, step: float) -> tuple[Vector, Vector]:
    """Two offsets for each variable: to either side, or both inwards next to a bound."""
    first = np.where(point + 2 * step <= 1, step, -step)
    return first, np.where(_is_inside(point - first), -first, 2 * first)


def _along_axes(point: Vector, offsets: Vector) -> list[Vector]:
    """A point for each offset. They run through the variables once or more."""
    return list(point + np.resize(np.eye(point.size), (offsets.size, point.size)) * offsets[:, None])


def _repeat_failed(
    point: Vector, offsets: Vector, results: Sequence[Result], usable: Sequence[bool]
) -> Batches[tuple[Vector, list[Result]]]:
    """Replace each failed point by one on the other side, or by a nearer one where a bound is in the way."""
    failed = np.flatnonzero(np.logical_not(usable))
    mirrored = -1.5 * offsets
    others = np.where(_is_inside(np.resize(point, offsets.size) + mirrored), mirrored, 0.3 * offsets)
    offsets, repeated = np.where(usable, offsets, others), list(results)
    points = _along_axes(point, offsets)
    for position, result in zip(failed, (yield [points[each] for each in failed]), strict=True):
        repeated[position] = result
    return offsets, repeated


def _either(estimates: Matrix) -> Matrix:
    """The mean of two estimates, in which their errors cancel, or the one that is known."""
    mean: Matrix = np.where(np.isnan(estimates), estimates[::-1], estimates).mean(axis=0)
    return mean


def _fill_gaps(derivatives: Matrix) -> Matrix:
    """A realization without a derivative takes the mean of the others', or zero if none has one."""
    known = np.isfinite(derivatives)
    means = np.where(known, derivatives, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.where(known, derivatives, means[:, None])


def _is_inside(coordinates: Vector) -> NDArray[np.bool_]:
    return (coordinates >= 0) & (coordinates <= 1)
