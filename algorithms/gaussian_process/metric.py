"""How far apart two points are for a Gaussian process: uᵀ A u for a difference u.

A is also the prior covariance of the process's gradient, which is the easier way to read it. Variables
differ in how much they matter; and the slopes of one quantity at neighbouring times are alike, so that
a few simulations tell much about all its steps.
"""

from collections.abc import Sequence

import numpy as np

from algorithms.interface import Matrix, Vector

# Prior standard deviations of the effects on log S: a trend over time, a series as a whole, one of its
# steps, and a variable of no series.
TREND, SERIES, STEP, LONE = 1.0, 0.3, 0.3, 0.5
# The trend's prior mean: an early step acts on more of the future than a late one.
DECLINE = -1.2
# Slopes change fastest at first, so they stay alike over a time that grows with their age, plus this share
# of a series' span.
HEAD_START = 0.1
# Over the whole span, on that scale: how far a series' slopes drift apart, and those of its family's total.
PERSISTENCE_DRIFT, CONCERT_DRIFT = 0.4, 1.2


class Metric:
    """A = S (I + w₁ C₁ + w₂ C₂) S / trace, with S diagonal.

    C₁ (persistence) correlates the steps of one series, and C₂ (concert) a family's at about one time.
    `weights` are log w₁ and log w₂, and `effects` sum to log S.
    """

    def __init__(self, size: int, series: Sequence[Sequence[int]], families: Sequence[int] = ()) -> None:
        member = np.zeros((size, len(series)))
        time = np.zeros(size)
        for column, variables in enumerate(series):
            member[list(variables), column] = 1.0
            time[list(variables)] = (np.arange(len(variables)) + 0.5) / max(len(variables), 1) - 0.5
        timed = member.any(axis=1)
        age = np.log(time + 0.5 + HEAD_START) / np.log(1 + 1 / HEAD_START)
        apart = np.abs(age[:, None] - age)
        family = np.array(families or [0] * len(series))
        persistence = np.exp(-PERSISTENCE_DRIFT * apart) * (member @ member.T)
        concert = np.exp(-CONCERT_DRIFT * apart) * (member @ (family[:, None] == family) @ member.T)
        self._patterns = np.array([np.eye(size), persistence, concert])
        self._loadings = np.column_stack([time, member, np.eye(size)])
        deviations = [TREND, *[SERIES] * len(series), *np.where(timed, STEP, LONE)]
        self.effect_priors = np.column_stack([np.eye(1, len(deviations))[0] * DECLINE, deviations])
        """The mean and the standard deviation of each."""

    def matrix(self, weights: Vector, effects: Vector) -> Matrix:
        """Its trace is one: a step of ±h in each variable, with random signs, has about the length h."""
        total: Matrix = self._terms(weights, effects).sum(axis=0)
        return total

    def gradient(self, weights: Vector, effects: Vector, by_matrix: Matrix) -> tuple[Vector, Vector]:
        """By the weights and by the effects, of a function with this (symmetric) gradient by A."""
        terms = self._terms(weights, effects)
        matrix = terms.sum(axis=0)
        by_matrix = by_matrix - np.vdot(by_matrix, matrix) * np.eye(len(matrix))
        return (terms[1:] * by_matrix).sum(axis=(1, 2)), 2 * (matrix * by_matrix).sum(axis=1) @ self._loadings

    def _terms(self, weights: Vector, effects: Vector) -> Matrix:
        scales = np.exp(self._loadings @ effects)
        terms = np.exp([0.0, *weights])[:, None, None] * self._patterns * np.outer(scales, scales)
        normalized: Matrix = terms / np.einsum("kii->", terms)
        return normalized
