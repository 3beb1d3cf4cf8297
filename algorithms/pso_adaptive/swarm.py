"""The particles as arrays: how they move, what they remember, and a whole search on a cheap function."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from algorithms.interface import Matrix, Vector
from algorithms.pso_adaptive.particles import (
    BEHAVIOURS,
    first_positions,
    neighbourhoods,
    paired_points,
    sub_swarms,
)
from algorithms.pso_adaptive.tolerances import SAMPLES, Tolerances, self_tuned

# t_ref of the paper: the steps over which each measure is averaged.
WINDOW = 10
# The swarm has converged when the measures of position, and those of value, are below these.
POSITION_LIMIT, VALUE_LIMIT = 1e-3, 1e-6

# Section 7: the particles, t_max and t_min.
PARTICLES, MOST_STEPS, LEAST_STEPS = 50, 10_000, 500


@dataclass(frozen=True)
class TerminationMeasures:
    """The paper's six measures. Positions are in shares of each range."""

    spread: float
    """pb_me (33): the spread of the memories about the best one."""
    offset: float
    """pb_cge (34): the distance of their centre from the best one."""
    mean_change: float
    """cb_av (35): the change of their mean value in a step."""
    best_change: float
    """cb_b (36): the change of the best value."""
    centre_move: float
    """pb_cg (37): the movement of their centre."""
    best_move: float
    """pb_gb (38): the movement of the best one."""

    def have_converged(self, unit: float) -> bool:
        """Whether all are below their limits. `unit` is a typical size of the values."""
        return (
            max(self.spread, self.offset, self.centre_move, self.best_move) <= POSITION_LIMIT
            and max(self.mean_change, self.best_change) <= VALUE_LIMIT * unit
        )


def measure(history: Sequence[tuple[Matrix, Vector, int]]) -> TerminationMeasures:
    """The measures over successive steps, from the best positions, their values and the best row."""
    points, values, best_particles = map(np.array, zip(*history, strict=True))
    steps = np.arange(len(history))
    best, centres = points[steps, best_particles], points.mean(axis=1)
    best_values = values[steps, best_particles]
    return TerminationMeasures(
        spread=_mean_length((points - best[:, None])[1:].reshape(len(history) - 1, -1)),
        offset=_mean_length((centres - best)[1:]),
        mean_change=float(np.abs(np.diff(values.mean(axis=1))).mean()),
        best_change=float(abs(best_values[0] - best_values[-1]) / (len(history) - 1)),
        centre_move=_mean_length(np.diff(centres, axis=0)),
        best_move=_mean_length(np.diff(best, axis=0)),
    )


def _mean_length(rows: Matrix) -> float:
    return float(np.sqrt((rows**2).mean(axis=1)).mean())


class ScoredPoints(NamedTuple):
    """A point for each particle, and what was found there."""

    points: Matrix
    values: Vector
    excess: Matrix
    hard_violations: Vector
    """Violations that no tolerance allows, such as lying outside the box. Infinite if there is no value."""

    def replaced(self, chosen: NDArray[np.bool_], other: "ScoredPoints") -> "ScoredPoints":
        rows = chosen[:, None]
        return ScoredPoints(
            np.where(rows, other.points, self.points),
            np.where(chosen, other.values, self.values),
            np.where(rows, other.excess, self.excess),
            np.where(chosen, other.hard_violations, self.hard_violations),
        )


