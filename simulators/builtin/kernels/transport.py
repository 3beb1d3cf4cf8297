"""Implicit transport: nonlinear Gauss-Seidel on the saturations, with the total flows held fixed.

The amounts in the cells always include the flows at the present saturations. Changing one cell's
saturation moves the difference to its neighbours at once, so fluids are conserved wherever this stops.
"""

import math
from typing import NamedTuple

import numpy as np

from simulators.arrays import Flags, Floats
from simulators.builtin.arrays import Indices, Rock, SaturationTables
from simulators.builtin.kernels.fluids import Cells, Curves, curves_at, excess_volume
from simulators.builtin.kernels.fractional_flow import one_way_shares, water_across
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.pressure import move
from simulators.builtin.kernels.routes import Adjacency, Routes, outward

# Newton's method overshoots on an S-shaped fractional flow; this is the usual limit on its step.
_LARGEST_CHANGE = 0.2
_MOST_ITERATIONS = 40
# Trips down and up a stack before moving on. More saved hardly any sweeps in the benchmarks.
_MOST_TURNS = 6


class OutflowFaces(NamedTuple):
    """Room for the faces whose flow depends on the cell at hand: their slots, by kind."""

    one_way: Indices
    two_way: Indices
    water_before: Floats
    """What left by each two-way face before the cell's saturation changed."""
    water_after: Floats


class TransportSystem(NamedTuple):
    """All that a sweep reads and writes."""

    cells: Cells
    adjacency: Adjacency
    routes: Routes
    exits: OutflowFaces
    disturbed: Flags
    """Which cells need another look."""


@inline_kernel
def _leaving(flow: TransportSystem, cell: int, slot: int) -> tuple[int, float, float]:
    """The neighbour in a slot, and the volume and gravity's drive toward it."""
    neighbour, face = flow.adjacency.neighbour[slot], flow.adjacency.face[slot]
    sign = outward(cell, neighbour)
    return neighbour, sign * flow.routes.volume[face], sign * flow.routes.drive[face]


@inline_kernel
def _find_exits(flow: TransportSystem, cell: int) -> tuple[int, int, float, float]:
    """List a cell's exits. Returns how many are of each kind, and the one-way exits' volume and drive.

    Each slot is written to both lists and counted in one at most, which spares an unpredictable branch.
    """
    one_way = two_way = 0
    total_volume = total_drive = 0.0
    slot = flow.adjacency.start[cell] + 0
    while slot < flow.adjacency.start[cell + 1]:
        _, volume, drive = _leaving(flow, cell, slot)
        is_two_way = flow.routes.two_way[flow.adjacency.face[slot]]
        is_one_way = (volume > 0) & (not is_two_way)
        flow.exits.one_way[one_way] = flow.exits.two_way[two_way] = slot
        one_way += is_one_way
        two_way += is_two_way
        total_volume += is_one_way * volume
        total_drive += is_one_way * drive
        slot += 1
    return one_way, two_way, total_volume, total_drive


@inline_kernel
def _two_way_water(
    flow: TransportSystem, cell: int, count: int, own: Curves, each: Floats
) -> tuple[float, float]:
    """The water that leaves by a cell's two-way faces, and its slope. `each` gets it face by face."""
    cells = flow.cells
    total = slope = 0.0
    for place in range(count):
        slot = flow.exits.two_way[place]
        other, volume, drive = _leaving(flow, cell, slot)
        permeance = flow.routes.permeance[flow.adjacency.face[slot]]
        drive += permeance * (cells.capillary_pressure[other] - own.capillary)
        each[place], by_saturation, by_drive = water_across(
            own, cells.water_mobility[other], cells.oil_mobility[other], volume, drive
        )
        total += each[place]
        slope += by_saturation - by_drive * permeance * own.capillary_slope
    return total, slope


