"""The prior: f(x, r) = level(r) + broad(x) + sharp(x) + own(x, r) + noise.

The three terms are Matérn processes; `own` is independent between realizations. Their metrics share each
variable's scale and differ in the rest, so that `sharp` can take the few directions in which the objective
curves strongly, such as the sum of all rates, and leave `broad` the many in which it changes slowly.
All covariances are of changes from the incumbent.
"""

from dataclasses import dataclass

import numpy as np

from algorithms.ensemble_tr.window import Window
from algorithms.gaussian_process.ascent import Ascent
from algorithms.gaussian_process.matern import variogram
from algorithms.gaussian_process.metric import Metric
from algorithms.gaussian_process.regression import Regression
from algorithms.interface import Matrix, Search, Vector

Normal = tuple[float, float]


@dataclass(frozen=True)
class Prior:
    """The mean and the standard deviation of the logarithm of each of a process's hyperparameters."""

    is_own: bool
    variance: Normal
    length: Normal
    persistence: Normal
    concert: Normal


# broad, sharp and own. The means are round values near what waterfloods of both kinds of control settle on.
PRIORS = (
    Prior(False, variance=(0.0, 0.1), length=(0.5, 1.0), persistence=(1.5, 1.2), concert=(-2.0, 1.5)),
    Prior(False, variance=(0.5, 1.5), length=(0.0, 1.2), persistence=(1.0, 2.0), concert=(3.0, 1.5)),
    Prior(True, variance=(0.0, 1.5), length=(0.0, 1.2), persistence=(3.0, 1.2), concert=(-2.0, 1.5)),
)
# Relative to the squared radius, so that the prior never hides a small region's signal.
NOISE = (-9.0, 4.0)
# Rows of a covariance whose temporaries stay in the processor's cache.
STRIP = 32


@dataclass(frozen=True, eq=False)
class Process:
    is_own: bool
    variance: float
    """Of its slope."""
    length: float
    metric: Matrix


@dataclass(frozen=True, eq=False)
class Kernel:
    processes: list[Process]
    noise: float


class Term:
    """One process's covariance between the rows of a window."""

    def __init__(self, process: Process, window: Window) -> None:
        self._offsets = window.offsets
        products = window.offsets @ process.metric @ window.offsets.T
        self._squares = products.diagonal().copy()
        self._apart = self._squares[:, None] + self._squares - 2 * products
        self._out, self._out_slope = variogram(self._squares, process.length)
        self._across, self._across_slope = variogram(self._apart, process.length)
        self._weight = process.variance * (window.overlaps if process.is_own else 1.0)
        self._unweighted = self._out[:, None] + self._out - self._across

    @property
    def covariance(self) -> Matrix:
        return self._weight * self._unweighted

    def gradient(self, sensitivity: Matrix) -> tuple[float, float, Matrix]:
        """By log variance, log length and the metric, of a function with this gradient by the covariance."""
        on_across = self._weight * sensitivity
        on_out = 2 * on_across.sum(axis=1)
        by_length = on_out @ (self._out - self._squares * self._out_slope)
        by_length -= np.vdot(on_across, self._across - self._apart * self._across_slope)
        by_products = 2 * on_across * self._across_slope
        by_products.flat[:: on_out.size + 1] += on_out * self._out_slope - by_products.sum(axis=1)
        by_metric = self._offsets.T @ by_products @ self._offsets
        return float(np.vdot(on_across, self._unweighted)), float(2 * by_length), by_metric


def upper_covariance(kernel: Kernel, window: Window) -> Matrix:
    """The sum of the terms and the noise, from the diagonal up, which is all that a factorization reads."""
    total = noise_covariance(kernel, window)
    for process in kernel.processes:
        products = window.offsets @ process.metric @ window.offsets.T
        squares = products.diagonal()
        out = variogram(squares, process.length)[0]
        for first in range(0, len(window), STRIP):
            rows, columns = slice(first, first + STRIP), slice(first, None)
            apart = squares[rows, None] + squares[columns] - 2 * products[rows, columns]
            weight = process.variance * (window.overlaps[rows, columns] if process.is_own else 1.0)
            total[rows, columns] += weight * (
                out[rows, None] + out[columns] - variogram(apart, process.length)[0]
            )
    return total


def noise_covariance(kernel: Kernel, window: Window) -> Matrix:
    """The incumbent's noise is in every change of its realization."""
    return kernel.noise * (window.overlaps + np.diag(window.overlaps.diagonal()))


class Learner:
    """Keeps the hyperparameters near their most probable values as the window changes.

    They are, as logarithms: four for each process, the noise, and the effects on the variables' scales.
    """

    def __init__(self, search: Search) -> None:
        self._metric = Metric(search.start.size, search.series, search.families)
        self._priors = [prior for prior in PRIORS if search.realizations > 1 or not prior.is_own]
        each = [(prior.variance, prior.length, prior.persistence, prior.concert) for prior in self._priors]
        self._ascent = Ascent(*np.vstack([*each, NOISE, self._metric.effect_priors]).T)

    def kernel(self, radius: float) -> Kernel:
        rows, noise, effects = self._split(self._ascent.position)
        processes = [
            Process(prior.is_own, np.exp(row[0]), np.exp(row[1]), self._metric.matrix(row[2:], effects))
            for prior, row in zip(self._priors, rows, strict=True)
        ]
        return Kernel(processes, np.exp(noise) * radius**2)

    def learn(self, window: Window, radius: float) -> None:
        """One step up the posterior."""
        kernel = self.kernel(radius)
        rows, _, effects = self._split(self._ascent.position)
        terms, noise = (
            [Term(process, window) for process in kernel.processes],
            noise_covariance(kernel, window),
        )
        sensitivity = Regression(
            sum((term.covariance for term in terms), noise), window.changes
        ).sensitivity()
        by_rows, by_effects = [], np.zeros_like(effects)
        for term, row in zip(terms, rows, strict=True):
            by_variance, by_length, by_metric = term.gradient(sensitivity)
            by_weights, on_effects = self._metric.gradient(row[2:], effects, by_metric)
            by_rows += [by_variance, by_length, *by_weights]
            by_effects += on_effects
        self._ascent.advance(np.array([*by_rows, np.vdot(sensitivity, noise), *by_effects]))

    def _split(self, position: Vector) -> tuple[Matrix, float, Vector]:
        count = 4 * len(self._priors)
        return position[:count].reshape(-1, 4), position[count], position[count + 1 :]
