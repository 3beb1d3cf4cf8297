"""Ordinary kriging with a Gaussian correlation, fitted by maximum likelihood (equations 4 to 10)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from algorithms.gaussian_process import OrdinaryKriging
from algorithms.interface import Matrix, Vector

# These are our own choices.
# The roughness is θ times the points' mean squared distance. It runs from nearly a polynomial to nearly no
# correlation, and the fit begins at the most likely of a few values.
_ROUGHNESS_LIMITS = (1e-4, 1e3)
_FIRST_ROUGHNESS = (0.01, 0.1, 1.0, 10.0)
# The nugget is the share of the variance that is noise. The least only keeps the matrix regular.
_NUGGET_LIMITS = (1e-11, 1e-2)
_FIRST_NUGGETS = (1e-9, 1e-5)
# The prior standard deviation of each log θ about their mean: lengths differ by a factor of about three.
_ANISOTROPY = 2.0
_MOST_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class KrigingModel:
    """The predictor of one or more quantities, which share the correlation parameters θ, (n,)."""

    points: Matrix
    theta: Vector
    nugget: float
    process: OrdinaryKriging

    def predict(self, points: Matrix) -> Matrix:
        """μ + r(x)·R⁻¹(y - μ), of shape (points, quantities)."""
        return self.process.means + correlation(points, self.points, self.theta) @ self.process.weights

    def gradients(self, point: Vector) -> Matrix:
        """The gradients of `predict` at a point, (quantities, n)."""
        near = correlation(point[None], self.points, self.theta)
        return (self.process.weights.T * near) @ (2 * self.theta * (self.points - point))

    def covariance(self, points: Matrix) -> Matrix:
        """The covariance, (points, points), of the errors of `predict`, over each quantity's variance."""
        among, across = (correlation(points, others, self.theta) for others in (points, self.points))
        return self.process.posterior(among, across)


def correlation(points: Matrix, others: Matrix, theta: Vector) -> Matrix:
    """Equation 6, exp(-Σ_k θ_k (x_k - y_k)²), of shape (points, others)."""
    exponent = (points * (2 * theta)) @ others.T
    exponent -= (points**2 @ theta)[:, None]
    exponent -= others**2 @ theta
    # Below the lower bound the result is nothing to speak of, and subnormal numbers are slow.
    correlations: Matrix = np.exp(exponent.clip(-200.0, 0.0))
    return correlations


def fit(points: Matrix, observed: Matrix, regularized: bool) -> KrigingModel:
    """The most likely model of `observed`, (m, quantities), at `points`, (m, n), by L-BFGS-B in log θ.

    A `regularized` fit suits few points that cluster. It may take a part of the values for noise, and a prior
    keeps the variables' lengths alike unless the data say otherwise.
    """
    size = points.shape[1]
    unit = 1 / max(2 * float(points.var(axis=0).sum()), np.finfo(float).eps)

    def model_at(logs: Vector) -> tuple[KrigingModel, Matrix]:
        theta, nugget = unit * np.exp(logs[:-1]), float(np.exp(logs[-1]))
        matrix = correlation(points, points, theta)
        np.fill_diagonal(matrix, 1 + nugget)
        return KrigingModel(points, theta, nugget, OrdinaryKriging(matrix, observed)), matrix

    def loss(logs: Vector) -> tuple[float, Vector]:
        model, matrix = model_at(logs)
        by_entry = model.process.sensitivity()
        shares = by_entry * matrix
        by_theta = 2 * (shares.sum(axis=1) @ points**2 - (points * (shares @ points)).sum(axis=0))
        scores = regularized * (logs[:-1] - logs[:-1].mean()) / _ANISOTROPY
        gradients = np.append(by_theta * model.theta + scores / _ANISOTROPY, -model.nugget * by_entry.trace())
        return float(scores @ scores / 2 - model.process.log_likelihood()), gradients

    nuggets = _FIRST_NUGGETS if regularized else _NUGGET_LIMITS[:1]
    starts = [np.log([*[roughness] * size, nugget]) for roughness in _FIRST_ROUGHNESS for nugget in nuggets]
    start = max(starts, key=lambda logs: model_at(logs)[0].process.log_likelihood())
    if np.ptp(observed, axis=0).min() == 0:
        return model_at(start)[0]
    bounds = np.log([*[_ROUGHNESS_LIMITS] * size, _NUGGET_LIMITS if regularized else nuggets * 2])
    options = {"maxfun": _MOST_ITERATIONS, "ftol": 1e-4, "maxls": 5}
    return model_at(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)[0]
