"""The model of a sum of squares, from a model of each residual (Zhang, Conn and Scheinberg, 2010).

n + 1 points then give the curvature too (Gauss-Newton). More give each residual a curvature of its own,
which matters where the residuals stay large.
"""

import numpy as np

from algorithms.dftr.cache import Cache
from algorithms.dftr.interpolation import InterpolationSet, choose
from algorithms.dftr.model import Model, fit, fit_many
from algorithms.dftr.sample import Sample
from algorithms.interface import Vector
from algorithms.region import Region


def fit_objective(cache: Cache, centre: Sample, region: Region, points: InterpolationSet) -> Model:
    """From the residuals where there are any.

    A sample with a failed realization has none. If the set holds one, the residuals get a set of their own.
    Until that spans as many directions as `points`, the values are interpolated.
    """
    changes = cache.estimates - centre.estimate
    if (residuals := centre.residuals) is None:
        return fit(points, changes)
    told = [sample.residuals for sample in cache.samples]
    usable = {
        index: each for index, each in enumerate(told) if each is not None and each.size == residuals.size
    }
    if all(member in usable for member in points.members):
        return _sum_of_squares(points, residuals, [usable[member] for member in points.members])
    rows = list(usable)
    own = choose(region.steps(cache.points[rows]), region.frame)
    if own.directions < points.directions:
        return fit(points, changes)
    return _sum_of_squares(own, residuals, [usable[rows[member]] for member in own.members])


def _sum_of_squares(points: InterpolationSet, at_centre: Vector, at_members: list[Vector]) -> Model:
    """Gradient 2 Jᵀr and Hessian 2 (JᵀJ + Σ r_i H_i).

    Each residual's model is a sum of the set's Lagrange polynomials, so only those are fitted.
    """
    changes = np.reshape(at_members, (-1, at_centre.size)) - at_centre
    lagrange = fit_many(points, np.eye(len(changes)))
    jacobian = changes.T @ lagrange.gradients
    curvature = (lagrange.steps.T * (changes @ at_centre @ lagrange.multipliers)) @ lagrange.steps
    return Model(2 * at_centre @ jacobian, 2 * (jacobian.T @ jacobian + curvature))
