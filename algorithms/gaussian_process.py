"""The parts of Gaussian-process regression (Rasmussen and Williams, 2006) that methods have in common."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from algorithms.interface import Matrix, Vector

# Below this scaled distance the variogram's closed form cancels, and its series is exact to rounding.
_SERIES_BELOW = 0.05
# The Taylor coefficients of 1 - (1 + s + s²/3) exp(-s), from s² up.
_SERIES = [-((-1) ** k) * (k - 1) * (k - 3) / (3 * math.factorial(k)) for k in range(2, 11)]
# Riedmiller and Braun's (1993) factors for a step, after the gradient has kept its sign or changed it.
_FASTER, _SLOWER = 1.2, 0.5
# Our choices for the ascent, in standard deviations of the prior: its steps, and its farthest position.
_FIRST_STEP, _STEP_LIMITS, _FARTHEST = 0.25, (0.04, 0.5), 6.0
# Our choice: shares of each variance that are added to it in turn, until the factorization succeeds.
_JITTERS = (1e-12, 1e-10, 1e-8, 1e-5, 1e-2, 1.0)
# The metric's priors follow what fits to waterfloods settle on. These are the standard deviations of the
# effects on log S: of a trend over time, a whole series, one of its steps, and a variable of no series.
TREND_DEVIATION, SERIES_DEVIATION, STEP_DEVIATION, LONE_DEVIATION = 1.0, 0.3, 0.3, 0.5
# The trend's mean is negative, since an early control step acts on more of the future than a late one.
TREND_MEAN = -1.2
# Slopes change fastest early on, so time is measured as log(t + TIME_OFFSET), with t from 0 to 1.
TIME_OFFSET = 0.1
# The correlation of slopes falls by exp(-decay) over the whole span: within a series, and within a family.
SERIES_DECAY, FAMILY_DECAY = 0.4, 1.2


def variogram(squares: Matrix, length: float | Matrix) -> tuple[Matrix, Matrix]:
    """The Matérn 5/2 variogram at squared distances, and its derivative by them, in the shape of `squares`.

    It is half the variance of the difference between two points: 0.6 l² (1 - (1 + s + s²/3) exp(-s)), with
    s = √5 d / l. Slopes have unit variance, so as the `length` l grows it tends to d² / 2. A correlation of
    1 - 1e-12 has four good digits left, but the variogram keeps all, which lets a search converge tightly.
    """
    scaled = np.sqrt(np.maximum(squares, 0.0)) * (math.sqrt(5) / length)
    decay = np.exp(-scaled)
    first_order = (1 + scaled) * decay
    values = 1 - first_order - scaled * scaled * decay / 3
    if (near := scaled < _SERIES_BELOW).any():
        short = scaled[near]
        values[near] = short * short * np.polyval(_SERIES[::-1], short)
    return values * (0.6 * length**2), first_order / 2


class Metric:
    """The squared distance uᵀ A u of a difference u, where A = S (I + w₁ C₁ + w₂ C₂) S / trace.

    A, (n, n), is also the prior covariance of the process's gradient. The diagonal S says how much each
    variable matters. C₁ correlates the steps of one series, and C₂ those of a family at about the same time,
    so that a few simulations say much about all of them. `weights` are log w₁ and log w₂, and the `effects`
    of time, of each series and of each variable sum to log S.
    """

    def __init__(self, size: int, series: Sequence[Sequence[int]], families: Sequence[int] = ()) -> None:
        member = np.zeros((size, len(series)))
        time = np.zeros(size)
        for column, variables in enumerate(series):
            member[list(variables), column] = 1.0
            time[list(variables)] = (np.arange(len(variables)) + 0.5) / max(len(variables), 1) - 0.5
        timed = member.any(axis=1)
        age = np.log(time + 0.5 + TIME_OFFSET) / np.log(1 + 1 / TIME_OFFSET)
        apart = np.abs(age[:, None] - age)
        family = np.array(families or [0] * len(series))
        within_series = np.exp(-SERIES_DECAY * apart) * (member @ member.T)
        within_family = np.exp(-FAMILY_DECAY * apart) * (member @ (family[:, None] == family) @ member.T)
        self._patterns = np.array([np.eye(size), within_series, within_family])
        self._loadings = np.column_stack([time, member, np.eye(size)])
        deviations = [
            TREND_DEVIATION,
            *[SERIES_DEVIATION] * len(series),
            *np.where(timed, STEP_DEVIATION, LONE_DEVIATION),
        ]
        self.effect_priors = np.column_stack([np.eye(1, len(deviations))[0] * TREND_MEAN, deviations])
        """The prior mean and standard deviation of each effect."""

    def matrix(self, weights: Vector, effects: Vector) -> Matrix:
        """A. Its trace is one, so a step of ±h in each variable, with random signs, has about length h."""
        total: Matrix = self._terms(weights, effects).sum(axis=0)
        return total

    def gradient(self, weights: Vector, effects: Vector, by_matrix: Matrix) -> tuple[Vector, Vector]:
        """The chain rule: from a function's symmetric gradient by A, its gradients by the arguments."""
        terms = self._terms(weights, effects)
        matrix = terms.sum(axis=0)
        by_matrix = by_matrix - np.vdot(by_matrix, matrix) * np.eye(len(matrix))
        return (terms[1:] * by_matrix).sum(axis=(1, 2)), 2 * (matrix * by_matrix).sum(axis=1) @ self._loadings

    def _terms(self, weights: Vector, effects: Vector) -> Matrix:
        scales = np.exp(self._loadings @ effects)
        terms = np.exp([0.0, *weights])[:, None, None] * self._patterns * np.outer(scales, scales)
        normalized: Matrix = terms / np.einsum("kii->", terms)
        return normalized


