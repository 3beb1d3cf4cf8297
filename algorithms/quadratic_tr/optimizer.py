"""Algorithm 1 of the thesis. Each interpolation set is one batch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from algorithms.dftr.cache import Cache
from algorithms.dftr.model import Model
from algorithms.dftr.sample import Sample
from algorithms.dftr.start import fill_cache
from algorithms.interface import Matrix, Result, Search, Vector
from algorithms.polytope import Polytope
from algorithms.quadratic_tr.basis import interpolate
from algorithms.quadratic_tr.bounded import bounded_step
from algorithms.quadratic_tr.options import LARGEST_RADIUS, QuadraticTrOptions
from algorithms.quadratic_tr.poisedness import THRESHOLD, complete
from algorithms.quadratic_tr.steps import SOLVERS
from algorithms.region import Region
from algorithms.sequential import Sequential, Steps
from algorithms.wall import locate

# η1 and η2 of (2.6).
SUCCESSFUL = 0.25
VERY_SUCCESSFUL = 0.75
# Batches for one set. Those after the first replace points that failed.
BATCHES = 6
# In these a known point serves with a smaller pivot, or one failure would change much of the set.
LENIENT_THRESHOLD = THRESHOLD / 10
# Trials on one model while they fail, each so much shorter than the last: a new model costs far more.
TRIALS = 5
BACKTRACK = 0.9
# Points nearer than this share of the radius are one point.
SAME_POINT = 1e-9


class QuadraticTr(Sequential):
    def __init__(self, search: Search, options: QuadraticTrOptions) -> None:
        super().__init__(self._minimize)
        self._search, self._options = search, options
        self._cache = Cache(search)

    def _minimize(self, earlier: Sequence[Result]) -> Steps[str]:
        options = self._options
        radius = yield from fill_cache(self._cache, self._search, earlier, options.radius)
        del earlier  # possibly very many, and the cache has what is needed of them
        if not self._cache.samples:
            return "Every candidate failed."
        centre, radius = self._cache.best, max(radius, options.tolerance)
        while radius >= options.tolerance:
            region = Region(centre.point, radius)
            model = yield from self._create_model(centre, region)
            if model is not None and not model.gradient.any() and not model.hessian.any():
                return "The objective is flat throughout the trust region."
            trial, ratio = (yield from self._take_step(centre, region, model)) if model else (centre, 0.0)
            if ratio < SUCCESSFUL:
                radius *= options.contraction
                continue
            centre = trial
            if ratio >= VERY_SUCCESSFUL:
                radius = min(options.expansion * radius, LARGEST_RADIUS)
        return "The trust region has shrunk below the tolerance."

    def _create_model(self, centre: Sample, region: Region) -> Steps[Model | None]:
        """Step 1. None if failures leave no well-poised set."""
        cache, threshold = self._cache, THRESHOLD
        for _ in range(BATCHES):
            steps, failed = region.steps(cache.points), region.steps(cache.failures)
            inside = np.flatnonzero(_in_ball(steps))
            if (chosen := complete(region, steps[inside], failed[_in_ball(failed)], threshold)) is None:
                break
            reused, new = chosen
            first_new = len(cache.samples)
            samples = [cache.add(result) for result in (yield [region.point(step) for step in new])]
            if all(samples):
                members = np.append(inside[reused], np.arange(first_new, len(cache.samples)))
                return interpolate(
                    region.steps(cache.points[members]), cache.estimates[members] - centre.estimate
                )
            threshold = LENIENT_THRESHOLD
        return None

    def _take_step(self, centre: Sample, region: Region, model: Model) -> Steps[tuple[Sample, float]]:
        """Steps 2 and 3: the trial point and its ratio (2.3). Only a complete result can be a centre."""
        polytope = region.polytope()
        for attempt in range(TRIALS):
            step = BACKTRACK**attempt * bounded_step(SOLVERS[self._options.step], model, polytope)
            if model.change(step) >= 0:
                break
            sample = yield from self._evaluate(region, step)
            if sample is not None:
                ratio = (sample.estimate - centre.estimate) / model.change(step)
                if ratio < SUCCESSFUL or not sample.lost or centre.lost:
                    return sample, ratio
            polytope = self._short_of_failures(region, sample.lost if sample else frozenset())
        return centre, 0.0

    def _short_of_failures(self, region: Region, suspects: frozenset[int]) -> Polytope:
        """The steps on this side of the failed points, and of those that lost one of the `suspects`."""
        cache = self._cache
        passed = [region.centre, *(sample.point for sample in cache.samples if not sample.lost)]
        failed = [*cache.failures, *(sample.point for sample in cache.samples if sample.lost & suspects)]
        wall = locate(region.steps(np.array(passed)), region.steps(np.array(failed)))
        polytope = region.polytope()
        return polytope if wall is None else wall.confine(polytope)

    def _evaluate(self, region: Region, step: Vector) -> Steps[Sample | None]:
        """The sample at a step, or None if it fails. No point is simulated twice."""
        cache, point = self._cache, region.point(step)
        if not cache.holds(point, SAME_POINT * region.radius):
            (result,) = yield [point]
            return cache.add(result)
        same = np.flatnonzero(np.abs(cache.points - point).max(axis=1) <= SAME_POINT * region.radius)
        return cache.samples[same[0]] if same.size else None


def _in_ball(steps: Matrix) -> NDArray[np.bool_]:
    """With room for the rounding of points that were put on its surface."""
    return np.asarray(np.linalg.norm(steps, axis=1) <= 1 + 1e-3)
