"""The steps that a trust region allows when linear limits cut it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits

# Every plane is moved out by this much, so that the step 0 is strictly inside, even of a slab of no width.
CLEARANCE = 1e-6
# A direction with less room than this, in radii, counts as having none.
NO_ROOM = 1e-4
# Down to this much room, steps give good pivots as they are.
AMPLE_ROOM = 0.7
# From a vertex, Newton's method doubles the distance to the planes at least once in each of these.
CENTRING_STEPS = 40


@dataclass(frozen=True, eq=False)
class Polytope:
    """A box of steps, and rows of unit length that the step 0 keeps."""

    lower: Vector
    upper: Vector
    rows: LinearLimits

    @cached_property
    def planes(self) -> LinearLimits:
        """The rows and the sides of the box together."""
        axes = np.eye(self.lower.size)
        return LinearLimits(
            np.vstack([self.rows.matrix, axes, -axes]),
            np.concatenate([self.rows.bound, self.upper, -self.lower]),
        )

    def cut(self, matrix: Matrix, bound: Vector) -> "Polytope":
        rows = LinearLimits(np.vstack([self.rows.matrix, matrix]), np.append(self.rows.bound, bound))
        return Polytope(self.lower, self.upper, rows)

    def project(self, step: Vector) -> Vector | None:
        """The nearest step inside, or None if none is found."""
        with suppress(ValueError, RuntimeError):
            return self.rows.project(step, self.lower, self.upper)
        return None

    def nearest(self, step: Vector) -> Vector:
        """The same, but 0 where rounding defeats the projection."""
        inside = self.project(step)
        return np.zeros_like(step) if inside is None else inside

    def random_step(self, random: np.random.Generator) -> Vector:
        """Somewhere inside. Projection alone would give the same few vertices again and again."""
        step = random.uniform(self.lower, self.upper)
        if self.rows.holds(step):
            return step
        shares = random.dirichlet(np.ones(3))
        mixed: Vector = shares[:2] @ np.array([self.nearest(step), self.nearest(-step)])
        return mixed

    def farthest(self, direction: Vector) -> Vector:
        """A step inside with the greatest product with `direction`."""
        box = np.column_stack([self.lower, self.upper])
        found = linprog(-direction / np.abs(direction).max(), self.rows.matrix, self.rows.bound, bounds=box)
        return self.nearest(direction if found.x is None else found.x)

    def centre(self) -> tuple[Vector, Vector]:
        """About the analytic centre, and its distance to each of `planes`, which is never 0."""
        room = _room_at_centre(self.planes)
        return self.upper + CLEARANCE - room[len(self.rows) :][: self.upper.size], room

    def frame(self) -> Matrix | None:
        """Coordinates, `frame @ step`, in which a thin polytope has room in every direction.

        The axes are those of the ellipsoid at the analytic centre, each stretched until the chord along it
        is 1. Axes without room are left out. None if the steps themselves will do.
        """
        if not len(self.rows):
            return None
        planes = self.planes
        room = _room_at_centre(planes)
        axes = np.linalg.svd(planes.matrix / room[:, None], full_matrices=False)[2]
        rates = planes.matrix @ axes.T / room[:, None]
        chords = 1 / rates.max(axis=0) - 1 / rates.min(axis=0)
        if chords.min() >= AMPLE_ROOM:
            return None
        kept = (chords >= NO_ROOM) | (chords == chords.max())
        frame: Matrix = axes[kept] / np.clip(chords[kept, None], NO_ROOM, 1.0)
        return frame


def _room_at_centre(planes: LinearLimits) -> Vector:
    """The distances to the planes from about where their product is greatest."""
    room: Vector = planes.bound + CLEARANCE
    shares = np.array([0.99, 0.9, *0.5 ** np.arange(1, 12)])
    for _ in range(CENTRING_STEPS):
        scaled = planes.matrix / room[:, None]
        orthogonal = np.linalg.qr(scaled)[0]
        growth = orthogonal @ orthogonal.sum(axis=0)
        if growth @ growth < 0.01:
            break
        factors = 1 + np.outer(shares, growth) / max(-growth.min(), 1e-3)
        factors = np.vstack([factors, 1 + growth])
        factors = factors[factors.min(axis=1) > 1e-3]
        room = room * factors[np.log(factors).sum(axis=1).argmax()]
    return room
