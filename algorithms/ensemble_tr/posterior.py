"""The Gaussian process conditioned on observations (Rasmussen and Williams, 2006, section 2.2).

With K the covariance of the observations y, and k their covariance with a new change, that change has the
mean k·K⁻¹y and the variance (its prior variance) - k·K⁻¹k.
"""

from functools import cached_property

import numpy as np

from algorithms.ensemble_tr.kernel import Kernel, upper_covariance
from algorithms.ensemble_tr.observations import Observations
from algorithms.gaussian_process import Regression, variogram
from algorithms.interface import Indices, Matrix, Vector


class Posterior:
    """Predicts changes from the incumbent, in the observations' unit, at offsets from the incumbent.

    Its arrays have a leading axis for the kernel's P processes.
    """

    def __init__(self, kernel: Kernel, observations: Observations) -> None:
        self.kernel, self.observations = kernel, observations
        self.regression = Regression(upper_covariance(kernel, observations), observations.changes)
        self.is_own = np.array([process.is_own for process in kernel.processes])
        variances = [process.variance for process in kernel.processes]
        self.variances = np.where([~self.is_own, self.is_own], variances, 0.0)
        """(2, P): of the processes that all realizations have in common, and of their own."""
        self.lengths = np.array([[process.length] for process in kernel.processes])
        self.metrics = np.array([process.metric for process in kernel.processes])
        self.transformed = observations.offsets @ self.metrics
        """(P, rows, n): A u, for each metric A and observed offset u."""
        self.squares = (self.transformed * observations.offsets).sum(axis=2)
        self.from_centre = variogram(self.squares, self.lengths)[0]

    def at(self, offset: Vector) -> "Prediction":
        return Prediction(self, offset)


class Prediction:
    """The posterior at one offset.

    `weights`, (M,), sum to one and select the weighted change Σ_r weights[r] (f(x, r) - f(x_k, r)).
    Several rows of weights give several rows of answers.
    """

    def __init__(self, posterior: Posterior, offset: Vector) -> None:
        self._posterior = posterior
        self._transformed = posterior.metrics @ offset
        square = (self._transformed @ offset)[:, None]
        apart = posterior.squares + square - 2 * posterior.transformed @ offset
        values, slopes = variogram(np.hstack([square, apart]), posterior.lengths)
        self._from_centre, self._centre_slope, self._pair_slopes = values[:, 0], slopes[:, :1], slopes[:, 1:]
        # The covariance k with the observations has a common part and a part for the same realization.
        self._common, self._own = posterior.variances @ (
            posterior.from_centre + values[:, :1] - values[:, 1:]
        )

    def changes(self) -> Vector:
        """The mean change of each realization: (M,), or (limits, M) for the output limits."""
        solved, observed = self._posterior.regression.weights.T, self._posterior.observations.weights
        changes: Vector = solved @ (self._common[:, None] + self._own[:, None] * observed)
        return changes

    def gradient(self, weights: Vector, limits: Indices | None = None) -> Vector:
        """The mean gradient of the weighted change. `limits` names an output for each row of weights."""
        solved = self._posterior.regression.weights
        return self._gradient_of(solved if limits is None else solved.T[limits], self._overlaps(weights))

    def deviation(self, weights: Vector) -> tuple[Vector, Vector]:
        """The standard deviation of the weighted change, and its gradient."""
        regression = self._posterior.regression
        overlaps, variances = self._overlaps(weights), self._prior_variances(weights)
        covariance = self._common + overlaps * self._own
        solved = regression.solve(covariance.T).T
        variance = 2 * variances @ self._from_centre - (covariance * solved).sum(axis=-1)
        half = 2 * variances @ (self._centre_slope * self._transformed) - self._gradient_of(solved, overlaps)
        ratio = np.sqrt(regression.variance) / np.sqrt(np.where(variance > 0, variance, np.inf))
        return np.maximum(variance, 0.0) * ratio, half * ratio[..., None]

    def gradient_covariance(self, weights: Vector) -> Matrix:
        """The covariance, (n, n), of the weighted change's gradient, in the kernel's units."""
        posterior, (common, own) = self._posterior, self._covariance_gradients
        whitened = posterior.regression.whiten(common + self._overlaps(weights)[:, None] * own)
        prior: Matrix = np.tensordot(self._prior_variances(weights), posterior.metrics, 1)
        return prior - whitened.T @ whitened

    @cached_property
    def _covariance_gradients(self) -> tuple[Matrix, Matrix]:
        """The gradients, each (rows, n), of the common and the own part of k."""
        posterior, doubled = self._posterior, 2 * self._posterior.variances[..., None]
        both = (doubled * (self._centre_slope - self._pair_slopes)).transpose(0, 2, 1) @ self._transformed
        for process, slopes in enumerate(doubled.sum(axis=0) * self._pair_slopes):
            both[int(posterior.is_own[process])] += slopes[:, None] * posterior.transformed[process]
        return both[0], both[1]

    def _prior_variances(self, weights: Vector) -> Vector:
        """Each process's variance in the weighted change. The realizations' own parts average out."""
        common, own = self._posterior.variances
        variances: Vector = common + own * (weights**2).sum(axis=-1, keepdims=True)
        return variances

    def _overlaps(self, weights: Vector) -> Vector:
        """How much the weighted change has of the same realizations as each observation."""
        return weights @ self._posterior.observations.weights.T

    def _gradient_of(self, coefficients: Vector, overlaps: Vector) -> Vector:
        """The gradient of `coefficients` · k."""
        common, own = self._covariance_gradients
        return coefficients @ common + (coefficients * overlaps) @ own
