"""One time step by Newton's method, with all the equations of cells and wells at once."""

import math

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.implicit.kernels import assembly, gmres, preconditioner
from simulators.builtin.implicit.kernels.totals import largest_error
from simulators.builtin.implicit.kernels.update import update
from simulators.builtin.implicit.wells import WellModel
from simulators.builtin.implicit.workspace import Workspace
from simulators.builtin.kernels import multigrid
from simulators.builtin.timesteps import NotConvergedError

LOCAL_TOLERANCE = 1e-2
BALANCE_TOLERANCE = 1e-6
LINEAR_REDUCTION = 1e-2
MOST_ITERATIONS = 20
UNDAMPED_ITERATIONS = 2
LOG = []
VERBOSE = 0


class Newton:
    def __init__(self, space: Workspace, wells: WellModel, influx: assembly.Influx) -> None:
        self._space, self._wells, self._influx = space, wells, influx
        self._pore_volume = space.model.rock.pore_volume
        self._total_volume = float(self._pore_volume.sum())
        self._imbalance = np.zeros(3)

    def solve(self, before: Floats, duration: float, factors: Floats) -> int:
        """Improve the cells' state until the step's equations hold. Returns the number of iterations.

        `before` are the amounts at the step's start, and `factors` the phases' mean volume factors.
        """
        space = self._space
        space.krylov.scales[:, :3] = factors
        for iteration in range(MOST_ITERATIONS + 1):
            wells_hold = self._wells.solve(iteration)
            self.assemble(before, duration)
            largest, worst = largest_error(space.residual, factors, self._pore_volume, self._imbalance)
            imbalance = float(np.abs(self._imbalance * factors).max()) * duration / self._total_volume
            if VERBOSE: print(f"   {iteration} {largest*duration:.1e} {imbalance:.1e} cell {worst} {space.state.phases[worst]} {space.state.unknowns[worst]} {LOG[-1:]} {self._wells.flows.mode}")
            if iteration and wells_hold and largest * duration <= LOCAL_TOLERANCE and imbalance <= BALANCE_TOLERANCE:
                return iteration
            if iteration == MOST_ITERATIONS or not math.isfinite(imbalance):
                break
            self._solve_linear()
            self.apply_change(is_damped=iteration >= UNDAMPED_ITERATIONS)
        k, j, i = np.argwhere(space.model.layout.number == worst)[0] + 1
        raise NotConvergedError(f"Newton's method did not converge, least of all in cell {i},{j},{k}")

    def assemble(self, before: Floats, duration: float) -> None:
        """The residual and the Jacobian at the present state."""
        space = self._space
        assembly.set_accumulation(space.cells, before, duration, space.residual, space.jacobian)
        assembly.add_fluxes(space.cells, space.model.faces, space.thresholds, space.residual, space.jacobian)
        assembly.add_influx(space.cells, self._influx, space.residual, space.jacobian)
        space.add_wells(self._wells.arrays)

    def _solve_linear(self) -> None:
        space, cpr = self._space, self._space.cpr
        preconditioner.weigh_equations(space.cells, cpr.volumes)
        preconditioner.set_pressure_equations(
            space.jacobian, self._wells.flows.mode, cpr.volumes, cpr.network.weight, cpr.network.anchor
        )
        multigrid.prepare(cpr.levels, cpr.network)
        preconditioner.factorize(space.jacobian, cpr.pivots)
        LOG.append(gmres.solve(space.jacobian, cpr, space.krylov, space.residual, LINEAR_REDUCTION, space.change))

    def apply_change(self, is_damped: bool = False) -> None:
        space, model = self._space, self._space.model
        update(space.state, space.change, space.cells, model.rock, model.black_oil, space.history, is_damped)
        space.update_properties()
