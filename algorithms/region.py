"""The trust region: a ball of the infinity norm, cut by the unit box."""

from dataclasses import dataclass

import numpy as np

from algorithms.interface import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Region:
    """A centre x_k and a radius Δ_k.

    Models and pivots work in *steps*: displacements from the centre in units of the radius. That keeps
    their linear algebra as well scaled at the last radius as at the first.
    """

    centre: Vector
    radius: float

    @property
    def lower(self) -> Vector:
        """The least step in each variable, from -1 to 0."""
        return np.maximum(-self.centre / self.radius, -1.0)

    @property
    def upper(self) -> Vector:
        """The greatest step in each variable, from 0 to 1."""
        return np.minimum((1 - self.centre) / self.radius, 1.0)

    def steps(self, points: Matrix) -> Matrix:
        return (points - self.centre) / self.radius

    def point(self, step: Vector) -> Vector:
        """Where a step leads. One that goes to a bound ends exactly on it."""
        point = self.centre + self.radius * step
        rounding = 2 * np.finfo(float).eps
        return np.where(point < rounding, 0.0, np.where(point > 1 - rounding, 1.0, point))


def length(step: Vector) -> float:
    """The infinity norm."""
    return float(np.abs(step).max())
