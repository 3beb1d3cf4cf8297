"""Smolyak's sparse grid on nested Chebyshev nodes: its points, and their basis functions (section 2.2)."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, pairwise, product
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csr_array, vstack

from algorithms.interface import Matrix, Vector

# Our choice: the entries of the largest temporary array, which keep the work within a processor's cache.
BLOCK = 200_000
# At a node, a basis function is either zero by construction or far larger than this.
ZERO_BELOW = 1e-11


@dataclass(frozen=True)
class Basis:
    """Nested Chebyshev nodes on [-1, 1], each with the Lagrange polynomial of the level that adds it.

    Nodes are numbered level by level. Node 0 is the centre, and its polynomial is 1. A closed basis has
    1, 3, 5, 9, ... nodes. An open one leaves out the two ends, and has 1, 3, 7, 15, ...
    """

    closed: bool

    def count(self, level: int) -> int:
        """The number of nodes up to a level."""
        if level <= 1:
            return level
        return (1 << level - 1) + 1 if self.closed else (1 << level) - 1

    def added(self, level: int) -> range:
        """The numbers of the nodes that a level adds."""
        return range(self.count(level - 1), self.count(level))

    def nodes(self, level: int) -> Vector:
        return _nodes(self, level)

    def tabulate(self, level: int, coordinates: Vector) -> tuple[Matrix, Matrix]:
        """The values and slopes of the polynomials up to a level, each (nodes, coordinates)."""
        polynomials, slopes = _coefficients(self, level)
        angles = np.emath.arccos(coordinates)
        chebyshev_values = np.cos(np.arange(len(polynomials))[:, None] * angles).real
        return polynomials @ chebyshev_values, slopes @ chebyshev_values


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


Subspace: TypeAlias = tuple[int, ...]
"""The paper's multi-index k, as a sorted tuple that names variable i (k_i - 1) times.

Its points belong to the level that is one more than its length.
"""


def subspaces(variables: int, level: int) -> Iterator[Subspace]:
    """The subspaces that a level adds."""
    return combinations_with_replacement(range(variables), level - 1)


@dataclass(frozen=True, eq=False)
class Box:
    """The axis-parallel box on which a grid is laid."""

    centre: Vector
    half_width: Vector
    """Half the length of each edge."""

    @classmethod
    def between(cls, lower: Vector, upper: Vector) -> "Box":
        return cls((lower + upper) / 2, (upper - lower) / 2)

    @classmethod
    def around(cls, centre: Vector, half_width: float) -> "Box":
        """The part of a cube that lies in the unit box."""
        if half_width <= centre.min() and centre.max() <= 1 - half_width:
            return cls(centre, np.full(centre.size, half_width))
        return cls.between(np.maximum(centre - half_width, 0), np.minimum(centre + half_width, 1))

    @property
    def lower(self) -> Vector:
        return np.maximum(self.centre - self.half_width, 0)

    @property
    def upper(self) -> Vector:
        return np.minimum(self.centre + self.half_width, 1)

    def local(self, points: Matrix) -> Matrix:
        """Coordinates that run from -1 to 1."""
        return (points - self.centre) / self.half_width


def subspace_points(basis: Basis, box: Box, subspace: Subspace) -> Matrix:
    """The points, (k, n), that one subspace adds to a grid."""
    depths = Counter(subspace)
    axes = [basis.nodes(depth + 1)[basis.count(depth) :] for depth in depths.values()]
    coordinates = list(product(*axes))
    local = np.zeros((len(coordinates), box.centre.size))
    local[:, list(depths)] = coordinates
    return box.centre + box.half_width * local


class SparseGrid:
    """The points of some subspaces, which come in order of level and include all their ancestors.

    A point leaves the centre in few variables, and only those have a factor other than 1 in its basis
    function. So the work grows with the level, not with the number of variables.
    """

    def __init__(self, basis: Basis, box: Box, spaces: Sequence[Subspace]) -> None:
        self.box, self.spaces, self._basis = box, spaces, basis
        depths = [Counter(space) for space in spaces]
        self._finest = 1 + max(max(each.values(), default=0) for each in depths)
        width = max(1, *map(len, depths))
        variables, nodes, counts = [], [], []
        for each in depths:
            padding = (0,) * (width - len(each))
            added = [(*chosen, *padding) for chosen in product(*(basis.added(d + 1) for d in each.values()))]
            nodes += added
            variables += [(*each, *padding)] * len(added)
            counts.append(len(added))
        self._variables, self._nodes = np.array(variables).T, np.array(nodes).T
        """For each factor of each basis function, its variable and its node: (factors, points)."""
        self.owners = np.repeat(np.arange(len(spaces)), counts)
        """The position of each point's subspace."""
        self.levels = np.array([len(space) + 1 for space in spaces])[self.owners]
        self._rows = self._nodes * box.centre.size + self._variables

    def __len__(self) -> int:
        return len(self.owners)

    @cached_property
    def points(self) -> Matrix:
        return self.box.centre + self.box.half_width * self._local(0, len(self))

    def functions(self, points: Matrix) -> tuple[Matrix, Callable[[Matrix], Matrix]]:
        """The basis functions at some points, (functions, points), and a function for gradients.

        That function takes a weight for each entry, and returns each point's gradient, (points, n).
        """
        table, slopes = self._tables(self.box.local(points))
        factors = table[self._rows]
        before = np.cumprod(factors, axis=0)

        def gradients(weights: Matrix) -> Matrix:
            terms = slopes[self._rows]
            for position in reversed(range(len(factors))):
                terms[position] *= weights * before[position - 1] if position else weights
                weights = weights * factors[position]
            summed: Matrix = self._by_variable @ terms.reshape(-1, len(points))
            return summed.T / self.box.half_width

        return before[-1], gradients

    def earlier_levels(self) -> Iterator[tuple[slice, csr_array]]:
        """For each level after the first, its points and the earlier basis functions at them."""
        edges = [*(np.flatnonzero(np.diff(self.levels)) + 1), len(self)]
        for first, end in pairwise(edges):
            blocks, step = [], max(16, BLOCK // first)
            for begin in range(first, end, step):
                table = self._tables(self._local(begin, min(begin + step, end)))[0]
                table[np.abs(table) < ZERO_BELOW] = 0
                blocks.append(csr_array(table[self._rows[:, :first]].prod(axis=0).T))
            yield slice(first, end), vstack(blocks, format="csr")

    def _local(self, begin: int, end: int) -> Matrix:
        """Some of the points, in the box's own coordinates."""
        local = np.zeros((end - begin, self.box.centre.size))
        coordinates = self._basis.nodes(self._finest)[self._nodes[:, begin:end]]
        np.add.at(local, (np.arange(end - begin), self._variables[:, begin:end]), coordinates)
        return local

    def _tables(self, local: Matrix) -> tuple[Matrix, Matrix]:
        """Values and slopes, with a row for each node of each variable and a column for each point."""
        values, slopes = self._basis.tabulate(self._finest, local.T.ravel())
        return values.reshape(-1, len(local)), slopes.reshape(-1, len(local))

    @cached_property
    def _by_variable(self) -> csr_array:
        count = self._variables.size
        entries = (np.ones(count), (self._variables.ravel(), np.arange(count)))
        return csr_array(entries, shape=(self.box.centre.size, count))
