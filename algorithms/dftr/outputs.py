"""Output limits as smooth inequalities, and their models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.dftr.interpolation import Indices
from algorithms.dftr.model import Models
from algorithms.interface import Matrix, Search, Vector

# A model's level counts as 0 up to this distance from its boundary, in radii: the solvers' precision.
PRECISION = 1e-8


class Sides:
    """Each output limit as inequalities level <= 0, in its scale. An equality has two.

    A limit that every realization must keep has them for each realization: the worst of several has a kink
    wherever two cross, which is just where optima lie.
    """

    def __init__(self, search: Search) -> None:
        self._limits = search.outputs
        counts = [
            (search.realizations if limit.risk.kind == "worst" else 1) * (1 if limit.tolerance is None else 2)
            for limit in self._limits
        ]
        self.owners: Indices = np.repeat(np.arange(len(counts)), counts)
        """The limit that each side belongs to."""
        depths = [
            np.inf if limit.tolerance is None else limit.tolerance / limit.scale for limit in self._limits
        ]
        self.depths: Vector = np.array(depths)[self.owners]
        """How far below 0 a level can go before the opposite side is nearer."""

    def levels(self, excesses: Matrix) -> Vector:
        """From shape (outputs, realizations)."""
        levels = []
        for limit, row in zip(self._limits, excesses, strict=True):
            excess = row if limit.risk.kind == "worst" else limit.combine(row[None])
            if limit.tolerance is not None:
                excess = np.concatenate([excess, -excess]) - limit.tolerance
            levels.append(excess / limit.scale)
        return np.concatenate(levels)

    def violation(self, levels: Vector) -> float:
        """As `Search.violation` counts it."""
        worst = np.zeros(len(self._limits))
        np.maximum.at(worst, self.owners, levels)
        return float(worst.sum())


@dataclass(frozen=True, eq=False)
class OutputModels:
    """The level of each side, as a function of the step."""

    sides: Sides
    at_centre: Vector
    models: Models

    @cached_property
    def steepness(self) -> Vector:
        """About how much each level changes over one radius."""
        curved = np.abs(self.models.multipliers @ (self.models.steps**2).sum(axis=1))
        steepness: Vector = np.linalg.norm(self.models.gradients, axis=1) + curved
        return np.where(steepness > 0, steepness, np.finfo(float).eps)

    def levels(self, step: Vector) -> Vector:
        return self.at_centre + self.models.changes(step)

    def broken(self, step: Vector, margins: Vector | float = 0.0) -> Indices:
        """The sides that a step does not keep by `margins`, the farthest first."""
        distances = (self.levels(step) + margins) / self.steepness
        broken = np.flatnonzero(distances > PRECISION)
        return broken[np.argsort(-distances[broken], kind="stable")]

    def violation(self, step: Vector) -> float:
        return self.sides.violation(self.levels(step)) if self.broken(step).size else 0.0
