"""Large convex quadratic programs, by Mehrotra's predictor-corrector method.

Nocedal and Wright (2006), section 16.6. The Hessian and the constraints are sparse but for a few dense
vectors, so each Newton system takes one sparse factorization and the Woodbury formula. The systems are
regularized about the present iterate (Friedlander and Orban, 2012), which leaves the solution as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from algorithms.risk import Array

_MOST_ITERATIONS = 60
# Of the mean product of a slack and its multiplier, and of the constraints' residual.
_TOLERANCE = 1e-12
# Without these, the Woodbury formula loses all digits once a constraint is nearly active.
_PRIMAL_REGULARIZATION, _DUAL_REGULARIZATION = 1e-6, 1e-7
_TO_BOUNDARY = 0.995


class Solution(NamedTuple):
    point: Array
    multipliers: Array
    """Of the dense rows."""
    at_bounds: Array
    """The point with each variable whose bound is active exactly on it."""


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimize g·z + z·Hz / 2 in a finite box, with `rows` z <= `room` and `dense_rows` z <= `dense_room`.

    H is `hessian` + Σ signs[k] v vᵀ over the rows v of `updates`. All numbers should be of the order of 1.
    """

    gradient: Array
    hessian: sparse.sparray
    lower: Array
    upper: Array
    rows: sparse.csr_array
    room: Array
    dense_rows: Array
    dense_room: Array
    updates: Array
    signs: Array

    def curvature(self, z: Array) -> Array:
        product: Array = self.hessian @ z + (self.signs * (self.updates @ z)) @ self.updates
        return product

    def solve(self) -> Solution:
        """If the constraints contradict each other, the point breaks some of them."""
        bounds, z = (
            np.concatenate([self.room, self.dense_room, self.upper, -self.lower]),
            (self.lower + self.upper) / 2,
        )
        slack = np.maximum(bounds - self._constraints(z), 0.1)
        multipliers = np.ones(slack.size)
        for _ in range(_MOST_ITERATIONS):
            dual = self.gradient + self.curvature(z) + self._combined(multipliers)
            primal, gap = self._constraints(z) + slack - bounds, slack @ multipliers / slack.size
            if gap < _TOLERANCE and (np.abs(primal).max() < _TOLERANCE or gap < _TOLERANCE**2):
                break
            system = _NewtonSystem(self, slack, multipliers, dual, primal)
            _, *predictor = system.direction(slack * multipliers)
            length = _longest(slack, multipliers, *predictor)
            reached = (slack + length * predictor[0]) @ (multipliers + length * predictor[1]) / slack.size
            centred = slack * multipliers + predictor[0] * predictor[1] * length - gap * (reached / gap) ** 3
            change, *corrector = system.direction(centred)
            length = _TO_BOUNDARY * _longest(slack, multipliers, *corrector)
            z, slack, multipliers = (
                z + length * change,
                slack + length * corrector[0],
                multipliers + length * corrector[1],
            )
        z = z.clip(self.lower, self.upper)
        at_upper, at_lower = (each > 0 for each in self._split(multipliers - 1e3 * slack)[2:])
        at_bounds = np.where(at_upper, self.upper, np.where(at_lower, self.lower, z))
        return Solution(z, self._split(multipliers)[1], at_bounds)

    def _constraints(self, z: Array) -> Array:
        return np.concatenate([self.rows @ z, self.dense_rows @ z, z, -z])

    def _combined(self, weights: Array) -> Array:
        """The constraints' gradients, with these weights."""
        of_rows, of_dense, of_upper, of_lower = self._split(weights)
        total: Array = self._columns @ of_rows + of_dense @ self.dense_rows + of_upper - of_lower
        return total

    def _split(self, values: Array) -> list[Array]:
        rows, size = self.room.size, self.upper.size
        return [values[:rows], values[rows : -2 * size], values[-2 * size : -size], values[-size:]]

    @cached_property
    def _columns(self) -> sparse.sparray:
        return self.rows.T

    @cached_property
    def _augmented(self) -> tuple[sparse.csc_array, NDArray[np.bool_]]:
        """[[hessian, rowsᵀ], [rows, 0]] with room for its whole diagonal, and which entries that is.

        In this form, a row that holds many variables causes no fill.
        """
        blocks = sparse.block_array([[self.hessian, self._columns], [self.rows, None]])
        matrix = sparse.csc_array(blocks + sparse.eye_array(blocks.shape[0]))
        return matrix, matrix.indices == np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))

    def _factorized(self, of_bounds: Array, of_rows: Array) -> Callable[[Array], Array]:
        """The solver of the sparse part, for these weights."""
        matrix, is_diagonal = self._augmented
        matrix.data[is_diagonal] = np.append(self.hessian.diagonal() + of_bounds, -1 / of_rows)
        solve: Callable[[Array], Array] = splu(matrix).solve
        return solve


class _NewtonSystem:
    """(H + ε I + Gᵀ D G) Δz = r, for the constraints G, with D = 1 / (slack / multiplier + δ)."""

    def __init__(
        self, program: QuadraticProgram, slack: Array, multipliers: Array, dual: Array, primal: Array
    ) -> None:
        self._program, self._slack, self._dual, self._primal = program, slack, dual, primal
        self._multipliers, self._weights = multipliers, 1 / (slack / multipliers + _DUAL_REGULARIZATION)
        of_rows, of_dense, of_upper, of_lower = program._split(self._weights)
        self._sparse = program._factorized(of_upper + of_lower + _PRIMAL_REGULARIZATION, of_rows)
        vectors = np.vstack([program.updates, program.dense_rows])
        self._vectors = np.hstack([vectors, np.zeros((len(vectors), of_rows.size))])
        self._solved = self._sparse(self._vectors.T)
        self._dense = lu_factor(
            np.diag(np.append(program.signs, 1 / of_dense)) + self._vectors @ self._solved
        )

    def direction(self, products: Array) -> tuple[Array, Array, Array]:
        """The changes of z, the slacks and the multipliers that cancel these `products` of the last two."""
        program, size = self._program, self._dual.size
        pull = self._weights * (self._primal - products / self._multipliers)
        right, change = -self._dual - program._combined(pull), np.zeros(size)
        for _ in range(2):  # The second pass is iterative refinement.
            left = (
                right
                - program.curvature(change)
                - _PRIMAL_REGULARIZATION * change
                - program._combined(self._weights * program._constraints(change))
            )
            first = self._sparse(np.append(left, 0 * program.room))
            change += (
                first - self._solved @ lu_solve(self._dense, self._vectors @ first, check_finite=False)
            )[:size]
        of_multipliers = pull + self._weights * program._constraints(change)
        return change, -(products + self._slack * of_multipliers) / self._multipliers, of_multipliers


def _longest(slack: Array, multipliers: Array, *changes: Array) -> float:
    """The step, up to 1, at which a slack or a multiplier reaches 0."""
    return 1 / max(1.0, float((-changes[0] / slack).max()), float((-changes[1] / multipliers).max()))


def project(point: Array, rows: Array, room: Array, lower: Array, upper: Array) -> Array:
    """The nearest point with `rows` z <= `room`."""
    size, none = point.size, np.empty(0)
    no_rows = np.empty((0, size))
    program = QuadraticProgram(
        -point,
        sparse.eye_array(size),
        lower,
        upper,
        sparse.csr_array(rows),
        room,
        no_rows,
        none,
        no_rows,
        none,
    )
    return program.solve().point
