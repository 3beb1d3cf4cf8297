"""All that a realization's simulations share: its cells, faces, fluids and initial state."""

import math
from dataclasses import dataclass

import numpy as np

from simulators.arrays import Flags, Floats, Integers
from simulators.builtin.arrays import Faces, Fluids, Indices, Rock
from simulators.builtin.reading.equilibrium import Column, equilibrium
from simulators.builtin.reading.multipliers import as_the_deck_has_them
from simulators.builtin.reading.tables import read_curves, read_fluids
from simulators.builtin.reading.transmissibility import (
    CellPairs,
    Connections,
    Pinch,
    find_openings,
    geometric_connections,
)
from simulators.deck.deck import Deck
from simulators.errors import InputError
from simulators.grid.geometry import Geometry, read_geometry
from simulators.grid.numbers import Shape
from simulators.grid.properties import MULTIPLIERS, PERMEABILITIES, Properties, active_cells
from simulators.units import UNITS, Units

# Flow's defaults, in SI.
_PINCH_THICKNESS = 1e-3


@dataclass(frozen=True)
class ActiveCells:
    """Where the active cells are, and what a well's connection factor needs to know of them."""

    number: Integers
    """Indexed [k, j, i]: the cell's place among the active ones, or -1."""
    depth: Floats
    net_sizes: Floats
    """Indexed [axis, cell]: DX, DY and the net part of DZ."""
    permeability: Floats
    """Indexed [axis, cell]."""


@dataclass(frozen=True)
class ReservoirModel:
    units: Units
    layout: ActiveCells
    rock: Rock
    faces: Faces
    fluids: Fluids
    pressure: Floats
    saturation: Floats


@dataclass(frozen=True)
class ModelGeometry:
    """The costly part of a model. Of the arrays, it depends only on which cells are porous and active."""

    geometry: Geometry
    active: Flags
    openings: tuple[CellPairs, ...]


def read_frame(deck: Deck, properties: Properties) -> ModelGeometry:
    geometry, active = read_geometry(deck), active_cells(deck, properties)
    pinch = _pinch(deck, UNITS[deck.units])
    return ModelGeometry(geometry, active, find_openings(geometry, properties["PORV"] > 0, active, pinch))


def read_model(deck: Deck, properties: Properties, frame: ModelGeometry | None = None) -> ReservoirModel:
    try:
        with np.errstate(over="raise"):
            return _read_model(deck, properties, frame or read_frame(deck, properties))
    except FloatingPointError:
        raise InputError(
            f"{deck.name}: a value is too large to compute with. Look at the exponents in the grid's arrays, "
            "the fluid tables and EQUIL."
        ) from None


def _read_model(deck: Deck, properties: Properties, frame: ModelGeometry) -> ReservoirModel:
    units, geometry, active = UNITS[deck.units], frame.geometry, frame.active
    cells = _in_solving_order(active, geometry.shape)
    for name in ("NTG", *PERMEABILITIES, *MULTIPLIERS):
        _require(deck, name, properties, cells, geometry.shape, 0, math.inf)
    layout = _layout(geometry, properties, cells)

    curves = read_curves(deck)
    fluids = read_fluids(deck, units, curves)

    def regions(name: str, count: int) -> Indices:
        return (_require(deck, name, properties, cells, geometry.shape, 1, count) - 1).astype(np.uint32)

    pvt_region = regions("PVTNUM", fluids.oil.first_segment.size)
    rock = Rock(properties["PORV"][cells], regions("SATNUM", len(curves)), pvt_region)
    if contacts := deck.find("EQUIL"):
        records = tuple(record for record in contacts.records if record.items)
        column = Column(rock, fluids, curves, geometry.face_depths[cells], units.gravity)
        pressure, saturation = equilibrium(column, records, regions("EQLNUM", len(records)))
    elif {"PRESSURE", "SWAT"} <= properties.arrays.keys():
        pressure = _require(deck, "PRESSURE", properties, cells, geometry.shape, 0, math.inf)
        saturation = _require(deck, "SWAT", properties, cells, geometry.shape, 0, 1)
    else:
        raise InputError(f"{deck.name} has no initial state. Add EQUIL, or PRESSURE and SWAT for every cell.")

    connections = geometric_connections(frame.openings, properties, units.darcy)
    connections = as_the_deck_has_them(connections, deck, geometry.shape, properties)
    if not (connections.transmissibility >= 0).all():
        raise InputError(f"{deck.name}: the EDIT section leaves a transmissibility below zero.")
    return ReservoirModel(
        units, layout, rock, _faces(connections, layout, units), fluids, pressure, saturation
    )


def _in_solving_order(active: Flags, shape: Shape) -> Integers:
    """The active cells column by column, across the shorter side first: neighbours stay close in memory."""
    _, ny, nx = shape
    cells = np.arange(active.size).reshape(shape).transpose((1, 2, 0) if nx <= ny else (2, 1, 0)).ravel()
    return cells[active[cells]]


def _require(
    deck: Deck, name: str, properties: Properties, cells: Integers, shape: Shape, low: float, high: float
) -> Floats:
    """An array's values in the active cells, which must lie in a range."""
    values = properties[name][cells]
    wrong = np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high)))
    if wrong.size:
        k, j, i = (int(index) + 1 for index in np.unravel_index(cells[wrong[0]], shape))
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(
            f"{deck.name}: {name} is {values[wrong[0]]:g} in cell {i},{j},{k}, but must be {allowed}."
        )
    return values


def _layout(geometry: Geometry, properties: Properties, cells: Integers) -> ActiveCells:
    number = np.full(geometry.shape, -1)
    number.flat[cells] = np.arange(cells.size)
    net_sizes = geometry.sizes[:, cells]
    net_sizes[2] *= properties["NTG"][cells]
    permeability = np.array([properties[name][cells] for name in PERMEABILITIES])
    return ActiveCells(number, geometry.face_depths[cells].mean(axis=1), net_sizes, permeability)


def _pinch(deck: Deck, units: Units) -> Pinch | None:
    if (keyword := deck.find("PINCH")) is None:
        return None
    record = keyword.record
    thickness = record.number(1, _PINCH_THICKNESS / units.length)
    return Pinch(thickness, record.word(2, "GAP") == "GAP")


def _faces(connections: Connections, layout: ActiveCells, units: Units) -> Faces:
    """One face for each pair of active cells that fluid can pass between, in order of the cells."""
    first, second = np.sort(layout.number.ravel()[[connections.first, connections.second]], axis=0)
    kept = (first >= 0) & (first != second) & (connections.transmissibility > 0)
    pairs, face = np.unique(first[kept] * layout.depth.size + second[kept], return_inverse=True)
    first, second = np.divmod(pairs, layout.depth.size)
    return Faces(
        first=first.astype(np.uint32),
        second=second.astype(np.uint32),
        transmissibility=np.bincount(face, connections.transmissibility[kept]).astype(np.float64),
        drop=units.gravity * (layout.depth[second] - layout.depth[first]),
    )
