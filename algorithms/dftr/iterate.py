"""The state of one iteration: a centre, a region around it, and models on that region."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.dftr import limited, subproblem
from algorithms.dftr.cache import Cache
from algorithms.dftr.feasibility import restore
from algorithms.dftr.interpolation import InterpolationSet, choose
from algorithms.dftr.merit import Merit
from algorithms.dftr.model import Model, fit_many
from algorithms.dftr.outputs import PRECISION, OutputModels
from algorithms.dftr.sample import Sample
from algorithms.dftr.squares import fit_objective
from algorithms.interface import Vector
from algorithms.polytope import Polytope
from algorithms.region import Region, length
from algorithms.wall import Wall

# Shares of the models' expected error by which a step keeps clear of output limits: the first that leaves
# it `AFFORDABLE` of its promise.
CAUTION = (1.0, 0.25, 0.05, 0.0)
AFFORDABLE = 0.5


@dataclass(frozen=True, eq=False)
class Iterate:
    """x_k, Δ_k, Y_k and m_k. Steps are in units of the radius."""

    centre: Sample
    region: Region
    points: InterpolationSet
    model: Model
    outputs: OutputModels | None
    merit: Merit

    @cached_property
    def step(self) -> Vector:
        """s_k."""
        return limited.solve(self.model, self.region.polytope(), self.outputs)

    @property
    def criticality(self) -> float:
        """How far the model's minimum in the region is from the centre.

        The paper's measure is the projected gradient, which has the objective's units, so no threshold
        suits all objectives. This length is that gradient, scaled by the model's own curvature.
        """
        return self.region.radius * length(self.step)

    @property
    def least_price(self) -> float | None:
        """Of violation, for s_k to be a step towards the least merit. None if it needs no price."""
        if self.outputs is None:
            return None
        left = self.outputs.violation(self.step)
        if left and not self.merit.has_price:
            return None
        mended = self.centre.violation - left
        price = max(self.model.change(self.step), 0.0) / mended if mended > 0 else 0.0
        if left:
            return price
        return max(
            price, limited.largest_multiplier(self.model, self.region.polytope(), self.outputs, self.step)
        )

    def change(self, step: Vector) -> float:
        """In merit, by the models."""
        after = 0.0 if self.outputs is None else self.outputs.violation(step)
        return self.merit.change(self.model.change(step), self.centre.violation, after)

    def step_within(self, stretch: float) -> Vector:
        """The trial step if the region were `stretch` times as wide."""
        polytope = self.region.polytope(stretch)
        return self.cautious(limited.solve(self.model, polytope, self.outputs), polytope)

    def step_behind(self, wall: Wall) -> Vector:
        """The trial step on the near side of a wall that blocks it."""
        polytope = self.region.polytope()
        if self.outputs is None and not len(polytope.rows):
            return subproblem.solve_behind(wall, self.model, self.step, polytope.lower, polytope.upper)
        polytope = wall.confine(polytope)
        return self.cautious(limited.solve(self.model, polytope, self.outputs), polytope)

    def cautious(self, step: Vector, polytope: Polytope | None = None) -> Vector:
        """A step moved clear of the output limits. One that aims at a limit breaks it half of the time."""
        if self.outputs is None or self.outputs.violation(step):
            return step
        errors = self.merit.errors * self._squared_distance(step)
        for share in CAUTION:
            clear = self._clear(self.outputs, polytope or self.region.polytope(), step, share * errors)
            if clear is not None and self.change(clear) <= AFFORDABLE * self.change(step):
                return clear
        return step

    def restoring_step(self, overshoot: float) -> Vector | None:
        """The shortest step from an infeasible centre into the limits, and `overshoot` of it beyond."""
        if self.outputs is None or not self.centre.violation:
            return None
        steepness = self.outputs.steepness
        margins = overshoot * (self.centre.levels / steepness).max() * steepness
        return self._clear(self.outputs, self.region.polytope(), np.zeros_like(self.centre.point), margins)

    def note_errors(self, step: Vector, sample: Sample) -> None:
        """Learn from a trial how far the models of the outputs can be trusted."""
        if self.outputs is not None:
            errors = np.abs(sample.levels - self.outputs.levels(step))
            self.merit.note_errors(errors / self._squared_distance(step))

    def _squared_distance(self, step: Vector) -> float:
        return float(step @ step) * self.region.radius**2

    @staticmethod
    def _clear(
        outputs: OutputModels, polytope: Polytope, step: Vector, margins: Vector | float
    ) -> Vector | None:
        margins = np.minimum(margins + 10 * PRECISION * outputs.steepness, 0.9 * outputs.sides.depths)
        return restore(outputs, polytope, step, margins)


def rebuild(cache: Cache, radius: float) -> Iterate:
    """The iterate at the best sample, its set chosen anew from the cache, so that no model grows old."""
    centre = cache.best
    region = Region(centre.point, radius, cache.search.linear)
    points = choose(region.steps(cache.points), region.frame)
    if cache.is_full:
        cache.trim(points.members)
        points = choose(region.steps(cache.points), region.frame)
    outputs = None
    if cache.search.outputs:
        levels = np.array([cache.samples[member].levels for member in points.members])
        changes = levels.reshape(-1, centre.levels.size) - centre.levels
        outputs = OutputModels(cache.sides, centre.levels, fit_many(points, changes))
    return Iterate(centre, region, points, fit_objective(cache, centre, region, points), outputs, cache.merit)
