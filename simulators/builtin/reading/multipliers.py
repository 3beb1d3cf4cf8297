"""What a deck does to transmissibilities after the geometry has given them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulators.arrays import Flags, Floats
from simulators.builtin.reading.transmissibility import NO_AXIS, Connections
from simulators.deck.deck import Deck
from simulators.deck.records import Record
from simulators.errors import suggestion, unsupported
from simulators.grid.boxes import edit_arrays, read_box, slices, whole_grid
from simulators.grid.faults import grid_records, names_fault
from simulators.grid.keywords import TRANSMISSIBILITIES
from simulators.grid.numbers import Shape, whole_number
from simulators.grid.properties import MULTIPLIERS, Properties

_FAULT_FACES = {
    f"{letter}{sign}": f"MULT{axis}{sign.strip('+')}"
    for letter, axis in zip("XYZIJK", "XYZXYZ", strict=True)
    for sign in ("", "+", "-")
}
_REGION_ARRAYS = {"M": "MULTNUM", "F": "FLUXNUM", "O": "OPERNUM"}


def as_the_deck_has_them(
    connections: Connections, deck: Deck, shape: Shape, properties: Properties
) -> Connections:
    """Apply multipliers by cell, fault and region, then the EDIT section, and add the deck's own NNCs."""
    connections = connections.scaled(_face_multipliers(connections, deck, shape, properties))
    connections = connections.scaled(_region_multipliers(connections, deck, shape, properties))
    connections = _edited(connections, deck, shape).joined(_listed(deck, shape))
    if deck.find("NONNC"):
        return connections.scaled(are_neighbours(connections, shape).astype(np.float64))
    return connections.scaled(_listed_multipliers(connections, deck, shape))


def _records(deck: Deck, name: str) -> Iterator[Record]:
    return (record for _, record in grid_records(deck, name))


def _factor(record: Record, item: int, default: float | None = None) -> float:
    if (value := record.number(item, default)) < 0:
        raise record.error(f"item {item} cannot be negative.")
    return value


def are_neighbours(connections: Connections, shape: Shape) -> Flags:
    strides = np.array([1, shape[2], shape[2] * shape[1], 0])
    neighbours: Flags = connections.second - connections.first == strides[connections.axis]
    return neighbours


def _face_multipliers(connections: Connections, deck: Deck, shape: Shape, properties: Properties) -> Floats:
    by_face = np.array([properties[name] for name in MULTIPLIERS])
    faults = list(_records(deck, "FAULTS"))
    factors = _fault_factors(deck, {record.item(1) or "" for record in faults})
    for record in faults:
        if record.word(8) not in _FAULT_FACES:
            raise record.error("item 8 must be a face: X, Y, Z, X-, Y- or Z-.")
        face = MULTIPLIERS.index(_FAULT_FACES[record.word(8)])
        by_face[face].reshape(shape)[slices(read_box(record, 2, whole_grid(deck)))] *= factors.get(
            record.item(1) or "", 1.0
        )
    factor: Floats = (
        by_face[connections.axis, connections.first] * by_face[connections.axis + 3, connections.second]
    )
    return factor


def _fault_factors(deck: Deck, faults: set[str]) -> dict[str, float]:
    """A fault's last multiplier stands."""
    factors: dict[str, float] = {}
    sections: dict[str, str] = {}
    for section, record in grid_records(deck, "MULTFLT"):
        named = [fault for fault in faults if names_fault(record, fault)]
        if not named:
            advice = suggestion(record.item(1) or "", sorted(faults))
            raise record.error(f"FAULTS defines no fault '{record.item(1)}'. {advice}")
        # Releases of Flow differ on whether the second replaces the first or multiplies it.
        if any(sections.setdefault(fault, section) != section for fault in named):
            raise unsupported(record.place, "a fault with MULTFLT in both GRID and EDIT")
        factors |= dict.fromkeys(named, _factor(record, 2, 1.0))
    return factors


def _region_multipliers(connections: Connections, deck: Deck, shape: Shape, properties: Properties) -> Floats:
    """MULTREGT. The last record for a pair of regions stands."""
    factors = np.ones(connections.first.size)
    records = list(_records(deck, "MULTREGT"))
    if len({record.word(6, "M") for record in records}) > 1:
        raise unsupported(records[0].place, "MULTREGT on more than one kind of region")
    for record in records:
        if (array := _REGION_ARRAYS[record.word(6, "M")]) not in properties.arrays:
            raise record.error(f"it needs {array}, which the deck does not give.")
        one, other = record.number(1, -1), record.number(2, -1)
        if one == other and one >= 0:
            raise unsupported(record.place, "MULTREGT within one region")
        near, far = properties[array][connections.first], properties[array][connections.second]
        forward = ((near == one) | (one < 0)) & ((far == other) | (other < 0))
        backward = ((far == one) | (one < 0)) & ((near == other) | (other < 0))
        between = (near != far) & (forward | backward)
        applies = np.array([axis in record.word(4, "XYZ") for axis in "XYZ"])[connections.axis]
        if record.word(5, "ALL") != "ALL":
            applies &= are_neighbours(connections, shape) == (record.word(5) == "NONNC")
        factors[between] = np.where(applies[between], _factor(record, 3), 1.0)
    return factors


def _edited(connections: Connections, deck: Deck, shape: Shape) -> Connections:
    """TRANX, TRANY and TRANZ, which stand for the connections of each cell with its next neighbour."""
    neighbours = are_neighbours(connections, shape)
    places = connections.axis[neighbours], connections.first[neighbours]
    values = np.zeros((3, *shape))
    values.reshape(3, -1)[places] = connections.transmissibility[neighbours]
    arrays = dict(zip(TRANSMISSIBILITIES, values, strict=True))
    edit_arrays(deck.section("EDIT"), whole_grid(deck), arrays, arrays.__getitem__)
    edited = connections.transmissibility.copy()
    edited[neighbours] = values.reshape(3, -1)[places]
    return replace(connections, transmissibility=edited)


def _cell_pair(record: Record, shape: Shape) -> list[int]:
    """The flat indices of the cells in items 1 to 3 and 4 to 6, the lower first."""
    indices = [whole_number(record, item, 1, shape[-1 - (item - 1) % 3]) - 1 for item in range(1, 7)]
    return sorted(int(np.ravel_multi_index(ijk[::-1], shape)) for ijk in (indices[:3], indices[3:]))


def _listed(deck: Deck, shape: Shape) -> Connections:
    records = list(_records(deck, "NNC"))
    if records and deck.find("MULTREGT"):
        raise unsupported(records[0].place, "NNC together with MULTREGT")
    first, second = np.array([_cell_pair(record, shape) for record in records], np.int64).reshape(-1, 2).T
    values = np.array([_factor(record, 7, 0.0) for record in records])
    return Connections(first, second, np.full(first.size, NO_AXIS), values)


def _listed_multipliers(connections: Connections, deck: Deck, shape: Shape) -> Floats:
    """EDITNNC."""
    factors = np.ones(connections.first.size)
    distant = np.flatnonzero(~are_neighbours(connections, shape))
    low, high = np.sort([connections.first[distant], connections.second[distant]], axis=0)
    for record in _records(deck, "EDITNNC"):
        one, other = _cell_pair(record, shape)
        factors[distant[(low == one) & (high == other)]] *= _factor(record, 7, 1.0)
    return factors
