"""One Gaussian process for all realizations, on the features z of the discrete variables.

The covariance of the results of realizations r and s at two points, of the rounds k and l, is

    LEVEL δ_rs δ_kl + (1 + own δ_rs) exp(-D) + noise,   D = Σ_j w_j Δz_j² + Σ_g v_g |Δz_g|₁ + DECAY |k - l|,

so each realization is a level, a part that all share, and a part of its own. The weights w say how much each
feature matters. The absolute differences within each group g of features allow for kinks, as where two
wells change places. Rounds differ in their continuous values, so each has levels of its own, and the earlier
ones count less. Values and excesses share the covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from algorithms.gaussian_process import Regression, ResilientAscent
from algorithms.interface import Indices, Matrix, Vector
from algorithms.mixed_tr.archive import Archive, Record

# Large enough that the data alone decide each realization's level.
LEVEL = 100.0
# A fit takes time as the cube of this.
MOST_OBSERVATIONS = 500
DECAY = 0.3
# Normal priors, as mean and deviation, of the logarithms of: own, noise, a group's w and its v (both times
# the group's size), and one feature's w over its group's.
OWN, NOISE, SQUARES, ABSOLUTE, FEATURE = (-1.5, 1.0), (-7.0, 1.5), (0.5, 1.0), (-1.5, 1.2), (0.0, 0.7)


def coordinates_of(records: Sequence[Record]) -> Matrix:
    """A row for each, of its features and then its round."""
    return np.column_stack([[each.features for each in records], [each.round for each in records]])


@dataclass(frozen=True, eq=False)
class Kernel:
    own: float
    noise: float
    squares: Vector
    """w for each feature."""
    absolute: Vector
    """v for each feature."""

    def correlation(self, these: Matrix, those: Matrix) -> Matrix:
        """exp(-D), of shape (these, those)."""
        roots, absolute = np.sqrt(np.r_[self.squares, 0]), np.r_[self.absolute, DECAY]
        distance = cdist(these * roots, those * roots, "sqeuclidean")
        correlation: Matrix = np.exp(-distance - cdist(these * absolute, those * absolute, "cityblock"))
        return correlation


class Posterior:
    """Given m results, each of q quantities, on M realizations. It predicts those of the last round."""

    def __init__(
        self, kernel: Kernel, coordinates: Matrix, realizations: Indices, results: Matrix, count: int
    ) -> None:
        self.kernel, self.coordinates = kernel, coordinates
        member, rounds = realizations[:, None] == np.arange(count), coordinates[:, -1]
        self.same = realizations[:, None] == realizations
        on_level = self.same & (rounds[:, None] == rounds)
        self.correlation = kernel.correlation(coordinates, coordinates)
        self.covariance = (1 + kernel.own * self.same) * self.correlation + LEVEL * on_level
        self.covariance[np.diag_indices(len(results))] += kernel.noise
        self.observed = results - on_level @ results / on_level.sum(axis=1)[:, None]
        self._regression = Regression(self.covariance, self.observed)
        last = (member & (rounds == rounds.max())[:, None]).T
        self._levels = last @ results / last.sum(axis=1)[:, None] + LEVEL * last @ self._regression.weights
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
        self._archive, sizes = archive, archive.group_sizes
        self._group = np.repeat(np.arange(len(sizes)), sizes)
        self._sizes = np.array(sizes, float)
        priors = [[OWN, NOISE], [SQUARES] * len(sizes), [ABSOLUTE] * len(sizes), [FEATURE] * sum(sizes)]
        self._ends = np.cumsum([len(each) for each in priors])[:-1]
        self._ascent = ResilientAscent(*np.array([prior for each in priors for prior in each]).T)

    def fit(self, incumbent: Record, steps: int) -> Posterior:
        observations = self._nearest(incumbent)
        coordinates = coordinates_of([record for record, _ in observations])
        realizations = np.array([realization for _, realization in observations])
        results = np.array([record.results[realization] for record, realization in observations])
        count, ends = self._archive.search.realizations, np.cumsum([0, *self._archive.group_sizes])
        absolute = [cdist(coordinates[:, a:b], coordinates[:, a:b], "cityblock") for a, b in pairwise(ends)]
        for _ in range(steps):
            posterior = Posterior(self._kernel(), coordinates, realizations, results[:, :1], count)
            self._ascent.advance(self._gradient(posterior, absolute))
        return Posterior(self._kernel(), coordinates, realizations, results, count)

    def _nearest(self, incumbent: Record) -> list[tuple[Record, int]]:
        """All results of the incumbent, and more of those of a point the nearer it is."""
        archive = self._archive
        records = [record for record in archive.records.values() if record.results and record.is_modelled]
        nearness = self._kernel().correlation(coordinates_of([incumbent]), coordinates_of(records))[0]
        ranked = []
        for place, at in enumerate(np.argsort(-nearness, kind="stable")):
            realizations = np.roll(list(records[at].results), place).tolist()
            # Points that are far off give way to the further results of those that are near.
            ranked += [((1 + turn) * place, records[at], each) for turn, each in enumerate(realizations)]
        ranked.sort(key=lambda each: each[0])
        return [each[1:] for each in ranked[: MOST_OBSERVATIONS + archive.search.realizations]]

    def _kernel(self) -> Kernel:
        (own, noise), squares, absolute, features = np.split(np.exp(self._ascent.position), self._ends)
        own *= self._archive.search.realizations > 1
        return Kernel(
            own, noise, (squares / self._sizes)[self._group] * features, (absolute / self._sizes)[self._group]
        )

    def _gradient(self, posterior: Posterior, absolute: Sequence[Matrix]) -> Vector:
        """Of the log likelihood by the logarithms of the parameters."""
        kernel, points = posterior.kernel, posterior.coordinates[:, :-1]
        by_covariance = Regression(posterior.covariance, posterior.observed).sensitivity()
        by_own = by_covariance * posterior.correlation * posterior.same * kernel.own
        by_distance = -by_covariance * posterior.correlation - by_own
        spreads = points * (by_distance.sum(axis=1)[:, None] * points - by_distance @ points)
        by_features = 2 * spreads.sum(axis=0) * kernel.squares
        weights = np.bincount(self._group, kernel.absolute) / self._sizes
        by_absolute = weights * [np.vdot(by_distance, each) for each in absolute]
        by_scalars = [by_own.sum(), kernel.noise * by_covariance.trace()]
        return np.concatenate([by_scalars, np.bincount(self._group, by_features), by_absolute, by_features])
