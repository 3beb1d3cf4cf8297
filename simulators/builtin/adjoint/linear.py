"""A step's transposed linear system, by the adaptive simpler GMRES of Jiránek and Rozložník (2010).

Unlike the usual form, it can begin with any directions, such as the solutions of the last steps.
"""

from collections.abc import Callable, Sequence

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.adjoint.kernels import transposed
from simulators.builtin.implicit.kernels.properties import SATURATED
from simulators.builtin.implicit.kernels.simd import Singles
from simulators.builtin.implicit.workspace import Workspace
from simulators.builtin.timesteps import NotConvergedError

# Each equation belongs to an unknown, and is weighted by how far a control moves that: a saturation by 1,
# Rs or Rv by its largest value, and the pressure by this share of its mean.
_PRESSURE_SHARE = 0.1
# One cycle in single precision gains no more than this.
_BEST_REDUCTION = 1e-5
_MOST_CYCLES = 12
# While the residual falls by this factor, it gives the next direction. Otherwise the last basis vector does.
_PROGRESS = 0.9


class TransposedSystem:
    """It takes over the workspace's Jacobian and preconditioner, which must be ready."""

    def __init__(self, space: Workspace, coupling: Callable[[Singles, Singles], None] | None) -> None:
        """`coupling(x, result)` adds what the Jacobian leaves out: the wells' links through their groups."""
        self._space, self._coupling = space, coupling
        transposed.transpose(space.jacobian, space.cpr.pivots)
        scales, unknowns, is_saturated = (
            space.krylov.scales,
            space.state.unknowns,
            space.state.phases == SATURATED,
        )
        scales[:, 0], scales[:, 1], scales[:, 3] = _PRESSURE_SHARE * unknowns[:, 0].mean(), 1.0, 1.0
        scales[:, 2] = np.where(is_saturated, 1.0, space.cells.ratio[:, 0, 0].max() or 1.0)
        self.iterations = 0

    def solve(self, right: Floats, guesses: Sequence[Floats], reduction: float) -> Floats:
        """Jᵀ x = `right`, of shape (cells, 3). The search begins in the span of the `guesses`."""
        krylov, solution = self._space.krylov, np.zeros(right.shape)
        residual, correction = np.zeros((2, *krylov.scales.shape), np.float32)
        # The functional's units must not take single precision out of its range.
        if not (size := np.abs(right).max()):
            return solution
        residual[:, :3] = right / size
        residual *= krylov.scales
        target = reduction * np.linalg.norm(residual)
        for _ in range(_MOST_CYCLES):
            is_reached = self._cycle(residual.copy(), guesses, target, correction)
            solution += correction[:, :3]
            if is_reached:
                solution *= size
                return solution
            self._multiply(correction, krylov.basis[0])
            residual -= krylov.basis[0]
            guesses = ()
        raise NotConvergedError("the adjoint equations do not converge")

    def _multiply(self, x: Singles, result: Singles) -> None:
        transposed.multiply(self._space.jacobian, x, result)
        if self._coupling:
            self._coupling(x, result)
        result *= self._space.krylov.scales

    def _cycle(
        self, residual: Singles, guesses: Sequence[Floats], target: float, correction: Singles
    ) -> bool:
        """The `correction` that leaves the least residual, and whether that is within the `target`."""
        space, krylov = self._space, self._space.krylov
        most, left = len(krylov.directions), residual.ravel()
        basis, triangle, parts = krylov.basis.reshape(most + 1, -1), np.zeros((most, most)), np.zeros(most)
        length, count, waiting = float(np.linalg.norm(left)), 0, list(guesses)
        floor, has_progressed = _BEST_REDUCTION * length, True
        while count < most and length > max(target, floor):
            if is_guess := bool(waiting):
                guess = waiting.pop()
                krylov.directions[count, :, :3] = guess / (np.abs(guess).max() or 1.0)
            else:
                unscaled = (residual if has_progressed else krylov.basis[count - 1]) / krylov.scales
                transposed.precondition(
                    space.jacobian, space.cpr, unscaled, krylov.directions[count], correction
                )
                self.iterations += 1
            self._multiply(krylov.directions[count], krylov.basis[count])
            new, known = basis[count], basis[:count]
            triangle[:count, count] = overlaps = known @ new
            new -= overlaps @ known
            triangle[count, count] = norm = np.linalg.norm(new)
            if is_guess and norm <= _BEST_REDUCTION**0.5 * np.linalg.norm(overlaps):
                continue
            new /= norm
            parts[count] = part = new @ left
            left -= part * new
            before, length, count = length, float(np.linalg.norm(left)), count + 1
            has_progressed = is_guess or length < _PROGRESS * before
        weights = np.linalg.solve(triangle[:count, :count], parts[:count]).astype(np.float32)
        correction[:] = np.tensordot(weights, krylov.directions[:count], 1)
        return length <= target
