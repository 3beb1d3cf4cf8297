"""The first points: a Latin centroidal Voronoi tessellation."""

import numpy as np
from scipy.spatial.distance import cdist

from algorithms.interface import Matrix
from algorithms.limits import LinearLimits

# Random points that stand for the region: so many for each cell, within these bounds.
_CLOUD_PER_CELL, _CLOUD_LIMITS = 20, (1000, 4000)
_LLOYD_ROUNDS = 20


def design(count: int, limits: LinearLimits, random: np.random.Generator) -> Matrix:
    """Points spread evenly inside the limits."""
    cloud = limits.sample(max(int(np.clip(_CLOUD_PER_CELL * count, *_CLOUD_LIMITS)), 2 * count), random)
    ranks = _centroids(cloud, count).argsort(axis=0).argsort(axis=0)
    strata = (np.arange(count) + 0.5) / count
    if not len(limits):
        return strata[ranks]
    # Within limits, the strata are of equal volume, and a point that they put outside is brought back.
    latin = np.take_along_axis(np.quantile(cloud, strata, axis=0), ranks, axis=0)
    return np.array([limits.project(point) for point in latin])


def farthest(points: Matrix, taken: Matrix, count: int) -> list[int]:
    """The numbers of `count` points, each as far as can be from `taken` and from those before it."""
    gaps = cdist(points, taken).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    for _ in range(min(count, len(points))):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        gaps[chosen[-1]] = -1.0
    return chosen


def _centroids(cloud: Matrix, count: int) -> Matrix:
    """Lloyd's iteration: each point moves to the centre of the part of the cloud that is nearest to it."""
    points = cloud[:count].copy()
    for _ in range(_LLOYD_ROUNDS):
        cells = ((points**2).sum(axis=1) - 2 * cloud @ points.T).argmin(axis=1)
        sums, sizes = np.zeros_like(points), np.bincount(cells, minlength=count)[:, None]
        np.add.at(sums, cells, cloud)
        points = np.where(sizes > 0, sums / np.maximum(sizes, 1), points)
    return points
