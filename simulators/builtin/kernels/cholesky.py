"""The direct solver for the coarsest multigrid level: Cholesky's method on the rows' envelope."""

import math
from typing import NamedTuple

from simulators.arrays import Floats
from simulators.builtin.arrays import Indices
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.sums import clear, dot

# Rounding can take the last pivot of a closed, nearly incompressible reservoir below zero.
_LEAST_PIVOT = 1e-14


class Envelope(NamedTuple):
    """A lower triangular factor. Each row runs from its first non-zero to the inverse of its diagonal."""

    row_start: Indices
    entries: Floats


@inline_kernel
def _row(factor: Envelope, row: int) -> tuple[Floats, int]:
    """A row's entries, and the column of the first."""
    entries = factor.entries[factor.row_start[row] : factor.row_start[row + 1]]
    return entries, row + 1 - entries.size


@kernel
def factorize(factor: Envelope, first: Indices, second: Indices, coupling: Floats, offset: int) -> None:
    """Factorize the matrix with a unit diagonal and -`coupling` between nodes that count from `offset`."""
    clear(factor.entries)
    for edge in range(first.size):
        entries, start = _row(factor, second[edge] - offset)
        entries[first[edge] - offset - start] -= coupling[edge]
    for row in range(factor.row_start.size - 1):
        entries, start = _row(factor, row)
        for column in range(start, row):
            above, start_above = _row(factor, column)
            shared = max(start, start_above)
            known = dot(entries[shared - start : column - start], above[shared - start_above :])
            entries[column - start] = (entries[column - start] - known) * above[-1]
        entries[-1] = 1 / math.sqrt(max(1 - dot(entries[:-1], entries), _LEAST_PIVOT))


@kernel
def substitute(factor: Envelope, right: Floats, solution: Floats) -> None:
    """Solve L Lᵀ x = `right` by forward and backward substitution."""
    for row in range(solution.size):
        entries, start = _row(factor, row)
        solution[row] = (right[row] - dot(entries[:-1], solution[start:])) * entries[-1]
    for row in range(solution.size - 1, -1, -1):
        entries, start = _row(factor, row)
        value = solution[row] = solution[row] * entries[-1]
        earlier = solution[start:row]
        for column in range(earlier.size):
            earlier[column] -= entries[column] * value
