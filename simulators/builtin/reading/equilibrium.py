"""The initial state that EQUIL describes: both phases at rest, held apart by capillary pressure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulators.arrays import Flags, Floats
from simulators.builtin.arrays import Fluids, Indices, PressureTable, Rock
from simulators.builtin.reading.tables import shrinkage
from simulators.deck.records import Record
from simulators.errors import unsupported
from simulators.grid.numbers import whole_number

# Density barely varies with depth, so a few rounds of integration on this many points reach rounding error.
_DEPTH_POINTS = 1000
_INTEGRATIONS = 8
_MOST_SLICES = 100


@dataclass(frozen=True)
class Column:
    """What the equilibrium of all regions depends on."""

    rock: Rock
    fluids: Fluids
    curves: list[Floats]
    face_depths: Floats
    """Of the top and the bottom of each cell."""
    gravity: float


def equilibrium(column: Column, records: tuple[Record, ...], region: Indices) -> tuple[Floats, Floats]:
    """Oil pressure and water saturation in each cell."""
    pressure, saturation = np.empty(region.size), np.empty(region.size)
    for number in np.unique(region):
        cells = np.flatnonzero(region == number)
        record = records[number]
        top, bottom = column.face_depths[cells].T
        oil, water = _phase_pressures(
            column, record, column.rock.pvt_region[cells[0]], top.min(), bottom.max()
        )
        slices = _slices(record)
        depth = top + (bottom - top) * (np.arange(slices)[:, None] + 0.5) / slices
        for table in np.unique(column.rock.saturation_region[cells]):
            here = column.rock.saturation_region[cells] == table
            at = depth[:, here]
            state = _state_at(column.curves[table], oil(at), water(at), at >= record.number(3, 0.0))
            pressure[cells[here]], saturation[cells[here]] = (values.mean(axis=0) for values in state)
    return pressure, saturation


def _slices(record: Record) -> int:
    """Item 9: 0 takes the state at a cell's centre, and -N the mean over 2N level slices."""
    if record.number(9, 0) > 0:
        raise unsupported(record.place, "tilted-block integration (a positive item 9 of EQUIL)")
    return max(1, -2 * whole_number(record, 9, -_MOST_SLICES, 0, -5))


Profile = Callable[[Floats], Floats]


def _phase_pressures(
    column: Column, record: Record, pvt_region: int, top: float, bottom: float
) -> tuple[Profile, Profile]:
    """Oil and water pressure by depth. The datum's pressure is that of the phase found there."""
    datum, pressure = record.number(1, 0.0), record.number(2)
    contact, capillary = record.number(3, 0.0), record.number(4, 0.0)
    span = np.linspace(min(top, datum, contact), max(bottom, datum, contact), _DEPTH_POINTS)
    depths = np.unique(np.concatenate([span, np.linspace(top, bottom, _DEPTH_POINTS), [datum, contact]]))

    def hydrostatic(table: PressureTable, depth: float, known: float) -> Profile:
        pressures = np.full(depths.size, known)
        for _ in range(_INTEGRATIONS):
            gradient = (
                column.gravity * table.surface_density[pvt_region] * shrinkage(table, pvt_region, pressures)
            )
            weight = np.concatenate([[0], np.cumsum(np.diff(depths) * (gradient[1:] + gradient[:-1]) / 2)])
            pressures = known + weight - np.interp(depth, depths, weight)
        return lambda at: np.interp(at, depths, pressures)

    if datum > contact:
        water = hydrostatic(column.fluids.water, datum, pressure)
        return hydrostatic(column.fluids.oil, contact, water(np.array([contact]))[0] + capillary), water
    oil = hydrostatic(column.fluids.oil, datum, pressure)
    return oil, hydrostatic(column.fluids.water, contact, oil(np.array([contact]))[0] - capillary)


def _state_at(curves: Floats, oil: Floats, water: Floats, below_contact: Flags) -> tuple[Floats, Floats]:
    knots, capillary = curves[0], curves[3]
    if capillary[0] == capillary[-1]:
        saturation = np.where(below_contact, knots[-1], knots[0])
    else:
        saturation = np.interp(water - oil, -capillary, knots)
    # Where there is as much water as there can be, the water carries the pressure.
    return np.where(saturation >= knots[-1], water + capillary[-1], oil), saturation
