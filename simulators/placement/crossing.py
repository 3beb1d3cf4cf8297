"""How much of a straight path lies in each cell.

A line that runs along a face would jump from one cell to the next as it moved. So where a path grazes a
face, the two cells share it by how far its bore reaches into each. At a steeper angle it is a line.
"""

from typing import NamedTuple

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.placement.solid import Solid, corner_weights, local_coordinates, wedge

# The sine of the angle, about 3 degrees, below which a path grazes a face.
_GRAZING = 0.05
# Curved faces are taken as flat along each of this many parts of the path between two sides.
_PARTS = 4
# In radii of the bore: shorter stretches are not parted.
_SHORT = 10
# Of the bore's radius: lengths below this are rounding.
_NOTHING = 1e-6


class Crossing(NamedTuple):
    """The cells that a path runs through, from heel to toe."""

    k: Integers
    j: Integers
    i: Integers
    share: Floats
    """Of the path's length."""


class _Pieces(NamedTuple):
    """Stretches of the path, each paired with a column that it may be in."""

    j: Integers
    i: Integers
    bounds: Floats
    """Indexed [first or last, piece]: from 0 at the heel to 1 at the toe."""
    points: Floats
    """Indexed [first or last, piece, coordinate]."""

    @property
    def lengths(self) -> Floats:
        lengths: Floats = np.linalg.norm(self.points[1] - self.points[0], axis=1)
        return lengths


def cross(solid: Solid, heel: Floats, toe: Floats, radius: float) -> Crossing:
    """A path of no length, or one that misses the solid, crosses no cell."""
    length = float(np.linalg.norm(toe - heel))
    columns, spans = _narrowed(solid, heel, toe, *_columns_on_the_way(solid, heel, toe, radius), radius)
    if length <= _NOTHING * radius or not columns.size:
        none = np.zeros(0, np.int64)
        return Crossing(none, none, none, np.zeros(0))
    nodes = np.unique(spans)
    crossings = _side_crossings(solid, _pieces(solid, heel, toe, columns, spans, nodes), radius)
    nodes = _refined(np.union1d(nodes, crossings), shortest=_SHORT * radius / length)
    pieces = _pieces(solid, heel, toe, columns, spans, nodes)
    in_column = _share_in_column(solid, pieces, radius)
    kept = in_column > 0
    pieces = _Pieces(pieces.j[kept], pieces.i[kept], pieces.bounds[:, kept], pieces.points[:, kept])
    shares = _share_in_layers(solid, pieces, radius) * in_column[kept] * np.diff(pieces.bounds, axis=0)
    return _by_cell(solid, pieces, shares, downward=bool(toe[2] >= heel[2]), least=_NOTHING * radius / length)


def _columns_on_the_way(solid: Solid, heel: Floats, toe: Floats, radius: float) -> tuple[Integers, Floats]:
    """The columns whose boxes the bore meets, and where along the path it enters and leaves each box."""
    low, high = solid.boxes
    near = (low <= np.maximum(heel, toe)[:, None] + radius) & (
        high >= np.minimum(heel, toe)[:, None] - radius
    )
    columns = np.flatnonzero(near.all(axis=0))
    enter, leave = np.zeros(columns.size), np.ones(columns.size)
    for axis in np.flatnonzero(abs(toe - heel) > _NOTHING * radius):
        walls = np.array([low[axis, columns] - radius, high[axis, columns] + radius])
        reached = (walls - heel[axis]) / (toe[axis] - heel[axis])
        enter, leave = np.maximum(enter, reached.min(axis=0)), np.minimum(leave, reached.max(axis=0))
    met = enter < leave
    return columns[met], np.array([enter[met], leave[met]])


def _narrowed(
    solid: Solid, heel: Floats, toe: Floats, columns: Integers, spans: Floats, radius: float
) -> tuple[Integers, Floats]:
    """The same for the columns themselves, which fill little of their boxes if they lean or are turned."""
    j, i = (index[columns] for index in solid.columns)
    places = np.array([spans[0], spans[1], spans.mean(axis=0)])
    first, last, middle = _side_distances(solid, j, i, heel + places[..., None] * (toe - heel))
    # Between leaning pillars a side is curved, and the distance to it is not quite linear.
    slack = 1.01 * radius + 2 * abs(middle - (first + last) / 2)
    first, last = first + slack, last + slack
    crossed = np.divide(first, first - last, out=np.zeros_like(first), where=(first < 0) != (last < 0))
    enter, leave = np.where(first < 0, crossed, 0).max(axis=0), np.where(last < 0, crossed, 1).min(axis=0)
    met = enter < leave
    return columns[met], (spans[0] + np.array([enter, leave]) * (spans[1] - spans[0]))[:, met]


def _refined(nodes: Floats, shortest: float) -> Floats:
    is_long = np.diff(nodes) > shortest
    between = np.linspace(nodes[:-1][is_long], nodes[1:][is_long], _PARTS + 1)[1:-1]
    return np.union1d(nodes, between)


