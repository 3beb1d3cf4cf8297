"""Nested Chebyshev nodes on [-1, 1], each with the Lagrange polynomial of the level that adds it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from algorithms.interface import Matrix, Vector


@dataclass(frozen=True)
class Basis:
    """Nodes are numbered level by level. Node 0 is the centre, and its polynomial is 1.

    A closed basis has 1, 3, 5, 9, ... nodes. An open one leaves out the two ends, and has 1, 3, 7, 15, ...
    """

    closed: bool

    def count(self, level: int) -> int:
        """The number of nodes up to a level."""
        if level <= 1:
            return level
        return (1 << level - 1) + 1 if self.closed else (1 << level) - 1

    def added(self, level: int) -> range:
        return range(self.count(level - 1), self.count(level))

    def nodes(self, level: int) -> Vector:
        return _nodes(self, level)

    def tabulate(self, level: int, places: Vector) -> tuple[Matrix, Matrix]:
        """The polynomials up to a level, and their slopes: a row for each node, a column for each place."""
        polynomials, slopes = _coefficients(self, level)
        angles = np.emath.arccos(places)
        waves = np.cos(np.arange(len(polynomials))[:, None] * angles).real
        return polynomials @ waves, slopes @ waves


CLOSED, OPEN = Basis(closed=True), Basis(closed=False)


@cache
def _nodes(basis: Basis, level: int) -> Vector:
    if level == 1:
        return np.zeros(1)
    count = len(basis.added(level))
    added = np.array([-1.0, 1.0]) if basis.closed and level == 2 else chebyshev.chebpts1(count)
    return np.concatenate([_nodes(basis, level - 1), added])


@cache
def _coefficients(basis: Basis, level: int) -> tuple[Matrix, Matrix]:
    """Each node's polynomial as a row of Chebyshev coefficients, and the same of its derivative."""
    size = basis.count(level)
    polynomials, slopes = np.zeros((size, size)), np.zeros((size, size))
    for each in range(1, level + 1):
        count, added = basis.count(each), basis.added(each)
        lagrange = np.linalg.inv(chebyshev.chebvander(basis.nodes(each), count - 1)).T
        polynomials[added, :count] = lagrange[added]
    slopes[:, : max(1, size - 1)] = chebyshev.chebder(polynomials, axis=1)
    return polynomials, slopes
