"""The PROPS section, as the piecewise polynomials that kernels evaluate. They interpolate as Flow does."""

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import Fluids, PressureTable, SaturationTables
from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.errors import InputError
from simulators.grid.numbers import read_columns, required, whole_number
from simulators.units import Units

# With this many bins, the first guess at a saturation's segment is nearly always right.
_SATURATION_BINS = 1024
_MOST_REGIONS = 10_000
# Flow's defaults, in SI.
_OIL_DENSITY, _WATER_DENSITY, _ROCK_PRESSURE = 600.0, 999.014, 101320.0


def read_fluids(deck: Deck, units: Units, curves: list[Floats]) -> Fluids:
    regions = _region_count(deck, 2)
    densities = _records(required(deck, "DENSITY"), regions)
    oil_density = [record.number(1, _OIL_DENSITY / units.density) for record in densities]
    water_density = [record.number(2, _WATER_DENSITY / units.density) for record in densities]
    water = [_constant_compressibility(record) for record in _records(required(deck, "PVTW"), regions)]
    if table := deck.find("PVDO"):
        oil = [_dead_oil(record) for record in _records(table, regions)]
    elif constants := deck.find("PVCDO"):
        oil = [_constant_compressibility(record) for record in _records(constants, regions)]
    else:
        raise InputError(f"{deck.name} has no oil properties. Add PVDO or PVCDO.")
    rock_pressure, rock_compressibility = _rock(deck.find("ROCK"), units)
    return Fluids(
        saturation=saturation_tables(curves),
        water=_pressure_table(water, water_density),
        oil=_pressure_table(oil, oil_density),
        rock_pressure=rock_pressure,
        rock_compressibility=rock_compressibility,
    )


def read_curves(deck: Deck) -> list[Floats]:
    """For each saturation region, the rows: water saturation, krw, kro and capillary pressure."""
    regions = _region_count(deck, 1)
    if both := deck.find("SWOF"):
        return [_checked(record, read_columns(record, 4)) for record in _records(both, regions)]
    if deck.find("SWFN") is None:
        raise InputError(f"{deck.name} has no relative permeabilities. Add SWOF, or SWFN and SOF2.")
    pairs = zip(*(_records(required(deck, name), regions) for name in ("SWFN", "SOF2")), strict=True)
    return [_checked(water, _joined(read_columns(water, 3), read_columns(oil, 2))) for water, oil in pairs]


def saturation_tables(curves: list[Floats]) -> SaturationTables:
    segments = [_saturation_segments(table) for table in curves]
    offsets = np.cumsum([0] + [len(rows) for rows in segments])
    bins = np.concatenate([[-np.inf], np.arange(1, _SATURATION_BINS) / _SATURATION_BINS])
    first = [
        offset + np.searchsorted(rows[:, 0], bins) for offset, rows in zip(offsets, segments, strict=False)
    ]
    return SaturationTables(
        first_segment=np.array(first, np.uint32),
        segments=np.concatenate(segments),
        highest=np.array([table[1:3].max(axis=1) for table in curves]),
        capillary=bool(np.ptp(np.concatenate([table[3] for table in curves])) > 0),
    )


def shrinkage(table: PressureTable, region: int, pressure: Floats) -> Floats:
    """A phase's 1/B."""
    rows = table.segments[table.first_segment[region] :]
    ends = rows[: np.argmax(np.isinf(rows[:, 0])), 0]
    _, reference, constant, linear, quadratic = rows[np.searchsorted(ends, pressure), :5].T
    result: Floats = constant + (pressure - reference) * (linear + (pressure - reference) * quadratic)
    return result


def _region_count(deck: Deck, item: int) -> int:
    dimensions = deck.find("TABDIMS")
    return whole_number(dimensions.record, item, 1, _MOST_REGIONS, 1) if dimensions else 1


def _records(keyword: Keyword, regions: int) -> list[Record]:
    """One record a region. An empty one repeats the one before."""
    given = [keyword.record, *keyword.records[1:]]
    if len(given) < regions or any(record.items for record in given[regions:]):
        raise InputError(f"{keyword.place}: it has {len(given)} tables, but TABDIMS declares {regions}.")
    records = given[:1]
    for record in given[1:regions]:
        records.append(record if record.items else records[-1])
    return records


