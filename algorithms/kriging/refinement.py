"""Batches that improve the model where it matters, in a trust region that closes in on the best point."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from algorithms.cases import is_success
from algorithms.failures import REPEATED_FAILURES, fit_boundary
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.kriging.samples import KrigingSamples
from algorithms.kriging.surrogate import Surrogate, SurrogateProblem
from algorithms.limits import LinearLimits
from algorithms.region import Region, length

# The paper has no refinement, so these are our own choices.
# Points are picked from a random pool of this size, plus so many for each point of the batch.
_POOL, _POOL_PER_PICK = 120, 4
# The pool's steps run from this share of the box to all of it.
_SHORTEST_STEP = 0.03
# A short run of the swarm finds the basin of the model's minimum, and SQP finds its bottom.
_PARTICLES, _STEPS, _SQP_STARTS = 50, 30, 5
# A point this near a known one, in radii, would teach nothing.
_SAME = 1e-3
# The least variance, which keeps logarithms and quotients finite.
_TINY = 1e-300


class Refinement:
    """A batch is the model's minimizer (the trial point), and points of greatest expected improvement."""

    def __init__(
        self,
        search: Search,
        solver: str,
        tolerance: float,
        samples: KrigingSamples,
        random: np.random.Generator,
    ) -> None:
        self._search, self._samples, self._random = search, samples, random
        self._solver, self._tolerance = solver, tolerance
        self._radius = 1.0
        self._results_without_move = self._failures_in_a_row = 0
        self._centre: Evaluated | None = None
        self._has_boundary = False
        self._trial: Vector | None = None
        """The last batch's trial point, which comes first in it. None if that point was known already."""
        self._step = 1.0
        self.has_converged = False
        """Once it has, the batches look over the whole box again, until one of them finds a better point."""

    def propose(self, count: int) -> tuple[Matrix, Surrogate]:
        """A batch of `count` points, and the surrogate that was fitted around the best point for it."""
        assert self._samples.best is not None
        self._centre = best = self._samples.best
        region = Region(self._search.limits.project(best.candidate.point), self._radius)
        box = region.point(region.lower), region.point(region.upper)
        surrogate = Surrogate(*self._samples.around(region), self._search.outputs, box, regularized=True)
        limits, centre = surrogate.encode_limits(self._limits(region)), surrogate.encode(region.centre)
        # Rounding must not put the centre outside, or a small region could be empty.
        limits = LinearLimits(limits.matrix, np.maximum(limits.bound, limits.matrix @ centre))

        pool = random_neighbours(centre, limits, _POOL + _POOL_PER_PICK * count, self._random)
        trial = self._solve(surrogate, limits, np.vstack([centre, pool]))
        self._trial = self._decoded(surrogate, trial)
        self._step = length(region.steps(self._trial))
        if self._samples.distance(self._trial) < _SAME * region.radius:
            self._trial = None
        given = np.array([] if self._trial is None else [trial]).reshape(-1, centre.size)

        pool = np.vstack([pool, random_neighbours(trial, limits, _POOL // 2, self._random)])
        pool = pool[np.abs(pool - centre).max(axis=1) > _SAME]
        is_feasible = self._search.violation(best) == 0
        value = float(surrogate.objective.predict(centre[None])[0, 0]) if is_feasible else None
        others = by_expected_improvement(surrogate, given, pool, value, count - len(given))
        return np.array([self._decoded(surrogate, point) for point in (*given, *others)]), surrogate

    def review(self, results: list[Result]) -> None:
        """Update the radius, once the samples hold the results of the last batch."""
        best, centre = self._samples.best, self._centre
        if best is None or centre is None:
            return
        if self._trial is not None:
            self._failures_in_a_row = (
                0 if is_success(results[0], self._search) else self._failures_in_a_row + 1
            )
        moved = length(best.candidate.point - centre.candidate.point)
        if self.has_converged and moved < 10 * self._tolerance:
            return
        self.has_converged = False
        if moved > 0.9 * self._radius:
            self._radius, self._results_without_move = min(1.0, 2 * self._radius), 0
        elif moved > 0.1 * self._radius:
            self._results_without_move = 0
        else:
            self._results_without_move += max(len(results), 1)
        if self._results_without_move > centre.candidate.point.size + 1:
            self._radius, self._results_without_move = self._radius * (0.25 if self._step < 0.1 else 0.5), 0
        if self._radius < self._tolerance:
            self._radius, self.has_converged = 1.0, True

    def _limits(self, region: Region) -> LinearLimits:
        """The linear constraints, and a failure boundary if the trial points have met one."""
        limits, samples, boundary = self._search.limits, self._samples, None
        if self._has_boundary or self._failures_in_a_row >= REPEATED_FAILURES:
            succeeded = np.vstack([region.centre, samples.succeeded])
            boundary = fit_boundary(region.steps(succeeded), region.steps(samples.failed))
        self._has_boundary = boundary is not None
        if boundary is None:
            return limits
        bound = boundary.normal @ region.centre + boundary.offset * region.radius
        return LinearLimits(np.vstack([limits.matrix, boundary.normal]), np.append(limits.bound, bound))

    def _solve(self, surrogate: Surrogate, limits: LinearLimits, pool: Matrix) -> Vector:
        problem = SurrogateProblem(surrogate, limits)
        ranked = problem.ranked(pool)
        if self._solver == "swarm":
            found = problem.by_short_swarm(self._random.permutation(pool)[:_PARTICLES], _STEPS, self._random)
            trial = problem.by_sqp(problem.ranked(np.array([found, ranked[0]]))[:1])
        else:
            trial = problem.by_sqp(np.vstack([ranked[0], pool[:_SQP_STARTS]]))
        if not self._search.outputs:
            return trial
        # A trial point on a predicted limit would violate the true one every other time.
        return SurrogateProblem(surrogate, limits, surrogate.output_errors(trial[None])[0]).by_sqp(
            trial[None]
        )

    def _decoded(self, surrogate: Surrogate, inner: Vector) -> Vector:
        return self._search.limits.project(surrogate.decode(inner))


def random_neighbours(
    centre: Vector, limits: LinearLimits, count: int, random: np.random.Generator
) -> Matrix:
    """Feasible points near and far. Many keep the bounds and constraints that `centre` lies on."""
    shape = (count, centre.size)
    moved = random.random(shape) < random.uniform(1 / centre.size, 1, (count, 1))
    moved[np.arange(count), random.integers(centre.size, size=count)] = True
    steps = moved * random.uniform(-1, 1, shape) * _SHORTEST_STEP ** random.random((count, 1)) ** 2
    points = (centre + steps).clip(0.0, 1.0)
    for outside in np.flatnonzero(~limits.holds(points)):
        points[outside] = limits.project(points[outside])
    return points


def by_expected_improvement(
    surrogate: Surrogate, given: Matrix, pool: Matrix, best: float | None, count: int
) -> Matrix:
    """`count` points of the pool, to be simulated beside those `given`.

    Each maximizes its expected improvement on the feasible value `best`, times its probability of being
    feasible. With no such value, the standard deviation stands in for the improvement. Each choice is taken
    to turn out as predicted ("kriging believer"), which lowers the variance around it before the next.
    """
    points = np.vstack([given, pool])
    model = surrogate.objective
    means, covariance = model.predict(points)[:, 0], model.covariance(points) * model.process.variances[0]
    noise = model.nugget * model.process.variances[0] + _TINY
    log_feasibility = _log_feasibility(surrogate, points)
    chosen: list[int] = []
    explained = np.zeros((min(len(given) + count, len(points)), len(points)))
    variances = covariance.diagonal().copy()
    for row in explained:
        deviations = np.sqrt(variances.clip(_TINY))
        merits = log_feasibility + (
            np.log(deviations) if best is None else _log_improvement(best - means, deviations)
        )
        merits[chosen] = -np.inf
        pick = len(chosen) if len(chosen) < len(given) else int(merits.argmax())
        chosen.append(pick)
        if best is not None and log_feasibility[pick] > np.log(0.5):
            best = min(best, float(means[pick]))
        row[:] = (covariance[pick] - explained[:, pick] @ explained) / np.sqrt(deviations[pick] ** 2 + noise)
        variances -= row**2
    return points[chosen[len(given) :]]


def _log_improvement(gains: Vector, deviations: Vector) -> Vector:
    """The logarithm of the expected improvement s (z Φ(z) + φ(z)), with z = gain / s.

    Far in the tail it follows the asymptote, so that points still differ where the formula rounds to 0.
    """
    scores = (gains / deviations).clip(-1e6, 1e6)
    near, far = scores.clip(-6.0), scores.clip(None, -6.0)
    exact = np.log(near * ndtr(near) + np.exp(-(near**2) / 2) / np.sqrt(2 * np.pi))
    logs: Vector = np.log(deviations) + np.where(scores > -6.0, exact, log_ndtr(far) - np.log(-far))
    return logs


def _log_feasibility(surrogate: Surrogate, points: Matrix) -> Vector:
    """The logarithm of the probability that each point keeps all output limits, taken as independent."""
    outputs, errors = surrogate.outputs(points), surrogate.output_errors(points) + 1e-12
    slack = surrogate.tolerances - np.where(surrogate.tolerances > 0, np.abs(outputs), outputs)
    logs: Vector = log_ndtr(slack / errors).sum(axis=1)
    return logs
