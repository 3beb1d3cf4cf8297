"""Conditioning a Gaussian process whose mean is an unknown constant."""

import numpy as np

from algorithms.gaussian_process.regression import Regression
from algorithms.interface import Matrix, Vector


class Ordinary(Regression):
    """Each column of `observed` has its own mean. The likelihood is that at the most likely means."""

    def __init__(self, correlation: Matrix, observed: Matrix) -> None:
        super().__init__(correlation, observed)
        self._of_ones = self.solve(np.ones(len(observed)))
        self._precision = float(self._of_ones.sum())
        self.means: Vector = self._of_ones @ observed / self._precision
        """By generalized least squares. `weights` and `variances` are of what they leave."""
        self.weights = self.solve(observed - self.means)
        self.variances = np.maximum(
            ((observed - self.means) * self.weights).mean(axis=0), np.finfo(float).tiny
        )
        self.variance = float(self.variances.mean())

    def left_out_errors(self) -> Matrix:
        """Each observation, less its prediction from all the others."""
        diagonal = self.solve(np.eye(len(self.weights))).diagonal() - self._of_ones**2 / self._precision
        errors: Matrix = self.weights / diagonal[:, None]
        return errors

    def posterior(self, among: Matrix, across: Matrix) -> Matrix:
        """The covariance of new points, in `variances`, from their correlations and those with the old."""
        whitened = self.whiten(across.T)
        of_mean = 1 - across @ self._of_ones
        covariance: Matrix = among - whitened.T @ whitened + np.outer(of_mean, of_mean) / self._precision
        return covariance
