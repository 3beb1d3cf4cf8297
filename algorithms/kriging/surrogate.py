"""The kriging model of one response, and the surrogate problem that is made of such models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from algorithms.gaussian_process import OrdinaryKriging
from algorithms.interface import Matrix, Vector
from algorithms.limits import SLACK, LinearLimits, OutputLimit
from algorithms.pso_adaptive.swarm import minimize_vectorized
from algorithms.region import Polytope
from algorithms.sqp import minimize_dense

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

# Our choice: more outputs than this share models with their neighbours, mostly one vector at other times.
_MOST_OUTPUT_MODELS = 5
# By how much SQP may miss an output limit, in units of its scale.
_ROUNDING = 1e-9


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


class Surrogate:
    """Kriging models in *inner* coordinates, in which `box` is the unit box.

    The objective is in standard deviations of its values, and each output in units of its scale.
    """

    def __init__(
        self,
        points: Matrix,
        table: Matrix,
        outputs: Sequence[OutputLimit],
        box: tuple[Vector, Vector],
        regularized: bool,
    ) -> None:
        """`table` has a row for each point: its value, and then each output's excess."""
        self._lower, self._upper = box
        self._widths = self._upper - self._lower
        self._level, self._unit = float(table[:, 0].mean()), float(table[:, 0].std()) or 1.0
        scales = np.array([limit.scale for limit in outputs])
        self.tolerances = np.array([limit.tolerance or 0.0 for limit in outputs]) / scales
        """The tolerance of each output, which is positive for the equalities."""
        inner, values = self.encode(points), (table[:, :1] - self._level) / self._unit
        self.objective = fit(inner, values, regularized)
        groups = np.array_split(table[:, 1:] / scales, min(len(outputs), _MOST_OUTPUT_MODELS) or 1, axis=1)
        self._outputs = [fit(inner, group, regularized) for group in groups if group.size]

    def encode(self, points: Matrix) -> Matrix:
        """The inner coordinates of points."""
        return (points - self._lower) / self._widths

    def decode(self, inner: Matrix) -> Matrix:
        """The points of inner coordinates. One that is on a face of the box but for rounding is put on it."""
        points = np.where(inner < 1e-9, self._lower, self._lower + inner * self._widths)
        return np.where(inner > 1 - 1e-9, self._upper, points)

    def encode_limits(self, limits: LinearLimits) -> LinearLimits:
        """The linear constraints in inner coordinates, with rows of unit length."""
        inner = LinearLimits(limits.matrix * self._widths, -limits.excess(self._lower))
        return LinearLimits(inner.matrix / inner.lengths[:, None], inner.bound / inner.lengths)

    def value(self, point: Vector) -> float:
        """The prediction at a point of the whole search, in the objective's units."""
        return self._level + self._unit * float(self.objective.predict(self.encode(point[None]))[0, 0])

    def press(self) -> float:
        """PRESS: the sum of the squared errors with which the other points predict each one."""
        return float(((self._unit * self.objective.process.left_out_errors()) ** 2).sum())

    def outputs(self, inner: Matrix) -> Matrix:
        """The predicted excesses, (points, outputs)."""
        return np.hstack([np.empty((len(inner), 0)), *(model.predict(inner) for model in self._outputs)])

    def output_gradients(self, inner: Vector) -> Matrix:
        return np.vstack([np.empty((0, inner.size)), *(model.gradients(inner) for model in self._outputs)])

    def output_errors(self, inner: Matrix) -> Matrix:
        """The standard deviations of `outputs`, noise included."""
        variances = [
            np.outer(model.covariance(inner).diagonal().clip(0) + model.nugget, model.process.variances)
            for model in self._outputs
        ]
        return np.sqrt(np.hstack([np.empty((len(inner), 0)), *variances]))


class SurrogateProblem:
    """Minimizes a surrogate within linear constraints and its predicted limits, in inner coordinates."""

    def __init__(self, surrogate: Surrogate, limits: LinearLimits, margins: Vector | None = None) -> None:
        """Each output is kept its margin inside its limit, but an equality no farther than its middle."""
        self._surrogate, self._limits = surrogate, limits
        self._equal = surrogate.tolerances > 0
        room = surrogate.tolerances - _ROUNDING - (0.0 if margins is None else margins)
        self._room = np.where(self._equal, np.maximum(room, surrogate.tolerances / 10), room)

    def by_swarm(self, random: np.random.Generator) -> Vector:
        """The minimizer that the adaptive swarm finds with the paper's settings."""
        swarm = minimize_vectorized(self._score, self._limits.matrix.shape[1], self._final(), random)
        return self._inside(swarm.memory.points[swarm.best_particle])

    def by_short_swarm(self, positions: Matrix, steps: int, random: np.random.Generator) -> Vector:
        """The best point of a swarm that makes a few `steps` from given positions."""
        swarm = minimize_vectorized(self._score, positions.shape[1], self._final(), random, positions, steps)
        return self._inside(swarm.memory.points[swarm.best_particle])

    def by_sqp(self, starts: Matrix) -> Vector:
        """The best of the local minimizers that SQP reaches from the `starts`, (k, n)."""
        found = np.array([*starts, *(self._descend(start) for start in starts)])
        best: Vector = self.ranked(found)[0]
        return best

    def ranked(self, points: Matrix) -> Matrix:
        """The points, which keep the linear constraints, by least violation and then least value."""
        violations = (-self._slack(self._surrogate.outputs(points)) - _ROUNDING).clip(0).sum(axis=1)
        return points[np.lexsort((self._surrogate.objective.predict(points)[:, 0], violations))]

    def _final(self) -> Vector:
        return np.concatenate([np.zeros(len(self._limits)), np.where(self._equal, self._room, 0.0)])

    def _score(self, points: Matrix) -> tuple[Vector, Matrix]:
        excess = self._limits.excess(points) - SLACK
        if self._room.size:
            outputs = self._surrogate.outputs(points)
            excess = np.hstack([excess, np.where(self._equal, np.abs(outputs), outputs - self._room)])
        return self._surrogate.objective.predict(points)[:, 0], excess

    def _slack(self, outputs: Matrix) -> Matrix:
        """The slack of each output limit, which is negative where it is violated. An equality has two."""
        return np.hstack([self._room - outputs, (self._room + outputs)[:, self._equal]])

    def _descend(self, start: Vector) -> Vector:
        surrogate, model = self._surrogate, self._surrogate.objective

        def slack_jacobian(point: Vector) -> Matrix:
            gradients = surrogate.output_gradients(point)
            return np.vstack([-gradients, gradients[self._equal]])

        slack = (lambda point: self._slack(surrogate.outputs(point[None]))[0], slack_jacobian)
        found = minimize_dense(
            lambda point: model.predict(point[None])[0, 0],
            lambda point: model.gradients(point)[0],
            start,
            Polytope(np.zeros(start.size), np.ones(start.size), self._limits),
            slack if self._room.size else None,
            iterations=30 + 3 * start.size,
            tolerance=1e-9,
        )
        return self._inside(found)

    def _inside(self, point: Vector) -> Vector:
        return self._limits.project(point.clip(0.0, 1.0))
