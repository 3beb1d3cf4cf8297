"""What wells take from cells and give to them, once the volume through each perforation is known."""

from simulators.builtin.arrays import Perforations
from simulators.builtin.kernels.fluids import Cells
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.wellbores import (
    ON_RATE,
    Inflows,
    WellSystem,
    allowance,
    direction,
    perforations_of,
    reach,
    water_share,
)

# A rate that is further than this factor from its limit is left for another pass to put right.
_LARGEST_TRIM = 2.0


@inline_kernel
def _set_flow(cells: Cells, inflows: Inflows, cell: int, at: int, water: float, oil: float) -> None:
    """Change the surface volumes through a perforation, at the cell's expense."""
    cells.water[cell] -= water - inflows.water[at]
    cells.oil[cell] -= oil - inflows.oil[at]
    inflows.water[at], inflows.oil[at] = water, oil


@inline_kernel
def _drawn(cells: Cells, cell: int, volume: float) -> tuple[float, float]:
    share = water_share(cells, cell)
    return volume * share * cells.water_shrinkage[cell], volume * (1 - share) * cells.oil_shrinkage[cell]


@kernel
def start_streams(cells: Cells, perforations: Perforations, inflows: Inflows) -> None:
    """Draw each inflow from its cell. From here on, transport keeps those cells up to date."""
    for at in range(perforations.cell.size):
        cell = perforations.cell[at]
        inflows.water[at] = inflows.oil[at] = 0.0
        water, oil = _drawn(cells, cell, max(inflows.volume[at], 0.0))
        _set_flow(cells, inflows, cell, at, water, oil)


@kernel
def mix_streams(system: WellSystem) -> None:
    """Mix all that enters each well, and share it between the surface and the perforations that flow out."""
    cells, perforations, wells, bores, inflows = system
    for well in range(wells.injector.size):
        entering = leaving = water = oil = water_if_injected = 0.0
        for at in perforations_of(perforations, well):
            cell, volume = perforations.cell[at], inflows.volume[at]
            if volume > 0:
                inflows.water[at], inflows.oil[at] = _drawn(cells, cell, volume)
                entering += volume
                water += inflows.water[at]
                oil += inflows.oil[at]
            else:
                leaving -= volume
                water_if_injected -= volume * cells.water_shrinkage[cell]
        running = bores.allowed[well] > 0 and bores.mode[well] <= ON_RATE
        injected = produced = 0.0
        if running and wells.injector[well] and leaving > entering:
            injected = water_if_injected * (1 - entering / leaving)
        elif leaving == 0 or (running and not wells.injector[well] and entering > leaving):
            produced = 1 - leaving / entering if entering > 0 else 0.0
        bores.water[well], bores.oil[well] = produced * water - injected, produced * oil
        for at in perforations_of(perforations, well):
            if inflows.volume[at] < 0:
                share = inflows.volume[at] / leaving
                returned = share * (water - bores.water[well]), share * (oil - bores.oil[well])
                _set_flow(cells, inflows, perforations.cell[at], at, *returned)


@kernel
def honour_limits(system: WellSystem, duration: float) -> None:
    """Trim each well's surface volumes to its rate limits, as far as its pressure limit lets it.

    The pressure equation had only a guess of what the well would draw. The difference stays in the
    perforated cells as excess volume, for the next pressure equation to remove.
    """
    cells, perforations, wells, bores, inflows = system
    for well in range(wells.injector.size):
        sign = direction(wells, well)
        forward = 0.0
        for at in perforations_of(perforations, well):
            forward += max(sign * inflows.volume[at], 0.0)
        net, possible = reach(perforations, wells, bores, inflows, well)
        water, oil = bores.water[well], bores.oil[well]
        if forward == 0:
            continue
        scale = 0.0
        if net > 0 and bores.allowed[well] > 0 and bores.mode[well] <= ON_RATE:
            scale = min(duration * allowance(wells, bores, well, sign * water, sign * oil), possible / net)
            scale = max(1 / _LARGEST_TRIM, min(scale, _LARGEST_TRIM))
        bores.water[well], bores.oil[well] = scale * water, scale * oil
        for at in perforations_of(perforations, well):
            extra = (scale - 1) * max(sign * inflows.volume[at], 0.0) / forward
            trimmed = inflows.water[at] + extra * water, inflows.oil[at] + extra * oil
            _set_flow(cells, inflows, perforations.cell[at], at, *trimmed)
