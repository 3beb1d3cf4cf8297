"""Relative permeabilities and capillary pressures, from either family of keywords."""

from dataclasses import dataclass

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import SaturationTables
from simulators.builtin.reading.tables import SATURATION_REGIONS, by_region, region_count
from simulators.deck.deck import Deck
from simulators.deck.records import Record
from simulators.errors import InputError
from simulators.grid.numbers import read_columns, required

# With this many bins, the first guess at a saturation's segment is nearly always right.
_SATURATION_BINS = 1024
# Flow's TOLCRIT: a relative permeability up to this counts as none.
IMMOBILE = 1e-6


@dataclass(frozen=True)
class Curves:
    """Water or gas against oil, in one region."""

    rows: Floats
    """The phase's saturation, its relative permeability, that of oil, and the capillary pressure."""
    highest: float
    """The phase's highest saturation. The oil's curve may go on beyond it."""


_ABSENT = Curves(np.array([[0.0, 1], [0, 0], [1, 0], [0, 0]]), 1.0)


def read_curves(deck: Deck) -> tuple[list[Curves], list[Curves]]:
    """Those of water and those of gas, by region."""
    regions = region_count(deck, SATURATION_REGIONS)
    if (deck.find("SWOF") and deck.find("SGFN")) or (
        deck.find("SWFN") and (deck.find("SGOF") or deck.find("SLGOF"))
    ):
        raise InputError(
            f"{deck.name} mixes SWOF, SGOF or SLGOF with SWFN or SGFN. Use one family of keywords."
        )
    water = _water(deck, regions) if "WATER" in deck.phases else [_ABSENT] * regions
    return water, _gas(deck, water) if "GAS" in deck.phases else [_ABSENT] * regions


def _water(deck: Deck, regions: int) -> list[Curves]:
    if both := deck.find("SWOF"):
        records = by_region(both, regions)
        tables = [_whole(read_columns(record, 4)) for record in records]
    elif own := deck.find("SWFN"):
        records = by_region(own, regions)
        oil = _oil(deck, regions, 1)
        tables = [_joined(read_columns(each, 3), rows, 1.0) for each, rows in zip(records, oil, strict=True)]
    else:
        oil_keyword = "SOF3" if "GAS" in deck.phases else "SOF2"
        raise InputError(f"{deck.name} has no relative permeabilities. Add SWOF, or SWFN and {oil_keyword}.")
    for record, curves in zip(records, tables, strict=True):
        _check(record, curves.rows * [[1], [1], [1], [-1]], "water", "krw", "kro or capillary pressure rise")
        if "GAS" not in deck.phases and np.interp(curves.highest, curves.rows[0], curves.rows[2]) != 0:
            raise record.error("kro must be 0 at the highest water saturation.")
        if "GAS" not in deck.phases and (curves.rows[1] + curves.rows[2] <= 0).any():
            raise record.error("at some saturation neither phase can flow. Mend the table, or use `flow`.")
    return tables


def _gas(deck: Deck, water: list[Curves]) -> list[Curves]:
    if both := deck.find("SGOF"):
        records = by_region(both, len(water))
        tables = [_whole(read_columns(record, 4)) for record in records]
    elif by_liquid := deck.find("SLGOF"):
        records = by_region(by_liquid, len(water))
        columns = (read_columns(record, 4)[:, ::-1] for record in records)
        tables = [_whole(np.array([np.round(1 - rows[0], 12), *rows[1:]])) for rows in columns]
    elif own := deck.find("SGFN"):
        records = by_region(own, len(water))
        parts = zip(records, _oil(deck, len(water), -1), water, strict=True)
        tables = [_joined(read_columns(each, 3), oil, 1 - wet.rows[0, 0]) for each, oil, wet in parts]
    else:
        raise InputError(f"{deck.name} has no relative permeabilities of gas. Add SGOF, SLGOF or SGFN.")
    for record, curves in zip(records, tables, strict=True):
        _check(record, curves.rows, "gas", "krg and capillary pressure", "kro rise")
        if "OIL" not in deck.phases:
            curves.rows[3] = 0  # SWFN has the pressure between gas and water.
    return tables


def _oil(deck: Deck, regions: int, column: int) -> list[Floats]:
    """The oil saturation and one column of kro."""
    if "OIL" not in deck.phases:
        return [np.array([[0.0, 1], [0, 0]])] * regions
    keyword = required(deck, f"SOF{len(deck.phases)}")
    return [read_columns(record, len(deck.phases))[[0, column]] for record in by_region(keyword, regions)]


def _whole(rows: Floats) -> Curves:
    return Curves(rows, rows[0, -1])


def _joined(own: Floats, oil: Floats, total: float) -> Curves:
    """One table, over the phase's saturations and any at which kro still changes. The two sum to `total`."""
    oil_knots, kro = np.round(total - oil[0, ::-1], 12), oil[1, ::-1]
    end = max(own[0, -1], oil_knots[np.argmin(kro)])
    knots = np.union1d(own[0], oil_knots[(oil_knots > own[0, 0]) & (oil_knots <= end)])
    relative, capillary = (np.interp(knots, own[0], column) for column in own[1:])
    return Curves(np.array([knots, relative, np.interp(knots, oil_knots, kro), capillary]), own[0, -1])


def _check(record: Record, rows: Floats, phase: str, rising: str, falling: str) -> None:
    """The last row must rise."""
    saturation, own, oil, capillary = rows
    if saturation[0] < 0 or saturation[-1] > 1:
        raise record.error("saturations must lie from 0 to 1.")
    if (np.diff(own) < 0).any() or (np.diff(oil) > 0).any() or (np.diff(capillary) < 0).any():
        raise record.error(f"as {phase} saturation rises, {rising} cannot fall, nor {falling}.")
    if own[0] != 0 or oil[-1] < 0:
        raise record.error(
            f"kr{phase[0]} must be 0 at the lowest {phase} saturation, and kro cannot be negative."
        )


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
