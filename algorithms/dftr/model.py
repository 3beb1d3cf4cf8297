"""Minimum Frobenius norm models (Conn, Scheinberg and Vicente, 2009, section 5.3) on an interpolation set.

Of all quadratics that interpolate the set, such a model has the least Hessian. That Hessian is Σ λ_j s_j s_jᵀ
over the set's steps s_j, and the coefficients λ come from the Cholesky factor of the set's quadratic block.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve

from algorithms.dftr.interpolation import InterpolationSet
from algorithms.interface import Indices, Matrix, Vector
from algorithms.penalty import Inequalities
from algorithms.sqp import ConstraintValues

# A constraint's model counts as kept up to this distance beyond its boundary, in radii. Our choice: about the
# precision of the solvers.
FEASIBILITY_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Quadratic:
    """m(x_k + Δ s) - m(x_k) = g · s + s · H s / 2."""

    gradient: Vector
    hessian: Matrix

    def change(self, step: Vector) -> float:
        return float(step @ (self.gradient + 0.5 * self.hessian @ step))

    def gradient_at(self, step: Vector) -> Vector:
        return self.gradient + self.hessian @ step

    @property
    def largest_coefficient(self) -> float:
        return float(max(np.abs(self.gradient).max(), np.abs(self.hessian).max()))

    def in_units_of(self, scale: float) -> "Quadratic":
        return Quadratic(self.gradient / scale, self.hessian / scale)


@dataclass(frozen=True, eq=False)
class Quadratics:
    """Many models on one set. Their Hessians are kept as the coefficients λ, and are never formed."""

    gradients: Matrix
    """(models, n)."""
    steps: Matrix
    """(points, n)."""
    coefficients: Matrix
    """(models, points)."""

    def changes(self, step: Vector) -> Vector:
        return self.gradients @ step + 0.5 * self.coefficients @ (self.steps @ step) ** 2

    def jacobian(self, step: Vector, rows: Indices) -> Matrix:
        """The gradients at a step, (rows, n), of some of the models."""
        return self.gradients[rows] + (self.coefficients[rows] * (self.steps @ step)) @ self.steps


@dataclass(frozen=True, eq=False)
class ConstraintModels:
    """The value c of each inequality, as a quadratic function of the step."""

    inequalities: Inequalities
    at_centre: Vector
    models: Quadratics

    @cached_property
    def variation(self) -> Vector:
        """|g| + |trace H|, which is about how much each c changes over one radius."""
        curved = np.abs(self.models.coefficients @ (self.models.steps**2).sum(axis=1))
        variation: Vector = np.linalg.norm(self.models.gradients, axis=1) + curved
        return np.where(variation > 0, variation, np.finfo(float).eps)

    def values(self, step: Vector) -> Vector:
        return self.at_centre + self.models.changes(step)

    def at(self, step: Vector) -> ConstraintValues:
        return ConstraintValues(self.values(step), lambda rows: self.models.jacobian(step, rows))

    def violated(self, step: Vector, margins: Vector | float = 0.0) -> Indices:
        """The inequalities for which c + margin is positive at a step."""
        return np.flatnonzero((self.values(step) + margins) / self.variation > FEASIBILITY_TOLERANCE)

    def violation(self, step: Vector) -> float:
        return self.inequalities.violation(self.values(step)) if self.violated(step).size else 0.0


def fit(points: InterpolationSet, changes: Vector) -> Quadratic:
    """Interpolate `changes`, which are the objective at each of `points.steps` less that at the centre.

    With fewer than n + 1 points this is the paper's sub-basis model: it is linear, and flat across the
    directions that the points do not span.
    """
    linear, quadratic, scaling = points.linear, points.quadratic, points.scaling
    basis, hessian = points.steps[linear.members], np.zeros_like(linear.polynomials)
    if quadratic.members.size:
        others = points.steps[quadratic.members]
        lagrange, weights = _second_order(points, others, changes[quadratic.members], changes[linear.members])
        hessian = (others.T * weights) @ others - (basis.T * (weights @ lagrange)) @ basis
    gradient = (changes[linear.members] - 0.5 * ((basis @ hessian) * basis).sum(axis=1)) @ linear.weights
    if scaling is None:
        return Quadratic(gradient, hessian)
    return Quadratic(gradient @ scaling, scaling.T @ hessian @ scaling)


def fit_many(points: InterpolationSet, changes: Matrix) -> Quadratics:
    """A model for each column of `changes`, (members, models), whose rows follow `points.members`."""
    linear, steps = points.linear, points.steps[points.members]
    count = linear.members.size
    coefficients = np.zeros_like(changes)
    if points.quadratic.members.size:
        lagrange, coefficients[count:] = _second_order(
            points, steps[count:], changes[count:], changes[:count]
        )
        coefficients[:count] = -lagrange.T @ coefficients[count:]
    gradients = (changes[:count] - 0.5 * (steps[:count] @ steps.T) ** 2 @ coefficients).T @ linear.weights
    if points.scaling is not None:
        gradients, steps = gradients @ points.scaling, steps @ points.scaling
    return Quadratics(gradients, steps, coefficients.T)


def fit_sum_of_squares(points: InterpolationSet, at_centre: Vector, at_members: list[Vector]) -> Quadratic:
    """The model of |r|² from a model of each residual r_i (Zhang, Conn and Scheinberg, 2010).

    Its gradient is 2 Jᵀr, and its Hessian is 2 (JᵀJ + C), which on n + 1 points is Gauss-Newton. Their C is
    Σ r_i H_i. Ours is the positive part of Σ e_i H_i, where e = r - J J⁺ r is what Gauss-Newton expects to
    be left. The two agree at a minimum, but far from it a large r would magnify the errors of the H_i.
    Each residual's model is a sum of the set's Lagrange polynomials, so only those are fitted.
    """
    changes = np.reshape(at_members, (-1, at_centre.size)) - at_centre
    lagrange = fit_many(points, np.eye(len(changes)))
    jacobian = changes.T @ lagrange.gradients
    left = at_centre - jacobian @ np.linalg.lstsq(jacobian, at_centre)[0]
    # In units of the largest of them, so that the eigenvalues of a wild simulation do not overflow.
    unit = np.abs(left).max() or 1.0
    weights = changes @ (left / unit) @ lagrange.coefficients
    eigenvalues, vectors = np.linalg.eigh((lagrange.steps.T * weights) @ lagrange.steps)
    curvature = unit * (vectors * eigenvalues.clip(0)) @ vectors.T
    return Quadratic(2 * at_centre @ jacobian, 2 * (jacobian.T @ jacobian + curvature))


def _second_order(
    points: InterpolationSet, steps: Matrix, at_quadratic: Matrix, at_linear: Matrix
) -> tuple[Matrix, Matrix]:
    """At the quadratic block's `steps`: the linear block's Lagrange polynomials, and the coefficients λ.

    The coefficients explain what linear interpolation of `at_linear` misses of `at_quadratic`.
    """
    lagrange = steps @ points.linear.weights.T
    unexplained = at_quadratic - lagrange @ at_linear
    return lagrange, 2 * cho_solve((points.quadratic.factor, True), unexplained, check_finite=False)