class Regression:
    """A process of mean zero, conditioned on observations y whose covariance is K = L Lᵀ times a factor.

    The factor, `variance`, takes its most likely value y·K⁻¹y / m. `observed` is (m,), or (m, quantities).
    Each quantity then has its own factor, in `variances`, and `variance` is their mean.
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
        """-m/2 log(variance) - log det L, averaged over the quantities, which are far from independent."""
        fit = -0.5 * len(self.weights) * np.log(self.variances).mean()
        return float(fit - np.log(self._factor.diagonal()).sum())

    def sensitivity(self) -> Matrix:
        """The derivative of the log likelihood by K: (a aᵀ / variance - K⁻¹) / 2, with a = K⁻¹y."""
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


class OrdinaryKriging(Regression):
    """A process whose mean is an unknown constant, which each column of `observed` has for itself."""

    def __init__(self, correlation: Matrix, observed: Matrix) -> None:
        super().__init__(correlation, observed)
        self._of_ones = self.solve(np.ones(len(observed)))
        self._precision = float(self._of_ones.sum())
        self.means: Vector = self._of_ones @ observed / self._precision
        """The generalized least-squares means. `weights` and `variances` are of the residuals."""
        self.weights = self.solve(observed - self.means)
        self.variances = np.maximum(
            ((observed - self.means) * self.weights).mean(axis=0), np.finfo(float).tiny
        )
        self.variance = float(self.variances.mean())

    def left_out_errors(self) -> Matrix:
        """The leave-one-out errors: each observation less its prediction from all the others."""
        diagonal = self.solve(np.eye(len(self.weights))).diagonal() - self._of_ones**2 / self._precision
        errors: Matrix = self.weights / diagonal[:, None]
        return errors

    def posterior(self, among: Matrix, across: Matrix) -> Matrix:
        """The posterior covariance of k new points, in units of `variances`.

        `among`, (k, k), are their correlations, and `across`, (k, m), those with the observed points.
        """
        whitened = self.whiten(across.T)
        of_mean = 1 - across @ self._of_ones
        covariance: Matrix = among - whitened.T @ whitened + np.outer(of_mean, of_mean) / self._precision
        return covariance


class ResilientAscent:
    """Rprop (Riedmiller and Braun, 1993) on a log likelihood plus independent normal log priors.

    It needs no line search, so it can pause after any gradient and go on when the data have changed.
    """

    def __init__(self, means: Vector, deviations: Vector) -> None:
        self._means, self._deviations = means, deviations
        self._scores = np.zeros_like(means)
        self._steps = np.full_like(means, _FIRST_STEP)
        self._signs = np.zeros_like(means)

    @property
    def position(self) -> Vector:
        return self._means + self._deviations * self._scores

    def advance(self, gradient: Vector) -> None:
        """Take one step, given the log likelihood's gradient at `position`."""
        slopes = gradient * self._deviations - self._scores
        signs = np.sign(slopes)
        turn = signs * self._signs
        self._steps *= np.where(turn > 0, _FASTER, np.where(turn < 0, _SLOWER, 1.0))
        self._steps = self._steps.clip(*_STEP_LIMITS)
        self._signs = np.where(turn < 0, 0.0, signs)
        # The prior alone has unit curvature, so the top is seldom farther off than the slope.
        moves = self._signs * np.minimum(self._steps, np.abs(slopes))
        self._scores = (self._scores + moves).clip(-_FARTHEST, _FARTHEST)
