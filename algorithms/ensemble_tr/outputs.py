"""The model of the output limits: what each side would come to at a step, with a margin."""

from dataclasses import dataclass

import numpy as np

from algorithms.ensemble_tr.sides import Indices, Sides
from algorithms.ensemble_tr.surrogate import Surrogate
from algorithms.interface import Matrix, Vector

# The most of an equality's tolerance that a margin takes. In doubt, a step aims at the middle.
NARROWEST = 0.9


@dataclass(frozen=True, eq=False)
class Outputs:
    """Steps are in radii. The surrogate has a column for each limit, in scales."""

    sides: Sides
    surrogate: Surrogate
    at_incumbent: Matrix
    radius: float
    margin: float
    """Standard deviations by which a step keeps clear of a limit. Half of those that aim at it miss."""

    def excesses(self, step: Vector) -> Matrix:
        return self.at_incumbent + self.surrogate.at(self.radius * step).changes()

    def violation(self, step: Vector) -> float:
        """With no margin."""
        return self.sides.violation(self.excesses(step))

    def at(self, step: Vector) -> "Forecast":
        return Forecast(self, step)


class Forecast:
    """The sides at one step, with their margins."""

    def __init__(self, outputs: Outputs, step: Vector) -> None:
        self._sides, self._radius = outputs.sides, outputs.radius
        self._prediction = outputs.surrogate.at(outputs.radius * step)
        excesses = outputs.at_incumbent + self._prediction.changes()
        table, ways = self._sides.shares(excesses)
        used = np.bincount(ways, minlength=len(table)) > 0
        self._table, self._ways = table[used], (used.cumsum() - 1)[ways]
        deviations, self._deviation_slopes = self._prediction.deviation(self._table)
        margins, self._growth = _margins(outputs, deviations[self._ways])
        self.levels: Vector = self._sides.levels(excesses) + margins

    def shares(self, chosen: Indices) -> Matrix:
        """Of the realizations in some sides."""
        shares: Matrix = self._table[self._ways[chosen]]
        return shares

    def slopes(self, chosen: Indices) -> Matrix:
        sides = self._sides
        slopes: Matrix = self._prediction.slope(self.shares(chosen), sides.owners[chosen])
        slopes *= sides.signs[chosen, None]
        slopes += self._growth[chosen, None] * self._deviation_slopes[self._ways[chosen]]
        return self._radius * slopes


def _margins(outputs: Outputs, deviations: Vector) -> tuple[Vector, Vector]:
    """And their derivatives by the deviations, which are those of the columns' pooled variance."""
    regression, sides = outputs.surrogate.regression, outputs.sides
    factors = outputs.margin * np.sqrt(regression.variances / regression.variance)[sides.owners]
    wanted, room = factors * deviations, NARROWEST * sides.tolerances
    kept = np.where(sides.are_equalities, room / (room + wanted + np.finfo(float).tiny), 1.0)
    return wanted * kept, factors * kept**2
