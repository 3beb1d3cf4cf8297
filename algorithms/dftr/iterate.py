"""The state of one iteration: a centre, a region around it, and a model on that region."""

from dataclasses import dataclass
from functools import cached_property

from algorithms.dftr import subproblem
from algorithms.dftr.cache import Cache, Sample
from algorithms.dftr.interpolation import InterpolationSet, choose
from algorithms.dftr.model import Model, fit
from algorithms.interface import Vector
from algorithms.region import Region, length


@dataclass(frozen=True, eq=False)
class Iterate:
    """x_k, Δ_k, Y_k and m_k."""

    centre: Sample
    region: Region
    points: InterpolationSet
    model: Model

    @cached_property
    def step(self) -> Vector:
        """s_k, in units of the radius."""
        return subproblem.solve(self.model, self.region.lower, self.region.upper)

    @property
    def criticality(self) -> float:
        """How far the model's minimum in the region is from the centre.

        The paper's measure is the projected gradient, which has the objective's units, so no threshold
        suits all objectives. This length is that gradient, scaled by the model's own curvature.
        """
        return self.region.radius * length(self.step)


def rebuild(cache: Cache, radius: float) -> Iterate:
    """The iterate at the best sample, its set chosen anew from the cache, so that no model grows old."""
    centre = cache.best
    region = Region(centre.point, radius)
    points = choose(region.steps(cache.points))
    if cache.is_full:
        cache.trim(points.members)
        points = choose(region.steps(cache.points))
    return Iterate(centre, region, points, fit(points, cache.estimates - centre.estimate))
