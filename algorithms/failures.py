"""Steering a search along the edge of a region in which simulations fail (a hidden constraint).

A method that shrank its radius at each failure would stop wherever it first met such a region. Here the edge
is estimated by a plane, which joins the subproblem as a constraint, so the search can slide along it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from algorithms.interface import Matrix, Vector
from algorithms.region import Polytope

# All of these are our own choices.
# One failure may be chance. This many in a row are taken as evidence of a region of failure.
REPEATED_FAILURES = 2
# Each failure corrects a known boundary, so along it only every so many failures shrink the radius.
FAILURES_PER_SHRINKAGE = 4
# If a boundary leaves less than this share of the predicted decrease, a step crosses it to test it.
LEAST_DECREASE_LEFT = 0.05
# The plane is fitted to the points within the first of these distances, in radii, that can be separated.
# All points place a flat edge best, but a curved edge is flat only nearby.
FITTING_DISTANCES = (32.0, 8.0, 2.0)
# The plane lies this share of the gap away from the successes, since a success teaches more than a failure.
GAP_SHARE = 0.25
# Random points that may fail before one has succeeded on all realizations. The later half range over the box.
START_ATTEMPTS = 100


@dataclass(frozen=True, eq=False)
class FailureBoundary:
    """Steps with `normal @ step <= offset` are expected to succeed. The step 0 is one of them."""

    normal: Vector
    offset: float

    def blocks(self, step: Vector) -> bool:
        return bool(self.normal @ step > self.offset)

    def shorten(self, step: Vector) -> Vector:
        """The multiple of a blocked step that ends on the boundary."""
        return step * self.offset / float(self.normal @ step)

    def confine(self, polytope: Polytope) -> Polytope:
        """The part of a polytope in which steps are expected to succeed."""
        return polytope.cut(self.normal[None], np.array([self.offset]))


def fit_boundary(succeeded: Matrix, failed: Matrix) -> FailureBoundary | None:
    """A plane between two sets of steps, each (m, n). None if the failures lie among the successes."""
    for distance in FITTING_DISTANCES:
        good, bad = (steps[np.abs(steps).max(axis=1) <= distance] for steps in (succeeded, failed))
        if len(bad) and (boundary := _separate(good, bad)):
            return boundary
    return None


def _separate(good: Matrix, bad: Matrix) -> FailureBoundary | None:
    """The plane normal to the shortest segment between the two convex hulls (the maximum-margin direction).

    The segment minimizes |badᵀ v - goodᵀ u| over u, v >= 0, each summing to one.
    """
    # The last two rows, weighted heavily, impose the two sums.
    sums = 1e3 * np.repeat(np.eye(2), [len(good), len(bad)], axis=1)
    system = np.vstack([np.hstack([-good.T, bad.T]), sums])
    target = np.concatenate([np.zeros(good.shape[1]), [1e3, 1e3]])
    try:
        weights = nnls(system, target)[0]
    except RuntimeError:  # Hulls that all but touch can use up the iterations.
        return None
    segment = system[:-2] @ weights
    if (width := np.linalg.norm(segment)) < 1e-6:
        return None
    normal = segment / width
    near, far = (good @ normal).max(), (bad @ normal).min()
    return FailureBoundary(normal, float(near + GAP_SHARE * (far - near))) if near < far else None


def start_reach(radius: float, failures: int) -> float:
    """How far from a failed start the next random point may lie."""
    return radius + 2 * failures / START_ATTEMPTS


def is_too_restrictive(decrease_inside: float, decrease_across: float) -> bool:
    """Whether a boundary costs so much of the predicted decrease that a step should cross it, as a test."""
    return not decrease_inside > LEAST_DECREASE_LEFT * decrease_across


class FailureTracker:
    """Tells chance failures of trial points from a region of failure, for each realization.

    A method that simulates all realizations together tracks them as one.
    """

    def __init__(self, realizations: int = 1) -> None:
        self._in_a_row = np.zeros(realizations, dtype=int)
        self.suspect: int | None = None
        """The realization that seems to have a region of failure, if any does."""

    @property
    def keeps_failing(self) -> bool:
        """Whether the last trial points all failed on one realization."""
        return bool(self._in_a_row.max() >= REPEATED_FAILURES)

    def riskiest_first(self) -> list[int]:
        """The realizations, ordered so that a trial point that will fail does so early."""
        order = np.argsort(-self._in_a_row, kind="stable").tolist()
        return sorted(order, key=lambda realization: realization != self.suspect)

    def record_success(self, crossed_boundary: bool, realization: int = 0) -> None:
        self._in_a_row[realization] = 0
        if crossed_boundary and realization == self.suspect:
            self.suspect = None

    def record_failure(self, crossed_boundary: bool, realization: int = 0) -> bool:
        """Returns whether the radius should shrink."""
        self._in_a_row[realization] += 1
        if self._in_a_row[realization] < REPEATED_FAILURES:
            return False
        is_first, self.suspect = self.suspect is None, realization
        return crossed_boundary or is_first or bool(self._in_a_row[realization] % FAILURES_PER_SHRINKAGE == 0)

    def boundary(self, succeeded: Matrix, failed: Matrix) -> FailureBoundary | None:
        """The boundary between the suspect's steps. If there is none, the suspicion is dropped."""
        boundary = fit_boundary(np.vstack([np.zeros(succeeded.shape[1]), succeeded]), failed)
        if boundary is None:
            self.suspect = None
        return boundary
