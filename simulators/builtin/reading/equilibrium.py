"""The initial state that EQUIL describes: all phases at rest, held apart by capillary pressure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulators.arrays import Flags, Floats, Integers
from simulators.builtin.arrays import (
    GAS,
    OIL,
    PCOG,
    PCOW,
    WATER,
    BlackOil,
    Indices,
    Rock,
    SaturationFunctions,
)
from simulators.builtin.reading.curves import Curves
from simulators.builtin.reading.hydrostatics import Hydrostatics, Profile
from simulators.deck.deck import Deck
from simulators.deck.records import Record
from simulators.errors import unsupported
from simulators.grid.numbers import whole_number
from simulators.units import UNITS

_MOST_SLICES = 100
_BISECTIONS = 50
# Flow's thresholds: of a saturation at its end, and of a capillary pressure that SWATINIT can scale, in Pa.
_AT_THE_END, _LEAST_CAPILLARY_PRESSURE = 1e-6, 1.0


class InitialState(NamedTuple):
    pressure: Floats
    """Of the oil, or of the gas in a deck without oil."""
    water: Floats
    gas: Floats
    dissolved: Floats
    vaporized: Floats


@dataclass(frozen=True)
class Column:
    """What the equilibrium of all regions depends on."""

    deck: Deck
    rock: Rock
    fluids: BlackOil
    curves: tuple[list[Curves], list[Curves]]
    face_depths: Floats
    """Of the top and the bottom of each cell."""
    wanted_water: Floats | None
    """SWATINIT."""


def equilibrium(column: Column, records: tuple[Record, ...], region: Indices) -> InitialState:
    """With SWATINIT, this also sets the fluids' `capillary_scale`."""
    state = np.zeros((len(InitialState._fields), region.size))
    for number in np.unique(region):
        cells, record = np.flatnonzero(region == number), records[number]
        top, bottom = column.face_depths[cells].T
        fluids = Hydrostatics(column.deck, records, number, column.fluids, column.rock.pvt_region[cells[0]])
        profiles = fluids.pressures(top.min(), bottom.max(), UNITS[column.deck.units].gravity)
        for table in np.unique(column.rock.saturation_region[cells]):
            here = cells[column.rock.saturation_region[cells] == table]
            state[:, here] = _cells_at_rest(column, here, record, fluids, profiles)
    return InitialState(*state)


def _slices(record: Record) -> int:
    """Item 9: 0 takes the state at a cell's centre, and -N the mean over 2N level slices."""
    if record.number(9, 0) > 0:
        raise unsupported(record.place, "tilted-block integration (a positive item 9 of EQUIL)")
    return max(1, -2 * whole_number(record, 9, -_MOST_SLICES, 0, -5))


