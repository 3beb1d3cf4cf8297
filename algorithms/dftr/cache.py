"""The cached points: every result near enough to be of use to a later model."""

from dataclasses import dataclass

import numpy as np

from algorithms.dftr.imputation import Imputer
from algorithms.dftr.interpolation import Indices, capacity
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector


@dataclass(frozen=True, eq=False)
class Sample:
    """A point with a value."""

    point: Vector
    value: float
    """As told: pessimistic if realizations failed."""
    estimate: float
    """What the value would have been had none failed. Models interpolate this."""
    lost: frozenset[int]
    """The realizations that failed."""


class Cache:
    """Samples and failed points. When there are too many, those farthest from the best are dropped."""

    def __init__(self, search: Search) -> None:
        variables = search.start.size
        # A full set, and room to choose a better one from.
        self.limit = 3 * capacity(variables) // 2 + 10
        self.samples: list[Sample] = []
        self.points: Matrix = np.zeros((0, variables))
        self.estimates: Vector = np.zeros(0)
        self.failures: Matrix = np.zeros((0, variables))
        self._imputer = Imputer(search, self.limit)

    @property
    def best(self) -> Sample:
        """The first of the best samples, in the order of `cases.standing`."""
        return min(self.samples, key=lambda sample: (bool(sample.lost), sample.value))

    @property
    def is_full(self) -> bool:
        """With some slack, so that trimming is not needed at every iteration."""
        return max(len(self.samples), len(self.failures)) > self.limit + 10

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
        return any((_distances(tried, point) <= within).any() for tried in (self.points, self.failures))

    def trim(self, in_use: Indices) -> None:
        """Drop what is over the limit, but not the samples `in_use`."""
        centre = self.best.point
        distances = _distances(self.points, centre)
        distances[in_use] = 0.0
        kept = self._least(distances)
        self.samples = [self.samples[index] for index in kept]
        self.points, self.estimates = self.points[kept], self.estimates[kept]
        self.failures = self.failures[self._least(_distances(self.failures, centre))]

    def _least(self, distances: Vector) -> Indices:
        return np.sort(np.argsort(distances, kind="stable")[: self.limit])


def _distances(points: Matrix, centre: Vector) -> Vector:
    distances: Vector = np.abs(points - centre).max(axis=1)
    return distances
