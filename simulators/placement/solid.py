"""A part of a grid as a body in space.

At each depth a column of cells is the quadrilateral between its four pillars, and within the column a
cell's top and bottom are bilinear. Cells so defined leave no gap and do not overlap, even at a fault.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulators.arrays import Flags, Floats, Integers
from simulators.grid.geometry import Geometry

# Newton's method is exact at once in a parallelogram, and reaches rounding by then in a sound cell.
_NEWTON_STEPS = 5
# Of a cell's size: a point this near to its faces is on them.
_ON_FACE = 1e-9
# The nearest cell is looked for in this many of the columns whose boxes are nearest.
_NEAR_COLUMNS = 12
_SIDES = np.arange(2)
_DEEP = 1024.0


@dataclass(frozen=True, eq=False)
class Solid:
    geometry: Geometry
    member: Flags
    """Indexed [k, j, i]: whether the cell belongs to it."""

    @cached_property
    def columns(self) -> tuple[Integers, Integers]:
        """j and i of each column that has a member."""
        j, i = np.nonzero(self.member.any(axis=0))
        return j, i

    @cached_property
    def boxes(self) -> Floats:
        """Indexed [low or high, coordinate, column]: the box around the members of each of `columns`."""
        depths, (j, i) = self.geometry.depths, self.columns
        top = depths[:, :, :, 0].min(axis=(3, 4)).min(axis=0, where=self.member, initial=np.inf)[j, i]
        bottom = depths[:, :, :, 1].max(axis=(3, 4)).max(axis=0, where=self.member, initial=-np.inf)[j, i]
        corners = np.concatenate([self.section(j, i, top), self.section(j, i, bottom)], axis=1)
        low = np.vstack([corners.min(axis=(1, 2)).T, top])
        return np.array([low, np.vstack([corners.max(axis=(1, 2)).T, bottom])])

    @property
    def box(self) -> Floats:
        """Indexed [low or high, coordinate]."""
        return np.array([self.boxes[0].min(axis=1), self.boxes[1].max(axis=1)])

    def section(self, j: Integers, i: Integers, depth: Floats) -> Floats:
        """Indexed [column, low or high j, low or high i, x or y]: where its pillars are at a depth."""
        lines = self._pillar_lines[j[:, None, None] + _SIDES[:, None], i[:, None, None] + _SIDES]
        section: Floats = lines[..., :2] + lines[..., 2:] * depth[:, None, None, None]
        return section

    @cached_property
    def _pillar_lines(self) -> Floats:
        """Indexed [j, i]: x and y at depth 0, then their change with depth."""
        rows, columns = self.geometry.pillars.shape[:2]
        j, i = np.arange(rows)[:, None], np.arange(columns)
        level, below = (
            self.geometry.on_pillars(j, i, np.full((rows, columns), z))[..., :2] for z in (0, _DEEP)
        )
        return np.concatenate([level, (below - level) / _DEEP], axis=2)

    def corners(self, k: Integers, j: Integers, i: Integers) -> Floats:
        """Indexed [cell, top or bottom, low or high j, low or high i, coordinate]."""
        depths = self.geometry.depths[k, j, i]
        return np.stack([self._on_pillars(j, i, depths[:, face]) for face in (0, 1)], axis=1)

    def _on_pillars(self, j: Integers, i: Integers, depths: Floats) -> Floats:
        return self.geometry.on_pillars(j[:, None, None] + _SIDES[:, None], i[:, None, None] + _SIDES, depths)

    def merged(self) -> "Solid":
        """The same body with one cell for each run of members down a column, which takes far less memory."""
        padded = np.pad(self.member, ((1, 1), (0, 0), (0, 0)))
        run = np.cumsum(self.member & ~padded[:-2], axis=0) - 1
        depths = np.zeros((run.max() + 1, *self.geometry.depths.shape[1:]))
        member = np.zeros(depths.shape[:3], bool)
        for face, neighbour in enumerate((padded[:-2], padded[2:])):
            k, j, i = np.nonzero(self.member & ~neighbour)
            depths[run[k, j, i], j, i, face] = self.geometry.depths[k, j, i, face]
            member[run[k, j, i], j, i] = True
        return Solid(Geometry(self.geometry.pillars, depths), member)

    def depths_under(self, x: float, y: float) -> Floats:
        """The least and greatest depth of the columns at a place, or of all if none is there."""
        low, high = self.boxes
        there = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1])
        return np.array([low[2, there].min(), high[2, there].max()]) if there.any() else self.box[:, 2]

    def contains(self, point: Floats) -> bool:
        """A point whose depth is NaN stands for the vertical line through it."""
        return bool(self._holds(*self._near(point, np.zeros(3, bool))).any())

    def nearest(self, point: Floats, free: Flags, margin: float) -> Floats | None:
        """A near point that is `margin` inside, and differs in the `free` coordinates only, if any."""
        k, j, i, points = self._near(point, free)
        if not k.size:
            return None
        # With a coordinate held, a cell's nearest point may be of no use where its centre is.
        moved = [self._clamped(k, j, i, points, each) for each in (margin, np.inf)]
        found = np.concatenate([np.where(free | np.isnan(point), each, points) for each in moved])
        found = found[self._holds(np.tile(k, 2), np.tile(j, 2), np.tile(i, 2), found)]
        if not found.size:
            return None
        best = found[np.nansum((found - point) ** 2, axis=1).argmin()]
        return np.where(np.isnan(point), point, best)

    def _near(self, point: Floats, free: Flags) -> tuple[Integers, Integers, Integers, Floats]:
        """The members that the point may reach soonest, and the point for each."""
        low, high = self.boxes
        gaps = np.fmax(np.fmax(low - point[:, None], point[:, None] - high), 0)
        reachable = np.flatnonzero((gaps <= _ON_FACE * (high - low))[~free].all(axis=0))
        if free.any():
            order = np.argsort((gaps[:, reachable] ** 2).sum(axis=0), kind="stable")
            reachable = reachable[order[:_NEAR_COLUMNS]]
        j, i = (index[reachable] for index in self.columns)
        k, column = np.nonzero(self.member[:, j, i])
        j, i, points = j[column], i[column], np.tile(point, (k.size, 1))
        if np.isnan(point[2]):
            points[:, 2] = self.geometry.depths[k, j, i].mean(axis=(1, 2, 3))
        return k, j, i, points

    def _holds(self, k: Integers, j: Integers, i: Integers, points: Floats) -> Flags:
        across = local_coordinates(self.section(j, i, points[:, 2]), points[:, :2])
        top, bottom = self._faces(k, j, i, across)
        slack = _ON_FACE * (bottom - top)
        between = (top < bottom) & (top - slack <= points[:, 2]) & (points[:, 2] <= bottom + slack)
        held: Flags = between & (abs(across - 0.5) <= 0.5 + _ON_FACE).all(axis=1)
        return held

    def _clamped(self, k: Integers, j: Integers, i: Integers, points: Floats, margin: float) -> Floats:
        depths = self.geometry.depths[k, j, i].reshape(-1, 8)
        section = self.section(j, i, points[:, 2].clip(depths.min(axis=1), depths.max(axis=1)))
        sides = np.stack([np.diff(section, axis=axis).mean(axis=(1, 2)) for axis in (2, 1)], axis=1)
        inset = margin / np.maximum(np.linalg.norm(sides, axis=2), _ON_FACE)
        across = 0.5 + _within(local_coordinates(section, points[:, :2]) - 0.5, 0.5, inset)
        top, bottom = self._faces(k, j, i, across)
        middle = (top + bottom) / 2
        depth = middle + _within(points[:, 2] - middle, (bottom - top) / 2, margin)
        place = np.einsum("cji,cjix->cx", corner_weights(across), self.section(j, i, depth))
        return np.column_stack([place, depth])

    def _faces(self, k: Integers, j: Integers, i: Integers, across: Floats) -> tuple[Floats, Floats]:
        top, bottom = np.einsum("cji,cfji->fc", corner_weights(across), self.geometry.depths[k, j, i])
        return top, bottom


def _within(offsets: Floats, half: Floats | float, inset: Floats | float) -> Floats:
    """Offsets from a middle, with those beyond `half` brought `inset` inside. An infinite one moves all."""
    is_kept = (abs(offsets) <= half) & np.isfinite(inset)
    return np.where(is_kept, offsets, np.sign(offsets) * np.maximum(half - inset, 0))


def corner_weights(across: Floats) -> Floats:
    """Indexed [point, low or high j, low or high i]: the bilinear weights at some local coordinates."""
    along_i, along_j = (np.stack([1 - each, each], axis=1) for each in across.T)
    weights: Floats = along_j[:, :, None] * along_i[:, None, :]
    return weights


def local_coordinates(sections: Floats, points: Floats) -> Floats:
    """Indexed [point, along i or j]: from 0 to 1 inside each point's quadrilateral."""
    origin = sections[:, 0, 0]
    along_i, along_j = sections[:, 0, 1] - origin, sections[:, 1, 0] - origin
    twist = sections[:, 1, 1] - origin - along_i - along_j
    u, v = np.full((2, len(points), 1), 0.5)
    for _ in range(_NEWTON_STEPS):
        miss = points - origin - u * along_i - v * along_j - u * v * twist
        by_u, by_v = along_i + v * twist, along_j + u * twist
        area = wedge(by_u, by_v)
        area[area == 0] = np.inf
        # Far outside, the map folds over. All that is asked there is on which side the point lies.
        u = (u + (wedge(miss, by_v) / area)[:, None]).clip(-0.5, 1.5)
        v = (v + (wedge(by_u, miss) / area)[:, None]).clip(-0.5, 1.5)
    return np.hstack([u, v])


def wedge(first: Floats, second: Floats) -> Floats:
    """The signed area between vectors in the plane."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
