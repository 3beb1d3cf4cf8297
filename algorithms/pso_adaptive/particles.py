"""The three sub-swarms: their coefficients (section 5.1), neighbourhoods (5.1.3) and first positions (7)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from algorithms.designs import maximin_hypercube
from algorithms.interface import Matrix


@dataclass(frozen=True)
class Behaviour:
    """The inertia ω, and the range from φ_min to φ_max of the acceleration."""

    inertia: float
    least: float
    most: float


def rrr1(inertia: float) -> Behaviour:
    """Equation 21. On average a particle passes its attractor and then rests for a step."""
    return Behaviour(inertia, (inertia + 1) / 2, 3 * (inertia + 1) / 2)


def rrr2(inertia: float) -> Behaviour:
    """Equation 27. On average a particle meets its attractor after two steps."""
    mean = (2 + inertia + math.sqrt((2 + inertia) ** 2 - 4)) / 2
    most = 2 * (inertia + 1)
    return Behaviour(inertia, 2 * mean - most, most)


def constricted(weight: float, kappa: float) -> Behaviour:
    """Equation 14, for an acceleration weight of at least 4."""
    inertia = 2 * kappa / (weight - 2 + math.sqrt(weight**2 - 4 * weight))
    return Behaviour(inertia, 0.0, inertia * weight)


# The paper's settings, from section 7.
BEHAVIOURS = (rrr2(0.8167), rrr1(0.8), constricted(4.1, 0.99994))


def sub_swarms(particles: int) -> tuple[int, int, int]:
    """How many particles have each behaviour: 17, 16 and 17 of 50."""
    outer = round(particles / 3)
    return outer, particles - 2 * outer, outer


def neighbourhoods(sizes: tuple[int, ...], progress: float) -> NDArray[np.intp]:
    """For each particle, a row of those whose memories it may read, padded with its own number.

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


def first_positions(particles: int, size: int, random: np.random.Generator) -> Matrix:
    """A maximin Latin hypercube for each sub-swarm, as one array (particles, size)."""
    return np.vstack([maximin_hypercube(count, size, random) for count in sub_swarms(particles)])


def paired_points(positions: Matrix, random: np.random.Generator) -> Matrix:
    """A point beside each position. The better of the two becomes the particle's memory."""
    offsets = random.choice([-0.5, 0.5], positions.shape) / len(positions)
    inside = np.abs(positions + offsets - 0.5) <= 0.5
    others: Matrix = positions + np.where(inside, offsets, -offsets)
    return others
