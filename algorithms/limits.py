"""Constraints as optimizers see them: linear ones that are known, and limits on what is simulated."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog, nnls

from algorithms import interior_point
from algorithms.risk import Array, Risk

# A point this far beyond a plane, in the unit box, still counts as inside. It allows for rounding only.
SLACK = 1e-9
# Hit-and-run moves for each variable. Twice as many changed no moment of a sample of a thin slab.
_MIXING = 10
# The active-set method is exact, but beyond this many variables its dense matrices take seconds.
MOST_DENSE_PROJECTED = 500


@dataclass(frozen=True, eq=False)
class LinearLimits:
    """The constraints `matrix @ point <= bound` on the unit box. Each row keeps its constraint's units."""

    matrix: Array
    bound: Array
    relaxable: NDArray[np.bool_] | None = None
    """For each row, whether a point that violates it may be simulated. If None, no row is relaxable."""

    @classmethod
    def none(cls, variables: int) -> "LinearLimits":
        return cls(np.empty((0, variables)), np.empty(0))

    def __len__(self) -> int:
        return len(self.bound)

    @cached_property
    def lengths(self) -> Array:
        """The rows' norms. An excess divided by its row's norm is a distance in the unit box."""
        return row_norms(self.matrix)

    @cached_property
    def strict(self) -> "LinearLimits":
        """The rows that no simulated point may break."""
        if self.relaxable is None:
            return self
        return LinearLimits(self.matrix[~self.relaxable], self.bound[~self.relaxable])

    def excess(self, points: Array) -> Array:
        """`matrix @ point - bound`, of shape (..., rows), which is positive where a row is violated."""
        return points @ self.matrix.T - self.bound

    def holds(self, points: Array) -> NDArray[np.bool_]:
        """Whether each of the points, (..., n), keeps every row."""
        return np.asarray((self.excess(points) <= SLACK * self.lengths).all(axis=-1))

    def reach(self, points: Array, directions: Array) -> Array:
        """The greatest t, of shape (...), that keeps point + t direction inside the rows and the box."""
        rates = np.concatenate([directions @ self.matrix.T / self.lengths, directions, -directions], axis=-1)
        room = np.concatenate([-self.excess(points) / self.lengths, 1 - points, points], axis=-1)
        # A direction along a plane is not stopped by it, though rounding tilts it.
        outward = rates > 1e-12 * np.abs(directions).max(axis=-1, keepdims=True)
        steps = np.where(outward, np.maximum(room, 0) / np.where(outward, rates, 1.0), np.inf)
        return np.asarray(steps.min(axis=-1))

    def project(self, point: Array, lower: Array | float = 0.0, upper: Array | float = 1.0) -> Array:
        """The Euclidean projection of a point on the rows and the box between `lower` and `upper`.

        Raises ValueError if they have no point in common.
        """
        size = point.size
        lower, upper = np.broadcast_to(lower, size), np.broadcast_to(upper, size)
        nearest = np.clip(point, lower, upper)
        if self.holds(nearest):
            return nearest
        normals = self.matrix / self.lengths[:, None]
        if size > MOST_DENSE_PROJECTED:
            nearest = interior_point.project(point, normals, self.bound / self.lengths, lower, upper)
        else:
            room = np.concatenate([self.bound / self.lengths - normals @ point, upper - point, point - lower])
            planes = np.vstack([normals, np.eye(size), -np.eye(size)])
            step = least_distance(planes, room, np.zeros(len(room), bool))[0]
            nearest = np.clip(point + step, lower, upper)
        if not self.holds(nearest):
            raise ValueError("no point keeps all the linear limits")
        return nearest

    def centre(self) -> tuple[Array, float]:
        """The Chebyshev centre and the radius of the largest ball inside, negative if nothing is inside."""
        size = self.matrix.shape[1]
        planes = np.vstack([self.matrix / self.lengths[:, None], np.eye(size), -np.eye(size)])
        room = np.concatenate([self.bound / self.lengths, np.ones(size), np.zeros(size)])
        system = np.column_stack([planes, np.ones(len(planes))])
        found = linprog(np.append(np.zeros(size), -1.0), system, room, bounds=(None, None)).x
        return found[:-1], float(found[-1])

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """`count` points spread evenly inside, by hit-and-run along differences between walkers.

        Those directions take the region's own shape, so a thin slab is filled as fast as a cube.
        """
        size: int = self.matrix.shape[1]
        if not len(self):
            return random.random((count, size))
        number = max(count, 2 * size + 2)
        centre, radius = self.centre()
        if radius > SLACK:
            walkers = centre + radius / np.sqrt(size) * random.uniform(-1, 1, (number, size))
        else:
            corners = np.array([self.project(random.random(size)) for _ in range(number)])
            walkers = (corners + corners.mean(axis=0)) / 2
        for _ in range(_MIXING * size + 50):
            directions = walkers[random.permutation(number)] - walkers[random.permutation(number)]
            ahead, behind = self.reach(walkers, directions), self.reach(walkers, -directions)
            moves = np.isfinite(ahead + behind)
            steps = random.uniform(-np.where(moves, behind, 0), np.where(moves, ahead, 0))
            walkers = np.clip(walkers + steps[:, None] * directions, 0, 1)
        return np.asarray(walkers[:count])


