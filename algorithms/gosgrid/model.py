"""Hierarchical interpolation of the responses on sparse grids (sections 2.1 to 2.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from algorithms.cases import Responses
from algorithms.gosgrid.grid import BLOCK, SparseGrid
from algorithms.interface import Matrix, Vector

# The surpluses of a twice differentiable function fall by this factor from one level to the next.
DECAY = 4.0
# Our choice: only this many failed points, the coarsest, get a surplus. The cost is their number squared.
MOST_GAPS = 200


Pullback: TypeAlias = Callable[[Matrix], Matrix]
"""From a weight for each response at each point, to the gradient of the weighted sum at each point."""


@dataclass(frozen=True, eq=False)
class Interpolant:
    """The sum of a grid's basis functions, each times its hierarchical surplus."""

    grid: SparseGrid
    surpluses: Matrix
    """Shape (points, responses): by how much the earlier levels miss each value."""

    def __len__(self) -> int:
        return len(self.grid)

    def __call__(self, points: Matrix) -> tuple[Matrix, Pullback]:
        functions, gradients = self.grid.functions(points)
        return functions.T @ self.surpluses, lambda weights: gradients(self.surpluses @ weights.T)


@dataclass(frozen=True, eq=False)
class VanishingInterpolant:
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
        responses, pullback = self.quotient(box.centre + box.half_width * local)
        bubble = _bubble(local)
        slopes = -2 * local * bubble / np.maximum(1 - local**2, np.finfo(float).tiny) / box.half_width

        def product_rule(weights: Matrix) -> Matrix:
            rises: Matrix = slopes * (weights * responses).sum(axis=1, keepdims=True)
            return bubble * pullback(weights) + rises

        return bubble * responses, product_rule


def interpolate(grid: SparseGrid, values: Matrix) -> Interpolant:
    """The interpolant of `values`, (points, responses). Where they are NaN it is as smooth as it can be."""
    earlier_levels = list(grid.earlier_levels())
    surpluses = np.empty(values.shape)
    gaps = np.isnan(values)
    alike: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(gaps.T):
        alike.setdefault(pattern.tobytes(), []).append(column)
    for columns in alike.values():
        surpluses[:, columns] = _surpluses(
            earlier_levels, grid.levels, values[:, columns], gaps[:, columns[0]]
        )
    return Interpolant(grid, surpluses)


def interpolate_vanishing(grid: SparseGrid, values: Matrix) -> VanishingInterpolant:
    """The interpolant of `values` on an open grid that is zero on the boundary of its box."""
    return VanishingInterpolant(interpolate(grid, values / _bubble(grid.box.local(grid.points))))


def _bubble(local: Matrix) -> Matrix:
    bubble: Matrix = (1 - local**2).prod(axis=1, keepdims=True)
    return bubble


def _surpluses(
    earlier_levels: Sequence[tuple[slice, csr_array]], levels: Vector, values: Matrix, gaps: NDArray[np.bool_]
) -> Matrix:
    """Equation 2, level by level.

    A failed point that took the earlier levels' value would be a spike to all later ones. So its surplus
    is an unknown, chosen to make the fine levels' surpluses least.
    """
    if gaps.all():
        return np.zeros(values.shape)
    free = np.flatnonzero(gaps & (levels < levels[-1]))[:MOST_GAPS]
    offset = values[np.argmin(gaps)]
    columns = np.hstack([np.where(gaps[:, None], 0, values - offset), np.zeros((len(values), free.size))])
    columns[free, values.shape[1] + np.arange(free.size)] = 1
    for level, earlier in earlier_levels:
        columns[level] -= ~gaps[level, None] * (earlier @ columns[: level.start])
    surpluses, effects = np.hsplit(columns, [values.shape[1]])
    if free.size:
        weights = (DECAY**levels * (levels > 1))[:, None]
        surpluses = surpluses - effects @ np.linalg.lstsq(weights * effects, weights * surpluses)[0]
    surpluses[0] += offset
    return surpluses


class ModelTerm(Protocol):
    """One part of a model of the responses."""

    def __len__(self) -> int:
        """The number of its basis functions."""

    def __call__(self, points: Matrix) -> tuple[Matrix, Pullback]:
        """The responses, (points, responses), and the map from their weights to gradients."""


@dataclass(frozen=True, eq=False)
class AffineTerm:
    """offset + (x - anchor) @ slopes."""

    anchor: Vector
    offset: Vector
    slopes: Matrix
    """Shape (variables, responses)."""

    def __len__(self) -> int:
        return self.anchor.size + 1

    def __call__(self, points: Matrix) -> tuple[Matrix, Pullback]:
        return self.offset + (points - self.anchor) @ self.slopes, lambda weights: weights @ self.slopes.T


@dataclass(frozen=True, eq=False)
class ResponseModel:
    """A sum of terms for each response. The objective combines the responses as it does real ones."""

    responses: Responses
    terms: tuple[ModelTerm, ...] = ()

    def plus(self, term: ModelTerm) -> "ResponseModel":
        return replace(self, terms=(*self.terms, term))

    def predict(self, points: Matrix) -> Matrix:
        """A row of responses for each point."""
        return np.vstack([self._sum(block)[0] for block in self._blocks(points)])

    def objective(self, points: Matrix) -> tuple[Vector, Matrix]:
        """The value and the gradient at each point."""
        values, gradients = [], []
        for block in self._blocks(points):
            responses, pullbacks = self._sum(block)
            value, weights = self.responses.combine(responses)
            values.append(value)
            gradients.append(sum((pullback(weights) for pullback in pullbacks), np.zeros(block.shape)))
        return np.concatenate(values), np.vstack(gradients)

    def _sum(self, points: Matrix) -> tuple[Matrix, list[Pullback]]:
        parts = [term(points) for term in self.terms]
        total = sum((responses for responses, _ in parts), np.zeros((len(points), self.responses.size)))
        return total, [pullback for _, pullback in parts]

    def _blocks(self, points: Matrix) -> list[Matrix]:
        step = max(4, BLOCK // (1 + sum(map(len, self.terms))))
        return [points[begin : begin + step] for begin in range(0, len(points), step)]
