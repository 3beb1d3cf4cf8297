"""One time step by Newton's method, with all the equations of cells and wells at once."""

import math

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.implicit.kernels import assembly, gmres, preconditioner
from simulators.builtin.implicit.kernels.totals import largest_error, unphysical_cell
from simulators.builtin.implicit.kernels.update import update
from simulators.builtin.implicit.wells import WellModel
from simulators.builtin.implicit.workspace import Workspace
from simulators.builtin.kernels import multigrid
from simulators.builtin.timesteps import NotConvergedError

# The most iterations, and Flow's own tolerances in pore volumes: of a cell's error, and of the field's.
_MOST_ITERATIONS, _LOCAL_TOLERANCE, _BALANCE_TOLERANCE = 20, 1e-2, 1e-6
# In a large model some cell at a front is always slow to settle. This share of the cells may have this error.
# Flow allows 3% of the pore volume an error of 1.
_RELAXED_SHARE, _RELAXED_TOLERANCE = 1e-4, 0.1
# The field's error is also kept within this share of what the wells move, down to the second figure.
_SHARE_OF_FLOW, _FINEST_BALANCE = 1e-3, 1e-8
# Of the linear residual: while the field's balance is off, and once only some cells at a front are.
_TIGHT_REDUCTION, _LOOSE_REDUCTION = 1e-2, 1e-1
# From this iteration on, an error that has not fallen to this share of that two iterations before is taken
# for an oscillation, and the update is shortened by the factor. Chosen on SPE1, SPE3 and SPE9.
_FIRST_DAMPED, _PROGRESS, _DAMPING = 3, 0.8, 0.65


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
        space, wells, scale = self._space, self._wells, duration / self._total_volume
        space.krylov.scales[:] = *factors, 1.0
        errors: list[float] = []
        for iteration in range(_MOST_ITERATIONS + 1):
            held = wells.solve(iteration)
            self.assemble(before, duration)
            largest, worst, beyond = largest_error(
                space.residual, factors, self._pore_volume, _LOCAL_TOLERANCE / duration, self._imbalance
            )
            imbalance = scale * np.abs(self._imbalance * factors).max()
            moved = scale * (np.abs(wells.flows.rates) @ factors).sum()
            is_balanced = imbalance <= min(max(_SHARE_OF_FLOW * moved, _FINEST_BALANCE), _BALANCE_TOLERANCE)
            if iteration and is_balanced and not held and self._cells_hold(largest * duration, beyond):
                self._require_physical()
                return iteration
            if iteration == _MOST_ITERATIONS or not math.isfinite(imbalance):
                break
            self.solve_linear(_LOOSE_REDUCTION if is_balanced and iteration else _TIGHT_REDUCTION)
            errors.append(largest)
            if iteration >= _FIRST_DAMPED and largest > _PROGRESS * errors[-3]:
                space.change[:] *= _DAMPING
            self.apply_change()
        place = f"well {held}" if held else self._cell(worst)
        raise NotConvergedError(f"Newton's method did not converge, least of all in {place}")

    def _cells_hold(self, largest: float, beyond: int) -> bool:
        are_few = beyond <= _RELAXED_SHARE * self._pore_volume.size and largest <= _RELAXED_TOLERANCE
        return not beyond or (are_few and unphysical_cell(self._space.cells, self._space.state) < 0)

    def _cell(self, number: int) -> str:
        k, j, i = np.argwhere(self._space.model.layout.number == number)[0] + 1
        return f"cell {i},{j},{k}"

    def _require_physical(self) -> None:
        if (cell := unphysical_cell(self._space.cells, self._space.state)) >= 0:
            pressure = self._space.state.unknowns[cell, 0]
            raise NotConvergedError(
                f"the fluids' tables give {self._cell(cell)} no physical state at a pressure of {pressure:g}"
            )

    def assemble(self, before: Floats, duration: float) -> None:
        """The residual and the Jacobian at the present state."""
        space = self._space
        assembly.set_accumulation(space.cells, before, duration, space.residual, space.jacobian)
        assembly.add_fluxes(space.cells, space.model.faces, space.thresholds, space.residual, space.jacobian)
        assembly.add_influx(space.cells, self._influx, space.residual, space.jacobian)
        space.add_wells(self._wells.arrays)

    def solve_linear(self, reduction: float) -> int:
        """Find the change that removes the residual. Returns the number of iterations."""
        space, cpr = self._space, self._space.cpr
        preconditioner.weigh_equations(space.cells, cpr.volumes)
        preconditioner.set_pressure_equations(
            space.jacobian, self._wells.flows.mode, cpr.volumes, cpr.network.weight, cpr.network.anchor
        )
        multigrid.prepare(cpr.levels, cpr.network)
        preconditioner.factorize(space.jacobian, cpr.pivots)
        return gmres.solve(space.jacobian, cpr, space.krylov, space.residual, reduction, space.change)

    def apply_change(self) -> None:
        space, model = self._space, self._space.model
        update(space.state, space.change, space.cells, model.rock, model.black_oil)
        space.update_properties()