def row_norms(matrix: Array) -> Array:
    """The Euclidean norm of each row, with 1 in place of 0 so that it can divide."""
    lengths = np.linalg.norm(matrix, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def least_distance(planes: Array, room: Array, likely: NDArray[np.bool_]) -> tuple[Array, Array]:
    """The shortest s with `planes @ s <= room`, and the multipliers (Lawson and Hanson, 1974, chapter 23).

    `planes`, (k, n), have unit length. The problem is solved through its dual, by non-negative least squares
    on a working set. That begins with the planes `likely` to be active, and others join once they are
    violated. Raises ValueError if there is no such s.
    """
    working, step, multipliers = np.zeros_like(likely), np.zeros(planes.shape[1]), np.zeros(len(room))
    target = np.append(step, 1.0)
    while (broken := (planes @ step > room + 1e-13) & ~working).any():
        working |= likely if not working.any() and (likely & broken).any() else broken
        scale = float(np.abs(room[working]).max())
        system = -np.vstack([planes[working].T, room[working] / scale])
        shares = nnls(system, target, maxiter=30 * system.shape[1] + 30)[0]
        left = system @ shares - target
        if abs(left[-1]) < 1e-12:
            raise ValueError("no point keeps all the linear limits")
        step, multipliers[working] = -scale * left[:-1] / left[-1], -scale * shares / left[-1]
    return step, multipliers


@dataclass(frozen=True)
class OutputLimit:
    """A limit on one simulated number g, its *excess*: g <= 0, or |g| <= `tolerance` for an equality."""

    risk: Risk = field(default_factory=lambda: Risk("worst"))
    """How the realizations' excesses make a candidate's."""
    tolerance: float | None = None
    """The positive tolerance of an equality, or None for an inequality."""
    scale: float = 1.0
    """A typical size of the limited quantity, by which violations of several limits are compared."""

    def __post_init__(self) -> None:
        if self.tolerance is not None and not self.tolerance > 0:
            raise ValueError(f"an equality needs a tolerance above 0, not {self.tolerance:g}")

    def combine(self, excesses: Array) -> Array:
        """A candidate's excess from those of its realizations, (..., realizations).

        The worst case of an equality is the excess that lies farthest on either side.
        """
        if self.tolerance is not None and self.risk.kind == "worst":
            farthest = np.abs(excesses).argmax(axis=-1)
            return np.take_along_axis(excesses, farthest[..., None], axis=-1)[..., 0]
        return self.risk(excesses)

    def beyond(self, excess: Array) -> Array:
        """How far an excess lies outside the limit, in scales; not positive where the limit holds."""
        return (excess if self.tolerance is None else np.abs(excess) - self.tolerance) / self.scale