@inline_kernel
def _pass_on(
    flow: TransportSystem, cell: int, one_way: int, two_way: int, by_volume: float, by_drive: float
) -> None:
    """Send the neighbours and wells the water, in place of oil, that a change of saturation adds."""
    cells, exits = flow.cells, flow.exits
    for place in range(one_way):
        other, volume, drive = _leaving(flow, cell, exits.one_way[place])
        water = by_volume * volume + by_drive * drive
        move(cells, cell, other, cell, water, -water)
        flow.disturbed[other] = True
    for place in range(two_way):
        other, volume, _ = _leaving(flow, cell, exits.two_way[place])
        water = exits.water_after[place] - exits.water_before[place]
        move(cells, cell, other, cell if volume > 0 else other, water, -water)
        flow.disturbed[other] = True
    produced = by_volume * flow.routes.well_volume[cell]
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
    flow: TransportSystem, tables: SaturationTables, region: int, cell: int, noticed: float, tolerance: float
) -> bool:
    """Solve one cell's water balance by Newton's method within a bracket; return whether it had to."""
    cells = flow.cells
    residual, room, spill = _imbalance(cells, flow.routes, cell)
    allowed = tolerance * (room + flow.routes.throughput[cell])
    if abs(residual) <= noticed * (room + flow.routes.throughput[cell]):
        return False
    one_way, two_way, volume, drive = _find_exits(flow, cell)
    volume += flow.routes.well_volume[cell] + spill

    saturation, fluidities = cells.saturation[cell], (cells.water_fluidity[cell], cells.oil_fluidity[cell])
    own = curves_at(tables, region, saturation, *fluidities)
    share, share_slope, sinking, sinking_slope = one_way_shares(own)
    traded, traded_slope = _two_way_water(flow, cell, two_way, own, flow.exits.water_before)
    share_before, sinking_before = share, sinking
    needed = room * saturation + share * volume + sinking * drive + traded - residual
    low, high = -math.inf, math.inf
    for _ in range(_MOST_ITERATIONS):
        low, high = (saturation, high) if residual < 0 else (low, saturation)
        slope = max(room + share_slope * volume + sinking_slope * drive + traded_slope, room / 2)
        saturation -= max(-_LARGEST_CHANGE, min(residual / slope, _LARGEST_CHANGE))
        if not low < saturation < high and math.isfinite(high - low):
            saturation = (low + high) / 2
        own = curves_at(tables, region, saturation, *fluidities)
        share, share_slope, sinking, sinking_slope = one_way_shares(own)
        traded, traded_slope = _two_way_water(flow, cell, two_way, own, flow.exits.water_after)
        residual = room * saturation + share * volume + sinking * drive + traded - needed
        if abs(residual) <= allowed:
            break

    cells.saturation[cell], cells.capillary_pressure[cell] = saturation, own.capillary
    cells.water_mobility[cell], cells.oil_mobility[cell] = own.water, own.oil
    _pass_on(flow, cell, one_way, two_way, share - share_before, sinking - sinking_before)
    flow.disturbed[cell] = abs(residual) > allowed
    return True


@kernel
def sweep_cells(
    flow: TransportSystem,
    rock: Rock,
    tables: SaturationTables,
    stack_start: Indices,
    order: Indices,
    noticed: float,
    tolerance: float,
) -> int:
    """Balance the disturbed cells, stack by stack in the given order; return how many had to change.

    An imbalance above `noticed` is brought below `tolerance`; both are shares of room and throughput.
    """
    changed = 0
    for stack in order:
        top, bottom = stack_start[stack] + 0, stack_start[stack + 1] - 1
        for turn in range(_MOST_TURNS):
            before = changed
            for place in range(bottom - top + 1):
                cell = int(np.uint32(bottom - place if turn % 2 else top + place))
                if flow.disturbed[cell]:
                    flow.disturbed[cell] = False
                    threshold = tolerance if turn else noticed
                    changed += _balance(
                        flow, tables, rock.saturation_region[cell], cell, threshold, tolerance
                    )
            if changed == before:
                break
    return changed


@kernel
def find_imbalances(flow: TransportSystem, tolerance: float) -> None:
    """Mark the cells that are out of balance. In order of memory this is far quicker than in a sweep."""
    cells, routes = flow.cells, flow.routes
    for cell in range(flow.disturbed.size):
        residual, room, _ = _imbalance(cells, routes, cell)
        flow.disturbed[cell] = abs(residual) > tolerance * (room + routes.throughput[cell])
