"""Algorithm 1 of the thesis. Each interpolation set is simulated as one batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from algorithms.dftr.cache import Sample, SampleCache
from algorithms.dftr.model import Quadratic
from algorithms.failures import fit_boundary
from algorithms.interface import Matrix, Result, Search, Vector
from algorithms.options import Options, option
from algorithms.quadratic_tr.interpolation import THRESHOLD, complete_set, interpolate
from algorithms.quadratic_tr.subproblem import SOLVERS, bounded_step
from algorithms.region import Polytope, Region
from algorithms.sequential import Batches, Sequential

# η1 and η2 of (2.6).
SUCCESSFUL, VERY_SUCCESSFUL = 0.25, 0.75
# The rest are our own choices; the thesis has no failures.
# Δ_max. Up to half the range, every variable has room for a full step on at least one side.
LARGEST_RADIUS = 0.5
# The most batches for one interpolation set. Those after the first replace points that failed.
BATCHES = 6
# In those a known point serves with a smaller pivot, or one failure would change much of the set.
LENIENT_THRESHOLD = THRESHOLD / 10
# A new model costs far more than a trial point. So while trial points fail, up to this many are taken from
# one model, each shorter than the last by this factor.
TRIALS, BACKTRACK = 5, 0.9
# Points nearer than this share of the radius are one point.
SAME_POINT = 1e-9


@dataclass(frozen=True, kw_only=True)
class QuadraticTrOptions(Options):
    """Options of `quadratic-tr`. The two factors default to those of (2.6)."""

    step: Literal["cauchy", "dogleg", "double-dogleg", "steihaug", "exact"] = option(
        "dogleg", "How the model is minimized: cauchy, dogleg, double-dogleg, steihaug or exact."
    )
    radius: float = option(
        0.1, "First radius of the trust region, as a share of each variable's range.", gt=0, le=LARGEST_RADIUS
    )
    expansion: float = option(1.5, "Factor for the radius after a very successful step.", ge=1, le=10)
    contraction: float = option(0.5, "Factor for the radius after an unsuccessful step.", gt=0, lt=1)
    tolerance: float = option(1e-6, "Stop when the radius is below this share of each range.", ge=1e-12, lt=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step not in SOLVERS:
            raise ValueError(f"step must be one of {', '.join(SOLVERS)}, not {self.step!r}")


class QuadraticTr(Sequential):
    """The method as an ask/tell optimizer."""

    def __init__(self, search: Search, options: QuadraticTrOptions) -> None:
        super().__init__(self._minimize)
        self._options = options
        self._cache = SampleCache(search)

    def _minimize(self, earlier: Sequence[Result]) -> Batches[str]:
        options = self._options
        radius = yield from self._cache.initialize(earlier, options.radius)
        del earlier  # There may be very many, and the cache has what is needed of them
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

    def _create_model(self, centre: Sample, region: Region) -> Batches[Quadratic | None]:
        """Step 1: interpolate a well-poised set. Returns None if failures leave no such set."""
        cache, threshold = self._cache, THRESHOLD
        for _ in range(BATCHES):
            steps, failed = region.steps(cache.points), region.steps(cache.failures)
            inside = np.flatnonzero(_in_ball(steps))
            if (chosen := complete_set(region, steps[inside], failed[_in_ball(failed)], threshold)) is None:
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

    def _take_step(self, centre: Sample, region: Region, model: Quadratic) -> Batches[tuple[Sample, float]]:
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
            polytope = self._avoiding_failures(region, sample.lost if sample else frozenset())
        return centre, 0.0

    def _avoiding_failures(self, region: Region, suspects: frozenset[int]) -> Polytope:
        """The steps within the boundary to the failed points, and to those that lost a suspect."""
        cache = self._cache
        succeeded = [region.centre, *(sample.point for sample in cache.samples if not sample.lost)]
        failed = [*cache.failures, *(sample.point for sample in cache.samples if sample.lost & suspects)]
        boundary = fit_boundary(region.steps(np.array(succeeded)), region.steps(np.array(failed)))
        polytope = region.polytope()
        return polytope if boundary is None else boundary.confine(polytope)

    def _evaluate(self, region: Region, step: Vector) -> Batches[Sample | None]:
        """The sample at a step, or None if it fails. No point is simulated twice."""
        cache, point = self._cache, region.point(step)
        if not cache.has_tried(point, SAME_POINT * region.radius):
            (result,) = yield [point]
            return cache.add(result)
        same = np.flatnonzero(np.abs(cache.points - point).max(axis=1) <= SAME_POINT * region.radius)
        return cache.samples[same[0]] if same.size else None


def _in_ball(steps: Matrix) -> NDArray[np.bool_]:
    """Whether each step lies in the unit ball, allowing for the rounding of those on its surface."""
    return np.asarray(np.linalg.norm(steps, axis=1) <= 1 + 1e-3)
