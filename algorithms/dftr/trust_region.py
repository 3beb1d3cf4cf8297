"""Algorithms 1 and 2 of the paper, turned to minimize, with output constraints and failures added."""

import numpy as np

from algorithms.dftr.cache import Sample, SampleCache
from algorithms.dftr.interpolation import improving_steps
from algorithms.dftr.iterate import Iterate
from algorithms.failures import FailureTracker, is_too_restrictive
from algorithms.interface import Result, Vector
from algorithms.region import length
from algorithms.sequential import Batches

# η1: a step whose ratio of actual to predicted decrease is below this is unsuccessful. The textbook value.
SUCCESSFUL = 0.1
# The radius grows only from this ratio on, as in Powell's codes. The paper uses η1 here too.
VERY_SUCCESSFUL = 0.7
# The paper's factors for the radius.
EXPANSION, CONTRACTION = 2.0, 0.5
# The rest are our own choices.
# Δ_max. Up to half the range, every variable has room for a full step on at least one side.
LARGEST_RADIUS = 0.5
# The criticality step's ε_c and μ, as a share of the radius; its ω; and its β.
CRITICAL_LENGTH, CRITICAL_CONTRACTION, CRITICAL_RADIUS_FACTOR = 0.02, 0.25, 10.0
# Points nearer than this share of the radius give no usable pivot, and count as one point.
SAME_POINT = 1e-3
# The factor by which a step is shortened when it leads to a point that was tried.
BACKTRACK = 0.8
# In a least-squares search, the radius also shrinks after a poor step of a model that is not fully linear, as
# in DFO-LS (Cartis et al., 2019): by this factor, and so many times before a point goes to improve the model.
EARLY_CONTRACTION, EARLY_CONTRACTIONS = 0.7, 2
# The budget may end at any time, so feasibility is restored after this many steps from infeasible centres.
INFEASIBLE_STEPS = 6
# A restoration aims inside the limits by these shares of its length in turn, until a point is feasible.
OVERSHOOTS = (0.05, 0.3, 1.0)
# A feasible answer within this many tolerances of the last centre is as good as the centre.
NEAR_TOLERANCES = 100.0


