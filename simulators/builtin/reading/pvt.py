"""The properties of fluids and rock, as piecewise polynomials of pressure. They interpolate as Flow does."""

from collections.abc import Sequence

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import GAS, OIL, WATER, PhaseTable, PressureTable
from simulators.builtin.reading.tables import (
    PVT_REGIONS,
    ROCK_REGIONS,
    by_region,
    lists_by_region,
    region_count,
)
from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.errors import InputError, unsupported
from simulators.grid.numbers import read_columns, required
from simulators.units import Units

# Flow's defaults, in SI. The keyword GRAVITY compares with the last two.
_OIL_DENSITY, _WATER_DENSITY, _GAS_DENSITY, _ROCK_PRESSURE = 600.0, 999.014, 1.0, 101320.0
_PURE_WATER, _AIR = 1000.0, 1.22
# For a phase that the deck lacks, and for rigid rock.
_CONSTANT = np.array([[np.inf, 0, 1, 0, 0, 1, 0, 0]])


def read_phases(deck: Deck, units: Units) -> tuple[PressureTable, PhaseTable, PhaseTable]:
    """Water, oil and gas."""
    regions = region_count(deck, PVT_REGIONS)
    densities = _densities(deck, units, regions)
    water = [_CONSTANT] * regions
    if "WATER" in deck.phases:
        water = [_constant_compressibility(record) for record in by_region(required(deck, "PVTW"), regions)]
    return _table(water, densities[WATER]), _oil(deck, densities[OIL]), _gas(deck, densities[GAS])


def _densities(deck: Deck, units: Units, regions: int) -> Floats:
    """Indexed [component, region]: the densities that, times a shrinkage, give those in the reservoir."""
    if (gravity := deck.find("GRAVITY")) and not deck.find("DENSITY"):
        rows = [
            (each.number(2, 1.0), 141.5 / (131.5 + each.number(1, 45.5)), each.number(3, 0.7773))
            for each in by_region(gravity, regions)
        ]
        densities = np.array(rows) * [_PURE_WATER, _PURE_WATER, _AIR] / units.density
    else:
        items = (2, _WATER_DENSITY), (1, _OIL_DENSITY), (3, _GAS_DENSITY)
        records = by_region(required(deck, "DENSITY"), regions)
        densities = np.array(
            [[each.number(item, usual / units.density) for item, usual in items] for each in records]
        )
    return np.ascontiguousarray((densities * [1, 1, units.gas_volume / units.volume]).T)


def _oil(deck: Deck, densities: Floats) -> PhaseTable:
    regions, dead = densities.size, deck.find("PVDO") or deck.find("PVCDO")
    if "OIL" not in deck.phases:
        return _of_one_component([_CONSTANT] * regions, densities)
    if dead and not deck.find("DISGAS"):
        read = _tabulated if dead.name == "PVDO" else _constant_compressibility
        return _of_one_component([read(record) for record in by_region(dead, regions)], densities)
    if dead or not (live := deck.find("PVTO")):
        wanted = "PVTO, and no other table of oil" if deck.find("DISGAS") else "PVDO or PVCDO"
        raise InputError(f"{deck.name} has no oil properties that fit its phases. Give {wanted}.")
    return _of_two_components(live, densities)


def _gas(deck: Deck, densities: Floats) -> PhaseTable:
    if "GAS" not in deck.phases:
        return _of_one_component([_CONSTANT] * densities.size, densities)
    if deck.find("VAPOIL") or deck.find("PVTG"):
        return _of_two_components(required(deck, "PVTG"), densities)
    records = by_region(required(deck, "PVDG"), densities.size)
    return _of_one_component([_tabulated(record) for record in records], densities)


def _of_one_component(segments: list[Floats], densities: Floats) -> PhaseTable:
    return PhaseTable(_table(segments, densities), np.zeros(0, np.uint32), np.zeros((0, 2)))


def _of_two_components(keyword: Keyword, densities: Floats) -> PhaseTable:
    """PVTO or PVTG. A record has a key, then rows of a variable, B and viscosity; the first is saturated."""
    is_oil, tables = keyword.name == "PVTO", lists_by_region(keyword, densities.size)
    nodes, segments = [], []
    for records in tables:
        branches = _extended([_branch(record, is_oil) for record in records], records[-1])
        saturated = np.array([[each.number(1), each.number(2)] for each in records])[
            :, :: -1 if is_oil else 1
        ]
        rises = np.diff(saturated, axis=0)[:, : 2 if is_oil else 1] > 0
        if len(records) < 2 or not rises.all():
            what = "Rs and the bubble-point pressure" if is_oil else "the pressure"
            raise records[0].error(
                f"the table needs two records or more, and {what} must rise from each to the next."
            )
        nodes.append(saturated)
        segments += [_linear(*(rows if is_oil else rows[:, ::-1])) for rows in branches]
    first = np.cumsum([0, *map(len, tables)]).astype(np.uint32)
    return PhaseTable(_table(segments, densities), first, np.ascontiguousarray(np.concatenate(nodes)))


