"""Space-filling designs in the unit box, drawn from a method's own random numbers. Points are rows."""

import numpy as np
from scipy.spatial.distance import cdist

from algorithms.interface import Matrix
from algorithms.limits import LinearLimits

# Innocente et al. (2015), section 7: how many Latin hypercubes a maximin design chooses from.
MAXIMIN_DRAWS = 1000
# The rest are our own choices, to bound the time and the memory.
# Fewer hypercubes are drawn if they would hold more numbers than this.
_MOST_NUMBERS = 4_000_000
# The random points that stand for the region in Lloyd's iteration: so many a cell, within these bounds.
_CLOUD_PER_CELL, _CLOUD_LIMITS = 20, (1000, 4000)
_LLOYD_ROUNDS = 20


def latin_hypercube(count: int, size: int, random: np.random.Generator) -> Matrix:
    """`count` points of `size` variables, with one in each of `count` equal slices along every axis."""
    strata = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    points: Matrix = (strata + random.random((count, size))) / count
    return points


def maximin_hypercube(count: int, size: int, random: np.random.Generator) -> Matrix:
    """Of many Latin hypercubes, the one whose two nearest points are farthest apart."""
    cubes = min(MAXIMIN_DRAWS, max(1, _MOST_NUMBERS // (count * max(count, size))))
    strata = random.permuted(np.broadcast_to(np.arange(count)[:, None], (cubes, count, size)), axis=1)
    points = (strata + random.random(strata.shape)) / count
    products = points @ points.transpose(0, 2, 1)
    norms = np.einsum("cii->ci", products)
    rows, columns = np.triu_indices(count, 1)
    squares = norms[:, rows] + norms[:, columns] - 2 * products[:, rows, columns]
    best: Matrix = points[squares.min(axis=1).argmax()]
    return best


def latin_voronoi_design(count: int, limits: LinearLimits, random: np.random.Generator) -> Matrix:
    """A Latinized centroidal Voronoi tessellation: `count` points spread evenly inside the limits.

    The cells' centres are found by Lloyd's iteration, and then moved to the strata of a Latin hypercube.
    """
    cloud = limits.sample(max(int(np.clip(_CLOUD_PER_CELL * count, *_CLOUD_LIMITS)), 2 * count), random)
    ranks = _centroids(cloud, count).argsort(axis=0).argsort(axis=0)
    strata = (np.arange(count) + 0.5) / count
    if not len(limits):
        return strata[ranks]
    # Within limits, the strata are of equal volume, and a point that they put outside is brought back.
    latin = np.take_along_axis(np.quantile(cloud, strata, axis=0), ranks, axis=0)
    return np.array([limits.project(point) for point in latin])


def farthest(points: Matrix, taken: Matrix, count: int) -> list[int]:
    """The rows of `count` points, each as far as it can be from `taken` and from those before it."""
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
