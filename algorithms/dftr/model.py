"""The polynomial that interpolates the objective on a set."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from algorithms.dftr.interpolation import InterpolationSet
from algorithms.interface import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Model:
    """m(x_k + Δ s) - m(x_k) = g · s + s · H s / 2."""

    gradient: Vector
    hessian: Matrix

    def change(self, step: Vector) -> float:
        return float(step @ (self.gradient + 0.5 * self.hessian @ step))

    def slope(self, step: Vector) -> Vector:
        return self.gradient + self.hessian @ step


def fit(points: InterpolationSet, changes: Vector) -> Model:
    """Interpolate `changes`, the objective at each of `points.steps` less that at the centre.

    With fewer than n + 1 points this is a sub-basis model: linear, and flat across the directions that
    the points do not span.
    """
    hessian = _minimum_frobenius_hessian(points, changes)
    basis = points.steps[points.linear.members]
    linear_part = changes[points.linear.members] - 0.5 * ((basis @ hessian) * basis).sum(axis=1)
    return Model(linear_part @ points.linear.weights, hessian)


def _minimum_frobenius_hessian(points: InterpolationSet, changes: Vector) -> Matrix:
    """The least Hessian that explains what the linear block leaves unexplained at the other points.

    It is a sum of the matrices s sᵀ of the set, whose multipliers come from the quadratic block's factor.
    """
    linear, quadratic = points.linear, points.quadratic
    if not quadratic.members.size:
        return np.zeros_like(linear.polynomials)
    basis, others = points.steps[linear.members], points.steps[quadratic.members]
    shares = others @ linear.weights.T
    unexplained = changes[quadratic.members] - shares @ changes[linear.members]
    multipliers = 2 * cho_solve((quadratic.factor, True), unexplained, check_finite=False)
    hessian: Matrix = (others.T * multipliers) @ others - (basis.T * (multipliers @ shares)) @ basis
    return hessian
