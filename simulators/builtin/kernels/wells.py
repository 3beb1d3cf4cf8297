"""WellArrays in the pressure equation. Each is a node of the network, tied to the cells that it perforates.

A well's flow is what its pressure limit gives, kept between nothing and what its rate limits allow.
"""

import math

from simulators.arrays import Floats
from simulators.builtin.arrays import Perforations, WellArrays
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.multigrid import Network
from simulators.builtin.kernels.pressure import total_mobility
from simulators.builtin.kernels.wellbores import (
    ON_PRESSURE,
    ON_RATE,
    STALLED,
    TRACE_OF_DRAWDOWN,
    Inflows,
    Wellbores,
    WellSystem,
    allowance,
    direction,
    flowing_conductance,
    perforations_of,
    reach,
    water_share,
)

# A well changes its mode only when it is past a limit by this share, so that rounding cannot make it dither.
_SLACK = 1e-9


@kernel
def prepare_wells(system: WellSystem, duration: float) -> None:
    """Find the conductances, and turn the rate limits into a reservoir volume, in the guessed state."""
    cells, perforations, wells, bores, inflows = system
    for well in range(wells.injector.size):
        water = oil = volume = 0.0
        for at in perforations_of(perforations, well):
            cell = perforations.cell[at]
            inflows.conductance[at] = duration * wells.factor[at] * total_mobility(cells, cell)
            inflows.blocked[at] = False
            drawdown = cells.pressure[cell] - inflows.head[at] - bores.pressure[well]
            weight = inflows.conductance[at] * max(direction(wells, well) * drawdown, TRACE_OF_DRAWDOWN)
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
def _intended_volume(wells: WellArrays, bores: Wellbores, well: int) -> float:
    return direction(wells, well) * float(bores.allowed[well]) if bores.mode[well] == ON_RATE else 0.0


@kernel
def tie_wells(system: WellSystem, network: Network, first_edge: int, correction: Floats) -> float:
    """Add the wells to the cells' equations. Returns the volume through all perforations.

    A well on a rate starts from the pressure that gives its rate against the cells' corrected pressures.
    """
    cells, perforations, wells, bores, inflows = system
    moved = 0.0
    for well in range(wells.injector.size):
        node = cells.pressure.size + well
        conductance = weighted = 0.0
        for at in perforations_of(perforations, well):
            cell, tie = perforations.cell[at], flowing_conductance(inflows, at)
            conductance += tie
            weighted += tie * (cells.pressure[cell] + correction[cell] - inflows.head[at])
        free = conductance > 0 and bores.mode[well] != ON_PRESSURE
        intended = _intended_volume(wells, bores, well)
        bores.pressure[well] = (weighted - intended) / conductance if free else wells.pressure_limit[well]
        correction[node] = 0.0
        network.anchor[node] = 0.0 if free else 1.0
        network.right[node] = -intended if free else 0.0
        for at in perforations_of(perforations, well):
            cell, tie = perforations.cell[at], flowing_conductance(inflows, at)
            volume = tie * (cells.pressure[cell] - inflows.head[at] - bores.pressure[well])
            network.right[cell] -= volume
            network.weight[first_edge + at] = tie if free else 0.0
            if free:
                network.right[node] += volume
            else:
                network.anchor[cell] += tie
            moved += abs(volume + tie * correction[cell])
    return moved


@kernel
def free_share(perforations: Perforations, wells: WellArrays, bores: Wellbores, inflows: Inflows) -> float:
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
def _next_mode(wells: WellArrays, bores: Wellbores, well: int, volume: float) -> int:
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
    perforations: Perforations, wells: WellArrays, inflows: Inflows, well: int, best: int
) -> bool:
    """Block each perforation but the `best` that would flow the wrong way; return whether any changed."""
    changed = False
    for at in perforations_of(perforations, well):
        blocked = at != best and direction(wells, well) * inflows.volume[at] < 0
        changed |= blocked != inflows.blocked[at]
        inflows.blocked[at] = blocked
    return changed


@kernel
def switch_wells(system: WellSystem, correction: Floats) -> bool:
    """Find the flows that a correction gives. Returns whether a well had to change how it is run."""
    cells, perforations, wells, bores, inflows = system
    changed = False
    for well in range(wells.injector.size):
        bores.pressure[well] += correction[cells.pressure.size + well]
        volume, best, best_drawdown = 0.0, -1, -math.inf
        for at in perforations_of(perforations, well):
            cell = perforations.cell[at]
            drawdown = cells.pressure[cell] + correction[cell] - inflows.head[at] - bores.pressure[well]
            inflows.volume[at] = inflows.conductance[at] * drawdown
            volume += direction(wells, well) * flowing_conductance(inflows, at) * drawdown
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
