"""Ordinary kriging with a Gaussian correlation, fitted by maximum likelihood (equations 4 to 10)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from algorithms.gaussian_process.ordinary import Ordinary
from algorithms.interface import Matrix, Vector

# Of θ times the points' mean squared distance: from all but a polynomial, to all but no correlation.
_ROUGHNESS_LIMITS = (1e-4, 1e3)
_FIRST_ROUGHNESS = (0.01, 0.1, 1.0, 10.0)
# Shares of the variance that are noise. The least only keeps the correlation matrix regular.
_NUGGET_LIMITS = (1e-11, 1e-2)
_FIRST_NUGGETS = (1e-9, 1e-5)
# The prior standard deviation of each log θ about their mean: lengths differ by a factor of about three.
_ANISOTROPY = 2.0
_MOST_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Model:
    """Of one or more quantities, a column each."""

    points: Matrix
    theta: Vector
    nugget: float
    process: Ordinary

    def predict(self, points: Matrix) -> Matrix:
        return self.process.means + correlation(points, self.points, self.theta) @ self.process.weights

    def slopes(self, point: Vector) -> Matrix:
        """Shape (quantities, variables)."""
        near = correlation(point[None], self.points, self.theta)
        return (self.process.weights.T * near) @ (2 * self.theta * (self.points - point))

    def covariance(self, points: Matrix) -> Matrix:
        """Of the errors of `predict`, in units of each quantity's variance."""
        among, across = (correlation(points, others, self.theta) for others in (points, self.points))
        return self.process.posterior(among, across)


def correlation(points: Matrix, others: Matrix, theta: Vector) -> Matrix:
    """Equation 6."""
    exponent = (points * (2 * theta)) @ others.T
    exponent -= (points**2 @ theta)[:, None]
    exponent -= others**2 @ theta
    # Below the lower bound the result is nothing to speak of, and subnormal numbers are slow.
    correlations: Matrix = np.exp(exponent.clip(-200.0, 0.0))
    return correlations


def fit(points: Matrix, observed: Matrix, cautious: bool) -> Model:
    """The most likely model.

    A `cautious` fit suits few points that cluster: it may take a part of the values for noise, and it
    needs evidence to give the variables unlike lengths.
    """
    size = points.shape[1]
    unit = 1 / max(2 * float(points.var(axis=0).sum()), np.finfo(float).eps)

    def model_at(logs: Vector) -> tuple[Model, Matrix]:
        theta, nugget = unit * np.exp(logs[:-1]), float(np.exp(logs[-1]))
        matrix = correlation(points, points, theta)
        np.fill_diagonal(matrix, 1 + nugget)
        return Model(points, theta, nugget, Ordinary(matrix, observed)), matrix

    def loss(logs: Vector) -> tuple[float, Vector]:
        model, matrix = model_at(logs)
        by_entry = model.process.sensitivity()
        shares = by_entry * matrix
        by_theta = 2 * (shares.sum(axis=1) @ points**2 - (points * (shares @ points)).sum(axis=0))
        scores = cautious * (logs[:-1] - logs[:-1].mean()) / _ANISOTROPY
        slopes = np.append(by_theta * model.theta + scores / _ANISOTROPY, -model.nugget * by_entry.trace())
        return float(scores @ scores / 2 - model.process.log_likelihood()), slopes

    nuggets = _FIRST_NUGGETS if cautious else _NUGGET_LIMITS[:1]
    starts = [np.log([*[roughness] * size, nugget]) for roughness in _FIRST_ROUGHNESS for nugget in nuggets]
    start = max(starts, key=lambda logs: model_at(logs)[0].process.log_likelihood())
    if np.ptp(observed, axis=0).min() == 0:
        return model_at(start)[0]
    bounds = np.log([*[_ROUGHNESS_LIMITS] * size, _NUGGET_LIMITS if cautious else nuggets * 2])
    options = {"maxfun": _MOST_ITERATIONS, "ftol": 1e-4, "maxls": 5}
    return model_at(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)[0]
