"""One placed well: its coordinates, and the room that it has."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from runner.problem.placement.table import Wells
from simulators.arrays import Flags, Floats
from simulators.placement.solid import Solid
from simulators.plan import PlacedWell


def coordinate_names(vertical: bool) -> list[str]:
    if vertical:
        return ["position.x", "position.y"]
    return [f"{end}.{axis}" for end in ("heel", "toe") for axis in "xyz"]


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

    @property
    def is_vertical(self) -> bool:
        return self.well.layers is not None

    @property
    def free(self) -> Flags:
        return self.lower < self.upper

    def segment(self, values: Floats) -> Floats:
        """Indexed [heel or toe, coordinate]."""
        if self.is_vertical:
            return np.array([[*values, self.well.heel[2]], [*values, self.well.toe[2]]])
        return values.reshape(2, 3)

    def open_segment(self, values: Floats) -> Floats:
        """The part of the segment that can be open in any realization."""
        segment = self.segment(values)
        if self.bodies:
            depths = np.array([body.depths_under(*values) for body, _ in self.bodies])
            segment[:, 2] = np.clip([depths.min(), depths.max()], *segment[:, 2])
        return segment

    def placed(self, values: Floats) -> PlacedWell:
        heel, toe = self.segment(values).tolist()
        return replace(self.well, heel=tuple(heel), toe=tuple(toe))

    def by_values(self, by_ends: Floats) -> Floats:
        """A derivative by the segment's coordinates, as one by the values."""
        return by_ends[:, :2].sum(axis=0) if self.is_vertical else by_ends.ravel()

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
        ends = ["position"] if self.is_vertical else ["heel", "toe"]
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
        return np.array([[*values, depth]]) if self.is_vertical else values.reshape(2, 3).copy()


@lru_cache(maxsize=4096)
def _contains(solid: Solid, point: bytes) -> bool:
    """Most ends are asked about again and again while another is being moved."""
    return solid.contains(np.frombuffer(point))
