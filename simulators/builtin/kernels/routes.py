"""The flows between cells during a step, and an order of the cells that follows them."""

from typing import NamedTuple

from simulators.arrays import Flags, Floats
from simulators.builtin.arrays import Faces, Indices, Perforations, Rock, SaturationTables
from simulators.builtin.kernels.fluids import Cells, Curves
from simulators.builtin.kernels.fractional_flow import water_across
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.pressure import buoyancy, move
from simulators.builtin.kernels.sums import clear
from simulators.builtin.kernels.wellbores import Inflows


class Adjacency(NamedTuple):
    """Cell `c` has a slot for each of its faces, from `start[c]` up to `start[c + 1]`."""

    start: Indices
    neighbour: Indices
    face: Indices


class Routes(NamedTuple):
    """What transport needs to know of each face, and then of each cell."""

    volume: Floats
    """The reservoir volume of both phases together, from the face's lower-numbered cell to the other."""
    drive: Floats
    """Gravity's part in the segregating drive, in the same direction."""
    permeance: Floats
    """Transmissibility times time, for capillarity's part."""
    two_way: Flags
    """Whether, at some saturations, water and oil would cross in opposite directions."""
    well_volume: Floats
    """What leaves each cell for wells."""
    throughput: Floats
    """What leaves each cell in all."""


class Ordering(NamedTuple):
    """Nodes from upstream to downstream, and room for the search that finds that order."""

    nodes: Indices
    seen: Flags
    path: Indices
    next_slot: Indices


@inline_kernel
def outward(cell: int, neighbour: int) -> float:
    """Turns a face's quantity into what leaves `cell`."""
    return 1.0 if cell < neighbour else -1.0


@kernel
def route_to_wells(routes: Routes, perforations: Perforations, inflows: Inflows) -> None:
    clear(routes.well_volume)
    clear(routes.throughput)
    for at in range(perforations.cell.size):
        routes.well_volume[perforations.cell[at]] += max(inflows.volume[at], 0.0)
        routes.throughput[perforations.cell[at]] += max(inflows.volume[at], 0.0)


@kernel
def route_flows(
    cells: Cells, rock: Rock, tables: SaturationTables, faces: Faces, routes: Routes, duration: float
) -> None:
    """Describe each face, and move its volume as the guessed saturations divide it."""
    for face in range(faces.first.size):
        first, second, volume = faces.first[face], faces.second[face], routes.volume[face]
        permeance = duration * faces.transmissibility[face]
        drive = permeance * buoyancy(cells, first, second, faces.drop[face])
        source = first if volume > 0 else second
        region = rock.saturation_region[source]
        sinking = drive if volume > 0 else -drive
        most_water = tables.highest[region, 0] * cells.water_fluidity[source]
        most_oil = tables.highest[region, 1] * cells.oil_fluidity[source]
        routes.two_way[face] = tables.capillary | (
            abs(volume) < max(most_water * sinking, -most_oil * sinking)
        )
        routes.drive[face], routes.permeance[face] = drive, permeance
        routes.throughput[source] += abs(volume)

        drive += permeance * (cells.capillary_pressure[second] - cells.capillary_pressure[first])
        own = Curves(cells.water_mobility[first], 0.0, cells.oil_mobility[first], 0.0, 0.0, 0.0)
        water, _, _ = water_across(
            own, cells.water_mobility[second], cells.oil_mobility[second], volume, drive
        )
        move(cells, first, second, source, water, volume - water)


@kernel
def order_downstream(adjacency: Adjacency, volume: Floats, order: Ordering) -> None:
    """A depth-first search, which puts each node before all that it feeds unless they form a loop."""
    unplaced = order.nodes.size
    for node in range(unplaced):
        order.seen[node], order.next_slot[node] = False, adjacency.start[node]
    for root in range(order.nodes.size):
        depth = -1 if order.seen[root] else 0
        order.path[0], order.seen[root] = root, True
        while depth >= 0:
            node = order.path[depth]
            slot = order.next_slot[node]
            if slot == adjacency.start[node + 1]:
                unplaced -= 1
                order.nodes[unplaced] = node
                depth -= 1
                continue
            order.next_slot[node] = slot + 1
            neighbour = adjacency.neighbour[slot]
            if not order.seen[neighbour] and outward(node, neighbour) * volume[adjacency.face[slot]] > 0:
                depth += 1
                order.path[depth], order.seen[neighbour] = neighbour, True
