"""The Hessian: limited-memory BFGS with Powell's damping (Nocedal and Wright, 2006, 7.2 and 18.3)."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from algorithms.interface import Matrix, Search, Vector
from algorithms.sqp import DAMPING

MEMORY = 40
# Our own choices, made on generated reservoirs.
# Controls that lie this share of the schedule apart are expected to move together.
CORRELATION = 0.03
# A variable's curvature is expected to go with this power of the size that its gradient has had.
SCALING_POWER = 1.0
# No variable's size counts as less than this share of the mean.
LEAST_SIZE = 0.1


class Hessian(NamedTuple):
    """`initial` + Σ signs[k] v vᵀ, over the rows v of `updates`."""

    initial: sparse.sparray
    updates: Matrix
    signs: Vector


class Bfgs:
    def __init__(self, search: Search) -> None:
        size = search.start.size
        self._known = sparse.csr_array((size, size)) if search.curvature is None else search.curvature
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=MEMORY)
        self._squares = np.zeros(size)
        self._in_series = np.array([axis for axes in search.series for axis in axes], int)
        earlier, later, lengths = (
            np.array([each for axes in search.series for each in part(axes)], int)
            for part in (
                lambda axes: axes[:-1],
                lambda axes: axes[1:],
                lambda axes: [len(axes)] * (len(axes) - 1),
            )
        )
        identity = sparse.eye_array(size, format="csr")
        differences = sparse.diags_array(CORRELATION * lengths) @ (identity[later] - identity[earlier])
        self._smooth = identity + differences.T @ differences

    def observe(self, gradients: Matrix) -> None:
        """Those of a point's realizations."""
        self._squares += np.square(gradients).mean(axis=0)

    def update(self, step: Vector, change: Vector) -> None:
        """Take in a step s, and the change y of the Lagrangian's gradient over it."""
        if step.any():
            self._pairs.append((step, change - self._known @ step))

    def hessian(self, gradient: Vector, is_free: Vector, radius: float) -> Hessian:
        """The initial matrix is θ M. M favours smooth steps, and θ fits the latest pairs.

        While no pair has shown any curvature, θ takes a typical variable to the radius.
        """
        metric = self._metric()
        inverse = splu(sparse.csc_array(metric)).solve
        curved = [(s, y) for s, y in self._pairs if s @ y > 0][-3:]
        if curved:
            factors = [np.sqrt((y * is_free) @ inverse(y * is_free) / (s @ (metric @ s))) for s, y in curved]
            factors = [s @ y / (s @ (metric @ s)) for s, y in curved] if not all(factors) or MODE else factors
            factor = factors[-1] * float(np.exp(np.mean(np.log(np.divide(factors, factors[-1])))))
        else:
            direction = inverse(gradient * is_free)
            factor = float(np.sqrt(direction @ direction / max(is_free.sum(), 1))) / radius or 1.0
        initial = factor * metric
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

    def _metric(self) -> sparse.sparray:
        sizes, relative = np.sqrt(self._squares), np.ones(self._squares.size)
        if sizes[self._in_series].any():
            relative[self._in_series] = np.maximum(
                sizes[self._in_series] / sizes[self._in_series].mean(), LEAST_SIZE
            )
        roots = sparse.diags_array(relative ** (SCALING_POWER / 2))
        return roots @ self._smooth @ roots


MODE = 0
