"""Algorithms 1 and 2 of the paper, turned to minimize."""

import numpy as np

from algorithms.dftr.cache import Cache
from algorithms.dftr.detour import Detour
from algorithms.dftr.interpolation import improving_steps_inside
from algorithms.dftr.iterate import Iterate, rebuild
from algorithms.dftr.sample import Sample
from algorithms.interface import Result, Vector
from algorithms.region import length
from algorithms.sequential import Steps

# η1: a step that gains less than this share of the model's promise is poor. The textbook value.
SUCCESS = 0.1
# The radius grows only from this share on, as in Powell's codes. The paper uses η1 here too.
AGREEMENT = 0.7
# The paper's factors for the radius.
GROWTH = 2.0
SHRINKAGE = 0.5
# Δ_max. Up to half the range, every variable has room for a full step on at least one side.
LARGEST_RADIUS = 0.5
# ε_c and μ, as a share of the radius; ω; and β, which leaves the step a tenth of the new radius.
CRITICAL = 0.02
CRITICAL_SHRINKAGE = 0.25
CRITICAL_REACH = 10.0
# Points nearer than this share of the radius give no usable pivot, and count as one point.
SAME_POINT = 1e-3
# How much shorter a step is made when it leads to a point that was tried.
BACKTRACK = 0.8
# The budget may end at any time, so after this many trials from centres that break an output limit,
# candidates are spent on a point that keeps them all.
PATIENCE = 6
# Such a point aims inside the limits by these shares of its distance, until one is feasible.
OVERSHOOTS = (0.05, 0.3, 1.0)
# An answer within this many tolerances of the last centre is as good as the centre.
NEARBY = 100.0


