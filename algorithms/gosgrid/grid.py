"""Smolyak's sparse grid: its points, and the basis function of each (section 2.2 of the paper)."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise, product
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack

from algorithms.gosgrid.basis import Basis
from algorithms.interface import Matrix, Vector

Subspace: TypeAlias = tuple[int, ...]
"""The paper's multi-index k, as a sorted tuple that names variable i (k_i - 1) times.

Its points belong to the level that is one more than its length.
"""

# Entries of the largest temporary array. It keeps the work within a processor's cache.
BLOCK = 200_000
# A basis function is zero at a node by construction, or far larger than this.
ROUNDING = 1e-11


def subspaces(variables: int, level: int) -> Iterator[Subspace]:
    """Those that a level adds."""
    return combinations_with_replacement(range(variables), level - 1)


@dataclass(frozen=True, eq=False)
class Box:
    centre: Vector
    reach: Vector
    """Half of each edge."""

    @classmethod
    def between(cls, lower: Vector, upper: Vector) -> "Box":
        return cls((lower + upper) / 2, (upper - lower) / 2)

    @classmethod
    def around(cls, centre: Vector, reach: float) -> "Box":
        """The part of a cube that lies in the unit box."""
        if reach <= centre.min() and centre.max() <= 1 - reach:
            return cls(centre, np.full(centre.size, reach))
        return cls.between(np.maximum(centre - reach, 0), np.minimum(centre + reach, 1))

    @property
    def lower(self) -> Vector:
        return np.maximum(self.centre - self.reach, 0)

    @property
    def upper(self) -> Vector:
        return np.minimum(self.centre + self.reach, 1)

    def local(self, points: Matrix) -> Matrix:
        """Coordinates that run from -1 to 1."""
        return (points - self.centre) / self.reach


def subspace_points(basis: Basis, box: Box, subspace: Subspace) -> Matrix:
    depths = Counter(subspace)
    axes = [basis.nodes(depth + 1)[basis.count(depth) :] for depth in depths.values()]
    places = list(product(*axes))
    local = np.zeros((len(places), box.centre.size))
    local[:, list(depths)] = places
    return box.centre + box.reach * local


class Grid:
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
        """Shape (factors, points)."""
        self.owners = np.repeat(np.arange(len(spaces)), counts)
        """The position of each point's subspace."""
        self.levels = np.array([len(space) + 1 for space in spaces])[self.owners]
        self._rows = self._nodes * box.centre.size + self._variables

    def __len__(self) -> int:
        return len(self.owners)

    @cached_property
    def points(self) -> Matrix:
        return self.box.centre + self.box.reach * self._local(0, len(self))

    def functions(self, points: Matrix) -> tuple[Matrix, Callable[[Matrix], Matrix]]:
        """The basis functions, a column for each of `points`, and the gradients of weighted sums of them."""
        table, slopes = self._tables(self.box.local(points))
        factors = table[self._rows]
        before = np.cumprod(factors, axis=0)

        def gradients(weights: Matrix) -> Matrix:
            terms = slopes[self._rows]
            for position in reversed(range(len(factors))):
                terms[position] *= weights * before[position - 1] if position else weights
                weights = weights * factors[position]
            summed: Matrix = self._by_variable @ terms.reshape(-1, len(points))
            return summed.T / self.box.reach

        return before[-1], gradients

    def ancestry(self) -> Iterator[tuple[slice, csr_array]]:
        """For each level after the first: its points, and at them the basis functions of all earlier ones."""
        edges = [*(np.flatnonzero(np.diff(self.levels)) + 1), len(self)]
        for first, end in pairwise(edges):
            blocks, step = [], max(16, BLOCK // first)
            for begin in range(first, end, step):
                table = self._tables(self._local(begin, min(begin + step, end)))[0]
                table[np.abs(table) < ROUNDING] = 0
                blocks.append(csr_array(table[self._rows[:, :first]].prod(axis=0).T))
            yield slice(first, end), vstack(blocks, format="csr")

    def _local(self, begin: int, end: int) -> Matrix:
        """Some of the points, in the box's own coordinates."""
        local = np.zeros((end - begin, self.box.centre.size))
        places = self._basis.nodes(self._finest)[self._nodes[:, begin:end]]
        np.add.at(local, (np.arange(end - begin), self._variables[:, begin:end]), places)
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
