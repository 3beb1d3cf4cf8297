"""Algorithm 3: a well-poised set in the unit ball, by Gaussian elimination on the natural basis."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from algorithms.interface import Matrix, Vector
from algorithms.quadratic_tr.basis import monomials, polynomial
from algorithms.quadratic_tr.steps import exact
from algorithms.region import Region

# Λ: a known point with this pivot is used again.
THRESHOLD = 0.25
# Bounds and failures can leave no pivot of Λ. So a known point also serves with this share of the best.
NEARLY = 0.7
# Below this pivot the criticality test fails: there is no well-poised set to be had.
LEAST_PIVOT = 1e-6


def complete(
    region: Region, known: Matrix, failed: Matrix, threshold: float = THRESHOLD
) -> tuple[list[int], list[Vector]] | None:
    """The rows of `known` to use again and the new steps that, with the centre, determine a quadratic.

    No new step is nearer to one that `failed` than to all that are known. None if the test fails.
    """
    size = region.centre.size
    spares = _stencil(region)
    spares = spares[_promising(spares, known, failed)]
    at_known, at_spares = monomials(known), monomials(spares)
    polynomials = np.eye(at_known.shape[1])
    reused: list[int] = []
    new: list[Vector] = []
    for index, pivot in enumerate(polynomials):
        pivots = np.abs(at_known @ pivot)
        step, best = known[pivots.argmax()], pivots.max()
        if best < threshold:
            peaks = _peaks(pivot, size, region)
            offers = np.vstack([peaks[_promising(peaks, known, failed)], _best_of(spares, at_spares @ pivot)])
            gains = np.abs(monomials(offers) @ pivot)
            if max(best, gains.max(initial=0.0)) < LEAST_PIVOT:
                return None
        if best >= threshold or best >= NEARLY * gains.max(initial=0.0):
            reused.append(int(pivots.argmax()))
        else:
            new.append(step := offers[gains.round(12).argmax()])
        values = polynomials[index:] @ monomials(step[None])[0]
        polynomials[index + 1 :] -= np.outer(values[1:] / values[0], pivot)
    return reused, new


def _peaks(pivot: Vector, size: int, region: Region) -> Matrix:
    """Where a pivot polynomial is greatest and least in the ball, brought within the bounds."""
    peaks = [exact(polynomial(sign * pivot, size)) for sign in (-1.0, 1.0)]
    return np.clip(peaks, region.lower, region.upper)


def _stencil(region: Region) -> Matrix:
    """Steps in one or two variables. They hold a poised set wherever bounds spoil the peaks."""
    sides = np.diag(region.upper), np.diag(region.lower)
    rows, columns = np.tril_indices(region.centre.size, -1)
    pairs = [(one[rows] + other[columns]) / np.sqrt(2) for one, other in product(sides, repeat=2)]
    outer = np.vstack([*sides, *pairs])
    return np.vstack([outer, outer / 2, outer / 5])


def _best_of(steps: Matrix, values: Vector) -> Matrix:
    return steps[[np.abs(values).argmax()]] if len(steps) else steps


def _promising(steps: Matrix, known: Matrix, failed: Matrix) -> NDArray[np.bool_]:
    if not len(failed):
        return np.ones(len(steps), dtype=bool)
    return np.asarray(cdist(steps, known).min(axis=1) < cdist(steps, failed).min(axis=1))
