"""The posterior: what each realization would give at a point, and how sure that is."""

import numpy as np
from numpy.typing import NDArray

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
    """At one point. `shares` weigh the realizations, and sum to one. Rows of them give rows of answers."""

    def __init__(self, surrogate: Surrogate, offset: Vector) -> None:
        self._surrogate = surrogate
        self._turned = surrogate.metrics @ offset
        square = (self._turned @ offset)[:, None]
        apart = surrogate.squares + square - 2 * surrogate.turned @ offset
        values, slopes = variogram(np.hstack([square, apart]), surrogate.lengths)
        self._out, self._out_slope, self._across_slope = values[:, 0], slopes[:, :1], slopes[:, 1:]
        self._cross = surrogate.out + values[:, :1] - values[:, 1:]

    def changes(self) -> Vector:
        """Of each realization: a row for each of the window's columns, if it has any."""
        surrogate, weights = self._surrogate, self._surrogate.regression.weights.T
        cross = surrogate.variances[:, None] * self._cross
        common, own = cross[~surrogate.is_own].sum(axis=0), cross[surrogate.is_own].sum(axis=0)
        changes: Vector = (weights @ common)[..., None] + (weights * own) @ surrogate.window.mixes
        return changes

    def slope(self, shares: Vector, columns: NDArray[np.intp] | None = None) -> Vector:
        """Of the weighted change; `columns` has one of the window's for each row of shares."""
        weights = self._surrogate.regression.weights
        return self._pull(self._links(shares) * (weights if columns is None else weights.T[columns, None]))

    def deviation(self, shares: Vector) -> tuple[Vector, Vector]:
        """The standard deviation of the weighted change, and its gradient."""
        regression = self._surrogate.regression
        links, variances = self._links(shares), self._variances(shares)
        cross = (links * self._cross).sum(axis=-2)
        solved = regression.solve(cross.T).T
        variance = 2 * variances @ self._out - (cross * solved).sum(axis=-1)
        half_slope = 2 * variances @ (self._out_slope * self._turned)
        half_slope -= self._pull(links * solved[..., None, :])
        ratio = np.sqrt(regression.variance) / np.sqrt(np.where(variance > 0, variance, np.inf))
        return np.maximum(variance, 0.0) * ratio, half_slope * ratio[..., None]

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
        kept = np.where(self._surrogate.is_own, (shares**2).sum(axis=-1, keepdims=True), 1.0)
        variances: Vector = self._surrogate.variances * kept
        return variances

    def _links(self, shares: Vector) -> Matrix:
        """How much of each process the weighted change has in common with each row."""
        surrogate = self._surrogate
        overlaps = np.where(surrogate.is_own[:, None], (shares @ surrogate.window.mixes.T)[..., None, :], 1.0)
        links: Matrix = surrogate.variances[:, None] * overlaps
        return links

    def _pull(self, weights: Matrix) -> Vector:
        """The gradient of the sum of `weights` times the covariances with the rows."""
        across, turned = weights * self._across_slope, self._surrogate.turned
        towards = across.reshape(*across.shape[:-2], -1) @ turned.reshape(-1, turned.shape[-1])
        pull: Vector = 2 * ((weights * self._out_slope - across).sum(axis=-1) @ self._turned + towards)
        return pull
