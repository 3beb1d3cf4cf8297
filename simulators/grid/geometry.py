"""The shape of the cells. A block-centred grid becomes a corner-point one, as it does in Flow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.deck.deck import Deck
from simulators.errors import InputError, unsupported
from simulators.grid.numbers import Shape, read_array, read_full_array, read_shape, required


@dataclass(frozen=True)
class Geometry:
    """Straight pillars, and the depth at which each corner of each cell lies on its pillar."""

    pillars: Floats
    """Indexed [j, i, top or bottom, coordinate]."""
    depths: Floats
    """Indexed [k, j, i, top or bottom, low or high j, low or high i]."""

    @property
    def shape(self) -> Shape:
        nz, ny, nx = self.depths.shape[:3]
        return nz, ny, nx

    def on_pillars(self, j: Integers, i: Integers, depth: Floats) -> Floats:
        """Points at given depths on pillars, with their coordinates along a new last axis."""
        top, span = self.pillars[j, i, 0], self.pillars[j, i, 1] - self.pillars[j, i, 0]
        lean = np.divide(span, span[..., 2:], out=np.zeros_like(span), where=span[..., 2:] != 0)
        points: Floats = top + lean * (depth - top[..., 2])[..., None]
        points[..., 2] = depth
        return points

    @cached_property
    def spans(self) -> Floats:
        """Indexed [axis x, y or z, cell]: the vector between the centres of a cell's opposite faces."""
        _, j, i = np.ogrid[: self.shape[0], : self.shape[1], : self.shape[2]]
        spans = np.zeros((3, *self.shape, 3))
        for corner in np.ndindex(2, 2, 2):
            point = self.on_pillars(j + corner[1], i + corner[2], self.depths[(..., *corner)]) / 4
            for axis, side in enumerate(reversed(corner)):
                spans[axis] += point if side else -point
        return spans.reshape(3, -1, 3)

    @cached_property
    def face_depths(self) -> Floats:
        """Indexed [cell, top or bottom]: the mean depth of that face."""
        depths: Floats = self.depths.reshape(-1, 2, 4).mean(axis=2)
        return depths

    @property
    def sizes(self) -> Floats:
        """Indexed [axis, cell]: DX, DY and DZ."""
        spans = self.spans
        return np.array([np.hypot(*spans[0, :, :2].T), np.hypot(*spans[1, :, :2].T), spans[2, :, 2]])


def read_geometry(deck: Deck) -> Geometry:
    nz, ny, nx = shape = read_shape(deck)
    if corners := deck.find("ZCORN"):
        pillars = read_full_array(required(deck, "COORD"), 6 * (nx + 1) * (ny + 1))
        depths = read_full_array(corners, 8 * nx * ny * nz).reshape(nz, 2, ny, 2, nx, 2)
        depths = depths.transpose(0, 2, 4, 1, 3, 5)
        if (depths[-1, :, :, 1] - depths[0, :, :, 0]).sum() < 0:
            raise unsupported(corners.place, "a grid whose layers are numbered upward")
        return Geometry(pillars.reshape(ny + 1, nx + 1, 2, 3), _without_overlaps(depths))
    return _block_geometry(deck, shape)


def _without_overlaps(depths: Floats) -> Floats:
    """Push down each corner that lies above the one before it on its pillar."""
    nz, ny, nx = depths.shape[:3]
    down_pillars = np.moveaxis(depths, 3, 1).reshape(2 * nz, ny, nx, 2, 2)
    ordered = np.maximum.accumulate(down_pillars).reshape(nz, 2, ny, nx, 2, 2)
    return np.ascontiguousarray(np.moveaxis(ordered, 1, 3))


def _block_geometry(deck: Deck, shape: Shape) -> Geometry:
    _, ny, nx = shape
    dx, dy, dz = (_cell_sizes(deck, name, shape) for name in ("DX", "DY", "DZ"))
    for name, sizes, along in (("DX", dx, dx[:1, :1, :]), ("DY", dy, dy[:1, :, :1])):
        if not np.allclose(sizes, along, rtol=1e-9, atol=0):
            raise unsupported(required(deck, name).place, f"a {name} that varies across its own direction")
    x, y = (np.concatenate([[0], np.cumsum(sizes)]) for sizes in (dx[0, 0], dy[0, :, 0]))
    pillars = np.zeros((ny + 1, nx + 1, 2, 3))
    pillars[..., 0], pillars[..., 1], pillars[:, :, 1, 2] = x[None, :, None], y[:, None, None], 1.0
    below_top = np.concatenate([np.zeros((1, ny, nx)), np.cumsum(dz, axis=0)])
    faces = np.stack([below_top[:-1], below_top[1:]], axis=-1)
    return Geometry(pillars, _top_corners(deck, shape, below_top)[None, :, :, None] + faces[..., None, None])


def _cell_sizes(deck: Deck, name: str, shape: Shape) -> Floats:
    """From DX or DXV, and so on. Layers that are left out repeat the last one given."""
    nz, ny, nx = shape
    if keyword := deck.find(name):
        given = read_array(keyword, *range(nz * ny * nx, 0, -ny * nx)).reshape(-1, ny, nx)
        sizes = given[np.minimum(np.arange(nz), len(given) - 1)]
    elif keyword := deck.find(f"{name}V"):
        axis = ("DZ", "DY", "DX").index(name)
        vector = read_array(keyword, shape[axis])
        sizes = np.broadcast_to(np.expand_dims(vector, [other for other in range(3) if other != axis]), shape)
    else:
        raise InputError(f"{deck.name} has no {name}. Give DX, DY, DZ and TOPS, or COORD and ZCORN.")
    if not (np.isfinite(sizes) & (sizes >= 0 if name == "DZ" else sizes > 0)).all():
        raise InputError(f"{keyword.place}: each size must be given, and be positive.")
    return sizes


def _top_corners(deck: Deck, shape: Shape, below_top: Floats) -> Floats:
    """Indexed [j, i, low or high j, low or high i]."""
    nz, ny, nx = shape
    if nodes := deck.find("DEPTHZ"):
        depths = read_full_array(nodes, (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1)
        return np.lib.stride_tricks.sliding_window_view(depths, (2, 2))
    keyword = required(deck, "TOPS")
    tops = read_array(keyword, *range(ny * nx, nz * ny * nx + 1, ny * nx)).reshape(-1, ny, nx)
    if not np.isfinite(tops[0]).all():
        raise InputError(f"{keyword.place}: give a depth for each cell of the top layer.")
    return np.broadcast_to(tops[0, :, :, None, None], (ny, nx, 2, 2))
