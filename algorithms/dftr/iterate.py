"""The state of one iteration: a centre, a trust region around it, the models, and the steps they give."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.dftr.cache import Sample, SampleCache
from algorithms.dftr.interpolation import InterpolationSet, choose_set
from algorithms.dftr.model import (
    FEASIBILITY_TOLERANCE,
    ConstraintModels,
    Quadratic,
    fit,
    fit_many,
    fit_sum_of_squares,
)
from algorithms.dftr.subproblem import project_on_constraints, solve, solve_within
from algorithms.failures import FailureBoundary
from algorithms.interface import Vector
from algorithms.penalty import LARGEST_MARGIN, break_even_penalty, estimate_multipliers, merit_change
from algorithms.region import Polytope, Region, length

# These are our own choices. A step keeps clear of the output limits by a share of their models' expected
# error: the first of these shares that keeps `DECREASE_KEPT` of the predicted decrease.
MARGIN_SHARES = (1.0, 0.25, 0.05, 0.0)
DECREASE_KEPT = 0.5
# The share of a constraint model's error that is remembered at the next trial point.
ERROR_MEMORY = 0.5


@dataclass(frozen=True, eq=False)
class Iterate:
    """The centre x_k, the radius Δ_k, the interpolation set Y_k and the model m_k. Steps are in radii."""

    cache: SampleCache
    centre: Sample
    region: Region
    points: InterpolationSet
    model: Quadratic
    constraints: ConstraintModels | None

    @classmethod
    def build(cls, cache: SampleCache, radius: float) -> "Iterate":
        """The iterate at the best sample. Its set is chosen anew from the cache, so no model grows old."""
        centre = cache.best
        region = Region(centre.point, radius, cache.search.linear)
        points = choose_set(region.steps(cache.points), region.scaling)
        if cache.is_full:
            cache.trim(points.members)
            points = choose_set(region.steps(cache.points), region.scaling)
        constraints = None
        if cache.search.outputs:
            values = np.array([cache.samples[member].constraints for member in points.members])
            changes = values.reshape(-1, centre.constraints.size) - centre.constraints
            constraints = ConstraintModels(cache.inequalities, centre.constraints, fit_many(points, changes))
        return cls(cache, centre, region, points, _fit_objective(cache, centre, region, points), constraints)

    @cached_property
    def step(self) -> Vector:
        """s_k, the solution of the subproblem."""
        return solve(self.model, self.region.polytope(), self.constraints)

    @property
    def criticality(self) -> float:
        """The criticality measure: the distance from the centre to the model's minimizer in the region.

        The paper's measure is the projected gradient, which has the objective's units, so no threshold
        suits all objectives. This length is that gradient, scaled by the model's own curvature.
        """
        return self.region.radius * length(self.step)

    def least_penalty(self) -> float | None:
        """The least μ for which s_k heads for the minimum of the merit function. None leaves μ as it is."""
        if (constraints := self.constraints) is None:
            return None
        left = constraints.violation(self.step)
        least = break_even_penalty(self.model.change(self.step), self.centre.violation, left)
        if left:
            return None if math.isinf(self.cache.merit.penalty) else least
        rows, gradient = np.arange(constraints.at_centre.size), self.model.gradient_at(self.step)
        multipliers, _ = estimate_multipliers(
            gradient, self.step, self.region.polytope(), constraints.at(self.step), rows
        )
        return max(least, constraints.inequalities.largest_multiplier(rows, multipliers))

    def predicted_change(self, step: Vector) -> float:
        """The change of the merit function that the models predict for a step."""
        after = 0.0 if self.constraints is None else self.constraints.violation(step)
        return merit_change(self.model.change(step), self.centre.violation, after, self.cache.merit.penalty)

    def trial_step(self, polytope: Polytope | None = None) -> Vector:
        """The solution of the subproblem, on the region or on another polytope, with a safety margin.

        A step that aims at an output limit would violate it half of the time.
        """
        step = self.step if polytope is None else solve(self.model, polytope, self.constraints)
        if self.constraints is None or self.constraints.violation(step):
            return step
        errors = self.cache.constraint_errors * self._squared_length(step)
        for share in MARGIN_SHARES:
            safe = _with_margins(self.constraints, polytope or self.region.polytope(), step, share * errors)
            if safe is not None and self.predicted_change(safe) <= DECREASE_KEPT * self.predicted_change(
                step
            ):
                return safe
        return step

    def trial_step_within(self, boundary: FailureBoundary) -> Vector:
        """The trial step inside a failure boundary that blocks s_k."""
        polytope = self.region.polytope()
        if self.constraints is None and not len(polytope.rows):
            return solve_within(boundary, self.model, self.step, polytope)
        return self.trial_step(boundary.confine(polytope))

    def restoration_step(self, overshoot: float) -> Vector | None:
        """The shortest step from an infeasible centre to feasibility, lengthened by the share `overshoot`."""
        if self.constraints is None or not self.centre.violation:
            return None
        variation, origin = self.constraints.variation, np.zeros_like(self.centre.point)
        margins = overshoot * (self.centre.constraints / variation).max() * variation
        return _with_margins(self.constraints, self.region.polytope(), origin, margins)

    def record_errors(self, step: Vector, sample: Sample) -> None:
        """Learn from a trial point how far the constraints' models can be trusted."""
        if self.constraints is not None:
            errors = np.abs(sample.constraints - self.constraints.values(step)) / self._squared_length(step)
            self.cache.constraint_errors = np.maximum(errors, ERROR_MEMORY * self.cache.constraint_errors)

    def _squared_length(self, step: Vector) -> float:
        return float(step @ step) * self.region.radius**2


def _with_margins(
    constraints: ConstraintModels, polytope: Polytope, step: Vector, margins: Vector | float
) -> Vector | None:
    """A step near `step` that is strictly feasible by `margins`, as far as equalities have room for them."""
    inequalities = constraints.inequalities
    most = np.where(inequalities.of_equality, LARGEST_MARGIN * inequalities.tolerances, np.inf)
    margins = np.minimum(margins + 10 * FEASIBILITY_TOLERANCE * constraints.variation, most)
    return project_on_constraints(constraints, polytope, step, margins)


def _fit_objective(cache: SampleCache, centre: Sample, region: Region, points: InterpolationSet) -> Quadratic:
    """The model of the objective, which is made from the residuals if there are any.

    A sample with a failed realization has no residuals. If the set holds one, the residuals get a set of
    their own. Until that spans as many directions as `points`, the values are interpolated.
    """
    changes = cache.estimates - centre.estimate
    if (residuals := centre.residuals) is None:
        return fit(points, changes)
    told = [sample.residuals for sample in cache.samples]
    usable = {
        index: each for index, each in enumerate(told) if each is not None and each.size == residuals.size
    }
    if all(member in usable for member in points.members):
        return fit_sum_of_squares(points, residuals, [usable[member] for member in points.members])
    rows = list(usable)
    own = choose_set(region.steps(cache.points[rows]), region.scaling)
    if own.directions < points.directions:
        return fit(points, changes)
    return fit_sum_of_squares(own, residuals, [usable[rows[member]] for member in own.members])
