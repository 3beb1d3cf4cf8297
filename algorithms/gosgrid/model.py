"""A model of the objective: a sum of terms for each response, combined as the objective combines them."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from algorithms.gosgrid.grid import BLOCK
from algorithms.gosgrid.interpolation import Pullback
from algorithms.interface import Matrix, Vector
from algorithms.responses import Responses


class Term(Protocol):
    def __len__(self) -> int:
        """The number of its basis functions."""

    def __call__(self, points: Matrix) -> tuple[Matrix, Pullback]:
        """A row of responses for each point."""


@dataclass(frozen=True, eq=False)
class Plane:
    anchor: Vector
    offset: Vector
    slopes: Matrix
    """Shape (variables, responses)."""

    def __len__(self) -> int:
        return self.anchor.size + 1

    def __call__(self, points: Matrix) -> tuple[Matrix, Pullback]:
        return self.offset + (points - self.anchor) @ self.slopes, lambda weights: weights @ self.slopes.T


@dataclass(frozen=True, eq=False)
class Model:
    responses: Responses
    terms: tuple[Term, ...] = ()

    def plus(self, term: Term) -> "Model":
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
