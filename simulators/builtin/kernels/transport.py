"""Implicit transport: nonlinear Gauss-Seidel on the saturations, with the total flows held fixed.

The amounts in the cells always include the flows at the present saturations. Changing one cell's
saturation moves the difference to its neighbours at once, so fluids are conserved wherever this stops.
"""

import math
from typing import NamedTuple

from simulators.builtin.arrays import Flags, Floats, Indices, Rock, SaturationTables
from simulators.builtin.kernels.fluids import Cells, Curves, curves_at, excess_volume
from simulators.builtin.kernels.fractional_flow import one_way_shares, water_across
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.pressure import move
from simulators.builtin.kernels.routes import Routes

# Newton's method overshoots on an S-shaped fractional flow; this is the usual limit on its step.
_LARGEST_CHANGE = 0.2
_MOST_ITERATIONS = 40


class Sweep(NamedTuple):
    """Which cells need another look, and the water through one cell's two-way faces before and after."""

    disturbed: Flags
    before: Floats
    after: Floats


@inline_kernel
def _two_way_water(cells: Cells, routes: Routes, cell: int, own: Curves, each: Floats) -> tuple[float, float]:
    """The water that leaves by a cell's two-way faces, and its slope. `each` gets it face by face."""
    total = slope = 0.0
    first = routes.two_way_start[cell]
    for slot in range(first, routes.start[cell + 1]):
        other, permeance = routes.neighbour[slot], routes.permeance[slot]
        drive = routes.drive[slot] + permeance * (cells.capillary_pressure[other] - own.capillary)
        water, by_saturation, by_drive = water_across(
            own, cells.water_mobility[other], cells.oil_mobility[other], routes.volume[slot], drive
        )
        each[slot - first] = water
        total += water
        slope += by_saturation - by_drive * permeance * own.capillary_slope
    return total, slope


@inline_kernel
def _pass_on(
    cells: Cells, routes: Routes, sweep: Sweep, cell: int, by_volume: float, by_drive: float
) -> None:
    """Send the neighbours and wells the water, in place of oil, that a change of saturation adds."""
    for slot in range(routes.start[cell], routes.one_way_end[cell]):
        water = by_volume * routes.volume[slot] + by_drive * routes.drive[slot]
        move(cells, cell, routes.neighbour[slot], cell, water, -water)
        sweep.disturbed[routes.neighbour[slot]] = True
    first = routes.two_way_start[cell]
    for slot in range(first, routes.start[cell + 1]):
        other, water = routes.neighbour[slot], sweep.after[slot - first] - sweep.before[slot - first]
        move(cells, cell, other, cell if routes.volume[slot] > 0 else other, water, -water)
        sweep.disturbed[other] = True
    produced = by_volume * routes.well_volume[cell]
    cells.water[cell] -= produced * cells.water_shrinkage[cell]
    cells.oil[cell] += produced * cells.oil_shrinkage[cell]


@inline_kernel
def _imbalance(cells: Cells, routes: Routes, cell: int) -> tuple[float, float, float]:
    """The water that a cell's saturation accounts for, less what it holds; its room; and its spill.

    The pressure equation leaves a little excess volume. As much of it as could have flowed, the spill,
    has the make-up of the outflow; this keeps saturations in range however small a cell is.
    """
    excess, pore_volume = excess_volume(cells, cell), cells.pore_volume[cell]
    spill = max(excess, -routes.throughput[cell])
    room = max(pore_volume + excess - spill, pore_volume / 2)
    share = cells.water_mobility[cell] / (cells.water_mobility[cell] + cells.oil_mobility[cell])
    held = cells.water[cell] / cells.water_shrinkage[cell]
    return room * cells.saturation[cell] + spill * share - held, room, spill


@inline_kernel
def _balance(
    cells: Cells,
    tables: SaturationTables,
    region: int,
    routes: Routes,
    sweep: Sweep,
    cell: int,
    tolerance: float,
) -> bool:
    """Solve one cell's water balance by Newton's method within a bracket; return whether it had to."""
    residual, room, spill = _imbalance(cells, routes, cell)
    allowed = tolerance * (room + routes.throughput[cell])
    if abs(residual) <= allowed:
        return False
    volume, drive = routes.well_volume[cell] + spill, 0.0
    for slot in range(routes.start[cell], routes.one_way_end[cell]):
        volume += routes.volume[slot]
        drive += routes.drive[slot]

    saturation, fluidities = cells.saturation[cell], (cells.water_fluidity[cell], cells.oil_fluidity[cell])
    own = curves_at(tables, region, saturation, *fluidities)
    share, share_slope, sinking, sinking_slope = one_way_shares(own)
    two_way, two_way_slope = _two_way_water(cells, routes, cell, own, sweep.before)
    share_before, sinking_before = share, sinking
    needed = room * saturation + share * volume + sinking * drive + two_way - residual
    low, high = -math.inf, math.inf
    for _ in range(_MOST_ITERATIONS):
        low, high = (saturation, high) if residual < 0 else (low, saturation)
        slope = max(room + share_slope * volume + sinking_slope * drive + two_way_slope, room / 2)
        saturation -= max(-_LARGEST_CHANGE, min(residual / slope, _LARGEST_CHANGE))
        if not low < saturation < high and math.isfinite(high - low):
            saturation = (low + high) / 2
        own = curves_at(tables, region, saturation, *fluidities)
        share, share_slope, sinking, sinking_slope = one_way_shares(own)
        two_way, two_way_slope = _two_way_water(cells, routes, cell, own, sweep.after)
        residual = room * saturation + share * volume + sinking * drive + two_way - needed
        if abs(residual) <= allowed:
            break

    cells.saturation[cell], cells.capillary_pressure[cell] = saturation, own.capillary
    cells.water_mobility[cell], cells.oil_mobility[cell] = own.water, own.oil
    _pass_on(cells, routes, sweep, cell, share - share_before, sinking - sinking_before)
    sweep.disturbed[cell] = abs(residual) > allowed
    return True


@kernel
def sweep_cells(
    cells: Cells,
    rock: Rock,
    tables: SaturationTables,
    routes: Routes,
    order: Indices,
    sweep: Sweep,
    tolerance: float,
) -> int:
    """Balance each disturbed cell once, from upstream down; return how many had to change."""
    changed = 0
    for place in range(order.size):
        cell = order[place]
        if sweep.disturbed[cell]:
            sweep.disturbed[cell] = False
            changed += _balance(cells, tables, rock.saturation_region[cell], routes, sweep, cell, tolerance)
    return changed
