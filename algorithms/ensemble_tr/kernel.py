"""The prior, f(x, r) = level(r) + broad(x) + sharp(x) + own(x, r) + noise, and its hyperparameters.

The three terms are Matérn processes, and `own` is independent between realizations. Their metrics share each
variable's scale and differ in the rest. So `sharp` can take the few directions in which the objective curves
strongly, such as the sum of all rates, and leave to `broad` the many in which it changes slowly.
All covariances are of changes from the incumbent. With the variogram V, the changes at the offsets u and v
have the covariance V(u) + V(v) - V(u - v).
"""

from dataclasses import dataclass

import numpy as np

from algorithms.ensemble_tr.observations import Observations
from algorithms.gaussian_process import Metric, Regression, ResilientAscent, variogram
from algorithms.interface import Matrix, Search, Vector

Normal = tuple[float, float]


@dataclass(frozen=True)
class ProcessPrior:
    """The mean and the standard deviation of the logarithm of each of a process's hyperparameters."""

    is_own: bool
    variance: Normal
    length: Normal
    series: Normal
    family: Normal
    """This and `series` are the weights of the `Metric`."""


# For broad, sharp and own. The means are round values near those that fits to waterfloods settle on, under
# rate control and under pressure control.
PRIORS = (
    ProcessPrior(False, variance=(0.0, 0.1), length=(0.5, 1.0), series=(1.5, 1.2), family=(-2.0, 1.5)),
    ProcessPrior(False, variance=(0.5, 1.5), length=(0.0, 1.2), series=(1.0, 2.0), family=(3.0, 1.5)),
    ProcessPrior(True, variance=(0.0, 1.5), length=(0.0, 1.2), series=(3.0, 1.2), family=(-2.0, 1.5)),
)
# Our choice for the noise's variance. It is relative to the squared radius, so that it never hides the signal
# in a small region.
NOISE = (-9.0, 4.0)
# A covariance is built in strips of so many rows, whose temporaries stay in the processor's cache.
STRIP_ROWS = 32


@dataclass(frozen=True, eq=False)
class Process:
    """One Matérn term of the prior."""

    is_own: bool
    """Whether it is independent between realizations."""
    variance: float
    """The variance of its slope."""
    length: float
    metric: Matrix


@dataclass(frozen=True, eq=False)
class Kernel:
    """The prior's covariance function: a sum of processes, and the variance of the noise."""

    processes: list[Process]
    noise: float

    def gradient_covariance(self) -> Matrix:
        """The prior covariance, (n, n), of one realization's gradient."""
        prior: Matrix = np.sum([process.variance * process.metric for process in self.processes], axis=0)
        return prior


class CovarianceTerm:
    """One process's covariance between the observations, with what its derivatives need."""

    def __init__(self, process: Process, observations: Observations) -> None:
        self._offsets = observations.offsets
        products = observations.offsets @ process.metric @ observations.offsets.T
        self._squares = products.diagonal().copy()
        self._apart = self._squares[:, None] + self._squares - 2 * products
        self._from_centre, self._centre_slope = variogram(self._squares, process.length)
        self._pairs, self._pair_slopes = variogram(self._apart, process.length)
        self._weight = process.variance * (observations.overlaps if process.is_own else 1.0)
        self._unweighted = self._from_centre[:, None] + self._from_centre - self._pairs

    @property
    def covariance(self) -> Matrix:
        return self._weight * self._unweighted

    def gradient(self, sensitivity: Matrix) -> tuple[float, float, Matrix]:
        """The chain rule: from a gradient by the covariance, those by log variance, log length and metric."""
        on_pairs = self._weight * sensitivity
        on_centre = 2 * on_pairs.sum(axis=1)
        by_length = on_centre @ (self._from_centre - self._squares * self._centre_slope)
        by_length -= np.vdot(on_pairs, self._pairs - self._apart * self._pair_slopes)
        by_products = 2 * on_pairs * self._pair_slopes
        by_products.flat[:: on_centre.size + 1] += on_centre * self._centre_slope - by_products.sum(axis=1)
        by_metric = self._offsets.T @ by_products @ self._offsets
        return float(np.vdot(on_pairs, self._unweighted)), float(2 * by_length), by_metric


def upper_covariance(kernel: Kernel, observations: Observations) -> Matrix:
    """The covariance of the observations from the diagonal up, which is all that a factorization reads."""
    total = noise_covariance(kernel, observations)
    for process in kernel.processes:
        products = observations.offsets @ process.metric @ observations.offsets.T
        squares = products.diagonal()
        from_centre = variogram(squares, process.length)[0]
        for first in range(0, len(observations), STRIP_ROWS):
            rows, columns = slice(first, first + STRIP_ROWS), slice(first, None)
            apart = squares[rows, None] + squares[columns] - 2 * products[rows, columns]
            weight = process.variance * (observations.overlaps[rows, columns] if process.is_own else 1.0)
            total[rows, columns] += weight * (
                from_centre[rows, None] + from_centre[columns] - variogram(apart, process.length)[0]
            )
    return total


def noise_covariance(kernel: Kernel, observations: Observations) -> Matrix:
    """The noise's part of the covariance. The incumbent's noise is in every change of its realization."""
    return kernel.noise * (observations.overlaps + np.diag(observations.overlaps.diagonal()))


class Hyperparameters:
    """Follows the mode of the hyperparameters' posterior as the observations change.

    They are logarithms: four for each process, then the noise, then the effects on the variables' scales.
    """

    def __init__(self, search: Search) -> None:
        self._metric = Metric(search.start.size, search.series, search.families)
        self._priors = [prior for prior in PRIORS if search.realizations > 1 or not prior.is_own]
        each = [(prior.variance, prior.length, prior.series, prior.family) for prior in self._priors]
        self._ascent = ResilientAscent(*np.vstack([*each, NOISE, self._metric.effect_priors]).T)

    def kernel(self, radius: float) -> Kernel:
        rows, noise, effects = self._split(self._ascent.position)
        processes = [
            Process(prior.is_own, np.exp(row[0]), np.exp(row[1]), self._metric.matrix(row[2:], effects))
            for prior, row in zip(self._priors, rows, strict=True)
        ]
        return Kernel(processes, np.exp(noise) * radius**2)

    def ascend(self, observations: Observations, radius: float) -> None:
        """Take one step up the gradient of the log posterior."""
        kernel = self.kernel(radius)
        rows, _, effects = self._split(self._ascent.position)
        terms, noise = (
            [CovarianceTerm(process, observations) for process in kernel.processes],
            noise_covariance(kernel, observations),
        )
        sensitivity = Regression(
            sum((term.covariance for term in terms), noise), observations.changes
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
