"""Where the trial points of `adjoint` have failed, and the plane that keeps later ones away from there."""

from collections import deque

import numpy as np

from algorithms.failures import FailureBoundary, FailureTracker
from algorithms.interface import Indices, Vector

# Our choice: how many of the latest points place the plane.
BOUNDARY_POINTS = 100


class FailedPoints:
    def __init__(self, realizations: int) -> None:
        self._realizations, self._tracker = realizations, FailureTracker(realizations)
        self._points: deque[tuple[Vector, set[int]]] = deque(maxlen=BOUNDARY_POINTS)

    def record(self, point: Vector, known: Indices, crossed_boundary: bool) -> bool:
        """`known` are the realizations that succeeded. Returns whether the radius should shrink."""
        self._points.append((point, succeeded := set(known.tolist())))
        for each in succeeded:
            self._tracker.record_success(crossed_boundary, each)
        failed = sorted(set(range(self._realizations)) - succeeded)
        verdicts = [self._tracker.record_failure(crossed_boundary, each) for each in failed]
        return any(verdicts) or self._tracker.suspect is None

    def allows(self, known: Indices) -> bool:
        """Whether a point with these results may be the incumbent: its failures, if any, look like chance."""
        return self._tracker.suspect is None or self._tracker.suspect in known

    def boundary(self, centre: Vector, radius: float) -> FailureBoundary | None:
        """For steps from `centre`, in the unit box."""
        if (suspect := self._tracker.suspect) is None:
            return None
        steps = (np.array([point for point, _ in self._points]) - centre) / radius
        is_good = np.array([suspect in known for _, known in self._points])
        found = self._tracker.boundary(steps[is_good], steps[~is_good])
        return found and FailureBoundary(found.normal, found.offset * radius)
