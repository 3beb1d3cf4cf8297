"""The constrained pressure residual (CPR) preconditioner of Wallis (1983).

Its first stage adds up each cell's equations into a balance of volume, which hardly depends on saturations,
and solves that for the pressures by one cycle of multigrid. Its second stage is an incomplete block
factorization (D + L) D⁻¹ (D + U), in which L and U are the Jacobian's own blocks and only D differs.
"""

from typing import NamedTuple

from simulators.arrays import Floats, Integers
from simulators.builtin.implicit.kernels.blocks import (
    add_vector,
    apply,
    cross,
    inner,
    inverse,
    load_block,
    plus,
    product,
    store_block,
)
from simulators.builtin.implicit.kernels.jacobian import Jacobian
from simulators.builtin.implicit.kernels.properties import PRESSURE, THIRD, WATER_SATURATION, Cells
from simulators.builtin.implicit.kernels.simd import Singles, load_vector, store_vector, vector
from simulators.builtin.implicit.kernels.wellbore import HELD, ON_BHP, ON_THP
from simulators.builtin.kernels import multigrid
from simulators.builtin.kernels.jit import kernel
from simulators.builtin.kernels.multigrid import Hierarchy, Network

# Just under 1, so that rounding cannot cancel the last pivot of a closed and nearly incompressible column.
_ELIMINATED_SHARE = 1 - 2e-6
_LEAST_ANCHOR = 1e-30


class Preconditioner(NamedTuple):
    levels: Hierarchy
    network: Network
    volumes: Singles
    """By cell: the weights of its equations, which are its components' partial volumes."""
    pivots: Singles
    """D⁻¹."""


@kernel
def weigh_equations(cells: Cells, volumes: Singles) -> None:
    """So weighted, a cell's amounts add up to its pore volume, and depend on its pressure alone."""
    for cell in range(volumes.shape[0]):
        storage = load_block(cells.storage, cell)
        water, oil, gas = cross(storage[WATER_SATURATION], storage[THIRD])
        amount = cells.amount[cell]
        scale = cells.pore_volume[cell] / (water * amount[0] + oil * amount[1] + gas * amount[2])
        store_vector(volumes, cell, vector(scale * water, scale * oil, scale * gas))


@kernel
def set_pressure_equations(
    jacobian: Jacobian, modes: Integers, volumes: Singles, weight: Floats, anchor: Floats
) -> None:
    """Their symmetric part, as a network of cells and wells. A well whose pressure is fixed is cut off."""
    cells, faces = volumes.shape[0], jacobian.first.size
    for cell in range(cells):
        anchor[cell] = inner(load_vector(volumes, cell), load_vector(jacobian.own, (PRESSURE, cell)))
    for face in range(faces):
        into_first = inner(
            load_vector(volumes, jacobian.first[face]), load_vector(jacobian.by_second, (PRESSURE, face))
        )
        into_second = inner(
            load_vector(volumes, jacobian.second[face]), load_vector(jacobian.by_first, (PRESSURE, face))
        )
        weight[face] = (abs(into_first) + abs(into_second)) / 2
    for well in range(modes.size):
        anchor[cells + well] = _LEAST_ANCHOR
        for at in range(jacobian.perforations.start[well], jacobian.perforations.start[well + 1]):
            cell = jacobian.perforations.cell[at]
            conductance = inner(load_vector(volumes, cell), load_vector(jacobian.by_cell, (PRESSURE, at)))
            weight[faces + at] = 0.0 if modes[well] in (ON_BHP, ON_THP, HELD) else max(conductance, 0.0)
            anchor[cell] -= weight[faces + at]
    for cell in range(cells):
        anchor[cell] = max(anchor[cell], _LEAST_ANCHOR)


@kernel
def factorize(jacobian: Jacobian, pivots: Singles) -> None:
    for cell in range(pivots.shape[1]):
        store_block(pivots, cell, load_block(jacobian.own, cell))
    for cell in range(pivots.shape[1]):
        faces, pivot = (
            range(jacobian.face_start[cell], jacobian.face_start[cell + 1]),
            load_block(pivots, cell),
        )
        for face in faces:
            pivot = plus(pivot, load_block(jacobian.by_first, face), 1.0)
        pivot = inverse(pivot)
        store_block(pivots, cell, pivot)
        for face in faces:
            later, upper = jacobian.second[face], load_block(jacobian.by_second, face)
            eliminated = product(load_block(jacobian.by_first, face), product(pivot, upper))
            store_block(
                pivots,
                later,
                plus(plus(load_block(pivots, later), upper, -1.0), eliminated, _ELIMINATED_SHARE),
            )


@kernel
def substitute(jacobian: Jacobian, pivots: Singles, x: Singles) -> None:
    """Solve with the incomplete factors, in place."""
    for cell in range(x.shape[0]):
        part = apply(load_block(pivots, cell), load_vector(x, cell))
        for face in range(jacobian.face_start[cell], jacobian.face_start[cell + 1]):
            add_vector(x, jacobian.second[face], apply(load_block(jacobian.by_first, face), part))
    for cell in range(x.shape[0] - 1, -1, -1):
        rest, first = load_vector(x, cell), jacobian.face_start[cell] + 0
        for face in range(jacobian.face_start[cell + 1] - 1, first - 1, -1):
            rest -= apply(load_block(jacobian.by_second, face), load_vector(x, jacobian.second[face]))
        store_vector(x, cell, apply(load_block(pivots, cell), rest))


@kernel
def _remove_pressure_part(jacobian: Jacobian, pressure: Floats, x: Singles) -> None:
    """Take from x the Jacobian times a change of the pressures."""
    for cell in range(x.shape[0]):
        add_vector(x, cell, load_vector(jacobian.own, (PRESSURE, cell)) * -pressure[cell])
    for face in range(jacobian.first.size):
        first, second = jacobian.first[face], jacobian.second[face]
        flux = load_vector(jacobian.by_first, (PRESSURE, face)) * pressure[first]
        flux += load_vector(jacobian.by_second, (PRESSURE, face)) * pressure[second]
        add_vector(x, first, -flux)
        add_vector(x, second, flux)
    start, cells = jacobian.perforations.start, jacobian.perforations.cell
    for well in range(start.size - 1):
        inflow = vector(0.0, 0.0, 0.0)
        for at in range(start[well], start[well + 1]):
            inflow += load_vector(jacobian.by_cell, (PRESSURE, at)) * pressure[cells[at]]
        for at in range(start[well], start[well + 1]):
            add_vector(x, cells[at], -apply(load_block(jacobian.response, at), inflow))


@kernel
def precondition(jacobian: Jacobian, cpr: Preconditioner, x: Singles) -> None:
    """Turn a residual into an estimate of the change that would remove it, in place."""
    network, cells = cpr.network, x.shape[0]
    for node in range(cells, cpr.levels.node_start[1]):
        network.right[node] = 0.0
    for cell in range(cells):
        network.right[cell] = network.scale[cell] * inner(
            load_vector(cpr.volumes, cell), load_vector(x, cell)
        )
    multigrid.cycle(cpr.levels, network)
    pressure = network.direction
    for cell in range(cells):
        pressure[cell] = network.scale[cell] * network.estimate[cell]
    _remove_pressure_part(jacobian, pressure, x)
    substitute(jacobian, cpr.pivots, x)
    for cell in range(cells):
        x[cell, PRESSURE] += pressure[cell]
