"""x"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.interface import Matrix, Vector

# t_ref of the paper: the steps over which each measure is averaged.
WINDOW = 10
# The swarm has converged when the measures of position, and those of value, are below these.
POSITION_LIMIT, VALUE_LIMIT = 1e-3, 1e-6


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
