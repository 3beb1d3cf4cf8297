"""The state of wells and perforations during a step, and what follows from it directly."""

import math
from typing import NamedTuple

from simulators.arrays import Flags, Floats, Integers
from simulators.builtin.arrays import (
    LIQUID_RATE,
    OIL_RATE,
    RESERVOIR_RATE,
    WATER_RATE,
    Fluids,
    Perforations,
    Rock,
    WellArrays,
)
from simulators.builtin.kernels.fluids import Cells, phase_at
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.pressure import total_mobility

ON_PRESSURE, ON_RATE, STALLED = range(3)

# Stands in for the drawdown of a perforation with no inflow, so that a still well holds what would flow in.
TRACE_OF_DRAWDOWN = 1e-9


class Wellbores(NamedTuple):
    """The state of each well during a step."""

    mode: Integers
    pressure: Floats
    allowed: Floats
    """The reservoir volume that the rate limits allow."""
    volume_factors: Floats
    """Of water and of oil at the field's mean pressure, by which a reservoir rate is measured."""
    water: Floats
    """The surface volume produced; negative if injected."""
    oil: Floats


class Inflows(NamedTuple):
    """The state of each perforation during a step. Flow is positive from the cell into the well."""

    head: Floats
    """The well's pressure at the perforation, less its bottom-hole pressure."""
    conductance: Floats
    blocked: Flags
    """Whether it is held closed against crossflow."""
    volume: Floats
    water: Floats
    """The surface volume of water in `volume`."""
    oil: Floats


class WellSystem(NamedTuple):
    """The wells and the cells that they reach: all that a step's well kernels read and write."""

    cells: Cells
    perforations: Perforations
    wells: WellArrays
    bores: Wellbores
    inflows: Inflows


@inline_kernel
def perforations_of(perforations: Perforations, well: int) -> range:
    return range(perforations.start[well], perforations.start[well + 1])


@inline_kernel
def direction(wells: WellArrays, well: int) -> float:
    """The sign of a well's intended flow."""
    return -1.0 if wells.injector[well] else 1.0


@inline_kernel
def water_share(cells: Cells, cell: int) -> float:
    """The water's share of the volume that flows out of a cell."""
    return float(cells.water_mobility[cell] / total_mobility(cells, cell))


@inline_kernel
def allowance(wells: WellArrays, bores: Wellbores, well: int, water: float, oil: float) -> float:
    """How many times a day the rate limits let a well move these surface volumes."""
    voidage = water * bores.volume_factors[well, 0] + oil * bores.volume_factors[well, 1]
    most = math.inf
    for kind, volume in (
        (OIL_RATE, oil),
        (WATER_RATE, water),
        (LIQUID_RATE, water + oil),
        (RESERVOIR_RATE, voidage),
    ):
        if wells.limits[well, kind] == 0:
            return 0.0
        if volume > 0:
            most = min(most, wells.limits[well, kind] / volume)
    return most


@inline_kernel
def flowing_conductance(inflows: Inflows, at: int) -> float:
    return 0.0 if inflows.blocked[at] else float(inflows.conductance[at])


@inline_kernel
def reach(
    perforations: Perforations, wells: WellArrays, bores: Wellbores, inflows: Inflows, well: int
) -> tuple[float, float]:
    """A well's net volume, and what its pressure limit would give against the same cell pressures."""
    net = conductance = 0.0
    for at in perforations_of(perforations, well):
        net += direction(wells, well) * inflows.volume[at]
        conductance += flowing_conductance(inflows, at)
    margin = direction(wells, well) * (bores.pressure[well] - wells.pressure_limit[well])
    return net, net + conductance * margin


@inline_kernel
def _stream_weight(wells: WellArrays, inflows: Inflows, cells: Cells, cell: int, at: int) -> float:
    trace = TRACE_OF_DRAWDOWN * wells.factor[at] * total_mobility(cells, cell)
    return float(max(inflows.volume[at], 0.0) + trace if wells.factor[at] > 0 else 0.0)


@kernel
def measure_voidage(
    rock: Rock, fluids: Fluids, perforations: Perforations, bores: Wellbores, mean_pressure: float
) -> None:
    """Set the volume factors, from the tables of each well's top cell."""
    for well in range(bores.mode.size):
        if len(perforations_of(perforations, well)) > 0:
            region = rock.pvt_region[perforations.cell[perforations.start[well]]]
            bores.volume_factors[well, 0] = 1 / phase_at(fluids.water, region, mean_pressure)[0]
            bores.volume_factors[well, 1] = 1 / phase_at(fluids.oil, region, mean_pressure)[0]


@kernel
def weigh_columns(cells: Cells, perforations: Perforations, wells: WellArrays, inflows: Inflows) -> None:
    """Find each perforation's head. The stretch of well above it holds what last entered at or below it."""
    for well in range(wells.injector.size):
        begin, end = perforations.start[well] + 0, perforations.start[well + 1] + 0
        mass = volume = 0.0
        for at in range(end - 1, begin - 1, -1):
            cell = perforations.cell[at]
            weight = _stream_weight(wells, inflows, cells, cell, at)
            share = 1.0 if wells.injector[well] else water_share(cells, cell)
            density = share * cells.water_density[cell] + (1 - share) * cells.oil_density[cell]
            mass += weight * density
            volume += weight
            inflows.head[at] = mass / volume if volume > 0 else density
        head, above = 0.0, wells.reference_drop[well]
        for at in range(begin, end):
            if wells.factor[at] > 0:
                head += inflows.head[at] * (perforations.drop[at] - above)
                above = perforations.drop[at]
            inflows.head[at] = head