def _joined(water: Floats, oil: Floats) -> Floats:
    """SWFN and SOF2 as one table, over the saturations of SWFN and any at which kro still changes."""
    oil_knots = np.round(1 - oil[0][::-1], 12)
    knots = np.union1d(water[0], oil_knots[(oil_knots > water[0, 0]) & (oil_knots < water[0, -1])])
    krw, capillary = (np.interp(knots, water[0], column) for column in water[1:])
    return np.array([knots, krw, np.interp(knots, oil_knots, oil[1][::-1]), capillary])


def _checked(record: Record, curves: Floats) -> Floats:
    saturation, water, oil, capillary = curves
    if saturation[0] < 0 or saturation[-1] > 1:
        raise record.error("saturations must lie from 0 to 1.")
    if (np.diff(water) < 0).any() or (np.diff(oil) > 0).any() or (np.diff(capillary) > 0).any():
        raise record.error("as water saturation rises, krw cannot fall, nor kro or capillary pressure rise.")
    if water[0] != 0 or oil[-1] != 0:
        raise record.error("krw must be 0 at the lowest water saturation, and kro at the highest.")
    if (water + oil <= 0).any():
        raise record.error("at some saturation neither phase can flow. Mend the table, or use `flow`.")
    return curves


def _saturation_segments(curves: Floats) -> Floats:
    """Beyond its ends, a table keeps its end values."""
    knots, values = curves[0], curves[1:]
    slopes = np.pad(np.diff(values) / np.diff(knots), ((0, 0), (1, 1)))
    lower = np.concatenate([[0], np.arange(knots.size)])
    segments = np.empty((knots.size + 1, 7))
    segments[:, 0] = [*knots, np.inf]
    segments[:, 1::2] = (values[:, lower] - slopes * knots[lower]).T
    segments[:, 2::2] = slopes.T
    return segments


def _constant_compressibility(record: Record) -> Floats:
    """PVTW or PVCDO: exponentials in pressure, to second order."""
    pressure, factor, compressibility, viscosity = (record.number(item) for item in range(1, 5))
    if factor <= 0 or viscosity <= 0 or compressibility < 0:
        raise record.error("volume factor and viscosity must be positive, and compressibility not negative.")
    net = compressibility - record.number(5, 0.0)
    volume_terms = np.array([1, compressibility, compressibility**2 / 2]) / factor
    flow_terms = np.array([1, net, net**2 / 2]) / (factor * viscosity)
    return np.array([[np.inf, pressure, *volume_terms, *flow_terms]])


def _dead_oil(record: Record) -> Floats:
    """PVDO: 1/B and 1/(B viscosity) are linear between the rows and beyond them."""
    pressure, factor, viscosity = read_columns(record, 3)
    if (factor <= 0).any() or (viscosity <= 0).any() or (np.diff(factor) > 0).any():
        raise record.error("volume factors and viscosities must be positive, and the factors must not rise.")
    columns = [np.append(pressure[1:-1], np.inf), pressure[:-1]]
    for values in (1 / factor, 1 / (factor * viscosity)):
        columns += [values[:-1], np.diff(values) / np.diff(pressure), np.zeros(pressure.size - 1)]
    return np.column_stack(columns)


def _pressure_table(segments: list[Floats], densities: list[float]) -> PressureTable:
    first = np.cumsum([0] + [len(rows) for rows in segments[:-1]])
    return PressureTable(first.astype(np.uint32), np.concatenate(segments), np.array(densities))


def _rock(keyword: Keyword | None, units: Units) -> tuple[float, float]:
    if keyword is None:
        return 0.0, 0.0
    record = keyword.record
    if (compressibility := record.number(2, 0.0)) < 0:
        raise record.error("the compressibility cannot be negative.")
    return record.number(1, _ROCK_PRESSURE / units.pressure), compressibility
