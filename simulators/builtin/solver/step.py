"""One backward-Euler step, solved in passes: pressure for a guess of the end state, then transport.

Fluids are conserved in every pass. A pass is repeated while its flows disagree with the state that they
lead to, so the step tends to the fully implicit one that Flow takes.
"""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import WellArrays
from simulators.builtin.kernels import fluids, multigrid, pressure, routes, streams, transport
from simulators.builtin.kernels import wells as well_kernels
from simulators.builtin.kernels.wellbores import WellSystem
from simulators.builtin.solver.workspace import Workspace
from simulators.builtin.timesteps import NotConvergedError

# What either solver leaves over is made good in the next step, so these can be loose: ten times tighter
# moves the totals of the public decks by under 0.1%. The first is a share of the volume through the wells,
# the second of a cell's pore volume and throughput.
_PRESSURE_TOLERANCE = 1e-2
_TRANSPORT_TOLERANCE = 5e-5
# Cells that wait for their imbalance to add up would move in jerks, which the next guess magnifies into
# noise of 3e-5 in the NPV. So the first sweep passes over far less.
_FIRST_SWEEP_TOLERANCE = 1e-6
# When the wells are still, this share of the pore volume stands in for the volume through them.
_STILL = 1e-6

# What a pass may leave: an error in the rates that pressures drive, which adds up over the steps and so
# is kept small; a root-mean-square error in the faces' flows; and excess volume, as a share of the wells'.
_RATE_ERROR = 0.002
_FLOW_ERROR = 0.2
_VOLUME_ERROR = 0.02
# Where rate limits fix the flow, an error in conductance moves only pressures, and counts this much.
_HELD_RATE_WEIGHT = 0.04
# Each further pass may leave this much more. Passes that do not settle soon are oscillating.
_LENIENCE = 1.2
_MOST_PASSES = 5

_MOST_ITERATIONS = 300
_MOST_SWITCHES = 30
_MOST_SWEEPS = 2000


@dataclass(frozen=True)
class State:
    """Each cell's pressure, water saturation, and surface volumes in place."""

    pressure: Floats
    saturation: Floats
    water: Floats
    oil: Floats


class Guess(NamedTuple):
    pressure: Floats
    saturation: Floats