class _Capillarity:
    """The capillary pressure of water or of gas, in some cells of one region."""

    def __init__(self, functions: SaturationFunctions, curve: int, curves: Curves, cells: Integers) -> None:
        self._knots, self._values = curves.rows[[0, 3]][:, curves.rows[0] <= curves.highest]
        self.lowest: Floats = functions.ends[functions.kind[cells], curve, 0]
        self.highest: Floats = functions.ends[functions.kind[cells], curve, 2]
        self.scale = functions.capillary_scale[cells, curve // 3]
        self.is_constant = self._values[0] == self._values[-1]

    def at(self, saturation: Floats) -> Floats:
        share = (saturation - self.lowest) / (self.highest - self.lowest)
        tabulated = (1 - share) * self._knots[0] + share * self._knots[-1]
        pressure: Floats = self.scale * np.interp(tabulated, self._knots, self._values)
        return pressure

    def saturation(self, pressure: Floats, is_in_zone: Flags) -> Floats:
        """Without a transition zone, the phase fills its own zone."""
        if self.is_constant:
            return np.where(is_in_zone, self.highest, self.lowest)
        sign, (first, last) = np.sign(self._values[-1] - self._values[0]), self._knots[[0, -1]]
        with np.errstate(divide="ignore", over="ignore"):
            tabulated = np.interp(
                sign * np.nan_to_num(pressure / self.scale), sign * self._values, self._knots
            )
        share = (tabulated - first) / (last - first)
        saturation: Floats = tabulated + (1 - share) * (self.lowest - first) + share * (self.highest - last)
        return saturation

    def fit(self, pressure: Floats, wanted: Floats, least: float, where: Flags | bool = True) -> Floats:
        """SWATINIT: scale the curves so that they have this pressure at the `wanted` saturations."""
        saturation = np.where(pressure < 0, self.highest, np.maximum(wanted, self.lowest))
        now = self.at(saturation)
        scaled = where & (pressure >= 0) & (np.abs(now) > least)
        self.scale[scaled] *= pressure[scaled] / now[scaled]
        return saturation


def _cells_at_rest(
    column: Column, cells: Integers, record: Record, fluids: Hydrostatics, profiles: dict[int, Profile]
) -> InitialState:
    functions, table = column.fluids.saturation, column.rock.saturation_region[cells[0]]
    water = _Capillarity(functions, PCOW, column.curves[0][table], cells)
    gas = _Capillarity(functions, PCOG, column.curves[1][table], cells)
    (top, bottom), slices = column.face_depths[cells].T, _slices(record)
    wanted = None if column.wanted_water is None or water.is_constant else column.wanted_water[cells]
    least = _LEAST_CAPILLARY_PRESSURE / UNITS[column.deck.units].pressure
    sums = np.zeros((3, cells.size))
    # As in Flow, the scale that SWATINIT leaves is that of the lowest slice above the contact.
    for at in range(slices):
        sums += _slice_at_rest(
            record, top + (bottom - top) * (at + 0.5) / slices, profiles, water, gas, wanted, least
        )
    functions.capillary_scale[cells, 0] = water.scale
    (pressure, sw, sg), depth = sums / slices, (top + bottom) / 2
    dissolved, vaporized = fluids.ratio(OIL, depth, pressure), fluids.ratio(GAS, depth, pressure + gas.at(sg))
    if column.fluids.dissolves:
        dissolved = np.where(sg > 0, fluids.saturated(OIL, pressure), dissolved)
    if column.fluids.vaporizes:
        vaporized = np.where(
            sw + sg < 1 - _AT_THE_END, fluids.saturated(GAS, pressure + gas.at(sg)), vaporized
        )
    return InitialState(pressure, sw, sg, dissolved, vaporized)


def _slice_at_rest(
    record: Record,
    depth: Floats,
    profiles: dict[int, Profile],
    water: _Capillarity,
    gas: _Capillarity,
    wanted: Floats | None,
    least: float,
) -> Floats:
    """The pressure and the saturations of water and gas, at one depth in each cell."""
    pressures = {phase: profile(depth) for phase, profile in profiles.items()}
    pressure, sw, sg = pressures[OIL if OIL in pressures else GAS], np.zeros(depth.size), np.zeros(depth.size)
    if WATER in pressures and wanted is not None:
        sw = water.fit(pressure - pressures[WATER], wanted, least)
    elif WATER in pressures:
        sw = water.saturation(pressure - pressures[WATER], depth >= record.number(3, 0.0))
    if OIL not in pressures:
        sg = 1 - sw
    elif GAS in pressures:
        sg = gas.saturation(pressures[GAS] - pressure, depth < record.number(5, 0.0))
        if WATER in pressures and (overlaps := sw + sg > 1).any():
            difference = pressures[GAS] - pressures[WATER]
            if wanted is not None:
                water.fit(difference, sw, least, overlaps)
            sw = np.where(overlaps, _water_against_gas(water, gas, difference), sw)
            sg = np.where(overlaps, 1 - sw, sg)
        # Where there is no oil that can move, the gas carries the pressure, or else the water.
        is_gas = (sg + _AT_THE_END > gas.highest) | ((sw + sg >= 1) & (sg > 0))
        pressure = np.where(is_gas, pressures[GAS] - gas.at(sg), pressure)
    if WATER in pressures:
        pressure = np.where(
            sw + _AT_THE_END > water.highest, pressures[WATER] + water.at(water.highest), pressure
        )
    return np.array([pressure, sw, sg])


def _water_against_gas(water: _Capillarity, gas: _Capillarity, difference: Floats) -> Floats:
    """The water saturation at which both capillary pressures add up to gas less water pressure."""
    low, high = water.lowest, water.highest
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_too_dry = water.at(middle) + gas.at(1 - middle) > difference
        low, high = np.where(is_too_dry, middle, low), np.where(is_too_dry, high, middle)
    return high
