"""Wells in the pressure equation. Each is a node of the network, tied to the cells that it perforates.

A well's flow is what its pressure limit gives, kept between nothing and what its rate limits allow.
"""

import math
from typing import NamedTuple

from simulators.builtin.arrays import (
    LIQUID_RATE,
    OIL_RATE,
    RESERVOIR_RATE,
    WATER_RATE,
    Flags,
    Floats,
    Fluids,
    Integers,
    Perforations,
    Rock,
    Wells,
)
from simulators.builtin.kernels.fluids import Cells, phase_at
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.multigrid import Network
from simulators.builtin.kernels.pressure import total_mobility

ON_PRESSURE, ON_RATE, STALLED = range(3)

# Stands in for the drawdown of a perforation with no inflow, so that a still well holds what would flow in.
_TRACE_OF_DRAWDOWN = 1e-9
# A well changes its mode only when it is past a limit by this share, so that rounding cannot make it dither.
_SLACK = 1e-9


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


@inline_kernel
def perforations_of(perforations: Perforations, well: int) -> range:
    return range(perforations.start[well], perforations.start[well + 1])


@inline_kernel
def direction(wells: Wells, well: int) -> float:
    """The sign of a well's intended flow."""
    return -1.0 if wells.injector[well] else 1.0


@inline_kernel
def water_share(cells: Cells, cell: int) -> float:
    """The water's share of the volume that flows out of a cell."""
    return float(cells.water_mobility[cell] / total_mobility(cells, cell))


@inline_kernel
def allowance(wells: Wells, bores: Wellbores, well: int, water: float, oil: float) -> float:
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
def _stream_weight(wells: Wells, inflows: Inflows, cells: Cells, cell: int, at: int) -> float:
    trace = _TRACE_OF_DRAWDOWN * wells.factor[at] * total_mobility(cells, cell)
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
def weigh_columns(cells: Cells, perforations: Perforations, wells: Wells, inflows: Inflows) -> None:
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


@kernel
def prepare_wells(
    cells: Cells,
    perforations: Perforations,
    wells: Wells,
    bores: Wellbores,
    inflows: Inflows,
    duration: float,
) -> None:
    """Find the conductances, and turn the rate limits into a reservoir volume, in the guessed state."""
    for well in range(wells.injector.size):
        water = oil = volume = 0.0
        for at in perforations_of(perforations, well):
            cell = perforations.cell[at]
            inflows.conductance[at] = duration * wells.factor[at] * total_mobility(cells, cell)
            inflows.blocked[at] = False
            drawdown = cells.pressure[cell] - inflows.head[at] - bores.pressure[well]
            weight = inflows.conductance[at] * max(direction(wells, well) * drawdown, _TRACE_OF_DRAWDOWN)
            share = 1.0 if wells.injector[well] else water_share(cells, cell)
            water += weight * share * cells.water_shrinkage[cell]
            oil += weight * (1 - share) * cells.oil_shrinkage[cell]
            volume += weight
        bores.allowed[well] = (
            duration * allowance(wells, bores, well, water / volume, oil / volume) if volume else 0
        )
        if bores.allowed[well] == 0:
            bores.mode[well] = ON_RATE
        elif bores.allowed[well] == math.inf and bores.mode[well] == ON_RATE:
            bores.mode[well] = ON_PRESSURE


@inline_kernel
def _flowing_conductance(inflows: Inflows, at: int) -> float:
    return 0.0 if inflows.blocked[at] else float(inflows.conductance[at])


@inline_kernel
def _intended_volume(wells: Wells, bores: Wellbores, well: int) -> float:
    return direction(wells, well) * float(bores.allowed[well]) if bores.mode[well] == ON_RATE else 0.0


@kernel
def tie_wells(
    cells: Cells,
    perforations: Perforations,
    wells: Wells,
    bores: Wellbores,
    inflows: Inflows,
    network: Network,
    first_edge: int,
    correction: Floats,
) -> float:
    """Add the wells to the cells' equations. Returns the volume through all perforations.

    A well on a rate starts from the pressure that gives its rate against the cells' corrected pressures.
    """
    moved = 0.0
    for well in range(wells.injector.size):
        node = cells.pressure.size + well
        conductance = weighted = 0.0
        for at in perforations_of(perforations, well):
            cell, tie = perforations.cell[at], _flowing_conductance(inflows, at)
            conductance += tie
            weighted += tie * (cells.pressure[cell] + correction[cell] - inflows.head[at])
        free = conductance > 0 and bores.mode[well] != ON_PRESSURE
        intended = _intended_volume(wells, bores, well)
        bores.pressure[well] = (weighted - intended) / conductance if free else wells.pressure_limit[well]
        correction[node] = 0.0
        network.anchor[node] = 0.0 if free else 1.0
        network.right[node] = -intended if free else 0.0
        for at in perforations_of(perforations, well):
            cell, tie = perforations.cell[at], _flowing_conductance(inflows, at)
            volume = tie * (cells.pressure[cell] - inflows.head[at] - bores.pressure[well])
            network.right[cell] -= volume
            network.weight[first_edge + at] = tie if free else 0.0
            if free:
                network.right[node] += volume
            else:
                network.anchor[cell] += tie
            moved += abs(volume + tie * correction[cell])
    return moved


