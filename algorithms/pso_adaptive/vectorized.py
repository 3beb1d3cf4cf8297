"""The swarm on a function that is cheap, and takes all particles in one call."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from algorithms.interface import Matrix, Vector
from algorithms.pso_adaptive.start import first_positions, twins
from algorithms.pso_adaptive.swarm import LEAST_STEPS, MOST_STEPS, PARTICLES, Scored, Swarm
from algorithms.pso_adaptive.tolerances import SAMPLES, Tolerances, self_tuned

Function: TypeAlias = Callable[[Matrix], tuple[Vector, Matrix]]
"""From points of the unit box, a row each, to their values and a column of excess for each constraint."""


def fly(
    function: Function,
    size: int,
    final: Vector,
    random: np.random.Generator,
    positions: Matrix | None = None,
    most_steps: int = MOST_STEPS,
    least_steps: int = LEAST_STEPS,
) -> Swarm:
    """Minimize with each excess at most its `final` tolerance. The defaults are those of section 7."""

    def score(points: Matrix) -> Scored:
        inside = np.minimum(np.maximum(points, 0.0), 1.0)
        return Scored(points, *function(inside), np.abs(points - inside).sum(axis=1))

    first = self_tuned(function(random.random((SAMPLES, size)))[1], final) if final.size else final
    if positions is None:
        positions = first_positions(PARTICLES, size, random)
    swarm = Swarm(score(positions), score(twins(positions, random)), Tolerances(first, final), random)
    for step in range(1, most_steps + 1):
        swarm.learn(score(swarm.move(step / most_steps)), step / most_steps)
        if swarm.has_converged(least_steps, 1.0):
            break
    return swarm
