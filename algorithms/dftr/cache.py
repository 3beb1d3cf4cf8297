"""The cached points: every result near enough to be of use to a later model."""

from dataclasses import dataclass

import numpy as np

from algorithms.dftr.imputation import Imputer
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector


@dataclass(frozen=True, eq=False)
class Sample:
    """A point with a value."""

    point: Vector
    value: float
    """As told: pessimistic if realizations failed. The centre only moves to a better one of these."""
    estimate: float
    """What the value would have been had none failed. Models interpolate this."""
    lost: frozenset[int]
    """The realizations that failed."""


class Cache:
    """Samples and failed points. Past `limit` of either, those farthest from the centre are dropped."""

    def __init__(self, search: Search, limit: int) -> None:
        self.samples: list[Sample] = []
        self.points: Matrix = np.zeros((0, search.start.size))
        self.estimates: Vector = np.zeros(0)
        self.failures: Matrix = np.zeros((0, search.start.size))
        self._limit = limit
        self._imputer = Imputer(search, limit)

    def add(self, result: Result) -> Sample | None:
        """Keep a result, and return its sample if it has a value."""
        point = result.candidate.point
        if not isinstance(result, Evaluated):
            self.add_failure(point)
            return None
        sample = Sample(point, result.value, self._imputer.estimate(result), self._imputer.lost(result))
        self.samples.append(sample)
        self.points = np.vstack([self.points, point])
        self.estimates = np.append(self.estimates, sample.estimate)
        return sample

    def add_failure(self, point: Vector) -> None:
        self.failures = np.vstack([self.failures, point])

    def holds(self, point: Vector, within: float) -> bool:
        """Whether a point this near has been tried, so that evaluating it would teach nothing."""
        return any(
            (np.abs(tried - point).max(axis=1) <= within).any() for tried in (self.points, self.failures)
        )

    def trim(self, centre: Vector) -> None:
        if len(self.samples) > self._limit:
            kept = self._nearest(self.points, centre)
            self.samples = [self.samples[index] for index in kept]
            self.points, self.estimates = self.points[kept], self.estimates[kept]
        if len(self.failures) > self._limit:
            self.failures = self.failures[self._nearest(self.failures, centre)]

    def _nearest(self, points: Matrix, centre: Vector) -> list[int]:
        return sorted(np.argsort(np.abs(points - centre).max(axis=1), kind="stable")[: self._limit].tolist())
