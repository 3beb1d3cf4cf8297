"""The evaluated points that later models can use, and the merit function that picks the centre among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.cases import distances, is_complete, ranked, spacing
from algorithms.dftr.interpolation import largest_set, scaled
from algorithms.imputation import Imputer
from algorithms.interface import Evaluated, Failed, Indices, Matrix, Result, Search, Vector
from algorithms.penalty import PENALTY_FACTOR, Inequalities, merit_change
from algorithms.sequential import Batches

# These are our own choices; the paper has neither constraints nor failures.
# The penalty parameter may fall to this share each time that the radius reaches a new low. That it falls at
# no other time keeps the centre from cycling.
PENALTY_DECREASE = 0.25
# Random points that are tried around a start that failed. The later half of them range over the whole box.
START_ATTEMPTS = 100


@dataclass(frozen=True, eq=False)
class Sample:
    """A point that has a value."""

    point: Vector
    value: float
    """The value as told, which is pessimistic if some realizations failed."""
    estimate: float
    """What the value would have been had none failed. The models interpolate this."""
    lost: frozenset[int]
    """The realizations that failed."""
    constraints: Vector
    """The `Inequalities.values` of the output limits, estimated likewise."""
    violation: float
    outside: bool
    """Whether the point breaks a linear limit, as a case of an earlier search may."""
    residuals: Vector | None
    """In a least-squares search, if no realization failed."""


class MeritFunction:
    """f + μ v, as `algorithms.penalty` defines it, with the rule that updates μ."""

    def __init__(self) -> None:
        self.penalty = math.inf
        self._is_frozen = False
        self._least_radius = math.inf

    def rank_key(self, sample: Sample) -> tuple[bool, bool, float, float]:
        """A key that sorts the best sample first."""
        if math.isinf(self.penalty):
            return sample.outside, bool(sample.lost), sample.violation, sample.value
        merit = sample.value + self.penalty * sample.violation
        return sample.outside, bool(sample.lost), merit, sample.violation

    def change(self, centre: Sample, sample: Sample) -> float:
        return merit_change(
            sample.estimate - centre.estimate, centre.violation, sample.violation, self.penalty
        )

    def update_penalty(self, least: float, radius: float, centre: Sample, samples: Sequence[Sample]) -> None:
        """Keep μ safely above `least`. A μ that early models set too high falls, if the centre stays."""
        if self._is_frozen:
            return
        before, wanted = self.penalty, PENALTY_FACTOR * least
        if math.isinf(before) or before < 0.75 * wanted:
            self.penalty = wanted or math.inf
        elif radius < self._least_radius:
            self.penalty = min(before, max(wanted, PENALTY_DECREASE * before))
            if min(samples, key=self.rank_key) is not centre:
                self.penalty = before
        self._least_radius = min(radius, self._least_radius)

    def forbid_violation(self) -> None:
        """Make μ infinite for good."""
        self.penalty, self._is_frozen = math.inf, True


class SampleCache:
    """Samples and failed points. When there are too many, those farthest from the centre are dropped."""

    def __init__(self, search: Search) -> None:
        variables = search.start.size
        # A full interpolation set, and half as many again from which to choose a better one.
        self.capacity = 3 * largest_set(variables) // 2 + 10
        self.samples: list[Sample] = []
        self.points: Matrix = np.zeros((0, variables))
        self.estimates: Vector = np.zeros(0)
        self.failures: Matrix = np.zeros((0, variables))
        self.search = search
        self.inequalities = Inequalities(search)
        self.merit = MeritFunction()
        self.constraint_errors: Vector | float = 0.0
        """Each constraint model's error at recent trial points, over the squared length of their steps."""
        self._imputer = Imputer(search, self.capacity)

    @property
    def best(self) -> Sample:
        """The first sample of least merit, which is the centre."""
        return min(self.samples, key=self.merit.rank_key)

    @property
    def answer(self) -> Sample:
        """The sample that would be reported: the least violation, and then the least value."""
        return min(self.samples, key=MeritFunction().rank_key)

    @property
    def is_full(self) -> bool:
        """Allows ten more than the capacity, so that not every iteration needs a `trim`."""
        return max(len(self.samples), len(self.failures)) > self.capacity + 10

    def add(self, result: Result) -> Sample | None:
        """Keep a result, and return its sample if it has a value."""
        point = result.candidate.point
        if not isinstance(result, Evaluated):
            self.add_failure(point)
            return None
        constraints, violation = np.zeros(0), 0.0
        if self.search.outputs:
            excesses = self._imputer.excesses(result) / self.inequalities.scales[:, None]
            constraints = self.inequalities.values(excesses)
            violation = self.inequalities.violation(constraints)
        sample = Sample(
            point,
            result.value,
            self._imputer.estimate(result),
            self._imputer.lost(result),
            constraints,
            violation,
            outside=not self.search.limits.holds(point),
            residuals=result.residuals if self.search.least_squares else None,
        )
        self.samples.append(sample)
        self.points = np.vstack([self.points, point])
        self.estimates = np.append(self.estimates, sample.estimate)
        return sample

    def add_failure(self, point: Vector) -> None:
        self.failures = np.vstack([self.failures, point])

    def has_tried(self, point: Vector, within: float, scaling: Matrix | None = None) -> bool:
        """Whether a point this near has been tried, so that evaluating this one would teach nothing."""
        offsets = scaled(np.vstack([self.points, self.failures]) - point, scaling)
        return bool((np.abs(offsets).max(axis=1) <= within).any())

    def trim(self, in_use: Indices) -> None:
        """Drop the farthest points beyond the capacity, but neither the answer nor the samples `in_use`."""
        centre = self.best.point
        apart = np.abs(self.points - centre).max(axis=1)
        apart[in_use] = apart[self.samples.index(self.answer)] = 0.0
        kept = np.sort(self._nearest(apart))
        self.samples = [self.samples[index] for index in kept]
        self.points, self.estimates = self.points[kept], self.estimates[kept]
        self.failures = self.failures[np.sort(self._nearest(np.abs(self.failures - centre).max(axis=1)))]

    def initialize(self, earlier: Sequence[Result], radius: float) -> Batches[float]:
        """Cache the start and the `earlier` cases nearest the best of them, and return the first radius."""
        search, cases = self.search, list(earlier)
        if not any(np.array_equal(case.candidate.point, search.start) for case in cases):
            cases += yield [search.start]
        if _best_allowed(cases, search) is None:
            cases += yield from _sample_until_success(search, radius)
        if (best := _best_allowed(cases, search)) is None:
            return radius
        valued, failed = ranked(cases, search), [case for case in cases if isinstance(case, Failed)]
        valued = [valued[index] for index in self._nearest(np.array(distances(valued, best)))]
        # Complete cases go first, because the estimates of the others are made from them.
        for case in sorted(valued, key=lambda case: not is_complete(case, search)):
            self.add(case)
        for index in self._nearest(np.array(distances(failed, best))):
            self.add(failed[index])
        return spacing([case.candidate.point for case in valued], best.candidate.point, radius)

    def _nearest(self, apart: Vector) -> Indices:
        return np.argsort(apart, kind="stable")[: self.capacity]


def _best_allowed(cases: Sequence[Result], search: Search) -> Evaluated | None:
    """The best case within the linear limits. An earlier search may have had other limits."""
    return next((case for case in ranked(cases, search) if search.limits.holds(case.candidate.point)), None)


def _sample_until_success(search: Search, radius: float) -> Batches[list[Result]]:
    """Try random points ever farther from a failed start, until one has a value."""
    random = np.random.default_rng(search.seed)
    results: list[Result] = []
    for attempt in range(START_ATTEMPTS):
        reach = radius + 2 * attempt / START_ATTEMPTS
        point = random.uniform(np.maximum(search.start - reach, 0), np.minimum(search.start + reach, 1))
        results += yield [search.limits.project(point)]
        if isinstance(results[-1], Evaluated):
            break
    return results
