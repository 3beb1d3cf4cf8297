"""The flexible GMRES method of Saad (1993), preconditioned from the right, in single precision."""

import math
from typing import NamedTuple

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.implicit.kernels.jacobian import Jacobian, multiply
from simulators.builtin.implicit.kernels.preconditioner import Preconditioner, precondition
from simulators.builtin.implicit.kernels.simd import Singles, load_vector, store_vector, vector
from simulators.builtin.kernels.jit import kernel, summing_kernel


class Krylov(NamedTuple):
    """Room for so many iterations as there are `directions`."""

    scales: Singles
    """By cell: the weight of each of its equations in the residual's norm."""
    basis: Singles
    directions: Singles
    hessenberg: Floats
    """Indexed [column, row], and made triangular as it grows."""
    rotations: Floats
    """The cosine and sine of each."""
    projection: Floats
    """The residual in the rotated basis."""


@summing_kernel
def _dot(left: Singles, right: Singles) -> float:
    total = np.float32(0.0)
    for at in range(left.size):
        total += left.flat[at] * right.flat[at]
    return float(total)


@kernel
def _add_multiple(target: Singles, other: Singles, factor: float) -> None:
    for cell in range(target.shape[0]):
        store_vector(target, cell, load_vector(target, cell) + load_vector(other, cell) * factor)


@kernel
def _rotate(krylov: Krylov, step: int) -> None:
    """Bring the new column to triangular form, by Givens rotations."""
    column, rotations = krylov.hessenberg[step], krylov.rotations
    for row in range(step):
        cosine, sine = rotations[row, 0], rotations[row, 1]
        column[row], column[row + 1] = (
            cosine * column[row] + sine * column[row + 1],
            cosine * column[row + 1] - sine * column[row],
        )
    length = math.hypot(column[step], column[step + 1])
    rotations[step, 0], rotations[step, 1], column[step] = (
        column[step] / length,
        column[step + 1] / length,
        length,
    )
    krylov.projection[step + 1] = -rotations[step, 1] * krylov.projection[step]
    krylov.projection[step] *= rotations[step, 0]


@kernel
def solve(
    jacobian: Jacobian,
    cpr: Preconditioner,
    krylov: Krylov,
    right: Floats,
    reduction: float,
    solution: Singles,
) -> int:
    """Reduce the residual of J x = `right` by a factor. Returns the number of iterations."""
    scales, basis, projection = krylov.scales, krylov.basis, krylov.projection
    for cell in range(right.shape[0]):
        store_vector(
            basis[0], cell, vector(right[cell, 0], right[cell, 1], right[cell, 2]) * load_vector(scales, cell)
        )
        store_vector(solution, cell, vector(0.0, 0.0, 0.0))
    projection[0] = length = first = math.sqrt(_dot(basis[0], basis[0]))
    steps = 0
    while steps < len(krylov.directions) and abs(projection[steps]) > reduction * first:
        known, direction, new = basis[steps], krylov.directions[steps], basis[steps + 1]
        for cell in range(right.shape[0]):
            unit = load_vector(known, cell) * (1 / length)
            store_vector(known, cell, unit)
            store_vector(direction, cell, unit / load_vector(scales, cell))
        precondition(jacobian, cpr, direction)
        multiply(jacobian, direction, new)
        for cell in range(right.shape[0]):
            store_vector(new, cell, load_vector(new, cell) * load_vector(scales, cell))
        for row in range(steps + 1):
            krylov.hessenberg[steps, row] = part = _dot(new, basis[row])
            _add_multiple(new, basis[row], -part)
        krylov.hessenberg[steps, steps + 1] = length = math.sqrt(_dot(new, new))
        _rotate(krylov, steps)
        steps += 1
    for step in range(steps - 1, -1, -1):
        weight = projection[step] / krylov.hessenberg[step, step]
        for row in range(step):
            projection[row] -= weight * krylov.hessenberg[step, row]
        _add_multiple(solution, krylov.directions[step], weight)
    return steps
