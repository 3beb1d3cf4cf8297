"""VFPPROD and VFPINJ: the bottom-hole pressure that a well needs, by its rates and its head pressure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

from simulators.arrays import Floats
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.errors import InputError, unsupported
from simulators.grid.numbers import whole_number
from simulators.units import UNITS, Units

Value = TypeVar("Value")

_KEPT_TABLES = 256
_WATER, _OIL, _GAS = np.eye(3)
_RATES = {"OIL": _OIL, "LIQ": _OIL + _WATER, "GAS": _GAS, "WAT": _WATER, "WATER": _WATER}
_WATER_FRACTIONS = {"WOR": (_WATER, _OIL), "WCT": (_WATER, _OIL + _WATER), "WGR": (_WATER, _GAS)}
_GAS_FRACTIONS = {"GOR": (_GAS, _OIL), "GLR": (_GAS, _OIL + _WATER), "OGR": (_OIL, _GAS)}


@dataclass(frozen=True, eq=False)
class LiftTable:
    depth: float
    weights: Floats
    """Of a well's water, oil and gas rates: in the table's rate, and in each fraction's two sums."""
    axes: tuple[Floats, ...]
    """THP, lift quantity, rate, water fraction and gas fraction, each of two points or more."""
    pressures: Floats
    lifts_by_gas: bool

    def along(self, values: Floats, axis: int, x: float) -> Floats:
        """Linear interpolation, also beyond the ends, along the first axis of `values`, which is `axis`."""
        points = self.axes[axis]
        at = int(np.searchsorted(points[1:-1], x))
        result: Floats = values[at] + (x - points[at]) / (points[at + 1] - points[at]) * (
            values[at + 1] - values[at]
        )
        return result

    def head_pressure(self, rates: Floats, lift_quantity: float, pressure: float) -> float:
        """The THP for these rates, and for a bottom-hole pressure at the table's depth."""
        rate, *sums = self.weights @ np.abs(rates)
        fractions = [sums[at] / sums[at + 1] if sums[at + 1] > 0 else 0.0 for at in (0, 2)]
        needed = np.moveaxis(self.pressures, 0, -1)
        for axis, x in enumerate((lift_quantity, rate, *fractions), 1):
            needed = self.along(needed, axis, x)
        at, heads = int(np.searchsorted(needed[1:-1], pressure)), self.axes[0]
        rise = needed[at + 1] - needed[at]
        return float(
            heads[at] + ((pressure - needed[at]) * (heads[at + 1] - heads[at]) / rise if rise else 0)
        )


@lru_cache(maxsize=_KEPT_TABLES)
def read_lift_table(keyword: Keyword, units: Units) -> LiftTable:
    header, records = keyword.record, [record for record in keyword.records[1:] if record.items]
    produces = keyword.name == "VFPPROD"
    count, unit_item = (5, 8) if produces else (2, 5)
    if UNITS.get(header.word(unit_item), units) != units or header.word(unit_item + 1, "BHP") != "BHP":
        raise unsupported(
            header.place, "a lift table in other units than the deck's, or of another quantity than BHP"
        )
    if len(records) <= count:
        raise InputError(f"{keyword.place}: it needs {count} records of axes, and then the pressures.")
    rate, head, *others = (_axis(record) for record in records[:count])
    water, gas, lift = others or [np.zeros(1)] * 3
    pressures = np.full((head.size, water.size, gas.size, lift.size, rate.size), np.nan)
    for record in records[count:]:
        if len(record.items) != count - 1 + rate.size:
            raise record.error(f"expected {count - 1} indices and {rate.size} pressures.")
        index = tuple(
            whole_number(record, item, 1, pressures.shape[item - 1]) - 1 for item in range(1, count)
        )
        pressures[index] = [record.number(item) for item in range(count, len(record.items) + 1)]
    if np.isnan(pressures).any():
        raise InputError(f"{keyword.place}: some combinations of its axes have no record of pressures.")
    fractions = (
        (*_choice(header, 4, _WATER_FRACTIONS), *_choice(header, 5, _GAS_FRACTIONS))
        if produces
        else [0 * _OIL] * 4
    )
    axes, pressures = (head, lift, rate, water, gas), pressures.transpose(0, 3, 4, 1, 2)
    return LiftTable(
        depth=header.number(2),
        weights=np.array([_choice(header, 3, _RATES), *fractions]),
        axes=tuple(axis if axis.size > 1 else axis + np.arange(2) for axis in axes),
        pressures=np.broadcast_to(pressures, [max(size, 2) for size in pressures.shape]),
        lifts_by_gas=produces and header.word(7, "GRAT") == "GRAT",
    )


def _axis(record: Record) -> Floats:
    points = np.array([record.number(item) for item in range(1, len(record.items) + 1)])
    if (np.diff(points) <= 0).any():
        raise record.error("the values of an axis must rise.")
    return points


def _choice(record: Record, item: int, choices: Mapping[str, Value]) -> Value:
    if record.word(item) not in choices:
        raise unsupported(record.place, f"{record.word(item) or 'a default'} in item {item} of a lift table")
    return choices[record.word(item)]
