"""Constraints are relaxed at first, and tightened as the swarm comes to keep them (section 5.2).

An *excess* is g for an inequality and |g| for an equality. A point is feasible if no excess is above its
tolerance. The `final` tolerance is 0 for an inequality, and positive for an equality.
"""

import numpy as np

from algorithms.interface import Matrix, Vector

# The first tolerances, as in the paper: the random points that they are tuned on, the share of those that is
# to be feasible, and the least tolerances.
SAMPLES = 1000
TARGET_RATIO, TARGET_WIDTH = 0.2, 0.05
LEAST_INEQUALITY, LEAST_EQUALITY = 0.01, 0.1
# The paper gives no values for ktol_min, ptg_min and Δt. With these, a swarm that keeps up loses a power of
# ten in 22 steps. A share below 0.9 outruns the slowest particles, and loses the optimum on equalities.
FASTEST, SLOWEST = 0.9, 0.99
LEAST_SHARE = 0.9
LONGEST_WAIT = 20
# The shares of the search between which the tolerances are forced down to their final values.
FORCED_FROM, FORCED_UNTIL = 0.72, 0.8
# An inequality's tolerance drops from here to 0, which no factor could reach.
NEGLIGIBLE = 1e-5


def self_tuned(excess: Matrix, final: Vector) -> Vector:
    """The first tolerances, from the `excess`, (points, constraints), of a random sample.

    They make 20-25% of the sample feasible, or a tenth more than is feasible without them. They grow tenfold
    until enough is feasible. If too much then is, they come down to the top of the target, where the paper's
    figures lie. The paper bisects for that, but one sorted sample gives the answer at once.
    """
    least = np.where(final > 0, LEAST_EQUALITY, LEAST_INEQUALITY)
    excess = excess[np.isfinite(excess).all(axis=1)]
    if not excess.size:
        return np.maximum(least, final)
    needed = np.sort(np.where(excess > final, excess / least, 0.0).max(axis=1))
    ratio = float((needed == 0).mean())
    target = min(1.0, 1.1 * ratio) if ratio > TARGET_RATIO + TARGET_WIDTH else TARGET_RATIO
    factor = 1.0
    while (needed <= factor).mean() < target:
        factor *= 10
    if (needed <= factor).mean() > target + TARGET_WIDTH:
        factor = max(1.0, float(np.quantile(needed, target + TARGET_WIDTH, method="lower")))
    return np.maximum(factor * least, final)


class Tolerances:
    """The present tolerance of each constraint, on its way from the first to the final one."""

    def __init__(self, first: Vector, final: Vector) -> None:
        self.current, self._final = first, final
        self._targets = np.where(final > 0, final, NEGLIGIBLE)
        self.are_final = bool((first == final).all())
        self._updates = 0
        self._progress = 0.0

    def violations(self, excess: Matrix) -> Vector:
        """Each point's violation: 0 within the tolerances, and else all its excess over the true limits."""
        total: Vector = np.maximum(excess, 0.0).sum(axis=1) * (excess > self.current).any(axis=1)
        return total

    def tighten(self, feasible_share: float, step: int, progress: float) -> bool:
        """Equations 28 to 32, given the share of memories that are feasible. Returns whether they changed."""
        since, self._progress = max(self._progress, FORCED_FROM), progress
        if progress >= FORCED_UNTIL:
            tighter = self._final
        elif progress > FORCED_FROM:
            tighter = self.current * (self._targets / np.maximum(self.current, self._targets)) ** (
                (progress - since) / (FORCED_UNTIL - since)
            )
        elif feasible_share >= LEAST_SHARE:
            tighter = self.current * (
                (SLOWEST - FASTEST) * (1 - feasible_share) / (1 - LEAST_SHARE) + FASTEST
            )
        elif step >= LONGEST_WAIT * max(self._updates, 1):
            tighter = self.current * SLOWEST
        else:
            return False
        self._updates += 1
        reached = tighter <= self._targets
        self.current, self.are_final = np.where(reached, self._final, tighter), bool(reached.all())
        return True
