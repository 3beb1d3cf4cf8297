"""The trust region: a ball of the infinity norm, cut by the unit box and by any linear constraints."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits

# These four are our own choices, in radii.
# Every plane is moved out by this much, so that the step 0 is strictly inside even a slab of no width.
CLEARANCE = 1e-6
# A direction in which the polytope is narrower than this is left out of the models.
LEAST_WIDTH = 1e-4
# A polytope that is this wide in every direction gives good pivots without a change of coordinates.
AMPLE_WIDTH = 0.7
# Newton steps towards the analytic centre. From a vertex, each at least doubles the distance to the planes.
CENTRING_STEPS = 40


@dataclass(frozen=True, eq=False)
class Polytope:
    """The steps s with lower <= s <= upper and A s <= b. The rows of A have unit length."""

    lower: Vector
    upper: Vector
    rows: LinearLimits

    @cached_property
    def planes(self) -> LinearLimits:
        """All the inequalities as one system: the rows, then the upper bounds, then the lower bounds."""
        axes = np.eye(self.lower.size)
        return LinearLimits(
            np.vstack([self.rows.matrix, axes, -axes]),
            np.concatenate([self.rows.bound, self.upper, -self.lower]),
        )

    def cut(self, matrix: Matrix, bound: Vector) -> "Polytope":
        """The part in which also `matrix @ step <= bound`."""
        rows = LinearLimits(np.vstack([self.rows.matrix, matrix]), np.append(self.rows.bound, bound))
        return Polytope(self.lower, self.upper, rows)

    def project(self, step: Vector) -> Vector | None:
        """The Euclidean projection of a step on the polytope, or None if none is found."""
        with suppress(ValueError, RuntimeError):
            return self.rows.project(step, self.lower, self.upper)
        return None

    def nearest(self, step: Vector) -> Vector:
        """The projection of a step, or the step 0 where rounding defeats the projection."""
        inside = self.project(step)
        return np.zeros_like(step) if inside is None else inside

    def random_step(self, random: np.random.Generator) -> Vector:
        """A uniform step of the box. If it breaks a row, a convex combination of 0 and two projections.

        A projection alone would give the same few vertices again and again.
        """
        step = random.uniform(self.lower, self.upper)
        if self.rows.holds(step):
            return step
        weights = random.dirichlet(np.ones(3))
        mixed: Vector = weights[:2] @ np.array([self.nearest(step), self.nearest(-step)])
        return mixed

    def farthest(self, direction: Vector) -> Vector:
        """The step inside that maximizes `direction @ step`, by a linear program."""
        box = np.column_stack([self.lower, self.upper])
        found = linprog(-direction / np.abs(direction).max(), self.rows.matrix, self.rows.bound, bounds=box)
        return self.nearest(direction if found.x is None else found.x)

    def analytic_centre(self) -> tuple[Vector, Vector]:
        """The step that maximizes Σ log(slack) over `planes`, approximately, and those positive slacks.

        This is the damped Newton method (Boyd and Vandenberghe, 2004, section 8.5.3), written in the slacks.
        """
        planes = self.planes
        slacks: Vector = planes.bound + CLEARANCE
        lengths = np.array([0.99, 0.9, *0.5 ** np.arange(1, 12)])
        for _ in range(CENTRING_STEPS):
            orthogonal = np.linalg.qr(planes.matrix / slacks[:, None])[0]
            growth = orthogonal @ orthogonal.sum(axis=0)
            if growth @ growth < 0.01:
                break
            factors = 1 + np.outer(lengths, growth) / max(-growth.min(), 1e-3)
            factors = np.vstack([factors, 1 + growth])
            factors = factors[factors.min(axis=1) > 1e-3]
            slacks = slacks * factors[np.log(factors).sum(axis=1).argmax()]
        return self.upper + CLEARANCE - slacks[len(self.rows) :][: self.upper.size], slacks

    def scaling(self) -> Matrix | None:
        """A matrix T, (k, n), such that a thin polytope is wide in all k coordinates `T @ step`.

        Its rows are the axes of the Dikin ellipsoid at the analytic centre, each divided by the polytope's
        width along it. Axes of no width are left out. Returns None if the polytope is wide enough as it is.
        """
        if not len(self.rows):
            return None
        planes, slacks = self.planes, self.analytic_centre()[1]
        axes = np.linalg.svd(planes.matrix / slacks[:, None], full_matrices=False)[2]
        rates = planes.matrix @ axes.T / slacks[:, None]
        widths = 1 / rates.max(axis=0) - 1 / rates.min(axis=0)
        if widths.min() >= AMPLE_WIDTH:
            return None
        kept = (widths >= LEAST_WIDTH) | (widths == widths.max())
        scaling: Matrix = axes[kept] / np.clip(widths[kept, None], LEAST_WIDTH, 1.0)
        return scaling


@dataclass(frozen=True, eq=False)
class Region:
    """A centre x_k, which keeps the linear `limits`, and a radius Δ_k.

    Models work in *steps* s = (x - x_k) / Δ_k, which are displacements in radii. That keeps their linear
    algebra as well scaled at the last radius as at the first.
    """

    centre: Vector
    radius: float
    limits: LinearLimits | None = None

    @property
    def lower(self) -> Vector:
        """The least step in each variable, from -1 to 0."""
        return np.maximum(-self.centre / self.radius, -1.0)

    @property
    def upper(self) -> Vector:
        """The greatest step in each variable, from 0 to 1."""
        return np.minimum((1 - self.centre) / self.radius, 1.0)

    def polytope(self, stretch: float = 1.0) -> Polytope:
        """The feasible steps of at most `stretch` radii. Rows that no such step can reach are left out."""
        wider = Region(self.centre, stretch * self.radius)
        lower, upper = stretch * wider.lower, stretch * wider.upper
        if self.limits is None:
            return Polytope(lower, upper, LinearLimits.none(lower.size))
        normals = self.limits.matrix / self.limits.lengths[:, None]
        slacks = np.maximum(-self.limits.excess(self.centre) / self.limits.lengths, 0.0) / self.radius
        near = np.maximum(normals * lower, normals * upper).sum(axis=1) > slacks
        return Polytope(lower, upper, LinearLimits(normals[near], slacks[near]))

    @cached_property
    def scaling(self) -> Matrix | None:
        """The `Polytope.scaling` of the feasible steps."""
        return self.polytope().scaling()

    def steps(self, points: Matrix) -> Matrix:
        return (points - self.centre) / self.radius

    def point(self, step: Vector) -> Vector:
        """x_k + Δ_k s. In spite of rounding, it keeps the limits, and a step to a bound ends on the bound."""
        point = self.centre + self.radius * step
        if self.limits is not None and not self.limits.holds(np.clip(point, 0.0, 1.0)):
            inside = Polytope(np.zeros_like(point), np.ones_like(point), self.limits).project(point)
            point = self.centre if inside is None else inside
        rounding = 2 * np.finfo(float).eps
        return np.where(point < rounding, 0.0, np.where(point > 1 - rounding, 1.0, point))


def length(step: Vector) -> float:
    """The infinity norm."""
    return float(np.abs(step).max())