@dataclass(frozen=True)
class TimeStepSolver:
    space: Workspace
    wells: WellArrays
    start: State
    duration: float

    def solve(self, guess: Guess, *, reorder: bool) -> int:
        """Leave the end state in the workspace, and return the number of passes.

        With `reorder`, the order of the transport sweeps is found anew from the first pass's flows.
        """
        cells, weight = self.space.cells, 1.0
        for done in range(_MOST_PASSES):
            cells.pressure[:], cells.saturation[:] = guess
            moved = self._solve_pressure()
            self._transport(reorder=reorder and done == 0)
            error = weight * self._error(moved) / _LENIENCE**done
            if not math.isfinite(error):
                break
            if error <= 1:
                return done + 1
            # Just over the tolerance, the next pass barely differs from this one. So the result does
            # not jump where a change of the controls adds a pass.
            weight = min(error - 1, 1.0)
            guess = Guess(
                guess.pressure + weight * (cells.pressure - guess.pressure),
                guess.saturation + weight * (cells.saturation - guess.saturation),
            )
        raise NotConvergedError("pressure and transport do not agree")

    def pressure_at_end(self) -> Floats:
        """That of one more pass, on a copy of the cells and wells. It agrees with the final saturations."""
        space = self.space
        cells, bores, inflows = copy.deepcopy((space.cells, space.bores, space.inflows))
        with suppress(NotConvergedError):  # That leaves the pressure as it is.
            replace(self, space=replace(space, cells=cells, bores=bores, inflows=inflows))._solve_pressure()
        return cells.pressure

    def prolong(self, days: float) -> None:
        """Let the solved step's flows go on. Pressures follow those flows, and so stay as they are."""
        cells, start, share = self.space.cells, self.start, days / self.duration
        cells.water[:] += share * (cells.water - start.water)
        cells.oil[:] += share * (cells.oil - start.oil)
        cells.saturation[:] += share * (cells.saturation - start.saturation)

    @cached_property
    def _plumbing(self) -> WellSystem:
        space = self.space
        return WellSystem(space.cells, space.perforations, self.wells, space.bores, space.inflows)

    def _restart(self) -> None:
        """Undo all flows, and find the properties for the present pressures and saturations."""
        cells, model = self.space.cells, self.space.model
        cells.water[:], cells.oil[:] = self.start.water, self.start.oil
        fluids.update_properties(cells, model.rock, self.space.fluids)

    def _solve_pressure(self) -> float:
        """Find the pressures, the total flows and the wells' modes. Returns the volume through the wells."""
        space, faces = self.space, self.space.model.faces
        cells, network, correction = space.cells, space.network, space.correction
        self._restart()
        pressure.flow_at_guess(cells, faces, space.flows, self.duration)
        well_kernels.prepare_wells(self._plumbing, self.duration)
        correction[:] = 0
        still = _STILL * space.pore_volume
        for _ in range(_MOST_SWITCHES):
            pressure.cell_equations(cells, network.anchor, network.right)
            expected = still + well_kernels.tie_wells(self._plumbing, network, faces.first.size, correction)
            multigrid.prepare(space.levels, network)
            tolerance = _PRESSURE_TOLERANCE * expected
            if (
                multigrid.solve(space.levels, network, correction, tolerance, _MOST_ITERATIONS)
                == _MOST_ITERATIONS
            ):
                raise NotConvergedError("the pressure equation does not converge")
            switched = well_kernels.switch_wells(self._plumbing, correction)
            moved = still + float(np.abs(space.inflows.volume).sum())
            # Just after a change of pressure, the guess overstates the flow and so the tolerance.
            if not switched and moved > expected / 2:
                pressure.apply_correction(cells, faces, space.flows, correction)
                return moved
        raise NotConvergedError("the wells keep changing between their limits")

    def _transport(self, *, reorder: bool) -> None:
        space, model, flow = self.space, self.space.model, self.space.flow
        self._restart()
        routes.route_to_wells(flow.routes, space.perforations, space.inflows)
        routes.route_flows(
            space.cells, model.rock, space.fluids.saturation, model.faces, flow.routes, self.duration
        )
        streams.start_streams(space.cells, space.perforations, space.inflows)
        if reorder:
            through_walls = np.bincount(space.stacks.wall, flow.routes.volume)[1:].astype(np.float64)
            routes.order_downstream(space.stacks.adjacency, through_walls, space.order)
        self._sweep()
        streams.honour_limits(self._plumbing, self.duration)

    def _sweep(self) -> None:
        """Balance cells and wellbores in turn, until nothing changes."""
        space, model, flow = self.space, self.space.model, self.space.flow
        grid = model.rock, space.fluids.saturation, space.stacks.start, space.order.nodes
        noticed = _FIRST_SWEEP_TOLERANCE
        transport.find_imbalances(flow, noticed)
        for _ in range(_MOST_SWEEPS):
            streams.mix_streams(self._plumbing)
            flow.disturbed[space.perforations.cell] = True
            if not transport.sweep_cells(flow, *grid, noticed, _TRANSPORT_TOLERANCE):
                return
            noticed = _TRANSPORT_TOLERANCE
        raise NotConvergedError("the saturations do not converge")

    def _error(self, moved: float) -> float:
        """The largest of a pass's errors, each as a multiple of what it may be."""
        space = self.space
        overall, local = pressure.flow_mismatch(space.cells, space.model.faces, space.flows, self.duration)
        free = well_kernels.free_share(space.perforations, self.wells, space.bores, space.inflows)
        errors = (
            overall * max(free, _HELD_RATE_WEIGHT) / _RATE_ERROR,
            local / _FLOW_ERROR,
            fluids.total_misfit(space.cells) / moved / _VOLUME_ERROR,
        )
        return float(np.max(errors))
