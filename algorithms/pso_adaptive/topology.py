"""Whose memories each particle may read (section 5.1.3)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


def informers(sizes: tuple[int, ...], progress: float) -> NDArray[np.intp]:
    """A row of particles for each particle, padded with its own number.

    In each sub-swarm a particle reads itself and the next ones: one at `progress` 0, and all at 1.
    The first particles of the sub-swarms also read each other.
    """
    return _forward(sizes, tuple(1 + round((size - 2) * progress) for size in sizes))


@lru_cache(maxsize=64)
def _forward(sizes: tuple[int, ...], neighbours: tuple[int, ...]) -> NDArray[np.intp]:
    table = np.repeat(np.arange(sum(sizes))[:, None], max(neighbours) + len(sizes), axis=1)
    firsts = np.cumsum([0, *sizes[:-1]])
    for first, size, count in zip(firsts, sizes, neighbours, strict=True):
        ahead = np.arange(size)[:, None] + np.arange(1, count + 1)
        table[first : first + size, :count] = first + ahead % size
    table[firsts, -len(sizes) :] = firsts
    return table
