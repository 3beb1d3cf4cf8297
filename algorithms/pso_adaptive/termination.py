"""Two measures of how the memories cluster, and four of how they still change (section 5.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.interface import Matrix, Vector

# t_ref, the steps over which each measure is averaged.
WINDOW = 10
POSITION_LIMIT, VALUE_LIMIT = 1e-3, 1e-6


@dataclass(frozen=True)
class Measures:
    """Positions are in shares of each range."""

    spread: float
    """pb_me, equation 33: of the memories about the best."""
    offset: float
    """pb_cge, 34: of their centre from the best."""
    mean_change: float
    """cb_av, 35: of their mean value, in a step."""
    best_change: float
    """cb_b, 36: of the best value."""
    centre_move: float
    """pb_cg, 37."""
    best_move: float
    """pb_gb, 38."""

    def are_settled(self, unit: float) -> bool:
        """`unit` is that of the values."""
        return (
            max(self.spread, self.offset, self.centre_move, self.best_move) <= POSITION_LIMIT
            and max(self.mean_change, self.best_change) <= VALUE_LIMIT * unit
        )


def measure(history: Sequence[tuple[Matrix, Vector, int]]) -> Measures:
    """From the memories' points, their values and the number of the best, at successive steps."""
    points, values, leaders = map(np.array, zip(*history, strict=True))
    steps = np.arange(len(history))
    best, centres = points[steps, leaders], points.mean(axis=1)
    best_values = values[steps, leaders]
    return Measures(
        spread=_mean_length((points - best[:, None])[1:].reshape(len(history) - 1, -1)),
        offset=_mean_length((centres - best)[1:]),
        mean_change=float(np.abs(np.diff(values.mean(axis=1))).mean()),
        best_change=float(abs(best_values[0] - best_values[-1]) / (len(history) - 1)),
        centre_move=_mean_length(np.diff(centres, axis=0)),
        best_move=_mean_length(np.diff(best, axis=0)),
    )


def _mean_length(rows: Matrix) -> float:
    return float(np.sqrt((rows**2).mean(axis=1)).mean())
