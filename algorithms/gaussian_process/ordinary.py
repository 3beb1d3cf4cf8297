"""Conditioning a Gaussian process whose mean is an unknown constant."""

import numpy as np

from algorithms.gaussian_process.regression import Regression
from algorithms.interface import Matrix, Vector


class Ordinary:
    """Each column of `observed` is one quantity. They share a correlation, but no mean and no variance."""

    def __init__(self, correlation: Matrix, observed: Matrix) -> None:
        self._count = len(observed)
        self._ones = Regression(correlation, np.ones(self._count))
        self._precision = float(self._ones.weights.sum())
        self.means: Vector = self._ones.weights @ observed / self._precision
        """By generalized least squares."""
        self.weights = self._ones.solve(observed - self.means)
        """The posterior mean is `means`, plus the correlation with the observations times these."""
        squares = ((observed - self.means) * self.weights).sum(axis=0)
        self.variances: Vector = np.maximum(squares / self._count, np.finfo(float).tiny)

    def log_likelihood(self) -> float:
        """Up to a constant, at the most likely means and variances."""
        half = self._count / 2
        of_determinant = self._ones.log_likelihood() + half * np.log(self._ones.variance)
        return float((of_determinant - half * np.log(self.variances)).sum())

    def sensitivity(self) -> Matrix:
        """The derivative of the log likelihood by each entry of the correlation."""
        inverse = self._ones.solve(np.eye(self._count))
        twice: Matrix = (self.weights / self.variances) @ self.weights.T - self.variances.size * inverse
        return twice / 2

    def left_out_errors(self) -> Matrix:
        """Each observation, less its prediction from all the others (Dubrule, 1983)."""
        diagonal = self._ones.solve(np.eye(self._count)).diagonal() - self._ones.weights**2 / self._precision
        errors: Matrix = self.weights / diagonal[:, None]
        return errors

    def posterior(self, among: Matrix, across: Matrix) -> Matrix:
        """The covariance of new points, in `variances`, from their correlations and those with the old."""
        whitened = self._ones.whiten(across.T)
        of_mean = 1 - across @ self._ones.weights
        covariance: Matrix = among - whitened.T @ whitened + np.outer(of_mean, of_mean) / self._precision
        return covariance
