"""The polynomials that interpolate the objective, and any other responses, on a set."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from algorithms.dftr.interpolation import Indices, InterpolationSet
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

    @property
    def largest_coefficient(self) -> float:
        return float(max(np.abs(self.gradient).max(), np.abs(self.hessian).max()))

    def in_units_of(self, scale: float) -> "Model":
        return Model(self.gradient / scale, self.hessian / scale)


@dataclass(frozen=True, eq=False)
class Models:
    """Many such models on one set. Each Hessian is a sum of the set's matrices s sᵀ, and is never formed."""

    gradients: Matrix
    """(models, n)."""
    steps: Matrix
    """(points, n)."""
    multipliers: Matrix
    """(models, points)."""

    def __getitem__(self, chosen: Indices) -> "Models":
        return Models(self.gradients[chosen], self.steps, self.multipliers[chosen])

    def changes(self, step: Vector) -> Vector:
        return self.gradients @ step + 0.5 * self.multipliers @ (self.steps @ step) ** 2

    def slopes(self, step: Vector) -> Matrix:
        return self.gradients + (self.multipliers * (self.steps @ step)) @ self.steps


def fit(points: InterpolationSet, changes: Vector) -> Model:
    """Interpolate `changes`, the objective at each of `points.steps` less that at the centre.

    With fewer than n + 1 points this is a sub-basis model: linear, and flat across the directions that
    the points do not span.
    """
    hessian = _minimum_frobenius_hessian(points, changes)
    basis = points.steps[points.linear.members]
    linear_part = changes[points.linear.members] - 0.5 * ((basis @ hessian) * basis).sum(axis=1)
    gradient, frame = linear_part @ points.linear.weights, points.frame
    return Model(gradient, hessian) if frame is None else Model(gradient @ frame, frame.T @ hessian @ frame)


def fit_many(points: InterpolationSet, changes: Matrix) -> Models:
    """As `fit`, for each column of `changes`, whose rows are those of `points.members`."""
    linear, steps = points.linear, points.steps[points.members]
    count = linear.members.size
    multipliers = np.zeros_like(changes)
    if points.quadratic.members.size:
        shares = steps[count:] @ linear.weights.T
        unexplained = changes[count:] - shares @ changes[:count]
        multipliers[count:] = 2 * cho_solve((points.quadratic.factor, True), unexplained, check_finite=False)
        multipliers[:count] = -shares.T @ multipliers[count:]
    gradients = (changes[:count] - 0.5 * (steps[:count] @ steps.T) ** 2 @ multipliers).T @ linear.weights
    if points.frame is not None:
        gradients, steps = gradients @ points.frame, steps @ points.frame
    return Models(gradients, steps, multipliers.T)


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
