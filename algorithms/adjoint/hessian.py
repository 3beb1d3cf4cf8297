"""The Hessian: limited-memory BFGS with Powell's damping (Nocedal and Wright, 2006, 7.2 and 18.3)."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse

from algorithms.interface import Matrix, Search, Vector
from algorithms.sqp import DAMPING

# The pairs that are kept. With thousands of variables there are fewer, to bound the subproblem's time.
MEMORY, LEAST_MEMORY, MOST_NUMBERS = 100, 40, 200_000
# Our own choices, made on small waterfloods.
# No control's gradient counts as less than this share of the mean.
LEAST_SIZE = 0.1
# So many of the latest pairs set the size of the initial matrix.
SIZING_PAIRS = 3


class Hessian(NamedTuple):
    """`initial` + Σ signs[k] v vᵀ, over the rows v of `updates`."""

    initial: sparse.sparray
    updates: Matrix
    signs: Vector


class Bfgs:
    def __init__(self, search: Search) -> None:
        size = search.start.size
        self._known = sparse.csr_array((size, size)) if search.curvature is None else search.curvature
        self._pairs: deque[tuple[Vector, Vector]] = deque(
            maxlen=min(max(MOST_NUMBERS // size, LEAST_MEMORY), MEMORY)
        )
        self._squares = np.zeros(size)
        self._in_series = np.array([axis for axes in search.series for axis in axes], int)

    def observe(self, gradients: Matrix) -> None:
        """Those of a point's realizations."""
        self._squares += np.square(gradients).mean(axis=0)

    def update(self, step: Vector, change: Vector) -> None:
        """Take in a step s, and the change y of the Lagrangian's gradient over it."""
        if step.any():
            self._pairs.append((step, change - self._known @ step))

    def hessian(self, gradient: Vector, is_free: Vector, radius: float) -> Hessian:
        """The initial matrix is θ D. θ is the geometric mean of s·y / s·Ds over the latest pairs.

        While no pair has shown any curvature, θ takes a typical free variable to the radius.
        """
        diagonal = self._diagonal()
        factors = np.array(
            [s @ y / (s @ (diagonal * s)) for s, y in self._pairs if s @ y > 0][-SIZING_PAIRS:]
        )
        if factors.size:
            factor = factors[-1] * np.exp(np.log(factors / factors[-1]).mean())
        else:
            factor = (
                np.linalg.norm(gradient * is_free / diagonal) / max(is_free.sum(), 1) ** 0.5 / radius or 1.0
            )
        initial = sparse.diags_array(factor * diagonal)
        updates, signs = (
            np.zeros((2 * len(self._pairs), gradient.size)),
            np.tile([1.0, -1.0], len(self._pairs)),
        )
        for at, (step, change) in enumerate(self._pairs):
            expected = initial @ step + (signs * (updates @ step)) @ updates
            modelled, seen = step @ expected, step @ change
            if modelled > 0:
                if seen < DAMPING * modelled:
                    change = expected + (1 - DAMPING) * modelled / (modelled - seen) * (change - expected)
                updates[2 * at : 2 * at + 2] = change / np.sqrt(step @ change), expected / np.sqrt(modelled)
        return Hessian(initial + self._known, updates, signs)

    def _diagonal(self) -> Vector:
        """D: a control's curvature is taken to go with the size of its gradient, as discounting makes it."""
        sizes, relative = np.sqrt(self._squares[self._in_series]), np.ones(self._squares.size)
        if sizes.any():
            relative[self._in_series] = np.maximum(sizes / sizes.mean(), LEAST_SIZE)
        return relative
