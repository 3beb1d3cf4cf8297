"""The output limits as plain inequalities on the realizations' excesses."""

import numpy as np
from numpy.typing import NDArray

from algorithms.interface import Matrix, Search, Vector
from algorithms.risk import Risk

Indices = NDArray[np.intp]


class Sides:
    """The limits as inequalities `sign x excess <= tolerance`, in scales. An equality has two.

    A limit that every realization must keep has a side for each: their worst has a kink just where the
    optimum tends to lie.
    """

    def __init__(self, search: Search) -> None:
        self.scales = np.array([limit.scale for limit in search.outputs])
        self._ensemble = search.realizations
        self._risks: dict[Risk, list[int]] = {}
        rows: list[tuple[int, int, int]] = []
        for owner, limit in enumerate(search.outputs):
            if limit.risk.kind != "worst":
                self._risks.setdefault(limit.risk, []).append(owner)
            realizations = range(self._ensemble) if limit.risk.kind == "worst" else [-1]
            signs = (1,) if limit.tolerance is None else (1, -1)
            rows += [(owner, sign, realization) for sign in signs for realization in realizations]
        self.owners, self.signs, self._realizations = np.array(rows, dtype=np.intp).reshape(-1, 3).T
        tolerances = np.array([limit.tolerance or 0.0 for limit in search.outputs])
        self.tolerances = (tolerances / self.scales)[self.owners]
        self.are_equalities = np.array([limit.tolerance is not None for limit in search.outputs])[self.owners]
        self._firsts = np.flatnonzero(np.diff(self.owners, prepend=-1))

    def shares(self, excesses: Matrix) -> tuple[Matrix, Indices]:
        """The different ways in which sides weigh the realizations, and which of them each side has.

        `excesses`, here and below, has the shape (limits, realizations) and is in scales.
        """
        table, ways = [np.eye(self._ensemble)], np.zeros(len(excesses), np.intp)
        for risk, owners in self._risks.items():
            distinct, which = np.unique(risk.gradient(excesses[owners]), axis=0, return_inverse=True)
            ways[owners] = sum(map(len, table)) + which.ravel()
            table.append(distinct)
        return np.vstack(table), np.where(self._realizations < 0, ways[self.owners], self._realizations)

    def levels(self, excesses: Matrix) -> Vector:
        """Of each side; positive where it is broken."""
        combined = np.zeros((len(excesses), 1))
        for risk, owners in self._risks.items():
            combined[owners, 0] = risk(excesses[owners])
        each = np.hstack([excesses, combined])[self.owners, self._realizations]
        levels: Vector = self.signs * each - self.tolerances
        return levels

    def worst(self, levels: Vector) -> Vector:
        """Of each limit's sides."""
        worst: Vector = np.maximum.reduceat(levels, self._firsts)
        return worst

    def most_broken(self, levels: Vector) -> Indices:
        """The broken sides: the worst of each limit first, since its others mostly follow that one."""
        broken = np.flatnonzero(levels > 0)
        is_worst = levels[broken] == self.worst(levels)[self.owners[broken]]
        return broken[np.lexsort((-levels[broken], ~is_worst))]

    def breaks_inequality(self, excesses: Matrix) -> bool:
        return bool((self.levels(excesses)[~self.are_equalities] > 0).any())

    def violation(self, excesses: Matrix) -> float:
        """As `Search.violation` counts it."""
        return float(np.maximum(self.worst(self.levels(excesses)), 0.0).sum())
