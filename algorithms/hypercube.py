"""Latin hypercubes drawn from a method's own random numbers."""

import numpy as np

from algorithms.interface import Matrix


def latin_hypercube(count: int, size: int, random: np.random.Generator) -> Matrix:
    """Points of the unit box, one in each of `count` equal slices along every axis."""
    strata = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    points: Matrix = (strata + random.random((count, size))) / count
    return points
