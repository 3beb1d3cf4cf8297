"""One Gaussian process for all realizations, on discrete features z and continuous variables u.

The covariance of the results of realizations r and s at two points is

    LEVEL δ_rs + (1 + own δ_rs) exp(-D) + noise,   D = Σ_j w_j Δz_j² + Σ_g v_g |Δz_g|₁ + c ΔuᵀA Δu,

so each realization is a level, a part that all share, and a part of its own. The weights w say how much each
feature matters. The absolute differences within each group g of features allow for kinks, as where two
wells change places. A is the `Metric` of `ensemble-tr`. Values and excesses share the covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from algorithms.gaussian_process import Metric, Regression, ResilientAscent
from algorithms.interface import Indices, Matrix, Vector
from algorithms.mixed_tr.archive import Archive, Record

# Large enough that the data alone decide each realization's level.
LEVEL = 100.0
# A fit takes time as the cube of this.
MOST_OBSERVATIONS = 500
# Normal priors, as mean and deviation, of the logarithms of: own, noise, c, the metric's two weights,
# a group's w and its v (both times the group's size), and one feature's w over its group's.
OWN, NOISE, CONTINUOUS, PATTERN = (-1.5, 1.0), (-7.0, 1.5), (0.0, 1.2), (0.0, 1.0)
SQUARES, ABSOLUTE, FEATURE = (0.5, 1.0), (-1.5, 1.2), (0.0, 0.7)


@dataclass(frozen=True, eq=False)
class Kernel:
    own: float
    noise: float
    quadratic: Matrix
    """Of the terms of D in w and c, by all coordinates."""
    absolute: Vector
    """v for each feature."""

    def correlation(self, these: Matrix, those: Matrix) -> Matrix:
        """exp(-D), of shape (these, those)."""
        these_weighted, count = these @ self.quadratic, self.absolute.size
        distance = (these_weighted * these).sum(axis=1)[:, None] - 2 * these_weighted @ those.T
        distance += (those @ self.quadratic * those).sum(axis=1)
        distance += cdist(these[:, :count] * self.absolute, those[:, :count] * self.absolute, "cityblock")
        correlation: Matrix = np.exp(-distance.clip(0))
        return correlation


class Posterior:
    """Given m results, each of q quantities, on M realizations."""

    def __init__(
        self, kernel: Kernel, coordinates: Matrix, realizations: Indices, results: Matrix, count: int
    ) -> None:
        self.kernel, self.coordinates = kernel, coordinates
        member = realizations[:, None] == np.arange(count)
        seen = member.sum(axis=0)[:, None]
        centres = np.where(seen, member.T @ results / seen.clip(1), results.mean(axis=0))
        self.same = realizations[:, None] == realizations
        self.correlation = kernel.correlation(coordinates, coordinates)
        self.covariance = (1 + kernel.own * self.same) * self.correlation + LEVEL * self.same
        self.covariance[np.diag_indices(len(results))] += kernel.noise
        self.observed = results - centres[realizations]
        self._regression = Regression(self.covariance, self.observed)
        self._levels = centres + LEVEL * member.T @ self._regression.weights
        self._loadings = 1 + kernel.own * member
        self._share = 1 + kernel.own / count
        self.deviations: Vector = np.sqrt(self._regression.variances)
        """The prior standard deviation of each quantity's shared part."""

    def means(self, coordinates: Matrix) -> Matrix:
        """Of shape (points, q, M)."""
        across = self.kernel.correlation(coordinates, self.coordinates)
        parts = [(across * weights) @ self._loadings for weights in self._regression.weights.T]
        means: Matrix = np.stack(parts, axis=1) + self._levels.T
        return means

    def slopes(self, coordinates: Vector, shares: Matrix) -> Matrix:
        """The gradients, (q, coordinates), of the sums of `means` with the weights `shares`, (q, M).

        They hold along the continuous coordinates.
        """
        across = self.kernel.correlation(coordinates[None], self.coordinates)
        weights = across * self._regression.weights.T * (shares @ self._loadings.T)
        slopes: Matrix = -2 * weights @ (coordinates - self.coordinates) @ self.kernel.quadratic
        return slopes

    def differences(self, coordinates: Matrix, reference: Vector) -> tuple[Matrix, Vector]:
        """For the ensemble's mean at each point less that at `reference`, in units of `deviations`: what the
        results have taken off the covariance, as its factor (m, points), and the variance that is left."""
        both = self.kernel.correlation(np.vstack([reference, coordinates]), self.coordinates)
        whitened = self._regression.whiten(self._share * (both[1:] - both[0]).T)
        prior = 2 * self._share * (1 - self.kernel.correlation(coordinates, reference[None])[:, 0])
        return whitened, (prior - (whitened**2).sum(axis=0)).clip(0)

    def covariance_of_differences(self, coordinates: Matrix, reference: Vector) -> Matrix:
        whitened, _ = self.differences(coordinates, reference)
        to_reference = self.kernel.correlation(coordinates, reference[None])
        prior = self.kernel.correlation(coordinates, coordinates) - to_reference - to_reference.T + 1
        covariance: Matrix = self._share * prior - whitened.T @ whitened
        return covariance


