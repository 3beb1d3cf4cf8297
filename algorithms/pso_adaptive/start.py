"""Where the particles and their memories begin (section 7)."""

import numpy as np

from algorithms.interface import Matrix
from algorithms.pso_adaptive.behaviours import sub_swarms

HYPERCUBES = 1000
# Fewer hypercubes are drawn if they would hold more numbers than this.
_MOST_NUMBERS = 4_000_000


def first_positions(particles: int, size: int, random: np.random.Generator) -> Matrix:
    return np.vstack([maximin_hypercube(count, size, random) for count in sub_swarms(particles)])


def maximin_hypercube(count: int, size: int, random: np.random.Generator) -> Matrix:
    """Of many Latin hypercubes, the one whose two nearest points are farthest apart."""
    cubes = min(HYPERCUBES, max(1, _MOST_NUMBERS // (count * max(count, size))))
    strata = random.permuted(np.broadcast_to(np.arange(count)[:, None], (cubes, count, size)), axis=1)
    points = (strata + random.random(strata.shape)) / count
    products = points @ points.transpose(0, 2, 1)
    norms = np.einsum("cii->ci", products)
    rows, columns = np.triu_indices(count, 1)
    squares = norms[:, rows] + norms[:, columns] - 2 * products[:, rows, columns]
    best: Matrix = points[squares.min(axis=1).argmax()]
    return best


def twins(positions: Matrix, random: np.random.Generator) -> Matrix:
    """A point beside each position: the better of the two becomes the particle's memory."""
    offsets = random.choice([-0.5, 0.5], positions.shape) / len(positions)
    inside = np.abs(positions + offsets - 0.5) <= 0.5
    others: Matrix = positions + np.where(inside, offsets, -offsets)
    return others