def _pieces(
    solid: Solid, heel: Floats, toe: Floats, columns: Integers, spans: Floats, nodes: Floats
) -> _Pieces:
    """All columns are cut at the same nodes, so that what one loses at a side its neighbour gains."""
    first, last = np.searchsorted(nodes, spans)
    owner = np.repeat(np.arange(columns.size), last - first)
    node = np.arange(owner.size) - (np.cumsum(last - first) - last)[owner]
    bounds = np.array([nodes[node], nodes[node + 1]])
    j, i = (index[columns[owner]] for index in solid.columns)
    return _Pieces(j, i, bounds, heel + bounds[..., None] * (toe - heel))


def _side_distances(solid: Solid, j: Integers, i: Integers, places: Floats) -> Floats:
    """Indexed [place, side, column]: how far inside each side a point is. Sides 0 and 2 are opposite."""
    distances = []
    for points in places:
        ring = solid.section(j, i, points[:, 2])[:, [0, 0, 1, 1], [0, 1, 1, 0]]
        edges = np.roll(ring, -1, axis=1) - ring
        turn = np.sign(wedge(ring[:, 2] - ring[:, 0], ring[:, 3] - ring[:, 1]))[:, None]
        widths = np.linalg.norm(edges, axis=2)
        # Where two pillars meet there is no side to be outside of. A column of no area holds nothing.
        distance = np.where(turn == 0, -1e6, np.full_like(widths, 1e6))
        areas = turn * wedge(edges, points[:, None, :2] - ring)
        distances.append(np.divide(areas, widths, out=distance, where=(widths > 0) & (turn != 0)).T)
    return np.array(distances)


def _side_crossings(solid: Solid, pieces: _Pieces, radius: float) -> Floats:
    """Where along the path the bore begins and ends to cross a side."""
    first, last = distances = _side_distances(solid, pieces.j, pieces.i, pieces.points)
    reach = _reach(distances, pieces.lengths, radius)
    change = np.where(abs(last - first) > _NOTHING * radius, last - first, np.inf)
    parts = (np.array([-reach, reach]) - first) / change
    places: Floats = (pieces.bounds[0] + parts * (pieces.bounds[1] - pieces.bounds[0]))[
        (parts > 0) & (parts < 1)
    ]
    # Both columns find the same crossing, but for rounding.
    return places.round(12)


def _share_in_column(solid: Solid, pieces: _Pieces, radius: float) -> Floats:
    inside = _share_beyond(_side_distances(solid, pieces.j, pieces.i, pieces.points), pieces.lengths, radius)
    share: Floats = np.maximum(inside[:2] + inside[2:] - 1, 0).prod(axis=0)
    return share


def _share_in_layers(solid: Solid, pieces: _Pieces, radius: float) -> Floats:
    """Indexed [k, piece]."""
    depths = solid.geometry.depths[:, pieces.j, pieces.i]
    below = []
    for points in pieces.points:
        across = local_coordinates(solid.section(pieces.j, pieces.i, points[:, 2]), points[:, :2])
        below.append(points[:, 2] - np.einsum("pji,kpfji->fkp", corner_weights(across), depths))
    under_top, under_bottom = _share_beyond(np.array(below), pieces.lengths, radius)
    shares: Floats = np.maximum(under_top - under_bottom, 0) * solid.member[:, pieces.j, pieces.i]
    return shares


def _reach(distances: Floats, lengths: Floats, radius: float) -> Floats:
    """The half-width of the bore, as a face sees it: the radius if they are parallel, else next to none."""
    sine = abs(distances[1] - distances[0]) / np.maximum(lengths, _NOTHING * radius)
    reach: Floats = radius * np.maximum(1 - sine / _GRAZING, _NOTHING**2)
    return reach


def _share_beyond(distances: Floats, lengths: Floats, radius: float) -> Floats:
    """How much of each piece is on the positive side of a face, from its ends' distances to that face."""
    reach = _reach(distances, lengths, radius)
    low, high = distances.min(axis=0), distances.max(axis=0)
    enter, leave = low.clip(-reach, reach), high.clip(-reach, reach)
    while_crossing = 0.5 + (enter + leave) / (4 * reach)
    beyond = (leave - enter) * while_crossing + np.maximum(high - np.maximum(low, reach), 0)
    share: Floats = np.divide(beyond, high - low, out=while_crossing, where=high > low)
    return share


def _by_cell(solid: Solid, pieces: _Pieces, shares: Floats, downward: bool, least: float) -> Crossing:
    layer, piece = np.nonzero(shares)
    shape = solid.geometry.shape
    cells, owner = np.unique(
        np.ravel_multi_index((layer, pieces.j[piece], pieces.i[piece]), shape), return_inverse=True
    )
    share = np.bincount(owner, shares[layer, piece]).astype(np.float64)
    place = np.bincount(owner, shares[layer, piece] * pieces.bounds.mean(axis=0)[piece]) / share
    # Layers that are crossed within one piece have the same place.
    order = np.lexsort((cells if downward else -cells, place.round(9)))
    order = order[share[order] > least]
    k, j, i = np.unravel_index(cells[order], shape)
    return Crossing(k, j, i, share[order])
