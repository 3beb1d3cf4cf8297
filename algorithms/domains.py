"""Discrete variables in the unit box, and the moves that lead from a point to its neighbours.

Every move keeps a point in its domain.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Vector = NDArray[np.float64]

# Of the moves of an arrangement, this share changes only the order.
ORDER_SHARE = 0.3


class Domain(Protocol):
    @property
    def axes(self) -> tuple[int, ...]: ...

    def neighbour(self, values: Vector, random: Generator) -> Vector:
        """The values on `axes` after one random move."""


@dataclass(frozen=True)
class Integer:
    """`count` evenly spaced values. Each scale of step, from one to the whole range, is as likely."""

    axes: tuple[int]
    count: int

    def neighbour(self, values: Vector, random: Generator) -> Vector:
        last = self.count - 1
        level, step = round(values[0] * last), int(self.count ** random.random())
        rises = level == 0 or (level < last and random.random() < 0.5)
        return np.array([(min(level + step, last) if rises else max(level - step, 0)) / last])


@dataclass(frozen=True)
class Choice:
    """Any of a few values on the axis is a neighbour of any other."""

    axes: tuple[int]
    levels: tuple[float, ...]

    def neighbour(self, values: Vector, random: Generator) -> Vector:
        now, count = np.abs(self.levels - values).argmin(), len(self.levels)
        return np.array([self.levels[(now + random.integers(1, count)) % count]])


@dataclass(frozen=True)
class Order:
    """Each axis holds the rank of one item. Two items swap their places, or one moves to another place."""

    axes: tuple[int, ...]

    def neighbour(self, values: Vector, random: Generator) -> Vector:
        return _ranks(_reordered(np.argsort(values, kind="stable").tolist(), random), values)


def _reordered(items: list[int], random: Generator) -> list[int]:
    one = int(random.integers(len(items)))
    other = (one + int(random.integers(1, len(items)))) % len(items)
    if random.random() < 0.5:
        items[one], items[other] = items[other], items[one]
    else:
        items.insert(other, items.pop(one))
    return items


def _ranks(items: list[int], values: Vector) -> Vector:
    """The same values, given out so that they rise along `items`."""
    ranks = np.empty(len(items))
    ranks[items] = np.sort(values)
    return ranks


@dataclass(frozen=True)
class Subset:
    """Each axis is 1 for an item that is chosen. One is added, dropped, or swapped for another."""

    axes: tuple[int, ...]
    least: int
    most: int

    def neighbour(self, values: Vector, random: Generator) -> Vector:
        chosen, others = np.flatnonzero(values > 0.5), np.flatnonzero(values <= 0.5)
        moved = values.copy()
        possible = [
            groups
            for groups, is_allowed in (
                ([others], others.size and chosen.size < self.most),
                ([chosen], chosen.size > self.least),
                ([chosen, others], chosen.size and others.size),
            )
            if is_allowed
        ]
        for group in possible[random.integers(len(possible))] if possible else ():
            item = group[random.integers(group.size)]
            moved[item] = 1 - moved[item]
        return moved


@dataclass(frozen=True)
class Arrangement:
    """Some items in an order. A new item takes the place of the one that it replaces, or else any place."""

    order: Order
    subset: Subset
    optional: tuple[int, ...]
    """For each axis of `subset`, the position of its item among those of `order`."""

    @property
    def axes(self) -> tuple[int, ...]:
        return self.order.axes + self.subset.axes

    def neighbour(self, values: Vector, random: Generator) -> Vector:
        ranks, chosen = values[: len(self.order.axes)], values[len(self.order.axes) :]
        absent = self._absent(chosen)
        ranked = np.argsort(ranks, kind="stable").tolist()
        items = [item for item in ranked if item not in absent]
        if len(items) > 1 and random.random() < ORDER_SHARE:
            items = _reordered(items, random)
        else:
            chosen, place = self.subset.neighbour(chosen, random), int(random.integers(len(items) + 1))
            left_out = self._absent(chosen)
            for dropped in left_out - absent:
                del items[place := items.index(dropped)]
            items[place:place] = absent - left_out
        return np.concatenate([_ranks(list(dict.fromkeys([*items, *ranked])), ranks), chosen])

    def _absent(self, chosen: Vector) -> set[int]:
        return {item for item, value in zip(self.optional, chosen.tolist(), strict=True) if value <= 0.5}


@dataclass(frozen=True, eq=False)
class Features:
    """What a model should know of the discrete part of a point. Equal plans have equal features."""

    groups: tuple[Vector, ...]
    """Numbers from 0 to 1 that are close for similar plans. Those of one group are of one kind."""
    effective: NDArray[np.bool_]
    """For each axis of the box, whether its value has any effect."""


@dataclass(frozen=True, eq=False)
class Discrete:
    """The discrete variables of a search."""

    domains: tuple[Domain, ...]
    features: Callable[[Vector], Features | None]
    """Of a point, of which it reads only `axes`. None if no plan has those values."""

    @cached_property
    def axes(self) -> list[int]:
        return [axis for domain in self.domains for axis in domain.axes]

    @cached_property
    def _owners(self) -> list[Domain]:
        return [domain for domain in self.domains for _ in domain.axes]

    def in_their_order(self) -> "Discrete":
        """With moves that choose the items of an arrangement, but leave their order as it is."""
        if not any(isinstance(each, Arrangement) for each in self.domains):
            return self
        return replace(
            self,
            domains=tuple(each.subset if isinstance(each, Arrangement) else each for each in self.domains),
        )

    def neighbour(self, point: Vector, random: Generator, moves: int = 1) -> Vector:
        """The point after some moves. A domain's share of them is its share of the axes."""
        point = point.copy()
        for owner in random.integers(len(self._owners), size=moves):
            axes = list(self._owners[owner].axes)
            point[axes] = self._owners[owner].neighbour(point[axes], random)
        return point
