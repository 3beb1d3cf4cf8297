"""Two-point transmissibilities, by the formulas that Flow uses."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from simulators.arrays import Flags, Floats, Integers
from simulators.builtin.reading.contacts import horizontal_area, lateral_contacts
from simulators.grid.geometry import Geometry
from simulators.grid.properties import PERMEABILITIES, Properties

NO_AXIS = 3
"""The axis of a connection that the deck lists itself."""


@dataclass(frozen=True)
class Connections:
    """Pairs of cells by flat index; `second` lies beyond `first` along `axis` (0, 1, 2 for x, y, z)."""

    first: Integers
    second: Integers
    axis: Integers
    transmissibility: Floats

    def scaled(self, factors: Floats) -> "Connections":
        return replace(self, transmissibility=self.transmissibility * factors)

    def joined(self, other: "Connections") -> "Connections":
        return Connections(
            np.concatenate([self.first, other.first]),
            np.concatenate([self.second, other.second]),
            np.concatenate([self.axis, other.axis]),
            np.concatenate([self.transmissibility, other.transmissibility]),
        )


@dataclass(frozen=True)
class Pinch:
    """The PINCH keyword: which inactive cells may lie between two that connect."""

    thickness: float
    across_thick_cells: bool
    """Whether a stack of cells that MINPV removed is bridged, however thick they are."""


@dataclass(frozen=True)
class CellPairs:
    """The pairs of active cells that touch along one axis."""

    axis: int
    first: Integers
    second: Integers
    near: Floats
    """The half-transmissibility on the side of `first`, for a conductivity of 1."""
    far: Floats


def find_openings(
    geometry: Geometry, porous: Flags, active: Flags, pinch: Pinch | None
) -> tuple[CellPairs, ...]:
    def half(axis: int, cells: Integers, area: Floats) -> Floats:
        reach = geometry.spans[axis, cells] / 2
        return _ratio(np.abs((area * reach).sum(axis=1)), (reach**2).sum(axis=1))

    def between(axis: int, first: Integers, second: Integers, areas: tuple[Floats, Floats]) -> CellPairs:
        return CellPairs(axis, first, second, half(axis, first, areas[0]), half(axis, second, areas[1]))

    above, below = _stacked_cells(geometry, porous, active, pinch)
    areas = horizontal_area(geometry, above, 1), horizontal_area(geometry, below, 0)
    openings = [between(2, above, below, areas)]
    for axis in (0, 1):
        contacts = lateral_contacts(geometry, active, axis)
        openings.append(between(axis, contacts.first, contacts.second, (contacts.area,) * 2))
    return tuple(openings)


def geometric_connections(openings: Iterable[CellPairs], properties: Properties, darcy: float) -> Connections:
    """Before any multiplier."""

    def in_series(along: CellPairs) -> Connections:
        near, far = _halves(along, properties, darcy)
        axes = np.full(along.first.size, along.axis)
        return Connections(along.first, along.second, axes, _ratio(near * far, near + far))

    return reduce(Connections.joined, map(in_series, openings))


def resistance_shares(openings: Iterable[CellPairs], properties: Properties) -> Floats:
    """The share of each geometric connection's resistance that lies in its first cell."""
    halves = (_halves(along, properties, 1.0) for along in openings)
    return np.concatenate([_ratio(far, near + far) for near, far in halves])


def _halves(along: CellPairs, properties: Properties, darcy: float) -> tuple[Floats, Floats]:
    net = properties["NTG"] if along.axis < 2 else 1.0
    conductivity = darcy * net * properties[PERMEABILITIES[along.axis]]
    return conductivity[along.first] * along.near, conductivity[along.second] * along.far


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    result: Floats = np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
    return result


def _stacked_cells(
    geometry: Geometry, porous: Flags, active: Flags, pinch: Pinch | None
) -> tuple[Integers, Integers]:
    """Each active cell and the next one down its column, where Flow 2022.10 connects the two.

    That is where they touch, which needs PINCH if cells of no thickness lie between, or where MINPV
    has removed a cell between them, and any other inactive cell there is thinner than PINCH's limit.
    """
    nz, ny, nx = geometry.shape
    column, layer = np.nonzero(active.reshape(nz, -1).T)
    cells = layer * ny * nx + column
    same_column = column[:-1] == column[1:]
    above, below = cells[:-1][same_column], cells[1:][same_column]

    faces = geometry.depths.reshape(-1, 2, 4)
    touching = (faces[above, 1] == faces[below, 0]).all(axis=1)
    thickness = geometry.face_depths[:, 1] - geometry.face_depths[:, 0]
    thick = thickness > (pinch.thickness if pinch else 0.0)
    small = porous & ~active & (thickness > 0)

    def between(counted: Flags) -> Integers:
        so_far = np.cumsum(counted.reshape(nz, -1).astype(np.int64), axis=0).ravel()
        count: Integers = so_far[below] - so_far[above]
        return count

    bridged = (between(small) > 0) & (between(thick & ~porous) == 0)
    if pinch and not pinch.across_thick_cells:
        bridged &= between(thick & small) <= 1
    connected = bridged | (touching & ((below - above == ny * nx) | (pinch is not None)))
    return above[connected], below[connected]
