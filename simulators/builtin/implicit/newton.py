"""One time step by Newton's method, with all the equations of cells and wells at once."""

import math
from typing import NamedTuple

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.implicit.kernels import assembly, gmres
from simulators.builtin.implicit.kernels.totals import largest_error, unphysical_cell
from simulators.builtin.implicit.kernels.update import update
from simulators.builtin.implicit.wells import WellModel
from simulators.builtin.implicit.workspace import Workspace
from simulators.builtin.timesteps import NotConvergedError


class Tolerances(NamedTuple):
    """Errors are in pore volumes."""

    iterations: int
    sharing_iterations: int
    """After so many the groups' shares stay as they are, as with Flow's NUPCOL."""
    local: float
    """Of a cell."""
    balance: float
    """Of the field."""


# The first errors are Flow's own. It allows half the iterations, but each cut puts a jump into the results.
# The second make results smooth enough for small finite differences.
USUAL, TIGHT = Tolerances(40, 12, 1e-2, 1e-6), Tolerances(60, 60, 1e-9, 1e-12)
# In a large model some cell at a front is always slow to settle. This share of the cells may have an error
# so many times the tolerance. Flow allows 3% of the pore volume a hundred times.
_RELAXED_SHARE, _RELAXATION = 1e-4, 10.0
# The field's error is also kept within this share of what the wells move, down to the second figure.
_SHARE_OF_FLOW, _FINEST_BALANCE = 1e-3, 1e-8
# Of the linear residual: while the field's balance is off, and once only some cells at a front are.
_TIGHT_REDUCTION, _LOOSE_REDUCTION = 1e-2, 1e-1
# From this iteration on, an error that has not fallen to this share of that two iterations before is taken
# for an oscillation, and the update is shortened by the factor. Chosen on SPE1, SPE3 and SPE9.
_FIRST_DAMPED, _PROGRESS, _DAMPING = 3, 0.8, 0.65


class Newton:
    def __init__(
        self, space: Workspace, wells: WellModel, influx: assembly.Influx, tolerances: Tolerances
    ) -> None:
        self._tolerances = tolerances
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
        tolerances, errors = self._tolerances, list[float]()
        for iteration in range(tolerances.iterations + 1):
            held = wells.solve(iteration, may_share=iteration < tolerances.sharing_iterations)
            self.assemble(before, duration)
            largest, worst, beyond = largest_error(
                space.residual, factors, self._pore_volume, tolerances.local / duration, self._imbalance
            )
            imbalance = scale * np.abs(self._imbalance * factors).max()
            moved = scale * (np.abs(wells.flows.rates) @ factors).sum()
            is_balanced = imbalance <= min(max(_SHARE_OF_FLOW * moved, _FINEST_BALANCE), tolerances.balance)
            if iteration and is_balanced and not held and self._cells_hold(largest * duration, beyond):
                self._require_physical()
                return iteration
            if iteration == tolerances.iterations or not math.isfinite(imbalance):
                break
            self.solve_linear(_LOOSE_REDUCTION if is_balanced and iteration else _TIGHT_REDUCTION)
            errors.append(largest)
            if iteration >= _FIRST_DAMPED and largest > _PROGRESS * errors[-3]:
                space.change[:] *= _DAMPING
            self.apply_change()
        place = f"well {held}" if held else self._cell(worst)
        raise NotConvergedError(f"Newton's method did not converge, least of all in {place}")

    def _cells_hold(self, largest: float, beyond: int) -> bool:
        are_few = beyond <= _RELAXED_SHARE * self._pore_volume.size
        are_few &= largest <= _RELAXATION * self._tolerances.local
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
        self._space.assemble(before, duration, self._wells.arrays, self._influx)

    def solve_linear(self, reduction: float) -> int:
        """Find the change that removes the residual. Returns the number of iterations."""
        space = self._space
        space.prepare_preconditioner(self._wells.arrays)
        return gmres.solve(space.jacobian, space.cpr, space.krylov, space.residual, reduction, space.change)

    def apply_change(self) -> None:
        space, model = self._space, self._space.model
        update(space.state, space.change, space.cells, model.rock, model.black_oil)
        space.update_properties()
