"""The gradient and the Hessian at a result: from the simulator, or from one batch of finite differences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from algorithms.interface import Evaluated, Matrix, Result, Vector
from algorithms.responses import Responses
from algorithms.sequential import Steps

# With more variables, probing every pair costs more than the further steps that it would save.
MOST_PAIRED = 15


@dataclass(frozen=True, eq=False)
class Derivatives:
    gradient: Vector
    hessian: Matrix
    slopes: Matrix | None = None
    """Of the residuals, if there are any: a row for each variable."""
    is_full: bool = True
    """Whether the Hessian's cross terms were measured."""


def differentiate(centre: Evaluated, responses: Responses, step: float) -> Steps[Derivatives]:
    """The cheapest way that the result allows. A variable whose probes all fail seems to have no effect."""
    if centre.gradient is not None and centre.hessian is not None:
        return Derivatives(centre.gradient, (centre.hessian + centre.hessian.T) / 2)
    if responses.are_residuals:
        return (yield from _gauss_newton(centre, responses, step))
    if centre.gradient is not None:
        return (yield from _from_gradients(centre, centre.gradient, step))
    return (yield from _from_values(centre, responses, step))


def learn_cross_terms(latest: Derivatives, earlier: Derivatives, move: Vector) -> Derivatives:
    """Where only the diagonal was probed: the earlier Hessian, updated by BFGS for the move between them."""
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


def _gauss_newton(centre: Evaluated, responses: Responses, step: float) -> Steps[Derivatives]:
    """n probes."""
    point, residuals = centre.candidate.point, responses.of(centre)
    offsets = _offsets(point, step)[0]
    probes = yield _along_axes(point, offsets)
    usable = [bool(np.isfinite(responses.of(probe)).all()) for probe in probes]
    offsets, probes = yield from _repeat_failed(point, offsets, probes, usable)
    slopes = np.nan_to_num(
        (np.array([responses.of(probe) for probe in probes]) - residuals) / offsets[:, None]
    )
    return Derivatives(2 * slopes @ residuals, 2 * slopes @ slopes.T, slopes)


def _from_gradients(centre: Evaluated, gradient: Vector, step: float) -> Steps[Derivatives]:
    """n probes."""
    point = centre.candidate.point
    offsets = _offsets(point, step)[0]
    probes = yield _along_axes(point, offsets)
    usable = [isinstance(probe, Evaluated) and probe.gradient is not None for probe in probes]
    offsets, probes = yield from _repeat_failed(point, offsets, probes, usable)
    found = (probe.gradient if isinstance(probe, Evaluated) else None for probe in probes)
    hessian = (np.array([gradient if each is None else each for each in found]) - gradient) / offsets[:, None]
    return Derivatives(gradient, (hessian + hessian.T) / 2)


def _from_values(centre: Evaluated, responses: Responses, step: float) -> Steps[Derivatives]:
    """Two probes along each axis, and two for each pair of variables unless there are many.

    Each realization is differenced apart, so that one which fails at a probe spoils nothing else.
    """
    point, values = centre.candidate.point, responses.of(centre)
    size, shares = point.size, responses.combine(values[None])[1][0]
    planned = np.array(_offsets(point, step))
    pairs = np.array(list(combinations(range(size if size <= MOST_PAIRED else 0), 2)), int).reshape(-1, 2)
    corners = [corner for side in planned for corner in point + np.diag(side)[pairs].sum(axis=1)]
    probes = yield [*_along_axes(point, planned.ravel()), *corners]
    usable = [isinstance(probe, Evaluated) for probe in probes[: 2 * size]]
    offsets, axial = yield from _repeat_failed(point, planned.ravel(), probes[: 2 * size], usable)
    rises = np.array([responses.of(probe) for probe in (*axial, *probes[2 * size :])]) - values

    spans = offsets.reshape(2, size, 1)
    chords = rises[: 2 * size].reshape(2, size, -1) / spans
    bends = _fill_gaps(2 * (chords[0] - chords[1]) / (spans[0] - spans[1]))
    sided = chords - bends * spans / 2
    slopes = _fill_gaps(_either(sided))
    alone = slopes * planned[..., None] + bends * planned[..., None] ** 2 / 2
    joint = rises[2 * size :].reshape(2, len(pairs), values.size) - alone[:, pairs].sum(axis=2)
    twists = _fill_gaps(_either(joint / planned[:, pairs].prod(axis=2)[..., None]))

    hessian = np.diag(bends @ shares)
    hessian[pairs[:, 0], pairs[:, 1]] = hessian[pairs[:, 1], pairs[:, 0]] = twists @ shares
    return Derivatives(slopes @ shares, hessian, is_full=size <= MOST_PAIRED)


def _offsets(point: Vector, step: float) -> tuple[Vector, Vector]:
    """Two for each variable: to either side, or next to a bound both inwards."""
    first = np.where(point + 2 * step <= 1, step, -step)
    return first, np.where(_is_inside(point - first), -first, 2 * first)


def _along_axes(point: Vector, offsets: Vector) -> list[Vector]:
    """A point for each offset. They run through the variables once or more."""
    return list(point + np.resize(np.eye(point.size), (offsets.size, point.size)) * offsets[:, None])


def _repeat_failed(
    point: Vector, offsets: Vector, probes: Sequence[Result], usable: Sequence[bool]
) -> Steps[tuple[Vector, list[Result]]]:
    """Replace each failed probe by one on the other side, or where a bound is in the way by a nearer one."""
    failed = np.flatnonzero(np.logical_not(usable))
    mirrored = -1.5 * offsets
    others = np.where(_is_inside(np.resize(point, offsets.size) + mirrored), mirrored, 0.3 * offsets)
    offsets, repeated = np.where(usable, offsets, others), list(probes)
    points = _along_axes(point, offsets)
    for position, probe in zip(failed, (yield [points[each] for each in failed]), strict=True):
        repeated[position] = probe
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
