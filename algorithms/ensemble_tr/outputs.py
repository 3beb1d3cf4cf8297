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

    def levels(self, step: Vector) -> Vector:
        """Of all sides, with their margins."""
        excesses = self.excesses(step)
        table, ways = self.sides.shares(excesses)
        deviations = self.surrogate.at(self.radius * step).deviation(table)[0][ways]
        return self.sides.levels(excesses) + self._margins(deviations, self.sides.all)[0]

    def linearized(self, step: Vector, chosen: Indices) -> tuple[Vector, Matrix]:
        """The `levels` of some sides, and their gradients."""
        sides, prediction = self.sides, self.surrogate.at(self.radius * step)
        excesses = self.at_incumbent + prediction.changes()
        table, ways = sides.shares(excesses)
        used, which = np.unique(ways[chosen], return_inverse=True)
        deviations, deviation_slopes = prediction.deviation(table[used])
        margins, growth = self._margins(deviations[which], chosen)
        slopes = sides.signs[chosen, None] * prediction.slope(table[ways[chosen]], sides.owners[chosen])
        slopes += growth[:, None] * deviation_slopes[which]
        return sides.levels(excesses)[chosen] + margins, self.radius * slopes

    def _margins(self, deviations: Vector, chosen: Indices) -> tuple[Vector, Vector]:
        """And their derivatives by the deviations, which are those of the columns' pooled variance."""
        regression, sides = self.surrogate.regression, self.sides
        factors = self.margin * np.sqrt(regression.variances / regression.variance)[sides.owners[chosen]]
        wanted, room = factors * deviations, NARROWEST * sides.tolerances[chosen]
        kept = np.where(sides.are_equalities[chosen], room / (room + wanted + np.finfo(float).tiny), 1.0)
        return wanted * kept, factors * kept**2