class TrustRegion:
    """The iterations, from a cache that holds at least one sample."""

    def __init__(self, cache: Cache, radius: float, tolerance: float) -> None:
        self._cache = cache
        self._tolerance = tolerance
        self._detour = Detour(cache)
        self._iterate = rebuild(cache, radius)
        self._directions_due = 1
        self._infeasible_trials = 0

    def run(self) -> Steps[None]:
        """Converge. If that ends beyond an output limit and far from the answer, go on from the answer."""
        radius = self._radius
        yield from self._converge()
        yield from self._restore()
        if length(self._cache.answer.point - self._iterate.centre.point) > NEARBY * self._tolerance:
            self._cache.merit.forbid_violation()
            self._iterate = rebuild(self._cache, radius)
            yield from self._converge()

    def _converge(self) -> Steps[None]:
        """Algorithm 2. Every pass evaluates a new point, shrinks the radius or widens the sub-basis."""
        while not self._has_converged():
            points = self._iterate.points
            if points.directions < min(self._directions_due, points.variables):
                yield from self._improve_model()
            elif self._infeasible_trials >= PATIENCE:
                yield from self._restore()
            elif not self._is_critical():
                yield from self._take_step()
            elif self._iterate.points.is_sub_basis:
                self._widen_sub_basis()
            else:
                yield from self._restore()
                yield from self._criticality_step()
                if not self._has_converged():
                    yield from self._take_step()

    @property
    def iterate(self) -> Iterate:
        return self._iterate

    def absorb(self, result: Result) -> Sample | None:
        """Cache a result. If it is the best so far, it becomes the centre."""
        sample = self._cache.add(result)
        self._iterate = rebuild(self._cache, self._radius)
        return sample

    @property
    def _radius(self) -> float:
        return self._iterate.region.radius

    def _has_converged(self) -> bool:
        return self._radius < self._tolerance

    def _is_critical(self) -> bool:
        return self._iterate.criticality < CRITICAL * self._radius

    def _criticality_step(self) -> Steps[None]:
        """Algorithm 1: shrink the radius until a fully linear model has a step of comparable length."""
        before = self._radius
        yield from self._make_fully_linear()
        while self._is_critical() and not self._has_converged():
            self._resize(CRITICAL_SHRINKAGE * self._radius)
            yield from self._make_fully_linear()
        radius = min(max(self._radius, CRITICAL_REACH * self._iterate.criticality), before)
        self._resize(radius)

    def _take_step(self) -> Steps[None]:
        """Evaluate the trial point x_k + s_k, and act on the ratio (10)."""
        iterate = self._iterate
        if self._reprice():
            return
        self._infeasible_trials = self._infeasible_trials + 1 if iterate.centre.violation else 0
        step = self._untried(self._detour.step(iterate))
        if step is None:
            self._resize(SHRINKAGE * self._radius)
            return
        sample = yield from self._evaluate(step)
        if sample is None or self._lost_by_failures(sample):
            if self._detour.note_setback(sample):
                self._resize(SHRINKAGE * self._radius)
            return
        self._detour.note_passage()
        iterate.note_errors(step, sample)
        ratio = self._cache.merit.between(iterate.centre, sample) / iterate.change(step)
        if ratio >= AGREEMENT:
            self._resize(min(self._radius * max(1.0, GROWTH * length(step)), LARGEST_RADIUS))
        if iterate.points.is_sub_basis:
            self._widen_sub_basis()
        elif ratio < SUCCESS:
            yield from self._recover(iterate)

    def _reprice(self) -> bool:
        """Give violation the price that the next step calls for. Return whether that moved the centre."""
        iterate, cache = self._iterate, self._cache
        if iterate.outputs is None:
            return False
        cache.merit.reprice(iterate.least_price, self._radius, iterate.centre, cache.samples)
        if cache.best is not iterate.centre:
            self._iterate = rebuild(cache, self._radius)
        return self._iterate is not iterate

    def _restore(self) -> Steps[None]:
        """From a centre that breaks an output limit, try the nearest points that should keep them all."""
        self._infeasible_trials = 0
        for overshoot in OVERSHOOTS:
            step = self._iterate.restoring_step(overshoot)
            if step is None or self._cache.holds(self._iterate.region.point(step), np.finfo(float).eps):
                return
            sample = yield from self._evaluate(step)
            if sample is not None and not sample.violation and not sample.lost:
                return

    def _recover(self, failed: Iterate) -> Steps[None]:
        """After a poor step: blame the radius if the model was fully linear, and the model otherwise."""
        points = self._iterate.points
        if failed.points.fully_linear:
            self._resize(SHRINKAGE * self._radius)
        elif not points.fully_linear and points.linear.good <= failed.points.linear.good:
            yield from self._improve_model()

    def _widen_sub_basis(self) -> None:
        """Double the directions that the next sub-basis model must span.

        A sub-basis step stays in the span of the set and adds no direction. One after every new point
        would double the cost of the first full model; this way there are log2(n) of them.
        """
        points = self._iterate.points
        self._directions_due = min(max(2 * points.directions, 1), points.variables)

    def _make_fully_linear(self) -> Steps[None]:
        while not self._iterate.points.fully_linear and not self._has_converged():
            yield from self._improve_model()

    def _improve_model(self) -> Steps[None]:
        """Add one point where a pivot is missing: on the model's better side, or else where it can be had."""
        iterate = self._iterate
        sides = improving_steps_inside(iterate.points.linear, iterate.region)
        sides.sort(key=iterate.change)
        for step in (share * side for share in (1.0, 0.5) for side in sides):
            if not self._was_tried(step) and (yield from self._evaluate(step)):
                return
        self._resize(SHRINKAGE * self._radius)

    def _untried(self, step: Vector) -> Vector | None:
        """The step, shortened until it leads to a new point: a known one would only fail again."""
        while length(step) >= CRITICAL / 2 and self._iterate.change(step) < 0:
            if not self._was_tried(step):
                return step
            step = BACKTRACK * step
        return None

    def _was_tried(self, step: Vector) -> bool:
        region = self._iterate.region
        return self._cache.holds(region.point(step), SAME_POINT * self._radius, region.frame)

    def _evaluate(self, step: Vector) -> Steps[Sample | None]:
        (result,) = yield [self._iterate.region.point(step)]
        return self.absorb(result)

    def _resize(self, radius: float) -> None:
        if radius != self._radius:
            self._iterate = rebuild(self._cache, radius)

    def _lost_by_failures(self, sample: Sample) -> bool:
        """Whether a sample would have become the centre, but for its failed realizations."""
        return bool(sample.lost) and self._cache.merit.between(self._iterate.centre, sample) < 0
