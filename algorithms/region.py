"""The trust region: a ball of the infinity norm, cut by the unit box and by any linear limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits
from algorithms.polytope import Polytope


@dataclass(frozen=True, eq=False)
class Region:
    """A centre x_k and a radius Δ_k.

    Models and pivots work in *steps*: displacements from the centre in units of the radius. That keeps
    their linear algebra as well scaled at the last radius as at the first.
    """

    centre: Vector
    radius: float
    limits: LinearLimits | None = None
    """The centre keeps them."""

    @property
    def lower(self) -> Vector:
        """The least step in each variable, from -1 to 0."""
        return np.maximum(-self.centre / self.radius, -1.0)

    @property
    def upper(self) -> Vector:
        """The greatest step in each variable, from 0 to 1."""
        return np.minimum((1 - self.centre) / self.radius, 1.0)

    def polytope(self, stretch: float = 1.0) -> Polytope:
        """The steps allowed within `stretch` radii. Rows that are out of their reach are left out."""
        wider = Region(self.centre, stretch * self.radius)
        lower, upper = stretch * wider.lower, stretch * wider.upper
        if self.limits is None:
            return Polytope(lower, upper, LinearLimits.none(lower.size))
        normals = self.limits.matrix / self.limits.lengths[:, None]
        room = np.maximum(-self.limits.excess(self.centre) / self.limits.lengths, 0.0) / self.radius
        near = np.maximum(normals * lower, normals * upper).sum(axis=1) > room
        return Polytope(lower, upper, LinearLimits(normals[near], room[near]))

    @cached_property
    def frame(self) -> Matrix | None:
        """See `Polytope.frame`."""
        return self.polytope().frame()

    def steps(self, points: Matrix) -> Matrix:
        return (points - self.centre) / self.radius

    def point(self, step: Vector) -> Vector:
        """Where a step leads. One that goes to a bound ends exactly on it, and none breaks a limit."""
        point = self.centre + self.radius * step
        if self.limits is not None and not self.limits.holds(np.clip(point, 0.0, 1.0)):
            inside = Polytope(np.zeros_like(point), np.ones_like(point), self.limits).project(point)
            point = self.centre if inside is None else inside
        rounding = 2 * np.finfo(float).eps
        return np.where(point < rounding, 0.0, np.where(point > 1 - rounding, 1.0, point))


def length(step: Vector) -> float:
    """The infinity norm."""
    return float(np.abs(step).max())