def _branch(record: Record, is_oil: bool) -> Floats:
    if len(record.items) < 4 or len(record.items) % 3 != 1:
        raise record.error(f"expected one value and then rows of 3, but found {len(record.items)} values.")
    rows = np.array([record.number(item) for item in range(2, len(record.items) + 1)]).reshape(-1, 3).T
    if (rows[1:] <= 0).any() or (np.diff(rows[0]) * (1 if is_oil else -1) <= 0).any():
        trend = "the pressure must rise" if is_oil else "Rv must fall"
        raise record.error(f"volume factors and viscosities must be positive, and {trend} from row to row.")
    return rows


def _extended(branches: list[Floats], last: Record) -> list[Floats]:
    """A branch of one row takes the steps and the relative changes of the next one that has more."""
    if branches[-1].shape[1] < 2:
        raise last.error("the table's last record needs a second row, for the undersaturated phase.")
    for at in reversed(range(len(branches) - 1)):
        if (own := branches[at]).shape[1] == 1:
            model = branches[at + 1]
            branches[at] = np.vstack([own[0] + model[0] - model[0, 0], own[1:] * model[1:] / model[1:, :1]])
    return branches


def _constant_compressibility(record: Record) -> Floats:
    """PVTW or PVCDO: exponentials in pressure, to second order."""
    pressure, factor, compressibility, viscosity = (record.number(item) for item in range(1, 5))
    if factor <= 0 or viscosity <= 0 or compressibility < 0:
        raise record.error("volume factor and viscosity must be positive, and compressibility not negative.")
    net = compressibility - record.number(5, 0.0)
    volume_terms = np.array([1, compressibility, compressibility**2 / 2]) / factor
    flow_terms = np.array([1, net, net**2 / 2]) / (factor * viscosity)
    return np.array([[np.inf, pressure, *volume_terms, *flow_terms]])


def _tabulated(record: Record) -> Floats:
    """PVDO or PVDG."""
    pressure, factor, viscosity = read_columns(record, 3)
    if (factor <= 0).any() or (viscosity <= 0).any() or (np.diff(factor) > 0).any():
        raise record.error("volume factors and viscosities must be positive, and the factors must not rise.")
    return _linear(pressure, factor, viscosity)


def _linear(x: Floats, factor: Floats, viscosity: Floats) -> Floats:
    return _segments(x, 1 / factor, 1 / (factor * viscosity))


def _segments(x: Floats, *quantities: Floats) -> Floats:
    """Linear between the rows and beyond them."""
    columns = [np.append(x[1:-1], np.inf), x[:-1]]
    for values in quantities:
        columns += [values[:-1], np.diff(values) / np.diff(x), np.zeros(x.size - 1)]
    return np.column_stack(columns)


def _table(segments: Sequence[Floats], densities: Floats) -> PressureTable:
    first = np.cumsum([0] + [len(rows) for rows in segments[:-1]])
    return PressureTable(first.astype(np.uint32), np.concatenate(segments), densities)


def read_rock(deck: Deck, units: Units) -> tuple[PressureTable, str | None]:
    """ROCK or ROCKTAB, and the array that numbers their regions. Without one, the first table serves all."""
    options, compaction, rock = deck.find("ROCKOPTS"), deck.find("ROCKCOMP"), deck.find("ROCK")
    array = options.record.word(3, "PVTNUM") if options else None
    if compaction:
        if rock:
            raise unsupported(rock.place, "ROCK together with ROCKCOMP")
        records = by_region(required(deck, "ROCKTAB"), region_count(deck, 2, keyword="ROCKCOMP"), "ROCKCOMP")
        return _table([_compaction(record) for record in records], np.zeros(0)), array or "ROCKNUM"
    if rock is None:
        return _table([_CONSTANT], np.zeros(0)), None
    count = region_count(deck, ROCK_REGIONS, region_count(deck, PVT_REGIONS))
    records = (
        by_region(rock, region_count(deck, 1) if array == "SATNUM" else count) if array else [rock.record]
    )
    return _table([_compressibility(record, units) for record in records], np.zeros(0)), array


def _compressibility(record: Record, units: Units) -> Floats:
    if (compressibility := record.number(2, 0.0)) < 0:
        raise record.error("the compressibility cannot be negative.")
    pressure = record.number(1, _ROCK_PRESSURE / units.pressure)
    return np.array([[np.inf, pressure, 1, compressibility, compressibility**2 / 2, 1, 0, 0]])


def _compaction(record: Record) -> Floats:
    pressure, volume, transmissibility = read_columns(record, 3)
    if (volume <= 0).any() or (transmissibility < 0).any() or (np.diff(volume) < 0).any():
        raise record.error("the multipliers must be positive, and that of pore volume must not fall.")
    return _segments(pressure, volume, transmissibility)
