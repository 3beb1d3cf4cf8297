"""One placed well: its coordinates, and the room that it has."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from runner.problem.placement.table import Wells
from runner.problem.placement.trajectory import Trajectory, length_of, path_weights
from simulators.arrays import Flags, Floats
from simulators.placement.crossing import cross
from simulators.placement.solid import Solid
from simulators.plan import PlacedWell


def point_names(vertical: bool, guides: int) -> list[str]:
    return ["position"] if vertical else ["heel", *(f"guide{number + 1}" for number in range(guides)), "toe"]


def coordinate_names(vertical: bool, guides: int) -> list[str]:
    return [f"{point}.{axis}" for point in point_names(vertical, guides) for axis in "xyz"[: 3 - vertical]]


@dataclass(frozen=True, eq=False)
class WellDomain:
    """`values` are the well's variables, in the order of `coordinate_names`."""

    table: Wells
    well: PlacedWell
    """At the start."""
    start: Floats
    lower: Floats
    upper: Floats
    solids: tuple[tuple[int, Solid], ...] = ()
    """Each different body of cells that `within` means, with the first realization in which it does."""
    bodies: tuple[tuple[Solid, float], ...] = ()
    """Of a vertical well: the active cells of its layers, each with its share of the realizations."""
    dogleg_length: float = 30.0
    """The length for which dogleg severity is given."""

    @property
    def is_vertical(self) -> bool:
        return self.well.layers is not None

    @property
    def free(self) -> Flags:
        return self.lower < self.upper

    def points(self, values: Floats) -> Floats:
        """Indexed [point, coordinate]: the heel, the guide points and the toe."""
        if self.is_vertical:
            return np.array([[*values, self.well.heel[2]], [*values, self.well.toe[2]]])
        return values.reshape(-1, 3)

    def path(self, values: Floats) -> Floats:
        """Indexed [corner, coordinate]: the ends of the straight pieces from heel to toe."""
        points = self.points(values)
        return path_weights(points) @ points

    def open_segments(self, values: Floats) -> Floats:
        """Indexed [piece, end, coordinate]: the part of the path that can be open in any realization."""
        path = self.path(values)
        if self.bodies:
            depths = np.array([body.depths_under(*values) for body, _ in self.bodies])
            path[:, 2] = np.clip([depths.min(), depths.max()], *path[:, 2])
        return np.stack([path[:-1], path[1:]], axis=1)

    def trajectory(self, values: Floats) -> Trajectory:
        if (platform := self.table.platform) is None:
            return Trajectory(self.points(values))
        kickoff = platform[2] if self.table.kickoff is None else self.table.kickoff
        return Trajectory(self.points(values), np.array(platform), kickoff)

    def dogleg(self, values: Floats) -> float:
        """The greatest severity, in degrees for each `dogleg_length`."""
        return math.degrees(self.trajectory(values).curvature) * self.dogleg_length

    def measured_length(self, values: Floats) -> float:
        """From the platform if there is one. A vertical well ends with its layers, in the ensemble's mean."""
        path, length = self.path(values), length_of(self.path(values))
        if self.table.platform:
            if self.bodies:
                length = sum(
                    share * (np.max(body.depths_under(*values)) - path[0, 2]) for body, share in self.bodies
                )
            return length_of(self.trajectory(values).approach) + length
        if not self.bodies:
            return length
        radius = self.well.diameter / 2
        return length * sum(
            share * float(cross(body, path[0], path[1], radius).share.sum()) for body, share in self.bodies
        )

    def placed(self, values: Floats) -> PlacedWell:
        heel, *bends, toe = map(tuple, self.path(values).tolist())
        return replace(self.well, heel=heel, toe=toe, bends=tuple(bends))

    def by_values(self, values: Floats, by_path: Floats) -> Floats:
        """A derivative by the corners of the path, as one by the values."""
        if self.is_vertical:
            return np.asarray(by_path[:, :2].sum(axis=0))
        return (path_weights(self.points(values)).T @ by_path).ravel()

    def snapped(self, values: Floats) -> Floats:
        """Inside the bounds, and on a bound or a whole number of tolerances from the start."""
        values = values.clip(self.lower, self.upper)
        if not (step := self.table.tolerance):
            return values
        stepped = (self.start + step * np.rint((values - self.start) / step)).clip(self.lower, self.upper)
        choices = np.array([stepped, self.lower, self.upper])
        nearest: Floats = np.choose(abs(choices - values).argmin(axis=0), choices)
        return nearest

    def strays(self, values: Floats) -> list[tuple[str, int]]:
        """Each end that lies outside its cells, with a realization in which it does."""
        ends = point_names(self.is_vertical, len(self.table.guides))
        outside = (
            (
                end,
                next(
                    (number for number, solid in self.solids if not _contains(solid, point.tobytes())), None
                ),
            )
            for end, point in zip(ends, self._as_points(values, np.nan), strict=True)
        )
        return [(end, number) for end, number in outside if number is not None]

    def brought_inside(self, values: Floats, margin: float) -> Floats:
        """With each end moved into each body in turn, the whole bore and `margin` deep."""
        points = self._as_points(values, np.nan)
        for point, free in zip(points, self._as_points(self.free.astype(float), 0.0) > 0, strict=True):
            for _, solid in self.solids:
                if not _contains(solid, point.tobytes()):
                    moved = solid.nearest(point, free, margin + self.well.diameter / 2)
                    point[:] = point if moved is None else moved
        return points.ravel()[: values.size]

    def _as_points(self, values: Floats, depth: float) -> Floats:
        return np.array([[*values, depth]]) if self.is_vertical else values.reshape(-1, 3).copy()


@lru_cache(maxsize=4096)
def _contains(solid: Solid, point: bytes) -> bool:
    """Most ends are asked about again and again while another is being moved."""
    return solid.contains(np.frombuffer(point))
