"""How many simulations go to what, from the size of the problem."""

import math
from dataclasses import dataclass

from algorithms.ensemble_tr.window import MOST_ROWS

# Below this radius, an ensemble whose slopes do not fit in a window is probed on all its realizations.
WHOLE_PROBES_BELOW = 0.02


@dataclass(frozen=True)
class Pace:
    """All counts are of simulations."""

    quota: int
    """Probes between two trials. A trial costs a whole ensemble, and teaches about one direction."""
    batch: int
    """Results between two fits."""
    patience: int
    """Results before a poor step is blamed on the radius, and not on too little data."""
    whole_probes: bool

    @classmethod
    def of(cls, variables: int, realizations: int, radius: float) -> "Pace":
        simplex = variables + 1
        whole_probes = (
            radius < WHOLE_PROBES_BELOW and realizations > 1 and simplex * realizations > MOST_ROWS / 2
        )
        if whole_probes:
            return cls(
                realizations * math.ceil(variables / 4), 3 * realizations, realizations * simplex, True
            )
        quota = max(realizations, min(3 * realizations, 3 * variables // 4))
        # A slope's error falls as the root of the count, from a simplex for one realization.
        patience = max(simplex, realizations, round(simplex * math.sqrt(realizations) / 2))
        return cls(quota, max(quota // 3, 3), patience, False)
