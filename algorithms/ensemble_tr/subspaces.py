"""Searches of few variables within a search of many: each variable shifts a group of steps together."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from algorithms.interface import Indices, Matrix, Search, Vector
from algorithms.limits import LinearLimits
from algorithms.region import length

# The caller rounds the points that it stores. One this near to the subspace lies in it.
ROUNDING = 1e-9
# A group with a step on each bound cannot move, and one with less room than this is not worth a variable.
LEAST_ROOM = 1e-3


class Subspace:
    """The points centre + B (z - z₀) for z in the unit box. Column j of B shifts the variables of group j.

    The range of z is the largest for which all variables keep their bounds. So the map is linear, and linear
    limits stay linear.
    """

    def __init__(self, search: Search, centre: Vector, groups: Sequence[Indices]) -> None:
        """A group lies within one of the search's series, and those of a series come in order of time."""
        groups = [each for each in groups if 1 - np.ptp(centre[each]) >= LEAST_ROOM] or [groups[0][:1]]
        room = np.array([1 - np.ptp(centre[each]) for each in groups])
        columns = np.repeat(np.arange(len(groups)), [each.size for each in groups])
        self._basis = sparse.csr_array(
            (room[columns], (np.concatenate(groups), columns)), shape=(centre.size, len(groups))
        )
        self._centre, self._room = centre, room
        self._leaders = np.array([each[centre[each].argmin()] for each in groups])
        self._start = (centre[self._leaders] / room).clip(0.0, 1.0)
        self.search = search.among(self._leaders, self._start, self._limits(search.limits))

    def whole(self, point: Vector) -> Vector:
        moved: Vector = (self._centre + self._basis @ (point - self._start)).clip(0.0, 1.0)
        return moved

    def own(self, point: Vector) -> Vector | None:
        """The inverse of `whole`. It is None for a point outside the subspace."""
        own: Vector = (self._start + (point - self._centre)[self._leaders] / self._room).clip(0.0, 1.0)
        return own if length(self.whole(own) - point) <= ROUNDING else None

    def _limits(self, limits: LinearLimits) -> LinearLimits | None:
        """Limits on the steps of one group become equal rows, of which the tightest is kept."""
        matrix: Matrix = limits.matrix @ self._basis
        bound = matrix @ self._start + np.maximum(-limits.excess(self._centre), 0.0)
        rows = {matrix[at].tobytes(): at for at in np.argsort(-bound, kind="stable") if matrix[at].any()}
        kept = sorted(rows.values())
        return LinearLimits(matrix[kept], bound[kept]) if kept else None


def equal_periods(series: Sequence[Indices], periods: int) -> list[Indices]:
    """With twice the `periods`, each group is split in two."""
    return [
        group
        for axes in series
        for group in np.split(axes, np.arange(1, periods) * axes.size // periods)
        if group.size
    ]


def periods_about_changes(
    series: Sequence[Indices], periods: int, centre: Vector, random: np.random.Generator
) -> list[Indices]:
    """Half of the periods begin where a series changes most. The rest begin at random, mostly near those."""
    groups = []
    for axes in series:
        changes, places = np.abs(np.diff(centre[axes])), np.arange(1, axes.size)
        largest = np.argsort(-changes, kind="stable")[: periods // 2]
        nearness = (
            np.exp(-np.abs(places[:, None] - places[largest]) * 2 * periods / axes.size) @ changes[largest]
        )
        # These keys draw without replacement, in proportion to the weights.
        keys = random.exponential(size=places.size) / (nearness + 0.1 * nearness.max(initial=0.0) + ROUNDING)
        keys[largest[changes[largest] > 0]] = 0.0
        groups += np.split(axes, np.sort(places[np.argsort(keys, kind="stable")[: periods - 1]]))
    return groups