@inline_kernel
def reach(
    perforations: Perforations, wells: Wells, bores: Wellbores, inflows: Inflows, well: int
) -> tuple[float, float]:
    """A well's net volume, and what its pressure limit would give against the same cell pressures."""
    net = conductance = 0.0
    for at in perforations_of(perforations, well):
        net += direction(wells, well) * inflows.volume[at]
        conductance += _flowing_conductance(inflows, at)
    margin = direction(wells, well) * (bores.pressure[well] - wells.pressure_limit[well])
    return net, net + conductance * margin


@kernel
def free_share(perforations: Perforations, wells: Wells, bores: Wellbores, inflows: Inflows) -> float:
    """The share of the flow through the field that follows from pressures, rather than from rate limits.

    A well counts as held by its rate to the degree that it is clear of its pressure limit.
    """
    produced = injected = produced_held = injected_held = 0.0
    for well in range(wells.injector.size):
        net, possible = reach(perforations, wells, bores, inflows, well)
        held = max(0.0, min(possible - net, net))
        if wells.injector[well]:
            injected, injected_held = injected + net, injected_held + held
        else:
            produced, produced_held = produced + net, produced_held + held
    return (
        1 - max(produced_held, injected_held) / max(produced, injected)
        if max(produced, injected) > 0
        else 0.0
    )


@inline_kernel
def _next_mode(wells: Wells, bores: Wellbores, well: int, volume: float) -> int:
    """The mode that a well should be in, given the volume and the pressure that its present one led to."""
    mode, limit = int(bores.mode[well]), wells.pressure_limit[well]
    margin = direction(wells, well) * (bores.pressure[well] - limit)
    if bores.allowed[well] == 0:
        return mode
    if mode == ON_RATE:
        return ON_PRESSURE if margin < -_SLACK * limit else mode
    if mode == STALLED:
        return ON_PRESSURE if margin > _SLACK * limit else mode
    if volume > (1 + _SLACK) * bores.allowed[well]:
        return ON_RATE
    return STALLED if volume < 0 else mode


@inline_kernel
def _block_crossflow(
    perforations: Perforations, wells: Wells, inflows: Inflows, well: int, best: int
) -> bool:
    """Block each perforation but the `best` that would flow the wrong way; return whether any changed."""
    changed = False
    for at in perforations_of(perforations, well):
        blocked = at != best and direction(wells, well) * inflows.volume[at] < 0
        changed |= blocked != inflows.blocked[at]
        inflows.blocked[at] = blocked
    return changed


@kernel
def switch_wells(
    cells: Cells,
    perforations: Perforations,
    wells: Wells,
    bores: Wellbores,
    inflows: Inflows,
    correction: Floats,
) -> bool:
    """Find the flows that a correction gives. Returns whether a well had to change how it is run."""
    changed = False
    for well in range(wells.injector.size):
        bores.pressure[well] += correction[cells.pressure.size + well]
        volume, best, best_drawdown = 0.0, -1, -math.inf
        for at in perforations_of(perforations, well):
            cell = perforations.cell[at]
            drawdown = cells.pressure[cell] + correction[cell] - inflows.head[at] - bores.pressure[well]
            inflows.volume[at] = inflows.conductance[at] * drawdown
            volume += direction(wells, well) * _flowing_conductance(inflows, at) * drawdown
            if inflows.conductance[at] > 0 and direction(wells, well) * drawdown > best_drawdown:
                best, best_drawdown = at, direction(wells, well) * drawdown
        if not wells.crossflow[well] and _block_crossflow(perforations, wells, inflows, well, best):
            changed = True
        else:
            mode = _next_mode(wells, bores, well, volume)
            changed |= mode != bores.mode[well]
            bores.mode[well] = mode
        for at in perforations_of(perforations, well):
            if inflows.blocked[at]:
                inflows.volume[at] = 0.0
    return changed
