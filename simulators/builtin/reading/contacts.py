"""Which cells touch, and over what area. Across a fault, a cell may touch several in the next column."""

from dataclasses import dataclass

import numpy as np

from simulators.arrays import Flags, Floats, Integers
from simulators.grid.geometry import Geometry

# Bounds the memory that the search for overlaps takes.
_PAIRS_AT_ONCE = 2_000_000
_FACES_AT_ONCE = 20_000


@dataclass(frozen=True)
class Contacts:
    """Pairs of cells by flat index, with `second` on the far side of `first` along one axis."""

    first: Integers
    second: Integers
    area: Floats
    """The vector normal to each shared face, as long as the face is large."""


def lateral_contacts(geometry: Geometry, active: Flags, axis: int) -> Contacts:
    """Between neighbouring columns along x (axis 0) or y (axis 1)."""
    _, ny, nx = geometry.shape
    j, i = (indices.ravel() for indices in np.indices((ny - axis, nx - 1 + axis)))
    next_j, next_i = j + axis, i + 1 - axis
    # Each side is indexed [column pair, k, top or bottom, pillar].
    sides = np.moveaxis(geometry.depths, (0, 5 - axis), (3, 0))
    near, far = sides[1, j, i], sides[0, next_j, next_i]
    pair, near_k, far_k = _overlapping(near, far)
    first = (near_k * ny + j[pair]) * nx + i[pair]
    second = (far_k * ny + next_j[pair]) * nx + next_i[pair]
    kept = np.flatnonzero(active[first] & active[second])

    area = np.empty((kept.size, 3))
    for start in range(0, kept.size, _FACES_AT_ONCE):
        some = kept[start : start + _FACES_AT_ONCE]
        pillar_j: Integers = next_j[pair[some], None] + np.array([0, 1 - axis])
        pillar_i: Integers = next_i[pair[some], None] + np.array([0, axis])
        faces = near[pair[some], near_k[some]], far[pair[some], far_k[some]]
        area[start : start + some.size] = _shared_area(geometry, pillar_j, pillar_i, *faces)
    return Contacts(first[kept], second[kept], area)


def horizontal_area(geometry: Geometry, cells: Integers, side: int) -> Floats:
    """The normal vector of some cells' top (side 0) or bottom (side 1) faces."""
    k, j, i = np.unravel_index(cells, geometry.shape)
    corner = {
        (up, right): geometry.on_pillars(j + up, i + right, geometry.depths[k, j, i, side, up, right])
        for up, right in np.ndindex(2, 2)
    }
    return _quadrilateral(corner[0, 0], corner[0, 1], corner[1, 1], corner[1, 0])


def _quadrilateral(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    area: Floats = np.cross(c - a, d - b) / 2
    return area


def _overlapping(near: Floats, far: Floats) -> tuple[Integers, Integers, Integers]:
    """The column pair and the two layers of each pair of faces that may overlap."""
    layers = near.shape[1]
    faulted = (near != far).any(axis=(1, 2, 3))
    level = np.flatnonzero(~faulted)
    same_layer = np.tile(np.arange(layers), level.size)
    found = [(np.repeat(level, layers), same_layer, same_layer)]
    offset, at_once = np.flatnonzero(faulted), max(1, _PAIRS_AT_ONCE // layers**2)
    for start in range(0, offset.size, at_once):
        pairs = offset[start : start + at_once]
        ours, theirs = near[pairs, :, None], far[pairs, None, :]
        reaches_down = (ours[..., 1, :] > theirs[..., 0, :]).any(axis=-1)
        reaches_up = (ours[..., 0, :] < theirs[..., 1, :]).any(axis=-1)
        pair, near_k, far_k = np.nonzero(reaches_down & reaches_up)
        found.append((pairs[pair], near_k, far_k))
    pair, near_k, far_k = (np.concatenate(part) for part in zip(*found, strict=True))
    return pair, near_k, far_k


def _shared_area(geometry: Geometry, j: Integers, i: Integers, near: Floats, far: Floats) -> Floats:
    """The overlap of two faces between the same two pillars, as a polygon of up to six corners.

    Between leaning pillars the faces are curved. Like Flow, this joins the corners by straight lines.
    """
    (near_top, near_bottom), (far_top, far_bottom) = np.moveaxis(near, 1, 0), np.moveaxis(far, 1, 0)
    gaps = np.array([near_bottom - far_top, far_bottom - near_top])
    # Positions run from 0 on the first pillar to 1 on the second. The faces overlap from `start` to `end`.
    start = np.where(gaps[..., 0] < 0, _crossing(gaps), 0.0).max(axis=0)
    end = np.where(gaps[..., 1] < 0, _crossing(gaps), 1.0).min(axis=0)

    def outline(one: Floats, other: Floats, inner: np.ufunc) -> Floats:
        """The points where the inner of two edges starts, changes from one to the other, and ends."""
        along = np.column_stack([start, np.clip(_crossing(one - other), start, end), end])
        depth = inner(*(edge[:, :1] * (1 - along) + edge[:, 1:] * along for edge in (one, other)))
        first, second = (geometry.on_pillars(j[:, [side]], i[:, [side]], depth) for side in (0, 1))
        points: Floats = first + along[..., None] * (second - first)
        return points

    upper, lower = outline(near_top, far_top, np.maximum), outline(near_bottom, far_bottom, np.minimum)
    area: Floats = _quadrilateral(upper[:, :-1], upper[:, 1:], lower[:, 1:], lower[:, :-1]).sum(axis=1)
    has_height = (near_bottom > near_top).any(axis=1) & (far_bottom > far_top).any(axis=1)
    area[~(has_height & (gaps > 0).any(axis=2).all(axis=0) & (start < end))] = 0
    return area


def _crossing(gap: Floats) -> Floats:
    """Where a gap that is given on both pillars passes through zero; 0 if it does not."""
    first, second = gap[..., 0], gap[..., 1]
    position: Floats = np.divide(
        first, first - second, out=np.zeros(first.shape), where=(first * second <= 0) & (first != second)
    )
    return position
