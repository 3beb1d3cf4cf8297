"""One backward-Euler step, solved in passes: pressure for a guess of the end state, then transport."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from simulators.builtin.arrays import Floats, Wells
from simulators.builtin.kernels import fluids, multigrid, pressure, routes, streams, transport
from simulators.builtin.kernels import wells as well_kernels
from simulators.builtin.solver.workspace import Workspace

PRESSURE_TOLERANCE = 1e-2
TRANSPORT_TOLERANCE = 1e-4
STILL = 1e-7
MOST_ITERATIONS = 200
MOST_SWITCHES = 30
MOST_SWEEPS = 3000
MOST_PASSES = 12
MISMATCH = 0.1
MISFIT = 0.02
SIGNED = 0.01
RELAX = 1.0
LOOSEN = 1.2
FORCE = 0
LOG = deque(maxlen=1000)


class NotConvergedError(Exception):
    """A step could not be solved."""


@dataclass(frozen=True)
class State:
    pressure: Floats
    saturation: Floats
    water: Floats
    oil: Floats


def advance(
    space: Workspace, wells: Wells, start: State, guess: tuple[Floats, Floats], duration: float
) -> None:
    cells = space.cells
    guessed_pressure, guessed_saturation = guess
    for attempt in range(MOST_PASSES):
        cells.pressure[:], cells.saturation[:] = guessed_pressure, guessed_saturation
        moved, its = _solve_pressure(space, wells, start, duration)
        sweeps, visits = _transport(space, wells, start, duration)
        signed, squared, work = pressure.flow_mismatch(cells, space.model.faces, space.flows, duration)
        work += 1e-30
        errors = abs(signed) / work, math.sqrt(squared / work), fluids.total_misfit(cells) / moved
        LOG.append((duration, attempt, its, sweeps, visits / cells.pressure.size, *errors))
        error = max(errors[0] / SIGNED, errors[1] / MISMATCH, errors[2] / MISFIT) / LOOSEN**attempt
        if attempt < FORCE:
            error = 10
        if not math.isfinite(error):
            break
        if error <= 1:
            return
        weight = min(error - 1, 1) * (RELAX if attempt else 1)
        guessed_pressure = guessed_pressure + weight * (cells.pressure - guessed_pressure)
        guessed_saturation = guessed_saturation + weight * (cells.saturation - guessed_saturation)
    raise NotConvergedError("pressure and transport do not agree")


def _solve_pressure(space: Workspace, wells: Wells, start: State, duration: float) -> float:
    model, cells, network, correction = space.model, space.cells, space.network, space.correction
    well_state = cells, space.perforations, wells, space.bores, space.inflows
    cells.water[:], cells.oil[:] = start.water, start.oil
    fluids.update_properties(cells, model.rock, model.fluids)
    pressure.flow_at_guess(cells, model.faces, space.flows, duration)
    pressure.cell_equations(cells, space.storage, space.excess)
    well_kernels.prepare_wells(*well_state, duration)
    correction[:] = 0
    floor = STILL * model.rock.pore_volume.sum()
    its = 0
    for switch in range(MOST_SWITCHES):
        network.anchor[: space.storage.size], network.right[: space.excess.size] = space.storage, space.excess
        moved = floor + well_kernels.tie_wells(*well_state, network, model.faces.first.size, correction)
        multigrid.prepare(space.levels, network)
        if switch:
            multigrid.subtract_product(space.levels, network, correction)
        iterations = multigrid.solve(
            space.levels, network, correction, PRESSURE_TOLERANCE * moved, MOST_ITERATIONS
        )
        its += iterations
        if iterations == MOST_ITERATIONS:
            raise NotConvergedError("the pressure equation does not converge")
        changed = well_kernels.switch_wells(*well_state, correction)
        actual = floor + np.abs(space.inflows.volume).sum()
        if not changed and actual > moved / 2:
            pressure.apply_correction(cells, model.faces, space.flows, correction)
            return actual, its
    raise NotConvergedError("the wells keep changing between their limits")


def _transport(space: Workspace, wells: Wells, start: State, duration: float) -> None:
    model, cells = space.model, space.cells
    well_state = cells, space.perforations, wells, space.bores, space.inflows
    cells.water[:], cells.oil[:] = start.water, start.oil
    fluids.update_properties(cells, model.rock, model.fluids)
    routes.clear_routes(space.routes, space.perforations, space.inflows)
    routes.route_flows(
        cells, model.rock, model.fluids.saturation, model.faces, space.flows, space.routes, duration
    )
    routes.order_downstream(space.routes, space.order)
    streams.start_streams(cells, space.perforations, space.inflows)
    space.sweep.disturbed[:] = True
    visits = 0
    for sweep in range(MOST_SWEEPS):
        streams.mix_streams(*well_state)
        space.sweep.disturbed[space.perforations.cell] = True
        changed = transport.sweep_cells(
            cells,
            model.rock,
            model.fluids.saturation,
            space.routes,
            space.order.cells,
            space.sweep,
            TRANSPORT_TOLERANCE,
        )
        visits += changed
        if not changed:
            streams.honour_limits(*well_state, duration)
            return sweep, visits
    raise NotConvergedError("transport does not converge")
