"""Algorithms 2 and 3: a well-poised set in the unit ball, and the quadratic that interpolates it.

The basis is the natural one (2.12), less its constant. All points are steps (see `Region`), and the centre is
always in the set, so the constant is its value.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from algorithms.dftr.model import Quadratic
from algorithms.interface import Matrix, Vector
from algorithms.quadratic_tr.subproblem import exact
from algorithms.region import Region

# The thesis's Λ: a known point with this pivot is used again.
THRESHOLD = 0.25
# Our choice. Bounds and failures can leave no pivot of Λ, so a known point also serves with this share of the
# best pivot that a new point could have.
REUSE_SHARE = 0.7
# Our choice. Below this pivot the criticality test fails, since no well-poised set can be had.
LEAST_PIVOT = 1e-6


def monomials(steps: Matrix) -> Matrix:
    """The rows of M in (2.14): each variable, then x1²/2, x1 x2, x2²/2, x1 x3, and so on."""
    rows, columns = np.tril_indices(steps.shape[1])
    return np.hstack([steps, steps[:, rows] * steps[:, columns] / np.where(rows == columns, 2, 1)])


def polynomial(coefficients: Vector, variables: int) -> Quadratic:
    """The quadratic with these coefficients of the `monomials`."""
    hessian = np.zeros((variables, variables))
    rows, columns = np.tril_indices(variables)
    hessian[rows, columns] = hessian[columns, rows] = coefficients[variables:]
    return Quadratic(coefficients[:variables], hessian)


def interpolate(steps: Matrix, changes: Vector) -> Quadratic:
    """Solve (2.13). `changes` are the objective at the n(n + 3)/2 steps, less that at the centre."""
    return polynomial(np.asarray(np.linalg.solve(monomials(steps), changes), dtype=float), steps.shape[1])


def complete_set(
    region: Region, known: Matrix, failed: Matrix, threshold: float = THRESHOLD
) -> tuple[list[int], list[Vector]] | None:
    """Algorithm 3: Gaussian elimination on the basis, with a point of large pivot for each polynomial.

    Returns the rows of `known`, (m, n), to use again and the new steps that complete the set, or None if no
    pivot is large enough. No new step is nearer to one that `failed` than to all that are known.
    """
    size = region.centre.size
    stencil = _stencil(region)
    stencil = stencil[_likely_to_succeed(stencil, known, failed)]
    at_known, at_stencil = monomials(known), monomials(stencil)
    polynomials = np.eye(at_known.shape[1])
    reused: list[int] = []
    new: list[Vector] = []
    for index, pivot in enumerate(polynomials):
        pivots = np.abs(at_known @ pivot)
        step, best = known[pivots.argmax()], pivots.max()
        if best < threshold:
            extrema = _extrema(pivot, size, region)
            choices = np.vstack(
                [extrema[_likely_to_succeed(extrema, known, failed)], _best_of(stencil, at_stencil @ pivot)]
            )
            sizes = np.abs(monomials(choices) @ pivot)
            if max(best, sizes.max(initial=0.0)) < LEAST_PIVOT:
                return None
        if best >= threshold or best >= REUSE_SHARE * sizes.max(initial=0.0):
            reused.append(int(pivots.argmax()))
        else:
            new.append(step := choices[sizes.round(12).argmax()])
        values = polynomials[index:] @ monomials(step[None])[0]
        polynomials[index + 1 :] -= np.outer(values[1:] / values[0], pivot)
    return reused, new


def _extrema(pivot: Vector, size: int, region: Region) -> Matrix:
    """Where a pivot polynomial is greatest and least in the ball, brought within the bounds."""
    extrema = [exact(polynomial(sign * pivot, size)) for sign in (-1.0, 1.0)]
    return np.clip(extrema, region.lower, region.upper)


def _stencil(region: Region) -> Matrix:
    """Steps in one or two variables. They contain a poised set wherever bounds spoil the extrema."""
    sides = np.diag(region.upper), np.diag(region.lower)
    rows, columns = np.tril_indices(region.centre.size, -1)
    pairs = [(one[rows] + other[columns]) / np.sqrt(2) for one, other in product(sides, repeat=2)]
    outer = np.vstack([*sides, *pairs])
    return np.vstack([outer, outer / 2, outer / 5])


def _best_of(steps: Matrix, values: Vector) -> Matrix:
    return steps[[np.abs(values).argmax()]] if len(steps) else steps


def _likely_to_succeed(steps: Matrix, known: Matrix, failed: Matrix) -> NDArray[np.bool_]:
    """Whether each step is nearer to a known point than to any that failed."""
    if not len(failed):
        return np.ones(len(steps), dtype=bool)
    return np.asarray(cdist(steps, known).min(axis=1) < cdist(steps, failed).min(axis=1))
