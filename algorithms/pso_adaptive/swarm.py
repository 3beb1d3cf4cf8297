"""The particles, as arrays: how they move, and what they remember."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.interface import Matrix, Vector
from algorithms.pso_adaptive.behaviours import BEHAVIOURS, sub_swarms
from algorithms.pso_adaptive.termination import WINDOW, Measures, measure
from algorithms.pso_adaptive.tolerances import Tolerances
from algorithms.pso_adaptive.topology import informers

# Section 7: the particles, t_max and t_min.
PARTICLES, MOST_STEPS, LEAST_STEPS = 50, 10_000, 500


class Scored(NamedTuple):
    """A point for each particle, and what was found there."""

    points: Matrix
    values: Vector
    excess: Matrix
    faults: Vector
    """What no tolerance forgives, such as lying outside the box. Infinite where there is no value."""

    def replaced(self, chosen: NDArray[np.bool_], other: "Scored") -> "Scored":
        rows = chosen[:, None]
        return Scored(
            np.where(rows, other.points, self.points),
            np.where(chosen, other.values, self.values),
            np.where(rows, other.excess, self.excess),
            np.where(chosen, other.faults, self.faults),
        )


class Swarm:
    """`progress` runs from 0 to 1 over the longest search that is allowed: it is t / t_max."""

    def __init__(
        self, first: Scored, twins: Scored, tolerances: Tolerances, random: np.random.Generator
    ) -> None:
        self.tolerances, self._random = tolerances, random
        self._sizes = sub_swarms(len(first.points))
        coefficients = [(each.inertia, each.least / 2, (each.most - each.least) / 2) for each in BEHAVIOURS]
        self._inertia, self._least, self._range = np.repeat(coefficients, self._sizes, axis=0).T[:, :, None]
        self.memory, self._violations = first, tolerances.violations(first.excess)
        swapped = self._remember(twins)
        self._positions: Matrix = np.where(swapped[:, None], first.points, twins.points)
        self._velocities: Matrix = np.zeros_like(first.points)
        self._order = self._ranking()
        self._history: deque[tuple[Matrix, Vector, int]] = deque(maxlen=WINDOW + 1)
        self.steps = 0
        self.stalled = 0
        """Steps since a memory or a tolerance last changed."""

    @property
    def leader(self) -> int:
        """The particle with the best memory, under the present tolerances."""
        return int(self._order[0])

    def move(self, progress: float) -> Matrix:
        """Equations 11 and 13, with equal shares for the particle's own memory and its best informer's."""
        ranks = self._order.argsort()
        guides = self._order[ranks[informers(self._sizes, progress)].min(axis=1)]
        own, social = self._least + self._range * self._random.random((2, *self._positions.shape))
        memories, positions = self.memory.points, self._positions
        self._velocities = (
            self._inertia * self._velocities
            + own * (memories - positions)
            + social * (memories[guides] - positions)
        )
        self._positions = positions + self._velocities
        if self.memory.faults[self._order[-1]] == np.inf:
            self._scatter(self.memory.faults == np.inf)
        return np.asarray(self._positions)

    def learn(self, scored: Scored, progress: float) -> None:
        """Take what the last move found."""
        self.steps += 1
        changed = bool(self._remember(scored).any())
        if not self.tolerances.are_final:
            share = np.count_nonzero(self._violations == 0) / self._violations.size
            if self.tolerances.tighten(share, self.steps, progress):
                self._violations, changed = self.tolerances.violations(self.memory.excess), True
        self.stalled = 0 if changed else self.stalled + 1
        if changed:
            self._order = self._ranking()
        self._history.append((self.memory.points, self.memory.values, self.leader))

    def measures(self) -> Measures | None:
        """None until the swarm has enough of a past."""
        if len(self._history) <= WINDOW or not np.isfinite(self._history[0][1]).all():
            return None
        return measure(self._history)

    def has_converged(self, least_steps: int, unit: float) -> bool:
        """Judged once in each window, as the measures cost as much as a step."""
        if self.steps < least_steps or self.steps % WINDOW or not self.tolerances.are_final:
            return False
        if self._violations[self.leader] > 0:  # A swarm on a thin equality still creeps, below any measure.
            return False
        return (measures := self.measures()) is not None and measures.are_settled(unit)

    def _remember(self, scored: Scored) -> NDArray[np.bool_]:
        """The priority rules (5.2): the lesser violation wins, and between equals the lesser value."""
        memory, violations = self.memory, self.tolerances.violations(scored.excess)
        better = np.where(
            violations == self._violations, scored.values < memory.values, violations < self._violations
        )
        better = np.where(scored.faults == memory.faults, better, scored.faults < memory.faults)
        if better.any():
            self.memory = memory.replaced(better, scored)
            self._violations = np.where(better, violations, self._violations)
        return better

    def _ranking(self) -> NDArray[np.intp]:
        return np.lexsort((self.memory.values, self._violations, self.memory.faults))

    def _scatter(self, lost: NDArray[np.bool_]) -> None:
        """A particle that has only ever failed has nothing to return to, and tries anywhere."""
        self._positions[lost] = self._random.random((int(lost.sum()), self._positions.shape[1]))
        self._velocities[lost] = 0.0