class ModelFitter:
    """Climbs the posterior density of the kernel's parameters, a few steps whenever results have come."""

    def __init__(self, archive: Archive) -> None:
        self._archive, search, sizes = archive, archive.search, archive.group_sizes
        place = {axis: at for at, axis in enumerate(archive.continuous.tolist())}
        self._metric = Metric(
            len(place), [[place[axis] for axis in each] for each in search.series], search.families
        )
        self._group = np.repeat(np.arange(len(sizes)), sizes)
        self._sizes = np.array(sizes, float)
        priors: list[Sequence[Sequence[float]]] = [
            [OWN, NOISE, CONTINUOUS],
            [SQUARES] * len(sizes),
            [ABSOLUTE] * len(sizes),
            [FEATURE] * sum(sizes),
            [PATTERN] * 2,
            self._metric.effect_priors.tolist(),
        ]
        self._ends = np.cumsum([len(each) for each in priors])[:-1]
        self._ascent = ResilientAscent(*np.array([prior for each in priors for prior in each]).T)

    def fit(self, steps: int) -> Posterior:
        observations = self._nearest()
        coordinates = np.array([record.coordinates for record, _ in observations])
        realizations = np.array([realization for _, realization in observations])
        results = np.array([record.results[realization] for record, realization in observations])
        count, ends = self._archive.search.realizations, np.cumsum([0, *self._archive.group_sizes])
        absolute = [cdist(coordinates[:, a:b], coordinates[:, a:b], "cityblock") for a, b in pairwise(ends)]
        for _ in range(steps):
            posterior = Posterior(self._kernel(), coordinates, realizations, results[:, :1], count)
            self._ascent.advance(self._gradient(posterior, absolute))
        return Posterior(self._kernel(), coordinates, realizations, results, count)

    def _nearest(self) -> list[tuple[Record, int]]:
        """All results of the incumbent, and more of those of a point the nearer it is."""
        archive = self._archive
        records = [record for record in archive.records.values() if record.results]
        centre = (archive.incumbent or records[0]).coordinates
        nearness = self._kernel().correlation(np.array([each.coordinates for each in records]), centre[None])[
            :, 0
        ]
        ranked = []
        for place, at in enumerate(np.argsort(-nearness, kind="stable")):
            realizations = np.roll(list(records[at].results), place).tolist()
            # Points that are far off give way to the further results of those that are near.
            ranked += [((1 + turn) * place, records[at], each) for turn, each in enumerate(realizations)]
        ranked.sort(key=lambda each: each[0])
        return [each[1:] for each in ranked[: MOST_OBSERVATIONS + archive.search.realizations]]

    def _kernel(self) -> Kernel:
        scalars, squares, absolute, features, patterns, effects = np.split(self._ascent.position, self._ends)
        own, noise, continuous = np.exp(scalars)
        quadratic = np.diag((np.exp(squares) / self._sizes)[self._group] * np.exp(features))
        if self._archive.continuous.size:
            quadratic = block_diag(quadratic, continuous * self._metric.matrix(patterns, effects))
        own *= self._archive.search.realizations > 1
        return Kernel(own, noise, quadratic, (np.exp(absolute) / self._sizes)[self._group])

    def _gradient(self, posterior: Posterior, absolute: Sequence[Matrix]) -> Vector:
        """Of the log likelihood by the logarithms of the parameters."""
        scalars, _, logarithms, _, patterns, effects = np.split(self._ascent.position, self._ends)
        kernel, points, count = posterior.kernel, posterior.coordinates, self._group.size
        by_covariance = Regression(posterior.covariance, posterior.observed).sensitivity()
        by_own = by_covariance * posterior.correlation * posterior.same * kernel.own
        by_distance = -by_covariance * posterior.correlation - by_own
        by_quadratic = 2 * (points.T * by_distance.sum(axis=1) - points.T @ by_distance) @ points
        by_features = (by_quadratic * kernel.quadratic).diagonal()[:count]
        by_absolute = (
            np.array([np.vdot(by_distance, each) for each in absolute]) * np.exp(logarithms) / self._sizes
        )
        by_metric: tuple[Vector, ...] = 0 * patterns, 0 * effects
        if self._archive.continuous.size:
            by_metric = self._metric.gradient(
                patterns, effects, np.exp(scalars[2]) * by_quadratic[count:, count:]
            )
        by_continuous = (by_quadratic * kernel.quadratic)[count:, count:].sum()
        by_scalars = [by_own.sum(), kernel.noise * by_covariance.trace(), by_continuous]
        by_squares = np.bincount(self._group, by_features, self._sizes.size)
        return np.concatenate([by_scalars, by_squares, by_absolute, by_features, *by_metric])
