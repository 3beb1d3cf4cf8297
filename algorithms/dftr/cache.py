"""The cached points: every result near enough to be of use to a later model."""

import numpy as np

from algorithms.dftr.interpolation import Indices, capacity, in_frame
from algorithms.dftr.merit import Merit
from algorithms.dftr.outputs import Sides
from algorithms.dftr.sample import Sample
from algorithms.imputation import Imputer
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector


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
        self.search = search
        self.sides = Sides(search)
        self.merit = Merit()
        self._imputer = Imputer(search, self.limit)

    @property
    def best(self) -> Sample:
        """The first of the samples of best merit: the centre."""
        return min(self.samples, key=self.merit.standing)

    @property
    def answer(self) -> Sample:
        """The first of the best samples when violation counts before any value, whatever its price."""
        return min(self.samples, key=Merit().standing)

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
        levels = self.sides.levels(self._imputer.excesses(result)) if self.search.outputs else np.zeros(0)
        sample = Sample(
            point,
            result.value,
            self._imputer.estimate(result),
            self._imputer.lost(result),
            levels,
            self.sides.violation(levels),
            outside=not self.search.limits.holds(point),
            residuals=result.residuals if self.search.least_squares else None,
        )
        self.samples.append(sample)
        self.points = np.vstack([self.points, point])
        self.estimates = np.append(self.estimates, sample.estimate)
        return sample

    def add_failure(self, point: Vector) -> None:
        self.failures = np.vstack([self.failures, point])

    def holds(self, point: Vector, within: float, frame: Matrix | None = None) -> bool:
        """Whether a point this near has been tried, so that evaluating it would teach nothing."""
        offsets = in_frame(np.vstack([self.points, self.failures]) - point, frame)
        return bool((np.abs(offsets).max(axis=1) <= within).any())

    def trim(self, in_use: Indices) -> None:
        """Drop what is over the limit, but not the samples `in_use`."""
        centre = self.best.point
        distances = _distances(self.points, centre)
        distances[in_use] = 0.0
        distances[self.samples.index(self.answer)] = 0.0
        kept = self._least(distances)
        self.samples = [self.samples[index] for index in kept]
        self.points, self.estimates = self.points[kept], self.estimates[kept]
        self.failures = self.failures[self._least(_distances(self.failures, centre))]

    def _least(self, distances: Vector) -> Indices:
        return np.sort(np.argsort(distances, kind="stable")[: self.limit])


def _distances(points: Matrix, centre: Vector) -> Vector:
    distances: Vector = np.abs(points - centre).max(axis=1)
    return distances
