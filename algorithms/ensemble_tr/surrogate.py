"""The posterior: what each realization would give at a point, and how sure that is."""

import numpy as np

from algorithms.ensemble_tr.kernel import Kernel, Term, noise_covariance
from algorithms.ensemble_tr.window import Window
from algorithms.gaussian_process.matern import variogram
from algorithms.gaussian_process.regression import Regression
from algorithms.interface import Matrix, Vector


class Surrogate:
    """Points are offsets from the incumbent, and values are changes from it in the window's unit.

    Arrays have one leading row for each of the kernel's processes.
    """

    def __init__(self, kernel: Kernel, window: Window) -> None:
        self.kernel, self.window = kernel, window
        covariance = noise_covariance(kernel, window)
        for process in kernel.processes:
            covariance += Term(process, window).covariance
        self.regression = Regression(covariance, window.changes)
        self.is_own = np.array([process.is_own for process in kernel.processes])
        self.variances = np.array([process.variance for process in kernel.processes])
        self.lengths = np.array([[process.length] for process in kernel.processes])
        self.metrics = np.array([process.metric for process in kernel.processes])
        self.turned = window.offsets @ self.metrics
        self.squares = (self.turned * window.offsets).sum(axis=2)
        self.out = variogram(self.squares, self.lengths)[0]

    def at(self, offset: Vector) -> "Prediction":
        return Prediction(self, offset)


class Prediction:
    """At one point. `shares` weigh the realizations, and sum to one."""

    def __init__(self, surrogate: Surrogate, offset: Vector) -> None:
        self._surrogate = surrogate
        self._turned = surrogate.metrics @ offset
        square = (self._turned @ offset)[:, None]
        apart = surrogate.squares + square - 2 * surrogate.turned @ offset
        values, slopes = variogram(np.hstack([square, apart]), surrogate.lengths)
        self._out, self._out_slope, self._across_slope = values[:, 0], slopes[:, :1], slopes[:, 1:]
        self._cross = surrogate.out + values[:, :1] - values[:, 1:]

    def changes(self) -> Vector:
        """Of each realization."""
        surrogate = self._surrogate
        parts = surrogate.variances[:, None] * self._cross * surrogate.regression.weights
        changes: Vector = (
            parts[~surrogate.is_own].sum() + parts[surrogate.is_own].sum(axis=0) @ surrogate.window.mixes
        )
        return changes

    def slope(self, shares: Vector) -> Vector:
        """Of the weighted change."""
        return self._pull(self._links(shares) * self._surrogate.regression.weights)

    def deviation(self, shares: Vector) -> tuple[float, Vector]:
        """The standard deviation of the weighted change, and its gradient."""
        regression, links, variances = (
            self._surrogate.regression,
            self._links(shares),
            self._variances(shares),
        )
        cross = (links * self._cross).sum(axis=0)
        solved = regression.solve(cross)
        variance = 2 * variances @ self._out - cross @ solved
        if variance <= 0:
            return 0.0, np.zeros(self._turned.shape[1])
        half_slope = 2 * variances @ (self._out_slope * self._turned) - self._pull(links * solved)
        ratio = np.sqrt(regression.variance / variance)
        return float(variance * ratio), half_slope * ratio

    def slope_covariance(self, shares: Vector) -> Matrix:
        """Of the weighted change's gradient, in the kernel's units."""
        surrogate, links = self._surrogate, 2 * self._links(shares)
        cross = (links * (self._out_slope - self._across_slope)).T @ self._turned
        cross += np.einsum("pr,prv->rv", links * self._across_slope, surrogate.turned)
        whitened = surrogate.regression.whiten(cross)
        covariance: Matrix = (
            np.tensordot(self._variances(shares), surrogate.metrics, 1) - whitened.T @ whitened
        )
        return covariance

    def _variances(self, shares: Vector) -> Vector:
        """Of each process in the weighted change: independent realizations average out."""
        variances: Vector = self._surrogate.variances * np.where(self._surrogate.is_own, shares @ shares, 1.0)
        return variances

    def _links(self, shares: Vector) -> Matrix:
        """How much of each process the weighted change has in common with each row."""
        surrogate = self._surrogate
        overlaps = np.where(surrogate.is_own[:, None], surrogate.window.mixes @ shares, 1.0)
        links: Matrix = surrogate.variances[:, None] * overlaps
        return links

    def _pull(self, weights: Matrix) -> Vector:
        """The gradient of the sum of `weights` times the covariances with the rows."""
        across = weights * self._across_slope
        towards = (across[:, None, :] @ self._surrogate.turned).sum(axis=(0, 1))
        pull: Vector = 2 * ((weights * self._out_slope - across).sum(axis=1) @ self._turned + towards)
        return pull
