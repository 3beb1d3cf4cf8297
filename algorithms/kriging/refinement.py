"""Batches that improve the model where it matters, in a region that closes in on the best point."""

import numpy as np

from algorithms.cases import is_sound
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.kriging.infill import promising, surroundings
from algorithms.kriging.options import KrigingOptions
from algorithms.kriging.samples import Samples
from algorithms.kriging.solvers import Subproblem
from algorithms.kriging.surrogate import Surrogate
from algorithms.limits import LinearLimits
from algorithms.region import Region, length
from algorithms.wall import locate

_POOL, _POOL_PER_PICK = 120, 4
# A short flight finds the basin, and SQP its bottom.
_PARTICLES, _STEPS, _SQP_STARTS = 50, 30, 5
# In radii: a point so near a known one would teach nothing.
_SAME = 1e-3
# One failed lead may be chance. So many in a row are taken for a region of failure.
_STRIKES = 2


class Refinement:
    """A batch is the model's best point, the *lead*, and those with the greatest expected improvement."""

    def __init__(
        self, search: Search, options: KrigingOptions, samples: Samples, random: np.random.Generator
    ) -> None:
        self._search, self._options, self._samples, self._random = search, options, samples, random
        self._radius = 1.0
        self._misses = self._strikes = 0
        self._centre: Evaluated | None = None
        self._is_walled = False
        self._lead: Vector | None = None
        """Of the last batch, in which it comes first; None if it was known already."""
        self._step = 1.0
        self.has_converged = False
        """If so, the batches look over the whole box again, until one of them finds a better point."""

    def propose(self, count: int) -> tuple[Matrix, Surrogate]:
        assert self._samples.best is not None
        self._centre = best = self._samples.best
        region = Region(self._search.limits.project(best.candidate.point), self._radius)
        box = region.point(region.lower), region.point(region.upper)
        surrogate = Surrogate(*self._samples.around(region), self._search.outputs, box, cautious=True)
        limits, centre = surrogate.encode_limits(self._limits(region)), surrogate.encode(region.centre)
        # Rounding must not put the centre outside, or a small region could be empty.
        limits = LinearLimits(limits.matrix, np.maximum(limits.bound, limits.matrix @ centre))

        pool = surroundings(centre, limits, _POOL + _POOL_PER_PICK * count, self._random)
        lead = self._solve(surrogate, limits, np.vstack([centre, pool]))
        self._lead = self._outer(surrogate, lead)
        self._step = length(region.steps(self._lead))
        if self._samples.distance(self._lead) < _SAME * region.radius:
            self._lead = None
        given = np.array([] if self._lead is None else [lead]).reshape(-1, centre.size)

        pool = np.vstack([pool, surroundings(lead, limits, _POOL // 2, self._random)])
        pool = pool[np.abs(pool - centre).max(axis=1) > _SAME]
        is_feasible = self._search.violation(best) == 0
        value = float(surrogate.objective.predict(centre[None])[0, 0]) if is_feasible else None
        others = promising(surrogate, given, pool, value, count - len(given))
        return np.array([self._outer(surrogate, point) for point in (*given, *others)]), surrogate

    def review(self, results: list[Result]) -> None:
        """Move the radius, once the samples hold the results of the last batch."""
        best, centre = self._samples.best, self._centre
        if best is None or centre is None:
            return
        if self._lead is not None:
            self._strikes = 0 if is_sound(results[0], self._search) else self._strikes + 1
        moved = length(best.candidate.point - centre.candidate.point)
        if self.has_converged and moved < 10 * self._options.tolerance:
            return
        self.has_converged = False
        if moved > 0.9 * self._radius:
            self._radius, self._misses = min(1.0, 2 * self._radius), 0
        elif moved > 0.1 * self._radius:
            self._misses = 0
        else:
            self._misses += max(len(results), 1)
        if self._misses > centre.candidate.point.size + 1:
            self._radius, self._misses = self._radius * (0.25 if self._step < 0.1 else 0.5), 0
        if self._radius < self._options.tolerance:
            self._radius, self.has_converged = 1.0, True

    def _limits(self, region: Region) -> LinearLimits:
        """The linear limits, and the edge of a region of failure if the leads have met one."""
        limits, samples, wall = self._search.limits, self._samples, None
        if self._is_walled or self._strikes >= _STRIKES:
            succeeded = np.vstack([region.centre, samples.succeeded])
            wall = locate(region.steps(succeeded), region.steps(samples.failed))
        self._is_walled = wall is not None
        if wall is None:
            return limits
        bound = wall.normal @ region.centre + wall.offset * region.radius
        return LinearLimits(np.vstack([limits.matrix, wall.normal]), np.append(limits.bound, bound))

    def _solve(self, surrogate: Surrogate, limits: LinearLimits, pool: Matrix) -> Vector:
        problem = Subproblem(surrogate, limits)
        ranked = problem.ranked(pool)
        if self._options.solver == "swarm":
            found = problem.by_short_swarm(self._random.permutation(pool)[:_PARTICLES], _STEPS, self._random)
            lead = problem.by_sqp(problem.ranked(np.array([found, ranked[0]]))[:1])
        else:
            lead = problem.by_sqp(np.vstack([ranked[0], pool[:_SQP_STARTS]]))
        if not self._search.outputs:
            return lead
        # A lead on a predicted limit would break the true one every other time.
        return Subproblem(surrogate, limits, surrogate.output_errors(lead[None])[0]).by_sqp(lead[None])

    def _outer(self, surrogate: Surrogate, inner: Vector) -> Vector:
        return self._search.limits.project(surrogate.decode(inner))
