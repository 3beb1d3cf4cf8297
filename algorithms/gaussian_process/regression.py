"""Conditioning a Gaussian process of mean zero on observations."""

import numpy as np
from scipy.linalg import lapack

from algorithms.interface import Matrix, Vector

# Shares of each variance that are added to it, until the factorization succeeds.
_JITTERS = (1e-12, 1e-10, 1e-8, 1e-5, 1e-2, 1.0)


class Regression:
    """The covariance is given up to a factor, `variance`, which takes its most likely value.

    `observed` may have a column for each of several quantities. Each then has its own factor, in
    `variances`, and `variance` is their mean.
    """

    def __init__(self, covariance: Matrix, observed: Vector) -> None:
        self._factor = _cholesky(covariance)
        self.weights = self.solve(observed)
        """The posterior mean is the covariance with the observations, times these."""
        self.variances: Vector = np.maximum((observed * self.weights).mean(axis=0), np.finfo(float).tiny)
        self.variance = float(self.variances.mean())

    def solve(self, right: Matrix) -> Matrix:
        """K⁻¹ right."""
        solution: Matrix = lapack.dpotrs(self._factor, right, lower=True)[0]
        return solution

    def whiten(self, right: Matrix) -> Matrix:
        """L⁻¹ right. Its columns' inner products are what the observations take off a prior covariance."""
        solution: Matrix = lapack.dtrtrs(self._factor, right, lower=True)[0]
        return solution

    def log_likelihood(self) -> float:
        """Up to a constant. Of several columns it is the mean: they are too alike to count apart."""
        fit = -0.5 * len(self.weights) * np.log(self.variances).mean()
        return float(fit - np.log(self._factor.diagonal()).sum())

    def sensitivity(self) -> Matrix:
        """The derivative of the log likelihood by each entry of the covariance."""
        lower = lapack.dpotri(self._factor, lower=True)[0]
        columns = (self.weights / np.sqrt(self.variances * self.variances.size)).reshape(len(lower), -1)
        twice: Matrix = columns @ columns.T - lower - lower.T
        twice.flat[:: len(twice) + 1] += lower.diagonal()
        return twice / 2


def _cholesky(covariance: Matrix) -> Matrix:
    for jitter in _JITTERS:
        padded = np.array(covariance.T, order="F")
        np.fill_diagonal(padded, covariance.diagonal() * (1 + jitter))
        factor: Matrix
        factor, failed = lapack.dpotrf(padded, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the covariance has a variance that is not positive")