class TrustRegion:
    """The iterations, from a cache that holds at least one sample."""

    def __init__(self, cache: SampleCache, radius: float, tolerance: float) -> None:
        self.iterate = Iterate.build(cache, radius)
        self._cache, self._tolerance = cache, tolerance
        self._directions_due = cache.search.start.size if cache.search.least_squares else 1
        """How many directions the set must span before the next step."""
        self._early_contractions = 0
        self._infeasible_steps = 0
        self._failures = FailureTracker()
        self._last_lost: frozenset[int] = frozenset()
        """The realizations whose failure last cost a trial point its success."""

    def run(self) -> Batches[None]:
        """Converge. If that ends at an infeasible centre far from the answer, go on from the answer."""
        radius = self._radius
        yield from self._converge()
        yield from self._restore_feasibility()
        if length(self._cache.answer.point - self.iterate.centre.point) > NEAR_TOLERANCES * self._tolerance:
            self._cache.merit.forbid_violation()
            self.iterate = Iterate.build(self._cache, radius)
            yield from self._converge()

    def add(self, result: Result) -> Sample | None:
        """Cache a result and rebuild the models. If it is the best so far, it becomes the centre."""
        sample = self._cache.add(result)
        self.iterate = Iterate.build(self._cache, self._radius)
        return sample

    def _converge(self) -> Batches[None]:
        """Algorithm 2. Every pass evaluates a new point, shrinks the radius or widens the sub-basis."""
        while not self._has_converged():
            points = self.iterate.points
            if points.directions < min(self._directions_due, points.variables):
                yield from self._improve_model()
            elif self._infeasible_steps >= INFEASIBLE_STEPS:
                yield from self._restore_feasibility()
            elif not self._is_critical():
                yield from self._take_step()
            elif self.iterate.points.is_sub_basis:
                self._widen_sub_basis()
            else:
                yield from self._restore_feasibility()
                yield from self._criticality_step()
                if not self._has_converged():
                    yield from self._take_step()

    def _criticality_step(self) -> Batches[None]:
        """Algorithm 1: shrink the radius until a fully linear model has a step of comparable length."""
        before = self._radius
        yield from self._make_fully_linear()
        while self._is_critical() and not self._has_converged():
            self._resize(CRITICAL_CONTRACTION * self._radius)
            yield from self._make_fully_linear()
        self._resize(min(max(self._radius, CRITICAL_RADIUS_FACTOR * self.iterate.criticality), before))

    def _take_step(self) -> Batches[None]:
        """Evaluate the trial point x_k + s_k, and act on the ratio (10) of actual to predicted decrease."""
        iterate = self.iterate
        if self._update_penalty():
            return
        self._infeasible_steps = self._infeasible_steps + 1 if iterate.centre.violation else 0
        step, crosses_boundary = self._step_avoiding_failures()
        if (untried := self._shorten_until_new(step)) is None:
            self._resize(CONTRACTION * self._radius)
            return
        sample = yield from self._evaluate(untried)
        if sample is None or (sample.lost and self._cache.merit.change(self.iterate.centre, sample) < 0):
            self._record_failure(sample, crosses_boundary)
            return
        self._failures.record_success(crosses_boundary)
        iterate.record_errors(untried, sample)
        ratio = self._cache.merit.change(iterate.centre, sample) / iterate.predicted_change(untried)
        if ratio >= VERY_SUCCESSFUL:
            self._resize(min(self._radius * max(1.0, EXPANSION * length(untried)), LARGEST_RADIUS))
        if iterate.points.is_sub_basis:
            self._widen_sub_basis()
        elif ratio < SUCCESSFUL:
            yield from self._after_unsuccessful_step(iterate)

    def _after_unsuccessful_step(self, before: Iterate) -> Batches[None]:
        """Shrink the radius if the model was fully linear. If not, improve it, unless the trial point did."""
        points = self.iterate.points
        is_early = self._cache.search.least_squares and not (
            before.points.fully_linear or points.fully_linear
        )
        self._early_contractions = (
            (self._early_contractions + 1) % (EARLY_CONTRACTIONS + 1) if is_early else 0
        )
        if before.points.fully_linear:
            self._resize(CONTRACTION * self._radius)
        elif self._early_contractions:
            self._resize(EARLY_CONTRACTION * self._radius)
        elif not points.fully_linear and points.linear.poised <= before.points.linear.poised:
            yield from self._improve_model()

    def _improve_model(self) -> Batches[None]:
        """Add one point where a pivot is missing. Of two opposite points, the model's better one is first."""
        iterate = self.iterate
        steps = sorted(improving_steps(iterate.points.linear, iterate.region), key=iterate.predicted_change)
        for step in (share * step for share in (1.0, 0.5) for step in steps):
            if not self._was_tried(step) and (yield from self._evaluate(step)):
                return
        self._resize(CONTRACTION * self._radius)

    def _make_fully_linear(self) -> Batches[None]:
        while not self.iterate.points.fully_linear and not self._has_converged():
            yield from self._improve_model()

    def _widen_sub_basis(self) -> None:
        """Double the number of directions that the next sub-basis model must span.

        A sub-basis step stays in the span of the set and adds no direction. One after every new point
        would double the cost of the first full model; this way there are log2(n) of them.
        """
        points = self.iterate.points
        self._directions_due = min(max(2 * points.directions, 1), points.variables)

    def _update_penalty(self) -> bool:
        """Give the penalty parameter the value that the next step needs. Returns whether the centre moved."""
        iterate, cache = self.iterate, self._cache
        if (least := iterate.least_penalty()) is not None:
            cache.merit.update_penalty(least, self._radius, iterate.centre, cache.samples)
            if cache.best is not iterate.centre:
                self.iterate = Iterate.build(cache, self._radius)
        return self.iterate is not iterate

    def _restore_feasibility(self) -> Batches[None]:
        """From a centre that violates an output limit, try the nearest points that should be feasible."""
        self._infeasible_steps = 0
        for overshoot in OVERSHOOTS:
            step = self.iterate.restoration_step(overshoot)
            if step is None or self._cache.has_tried(self.iterate.region.point(step), np.finfo(float).eps):
                return
            sample = yield from self._evaluate(step)
            if sample is not None and not sample.violation and not sample.lost:
                return

    def _step_avoiding_failures(self) -> tuple[Vector, bool]:
        """The trial step, and whether it crosses a failure boundary in order to test it."""
        iterate, cache, step = self.iterate, self._cache, self.iterate.trial_step()
        if self._failures.suspect is None:
            return step, False
        succeeded = cache.points[[not sample.lost for sample in cache.samples]]
        boundary = self._failures.boundary(
            iterate.region.steps(succeeded), iterate.region.steps(cache.failures)
        )
        if boundary is None or not boundary.blocks(step):
            return step, False
        inside = iterate.trial_step_within(boundary)
        crosses = is_too_restrictive(-iterate.predicted_change(inside), -iterate.predicted_change(step))
        return step if crosses else inside, crosses

    def _record_failure(self, sample: Sample | None, crosses_boundary: bool) -> None:
        """A trial point failed, or it would have become the centre but for its failed realizations.

        The second kind counts as a failure only if the same realization failed the last time.
        """
        if sample is not None:
            repeated, self._last_lost = sample.lost & self._last_lost, sample.lost
            if not repeated:
                return
            self._cache.add_failure(sample.point)
        if self._failures.record_failure(crosses_boundary):
            self._resize(CONTRACTION * self._radius)

    def _shorten_until_new(self, step: Vector) -> Vector | None:
        """A multiple of the step that leads to an untried point, since a tried one would only lose again."""
        while length(step) >= CRITICAL_LENGTH / 2 and self.iterate.predicted_change(step) < 0:
            if not self._was_tried(step):
                return step
            step = BACKTRACK * step
        return None

    @property
    def _radius(self) -> float:
        return self.iterate.region.radius

    def _has_converged(self) -> bool:
        return self._radius < self._tolerance

    def _is_critical(self) -> bool:
        return self.iterate.criticality < CRITICAL_LENGTH * self._radius

    def _was_tried(self, step: Vector) -> bool:
        region = self.iterate.region
        return self._cache.has_tried(region.point(step), SAME_POINT * self._radius, region.scaling)

    def _evaluate(self, step: Vector) -> Batches[Sample | None]:
        (result,) = yield [self.iterate.region.point(step)]
        return self.add(result)

    def _resize(self, radius: float) -> None:
        if radius != self._radius:
            self.iterate = Iterate.build(self._cache, radius)
