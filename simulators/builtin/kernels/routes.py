"""The ways by which a cell's saturation affects other cells during a step, and an order that follows them."""

from typing import NamedTuple

from simulators.builtin.arrays import Faces, Flags, Floats, Indices, Perforations, Rock, SaturationTables
from simulators.builtin.kernels.fluids import Cells, Curves
from simulators.builtin.kernels.fractional_flow import water_across
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.pressure import FaceFlows, buoyancy, move
from simulators.builtin.kernels.wells import Inflows


class Routes(NamedTuple):
    """Each cell has a slot for each of its faces. One-way exits fill them from the front.

    Faces that water and oil might cross in opposite directions fill them from the back, on both sides.
    """

    start: Indices
    one_way_end: Indices
    two_way_start: Indices
    neighbour: Indices
    volume: Floats
    """What leaves the cell by each slot."""
    drive: Floats
    """Gravity's part in the segregating drive out of the cell."""
    permeance: Floats
    """Transmissibility times time, for capillarity's part."""
    well_volume: Floats
    """What leaves each cell for wells."""
    throughput: Floats
    """What leaves each cell in all."""


class Ordering(NamedTuple):
    """Cells from upstream to downstream, and room for the search that finds that order."""

    cells: Indices
    seen: Flags
    path: Indices
    next_slot: Indices


@inline_kernel
def _add_one_way(routes: Routes, cell: int, neighbour: int, volume: float, drive: float) -> None:
    slot = routes.one_way_end[cell]
    routes.one_way_end[cell] = slot + 1
    routes.neighbour[slot], routes.volume[slot], routes.drive[slot] = neighbour, volume, drive


@inline_kernel
def _add_two_way(
    routes: Routes, cell: int, neighbour: int, volume: float, drive: float, permeance: float
) -> None:
    routes.two_way_start[cell] -= 1
    slot = routes.two_way_start[cell]
    routes.neighbour[slot], routes.volume[slot], routes.drive[slot] = neighbour, volume, drive
    routes.permeance[slot] = permeance


@kernel
def clear_routes(routes: Routes, perforations: Perforations, inflows: Inflows) -> None:
    """Leave only the exits into wells."""
    for cell in range(routes.throughput.size):
        routes.one_way_end[cell] = routes.start[cell]
        routes.two_way_start[cell] = routes.start[cell + 1]
        routes.well_volume[cell] = routes.throughput[cell] = 0.0
    for at in range(perforations.cell.size):
        routes.well_volume[perforations.cell[at]] += max(inflows.volume[at], 0.0)
        routes.throughput[perforations.cell[at]] += max(inflows.volume[at], 0.0)


@kernel
def route_flows(
    cells: Cells,
    rock: Rock,
    tables: SaturationTables,
    faces: Faces,
    flows: FaceFlows,
    routes: Routes,
    duration: float,
) -> None:
    """Sort the faces into routes, and move each one's volume as the guessed saturations divide it."""
    for face in range(faces.first.size):
        forward = flows.volume[face] > 0
        source = faces.first[face] if forward else faces.second[face]
        target = faces.second[face] if forward else faces.first[face]
        volume, permeance = abs(flows.volume[face]), duration * faces.transmissibility[face]
        drive = permeance * buoyancy(
            cells, source, target, faces.drop[face] if forward else -faces.drop[face]
        )
        region = rock.saturation_region[source]
        most_water = tables.highest[region, 0] * cells.water_fluidity[source]
        most_oil = tables.highest[region, 1] * cells.oil_fluidity[source]
        if tables.capillary or volume < max(most_water * drive, -most_oil * drive):
            _add_two_way(routes, source, target, volume, drive, permeance)
            _add_two_way(routes, target, source, -volume, -drive, permeance)
            drive += permeance * (cells.capillary_pressure[target] - cells.capillary_pressure[source])
        else:
            _add_one_way(routes, source, target, volume, drive)
        routes.throughput[source] += volume
        own = Curves(cells.water_mobility[source], 0.0, cells.oil_mobility[source], 0.0, 0.0, 0.0)
        water, _, _ = water_across(
            own, cells.water_mobility[target], cells.oil_mobility[target], volume, drive
        )
        move(cells, source, target, source, water, volume - water)


@kernel
def order_downstream(routes: Routes, order: Ordering) -> None:
    """A depth-first search, which puts each cell before all that it feeds unless they form a loop."""
    unplaced = order.cells.size
    for cell in range(unplaced):
        order.seen[cell] = False
        order.next_slot[cell] = routes.start[cell]
    for root in range(order.cells.size):
        depth = -1 if order.seen[root] else 0
        order.path[0], order.seen[root] = root, True
        while depth >= 0:
            cell = order.path[depth]
            slot = order.next_slot[cell]
            if slot == routes.one_way_end[cell]:
                slot = routes.two_way_start[cell]
            if slot == routes.start[cell + 1]:
                unplaced -= 1
                order.cells[unplaced] = cell
                depth -= 1
                continue
            order.next_slot[cell] = slot + 1
            neighbour = routes.neighbour[slot]
            if routes.volume[slot] > 0 and not order.seen[neighbour]:
                depth += 1
                order.path[depth], order.seen[neighbour] = neighbour, True
