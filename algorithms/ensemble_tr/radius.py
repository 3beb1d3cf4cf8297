"""The size of the trust region."""

import numpy as np

from algorithms.cases import SMALLEST_SPACING
from algorithms.ensemble_tr.archive import Site, points_of

# The textbook shares of the promised gain: below the first a trial is poor, from the second it agrees.
SUCCESS, AGREEMENT = 0.25, 0.6
LARGEST = 0.5
# Steps in radii. A long one was held by the region; a short one stopped well inside by itself.
LONG, SHORT = 0.9, 0.25
# The most that one short step takes off the radius.
STEEPEST_SHRINKAGE = 0.1


class Radius:
    """Grows at once, but shrinks only on `evidence`: the results that have come in since it last did.

    Trials overlap, so a verdict counts only if the radius is still the one that the trial was made with.
    """

    def __init__(self, value: float) -> None:
        self.value = value
        self.evidence = 0

    def judge(self, made_with: float, step: float, ratio: float, patience: int) -> None:
        """Act on a step's length, and on the share of its promise that it kept."""
        if made_with != self.value:
            return
        if ratio >= AGREEMENT and step >= LONG:
            self.value = max(self.value, min(2 * self.value, LARGEST))
        elif (ratio < SUCCESS or step < SHORT) and self.evidence >= patience:
            self.shrink(made_with, max(min(2 * step, 0.5), STEEPEST_SHRINKAGE))

    def shrink(self, made_with: float, factor: float = 0.5) -> None:
        if made_with == self.value:
            self.value *= factor
            self.evidence = 0


def recover(sites: list[Site], incumbent: Site, largest: float) -> float:
    """The radius that an earlier search had come to: the reach of the nearest simplex of sites."""
    size = incumbent.point.size
    distances = np.sort(np.abs(points_of(sites, size) - incumbent.point).max(axis=1))
    return largest if distances.size < size + 2 else min(largest, max(distances[size + 1], SMALLEST_SPACING))
