"""The posterior: what each realization would give at a point, and how sure that is."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from algorithms.ensemble_tr.kernel import Kernel, upper_covariance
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
        self.regression = Regression(upper_covariance(kernel, window), window.changes)
        self.is_own = np.array([process.is_own for process in kernel.processes])
        variances = [process.variance for process in kernel.processes]
        self.parts = np.where([~self.is_own, self.is_own], variances, 0.0)
        """The variances in two rows: of the processes that all realizations share, and of their own."""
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
        self._common, self._own = surrogate.parts @ (surrogate.out + values[:, :1] - values[:, 1:])

    def changes(self) -> Vector:
        """Of each realization: a row for each of the window's columns, if it has any."""
        weights, mixes = self._surrogate.regression.weights.T, self._surrogate.window.mixes
        changes: Vector = weights @ (self._common[:, None] + self._own[:, None] * mixes)
        return changes

    def slope(self, shares: Vector, columns: NDArray[np.intp] | None = None) -> Vector:
        """Of the weighted change; `columns` has one of the window's for each row of shares."""
        weights = self._surrogate.regression.weights
        return self._pull(weights if columns is None else weights.T[columns], self._overlaps(shares))

    def deviation(self, shares: Vector) -> tuple[Vector, Vector]:
        """The standard deviation of the weighted change, and its gradient."""
        regression = self._surrogate.regression
        overlaps, variances = self._overlaps(shares), self._variances(shares)
        cross = self._common + overlaps * self._own
        solved = regression.solve(cross.T).T
        variance = 2 * variances @ self._out - (cross * solved).sum(axis=-1)
        half_slope = 2 * variances @ (self._out_slope * self._turned) - self._pull(solved, overlaps)
        ratio = np.sqrt(regression.variance) / np.sqrt(np.where(variance > 0, variance, np.inf))
        return np.maximum(variance, 0.0) * ratio, half_slope * ratio[..., None]

    def slope_covariance(self, shares: Vector) -> Matrix:
        """Of the weighted change's gradient, in the kernel's units."""
        surrogate, (common, own) = self._surrogate, self._gradients
        whitened = surrogate.regression.whiten(common + self._overlaps(shares)[:, None] * own)
        covariance: Matrix = (
            np.tensordot(self._variances(shares), surrogate.metrics, 1) - whitened.T @ whitened
        )
        return covariance

    @cached_property
    def _gradients(self) -> tuple[Matrix, Matrix]:
        """Of the covariances with the rows: of their common part, and of their own."""
        parts = 2 * self._surrogate.parts[..., None]
        along = (parts * (self._out_slope - self._across_slope)).transpose(0, 2, 1) @ self._turned
        for index, across in enumerate(parts.sum(axis=0) * self._across_slope):
            along[int(self._surrogate.is_own[index])] += across[:, None] * self._surrogate.turned[index]
        return along[0], along[1]

    def _variances(self, shares: Vector) -> Vector:
        """Of each process in the weighted change: independent realizations average out."""
        common, own = self._surrogate.parts
        variances: Vector = common + own * (shares**2).sum(axis=-1, keepdims=True)
        return variances

    def _overlaps(self, shares: Vector) -> Vector:
        """How much the weighted change has of the same realizations as each row."""
        return shares @ self._surrogate.window.mixes.T

    def _pull(self, weights: Vector, overlaps: Vector) -> Vector:
        """The gradient of the sum of `weights` times the covariances with the rows."""
        common, own = self._gradients
        return weights @ common + (weights * overlaps) @ own
