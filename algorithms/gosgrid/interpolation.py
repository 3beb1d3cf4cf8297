"""Hierarchical interpolation of several responses on one sparse grid (sections 2.1 to 2.3 of the paper)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from algorithms.gosgrid.grid import Grid
from algorithms.interface import Matrix, Vector

Pullback: TypeAlias = Callable[[Matrix], Matrix]
"""From a weight for each response at each point, to the gradient of the weighted sum at each point."""

# The surpluses of a twice differentiable function fall by this factor from one level to the next.
DECAY = 4.0
# Gaps beyond this many, the finest first, get no surplus. Filling them costs their number squared.
MOST_GAPS = 200


@dataclass(frozen=True, eq=False)
class Interpolant:
    grid: Grid
    surpluses: Matrix
    """Shape (points, responses): by how much the earlier levels miss each value."""

    def __len__(self) -> int:
        return len(self.grid)

    def __call__(self, points: Matrix) -> tuple[Matrix, Pullback]:
        functions, gradients = self.grid.functions(points)
        return functions.T @ self.surpluses, lambda weights: gradients(self.surpluses @ weights.T)


@dataclass(frozen=True, eq=False)
class Vanishing:
    """An interpolant in the paper's refinement basis, which is zero on the boundary of its box and beyond.

    Each function of that basis is a multiple of the first, the bubble prod(1 - t^2), and the quotients are
    the open basis.
    """

    quotient: Interpolant

    def __len__(self) -> int:
        return len(self.quotient)

    def __call__(self, points: Matrix) -> tuple[Matrix, Pullback]:
        box = self.quotient.grid.box
        local = np.clip(box.local(points), -1, 1)
        responses, pullback = self.quotient(box.centre + box.reach * local)
        bubble = _bubble(local)
        slopes = -2 * local * bubble / np.maximum(1 - local**2, np.finfo(float).tiny) / box.reach

        def product_rule(weights: Matrix) -> Matrix:
            rises: Matrix = slopes * (weights * responses).sum(axis=1, keepdims=True)
            return bubble * pullback(weights) + rises

        return bubble * responses, product_rule


def interpolate(grid: Grid, values: Matrix) -> Interpolant:
    """`values` has a row for each point. Where it has NaN, the interpolant is as smooth as it can be."""
    ancestry = list(grid.ancestry())
    surpluses = np.empty(values.shape)
    gaps = np.isnan(values)
    alike: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(gaps.T):
        alike.setdefault(pattern.tobytes(), []).append(column)
    for columns in alike.values():
        surpluses[:, columns] = _surpluses(ancestry, grid.levels, values[:, columns], gaps[:, columns[0]])
    return Interpolant(grid, surpluses)


def interpolate_vanishing(grid: Grid, values: Matrix) -> Vanishing:
    """The grid is an open one."""
    return Vanishing(interpolate(grid, values / _bubble(grid.box.local(grid.points))))


def _bubble(local: Matrix) -> Matrix:
    bubble: Matrix = (1 - local**2).prod(axis=1, keepdims=True)
    return bubble


def _surpluses(
    ancestry: Sequence[tuple[slice, csr_array]], levels: Vector, values: Matrix, gaps: NDArray[np.bool_]
) -> Matrix:
    """Equation 2, level by level.

    A gap that took the earlier levels' value would be a spike to all later ones. So its surplus is an
    unknown, chosen to make the fine levels' surpluses least.
    """
    if gaps.all():
        return np.zeros(values.shape)
    free = np.flatnonzero(gaps & (levels < levels[-1]))[:MOST_GAPS]
    offset = values[np.argmin(gaps)]
    columns = np.hstack([np.where(gaps[:, None], 0, values - offset), np.zeros((len(values), free.size))])
    columns[free, values.shape[1] + np.arange(free.size)] = 1
    for level, earlier in ancestry:
        columns[level] -= ~gaps[level, None] * (earlier @ columns[: level.start])
    surpluses, effects = np.hsplit(columns, [values.shape[1]])
    if free.size:
        weights = (DECAY**levels * (levels > 1))[:, None]
        surpluses = surpluses - effects @ np.linalg.lstsq(weights * effects, weights * surpluses)[0]
    surpluses[0] += offset
    return surpluses
