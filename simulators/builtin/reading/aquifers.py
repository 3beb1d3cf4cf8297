"""Analytical aquifers: AQUFETP, AQUCT with AQUTAB, and the cells that AQUANCON joins them to."""

from dataclasses import dataclass

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.builtin.reading.tables import PVT_REGIONS, region_count
from simulators.deck.deck import Deck
from simulators.deck.records import Record
from simulators.errors import unsupported
from simulators.grid.boxes import read_box, slices, whole_grid
from simulators.grid.numbers import read_columns, whole_number
from simulators.units import UNITS

# Dimensionless time and pressure of an infinite aquifer at a constant rate (van Everdingen and Hurst, 1949).
_INFINITE_AQUIFER = """
    0.01 0.112  0.05 0.229  0.1 0.315  0.15 0.376  0.2 0.424  0.25 0.469  0.3 0.503  0.4 0.564  0.5 0.616
    0.6 0.659  0.7 0.702  0.8 0.735  0.9 0.772  1 0.802  1.5 0.927  2 1.020  2.5 1.101  3 1.169  4 1.275
    5 1.362  6 1.436  7 1.500  8 1.556  9 1.604  10 1.651  15 1.829  20 1.960  25 2.067  30 2.147  40 2.282
    50 2.388  60 2.476  70 2.550  80 2.615  90 2.672  100 2.723  150 2.921  200 3.064  250 3.173  300 3.263
    400 3.406  500 3.516  600 3.608  700 3.684  800 3.750  900 3.809  1000 3.860
"""
_FACES = {
    f"{letter}{sign}": (axis % 3, -1 if sign == "-" else 1)
    for axis, letter in enumerate("IJKXYZ")
    for sign in ("", "+", "-")
}


@dataclass(frozen=True)
class Aquifer:
    number: int
    depth: float
    pressure: float | None
    """At that depth. None if it is in equilibrium with the reservoir."""
    pvt_region: int
    capacity: float
    """The volume that it gives for a unit fall of pressure: for Carter and Tracy, the influx constant."""
    conductance: float
    """The capacity over the time constant. For Carter and Tracy, it is that of a unit viscosity."""
    influence: Floats | None
    """Carter and Tracy's dimensionless times and pressures. None for Fetkovich."""
    cells: Integers
    shares: Floats


def read_aquifers(deck: Deck, number: Integers, sizes: Floats) -> tuple[Aquifer, ...]:
    """`number` is `ActiveCells.number`, and `sizes` has DX, DY and DZ of all cells."""
    described = {
        whole_number(record, 1, 1, 10**9): (name, record)
        for name in ("AQUFETP", "AQUCT")
        for record in _records(deck, name)
    }
    areas = _connections(deck, number, sizes, set(described))
    aquifers = []
    for label, (name, record) in described.items():
        cells, shares = np.array(list(areas[label]), np.int64), np.array(list(areas[label].values()))
        if shares.sum() <= 0:
            raise record.error(f"AQUANCON joins aquifer {label} to no outer face of an active cell.")
        table = whole_number(record, 7 if name == "AQUFETP" else 10, 1, region_count(deck, PVT_REGIONS), 1)
        pressure = record.number(3) if record.number(3, -1.0) >= 0 else None
        capacity, conductance, influence = (
            _fetkovich(record) if name == "AQUFETP" else _carter_tracy(deck, record)
        )
        shares /= shares.sum()
        aquifers.append(
            Aquifer(
                label, record.number(2), pressure, table - 1, capacity, conductance, influence, cells, shares
            )
        )
    return tuple(aquifers)


def _records(deck: Deck, name: str) -> list[Record]:
    return [record for each in deck.keywords if each.name == name for record in each.records if record.items]


def _positive(record: Record, item: int, default: float | None = None) -> float:
    if (value := record.number(item, default)) <= 0:
        raise record.error(f"item {item} must be positive, but is {value:g}.")
    return value


def _fetkovich(record: Record) -> tuple[float, float, None]:
    return _positive(record, 4) * _positive(record, 5), _positive(record, 6), None


def _carter_tracy(deck: Deck, record: Record) -> tuple[float, float, Floats]:
    units, tables = UNITS[deck.units], _records(deck, "AQUTAB")
    permeability, compressibility, radius, thickness = (_positive(record, item) for item in (4, 6, 7, 8))
    arc = np.radians(_positive(record, 9, 360.0)) * thickness
    capacity = arc * radius**2 * _positive(record, 5, 1.0) * compressibility * units.length**3 / units.volume
    table = whole_number(record, 11, 1, len(tables) + 1, 1)
    influence = read_columns(tables[table - 2] if table > 1 else Record(tuple(_INFINITE_AQUIFER.split())), 2)
    return capacity, units.darcy * permeability * arc, influence


def _connections(deck: Deck, number: Integers, sizes: Floats, known: set[int]) -> dict[int, dict[int, float]]:
    """The influx coefficients, by aquifer and cell. As in Flow, only a cell's first face adds its area."""
    areas: dict[int, dict[int, float]] = {label: {} for label in known}
    flat, is_active = np.arange(number.size).reshape(number.shape), np.pad(number >= 0, 1)
    for record in _records(deck, "AQUANCON"):
        if (label := whole_number(record, 1, 1, 10**9)) not in known:
            raise record.error(f"neither AQUFETP nor AQUCT describes aquifer {label}.")
        if record.word(8) not in _FACES:
            raise record.error("item 8 must be a face: I+, I-, J+, J-, K+ or K-.")
        (axis, side), box = _FACES[record.word(8)], slices(read_box(record, 2, whole_grid(deck)))
        is_inner = np.roll(is_active, -side, 2 - axis)[1:-1, 1:-1, 1:-1][box]
        if record.word(11, "NO").startswith("Y") and (is_inner & (number[box] >= 0)).any():
            raise unsupported(record.place, "an aquifer on a face between two active cells")
        own, given, factor = areas[label], record.number(9, -1.0), record.number(10, 1.0)
        for place in flat[box][~is_inner & (number[box] >= 0)].tolist():
            cell = int(number.flat[place])
            if any(cell in cells for other, cells in areas.items() if other != label):
                raise record.error("some of its cells are joined to another aquifer already.")
            area = 0.0 if cell in own else np.delete(sizes[:, place], axis).prod()
            own[cell] = (own.get(cell, 0.0) + (area if given < 0 else given)) * factor
    return areas