class Swarm:
    """The state of all particles. `progress` is t / t_max, which runs from 0 to 1 over the longest search."""

    def __init__(
        self,
        first: ScoredPoints,
        paired_points: ScoredPoints,
        tolerances: Tolerances,
        random: np.random.Generator,
    ) -> None:
        self.tolerances, self._random = tolerances, random
        self._sizes = sub_swarms(len(first.points))
        coefficients = [(each.inertia, each.least / 2, (each.most - each.least) / 2) for each in BEHAVIOURS]
        self._inertia, self._least, self._range = np.repeat(coefficients, self._sizes, axis=0).T[:, :, None]
        self.memory, self._violations = first, tolerances.violations(first.excess)
        swapped = self._remember(paired_points)
        self._positions: Matrix = np.where(swapped[:, None], first.points, paired_points.points)
        self._velocities: Matrix = np.zeros_like(first.points)
        self._order = self._ranking()
        self._history: deque[tuple[Matrix, Vector, int]] = deque(maxlen=WINDOW + 1)
        self.steps = 0
        self.stalled = 0
        """Steps since a memory or a tolerance last changed."""

    @property
    def best_particle(self) -> int:
        """The particle with the best memory, under the present tolerances."""
        return int(self._order[0])

    def move(self, progress: float) -> Matrix:
        """Equations 11 and 13: v ← ω v + φ₁ (own memory - x) + φ₂ (neighbours' best memory - x), x ← x + v.

        φ₁ and φ₂ are each uniform in half of the behaviour's range. Returns the positions, (particles, n).
        """
        ranks = self._order.argsort()
        guides = self._order[ranks[neighbourhoods(self._sizes, progress)].min(axis=1)]
        own, social = self._least + self._range * self._random.random((2, *self._positions.shape))
        memories, positions = self.memory.points, self._positions
        self._velocities = (
            self._inertia * self._velocities
            + own * (memories - positions)
            + social * (memories[guides] - positions)
        )
        self._positions = positions + self._velocities
        if self.memory.hard_violations[self._order[-1]] == np.inf:
            self._scatter(self.memory.hard_violations == np.inf)
        return np.asarray(self._positions)

    def update(self, scored: ScoredPoints, progress: float) -> None:
        """Take the results of the last move into the memories, and tighten the tolerances."""
        self.steps += 1
        changed = bool(self._remember(scored).any())
        if not self.tolerances.are_final:
            share = np.count_nonzero(self._violations == 0) / self._violations.size
            if self.tolerances.tighten(share, self.steps, progress):
                self._violations, changed = self.tolerances.violations(self.memory.excess), True
        self.stalled = 0 if changed else self.stalled + 1
        if changed:
            self._order = self._ranking()
        self._history.append((self.memory.points, self.memory.values, self.best_particle))

    def measures(self) -> TerminationMeasures | None:
        """The termination measures, or None until the swarm has made enough moves."""
        if len(self._history) <= WINDOW or not np.isfinite(self._history[0][1]).all():
            return None
        return measure(self._history)

    def has_converged(self, least_steps: int, unit: float) -> bool:
        """The termination test. It runs once in each window, as the measures cost as much as a move."""
        if self.steps < least_steps or self.steps % WINDOW or not self.tolerances.are_final:
            return False
        # A swarm that approaches a thin equality still moves, though too slowly for the measures to show.
        if self._violations[self.best_particle] > 0:
            return False
        return (measures := self.measures()) is not None and measures.have_converged(unit)

    def _remember(self, scored: ScoredPoints) -> NDArray[np.bool_]:
        """The priority rules (5.2): the lesser violation wins, and between equals the lesser value."""
        memory, violations = self.memory, self.tolerances.violations(scored.excess)
        better = np.where(
            violations == self._violations, scored.values < memory.values, violations < self._violations
        )
        better = np.where(
            scored.hard_violations == memory.hard_violations,
            better,
            scored.hard_violations < memory.hard_violations,
        )
        if better.any():
            self.memory = memory.replaced(better, scored)
            self._violations = np.where(better, violations, self._violations)
        return better

    def _ranking(self) -> NDArray[np.intp]:
        return np.lexsort((self.memory.values, self._violations, self.memory.hard_violations))

    def _scatter(self, lost: NDArray[np.bool_]) -> None:
        """Put the particles that have only ever failed at random positions, as they have no memory."""
        self._positions[lost] = self._random.random((int(lost.sum()), self._positions.shape[1]))
        self._velocities[lost] = 0.0


Function: TypeAlias = Callable[[Matrix], tuple[Vector, Matrix]]
"""From points of the unit box, a row each, to their values and a column of excess for each constraint."""


def minimize_vectorized(
    function: Function,
    size: int,
    final: Vector,
    random: np.random.Generator,
    positions: Matrix | None = None,
    most_steps: int = MOST_STEPS,
    least_steps: int = LEAST_STEPS,
) -> Swarm:
    """Run the swarm on a cheap function that takes all particles in one call.

    Each excess must end at most at its `final` tolerance. The defaults are those of section 7.
    """

    def score(points: Matrix) -> ScoredPoints:
        inside = np.minimum(np.maximum(points, 0.0), 1.0)
        return ScoredPoints(points, *function(inside), np.abs(points - inside).sum(axis=1))

    first = self_tuned(function(random.random((SAMPLES, size)))[1], final) if final.size else final
    if positions is None:
        positions = first_positions(PARTICLES, size, random)
    swarm = Swarm(score(positions), score(paired_points(positions, random)), Tolerances(first, final), random)
    for step in range(1, most_steps + 1):
        swarm.update(score(swarm.move(step / most_steps)), step / most_steps)
        if swarm.has_converged(least_steps, 1.0):
            break
    return swarm
