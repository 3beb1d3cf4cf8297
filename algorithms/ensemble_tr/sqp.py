"""Sequential quadratic programming under thousands of inequalities that are dear to evaluate.

SciPy's SLSQP needs them all in every iteration, or else a new start whenever more of them join. Here they
join and leave as the iterations go, and each quadratic program begins from the planes that held the last.
"""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from algorithms.ensemble_tr.sides import Indices
from algorithms.interface import Matrix, Vector
from algorithms.limits import least_step, norms
from algorithms.polytope import Polytope

# In radii. A shorter move ends the search, and a plane that is broken by less still holds.
PRECISION = 1e-7
# Parts two planes that face each other, which rounding might otherwise cross.
PLAY = 1e-12
# Where the linearized sides contradict each other, these shares of what they lack are tried in turn.
MENDED = (1.0, 0.3, 0.03, 0.0)
# The share of its promise that a move must keep, and the share of a move below which it is not cut further.
SUFFICIENT, SHORTEST = 0.01, 1e-3
# Powell's (1978): the least share of its curvature that a direction keeps in an update.
DAMPING = 0.2
# As many sides are linearized as there are variables, which is the most that can hold a move, and these more.
SPARE_SIDES = 60


class Reading(Protocol):
    """The sides at one point."""

    @property
    def levels(self) -> Vector:
        """Of all; positive where one is broken."""

    def slopes(self, chosen: Indices) -> Matrix: ...


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize `objective`, which gives its gradient too, within the polytope and the sides."""

    objective: Callable[[Vector], tuple[float, Vector]]
    polytope: Polytope
    sides: Callable[[Vector], Reading]
    most_broken: Callable[[Vector], Indices]
    """From the levels, the broken sides in the order in which they should join."""

    def solve(
        self, start: Vector, chosen: Indices, evaluations: int
    ) -> Generator[None, None, tuple[Vector, Indices]]:
        """A local minimizer, or as far as the evaluations go, and the sides that were linearized there.

        `start` is in the polytope, as is every later point. The curvature is first taken to be 1.
        """
        here, curvature = _Iterate(self, start), _Curvature(start.size)
        weights = np.zeros_like(here.reading.levels)
        here.linearize(chosen, weights > 0)
        holding = self.polytope.planes.excess(start) > -PRECISION
        while evaluations > 0:
            yield
            plan = here.plan(curvature.matrix, holding)
            if plan is None or np.abs(plan.move).max() < PRECISION:
                break
            # Powell's weights for the sides in the merit.
            weights, holding = np.maximum(plan.multipliers, (weights + plan.multipliers) / 2), plan.holding
            there, used = self._along(here, plan, weights, evaluations)
            if not there.merit(weights) < here.merit(weights):
                break
            there.linearize(here.chosen, plan.multipliers > 0)
            curvature.learn(there.point - here.point, there.pull(plan) - here.pull(plan))
            here, evaluations = there, evaluations - used
        return here.point, here.chosen

    def _along(self, here: "_Iterate", plan: "_Plan", weights: Vector, most: int) -> tuple["_Iterate", int]:
        """Backtracks by parabolas. Returns the evaluations that it took, too."""
        merit, share, used = here.merit(weights), 1.0, 0
        promise = plan.mended * (merit - here.value) - here.slope @ plan.move
        while True:
            there, used = _Iterate(self, here.point + share * plan.move), used + 1
            gain = merit - there.merit(weights)
            if not promise > 0 or gain >= SUFFICIENT * share * promise or used >= most or share < SHORTEST:
                return there, used
            share *= float(np.clip(share * promise / (2 * (share * promise - gain)), 0.1, 0.5))


class _Plan(NamedTuple):
    """The solution of one quadratic program."""

    move: Vector
    multipliers: Vector
    """Of all sides."""
    holding: NDArray[np.bool_]
    """Which of the polytope's planes have a multiplier."""
    mended: float


class _Iterate:
    def __init__(self, program: Program, point: Vector) -> None:
        self._program = program
        self.point = point.clip(program.polytope.lower, program.polytope.upper)
        self.value, self.slope = program.objective(self.point)
        self.reading = program.sides(self.point)

    def merit(self, weights: Vector) -> float:
        return self.value + float(weights @ np.maximum(self.reading.levels, 0.0))

    def linearize(self, earlier: Indices, has_held: NDArray[np.bool_]) -> None:
        """The sides that held the last move, then those that are broken, then the other `earlier` ones."""
        levels = self.reading.levels
        nearest = earlier[np.argsort(-levels[earlier])]
        wanted = np.concatenate([earlier[has_held[earlier]], self._program.most_broken(levels), nearest])
        firsts = np.sort(np.unique(wanted, return_index=True)[1])
        self.chosen: Indices = wanted[firsts[: self.point.size + SPARE_SIDES]]
        self._slopes = self.reading.slopes(self.chosen)
        self._likely = (has_held | (levels > 0))[self.chosen]

    def pull(self, plan: _Plan) -> Vector:
        """The gradient of the Lagrangian."""
        return self.slope + plan.multipliers[self.chosen] @ self._slopes

    def plan(self, curvature: Matrix, holding: NDArray[np.bool_]) -> _Plan | None:
        """In the curvature's coordinates the program asks for a least step. None if rounding defeats it."""
        try:
            factor = np.linalg.cholesky(curvature)
        except np.linalg.LinAlgError:
            return None
        planes, levels = self._program.polytope.planes, self.reading.levels[self.chosen]
        room = np.maximum(-planes.excess(self.point), 0.0)
        slope = solve_triangular(factor, self.slope, lower=True)
        normals = solve_triangular(factor, np.vstack([self._slopes, planes.matrix]).T, lower=True).T
        lengths = norms(normals)
        normals /= lengths[:, None]
        for mended in MENDED:
            bounds = np.append(-np.minimum(levels, mended * levels), room) / lengths + normals @ slope
            with suppress(ValueError, RuntimeError):
                step, pulls = least_step(normals, bounds + PLAY, np.append(self._likely, holding))
                move = solve_triangular(factor, step - slope, lower=True, trans="T")
                if (planes.matrix @ move - room).max() < PRECISION:
                    multipliers = np.zeros_like(self.reading.levels)
                    multipliers[self.chosen] = (pulls / lengths)[: levels.size]
                    return _Plan(move, multipliers, pulls[levels.size :] > 0, mended)
        return None


class _Curvature:
    """BFGS, from a multiple of the identity that follows the latest move.

    There are far fewer moves than variables, so that multiple is all that most directions ever get.
    """

    def __init__(self, size: int) -> None:
        self.matrix = np.eye(size)
        self._lessons: list[tuple[Vector, Vector]] = []

    def learn(self, move: Vector, change: Vector) -> None:
        """`change` is the gradient's. It is damped, so that the matrix stays positive definite."""
        expected = self.matrix @ move
        along, seen = move @ expected, move @ change
        if seen < DAMPING * along:
            change = expected + (1 - DAMPING) * along / (along - seen) * (change - expected)
        self._lessons.append((move, change))
        self.matrix = np.eye(move.size) * (np.linalg.norm(change) / np.linalg.norm(move))
        for move, change in self._lessons:
            both = np.array([change, self.matrix @ move])
            self.matrix += (both.T / (both @ move * [1, -1])) @ both
