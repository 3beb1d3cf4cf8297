"""All that a realization's simulations share: its cells, faces, fluids and initial state."""

import math
from dataclasses import dataclass

import numpy as np

from simulators.arrays import Flags, Floats, Integers
from simulators.builtin.arrays import BlackOil, Faces, Fluids, Indices, Rock
from simulators.builtin.reading.aquifers import Aquifer, read_aquifers
from simulators.builtin.reading.cells import CellArrays, initial_state, oil_and_water, rock_and_fluids
from simulators.builtin.reading.curves import read_curves
from simulators.builtin.reading.equilibrium import Column, InitialState
from simulators.builtin.reading.multipliers import as_the_deck_has_them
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
from simulators.grid.numbers import Shape, whole_number
from simulators.grid.properties import MULTIPLIERS, PERMEABILITIES, Properties, active_cells
from simulators.units import UNITS, Units

# Flow's defaults, in SI.
_PINCH_THICKNESS = 1e-3
_MOST_REPORT_REGIONS = 100_000
_AQUIFERS = ("AQUFETP", "AQUCT", "AQUANCON")
_IMPLICIT_ONLY = ("GAS", "ROCKCOMP", "ROCKOPTS", "THPRES")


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
    thresholds: Floats
    """The threshold pressure of each face; empty without THPRES. Faces with the same negative number take
    the largest of their initial potentials."""
    black_oil: BlackOil
    fluids: Fluids | None
    """The same for the sequential solver, if that can run the model."""
    initial: InitialState
    aquifers: tuple[Aquifer, ...]
    report_region: Indices
    """FIPNUM, counted from 1."""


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
    units, geometry = UNITS[deck.units], frame.geometry
    arrays = CellArrays(deck, properties, _in_solving_order(frame.active, geometry.shape), geometry.shape)
    for name in ("NTG", *PERMEABILITIES, *MULTIPLIERS):
        arrays.within(name, 0, math.inf)
    layout = _layout(geometry, properties, arrays.cells)

    curves = read_curves(deck)
    rock, black_oil = rock_and_fluids(deck, arrays, curves)
    wanted = arrays.within("SWATINIT", 0, 1) if "SWATINIT" in properties.arrays else None
    initial = initial_state(
        Column(deck, rock, black_oil, curves, geometry.face_depths[arrays.cells], wanted), arrays
    )

    connections = geometric_connections(frame.openings, properties, units.darcy)
    connections = as_the_deck_has_them(connections, deck, geometry.shape, properties)
    if not (connections.transmissibility >= 0).all():
        raise InputError(f"{deck.name}: the EDIT section leaves a transmissibility below zero.")
    faces = _faces(connections, layout, units)
    thresholds = _thresholds(deck, faces, properties["EQLNUM"][arrays.cells])
    aquifers = read_aquifers(deck, layout.number, geometry.sizes) if any(map(deck.find, _AQUIFERS)) else ()
    is_implicit = (
        aquifers
        or black_oil.oil.nodes.size
        or black_oil.saturation.is_scaled
        or any(map(deck.find, _IMPLICIT_ONLY))
    )
    fluids = None if is_implicit else oil_and_water(black_oil, curves[0])
    regions = arrays.within("FIPNUM", 0, _MOST_REPORT_REGIONS).astype(np.uint32)
    return ReservoirModel(
        units, layout, rock, faces, thresholds, black_oil, fluids, initial, aquifers, regions
    )


def _thresholds(deck: Deck, faces: Faces, region: Floats) -> Floats:
    """THPRES, between regions of EQLNUM. A later record for a pair of regions replaces an earlier one."""
    records = [
        record
        for each in deck.section("SOLUTION")
        if each.name == "THPRES"
        for record in each.records
        if record.items
    ]
    if not records:
        return np.zeros(0)
    options = deck.find("EQLOPTS")
    if not options or "THPRES" not in map(options.record.word, range(1, 5)):
        raise records[0].error("it needs the option THPRES of EQLOPTS. Add that to the RUNSPEC section.")
    thresholds, pairs = (
        np.zeros(faces.first.size),
        np.sort([region[faces.first], region[faces.second]], axis=0).T,
    )
    for record in records:
        pair = sorted(whole_number(record, item, 1, _MOST_REPORT_REGIONS) for item in (1, 2))
        if record.number(3, 0.0) < 0:
            raise record.error("item 3 cannot be negative.")
        if pair[0] != pair[1]:
            # A defaulted one is the same for all faces between two regions, which this negative number names.
            thresholds[(pairs == pair).all(axis=1)] = record.number(
                3, -float(pair[0] * _MOST_REPORT_REGIONS + pair[1])
            )
    return thresholds


def _in_solving_order(active: Flags, shape: Shape) -> Integers:
    """The active cells column by column, across the shorter side first: neighbours stay close in memory."""
    _, ny, nx = shape
    cells = np.arange(active.size).reshape(shape).transpose((1, 2, 0) if nx <= ny else (2, 1, 0)).ravel()
    return cells[active[cells]]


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
