"""A simulated point with its gradients, and the linear constraints that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from algorithms.interface import Evaluated, Gradients, Indices, Matrix, Search, Vector
from algorithms.limits import OutputLimit
from algorithms.penalty import Inequalities
from algorithms.risk import Risk


class Cut(NamedTuple):
    """The gradient of one side of an output limit, on one realization or under the limit's risk measure."""

    limit: int
    sign: float
    realization: int | None
    gradient: Vector

    @property
    def key(self) -> tuple[int, float, int | None]:
        return self.limit, self.sign, self.realization


@dataclass(frozen=True, eq=False)
class Iterate:
    """Its arrays have a row for each realization, which is NaN if that has no result."""

    search: Search
    point: Vector
    values: Vector
    gradients: Matrix
    excesses: Matrix
    """Over their scales."""
    known: Indices
    of_realizations: dict[int, Gradients]

    @classmethod
    def of(cls, result: Evaluated, search: Search) -> "Iterate":
        count, point, known = search.realizations, result.candidate.point, sorted(result.gradients)
        values, gradients, excesses = (
            np.full((count, *shape), np.nan) for shape in ((), point.shape, (len(search.outputs),))
        )
        scales = np.array([limit.scale for limit in search.outputs])
        for each in known:
            values[each], gradients[each] = (
                result.values.get(each, result.value),
                result.gradients[each].value,
            )
            excesses[each] = result.excesses.get(each, result.excess) / scales
        return cls(search, point, values, gradients, excesses, np.array(known), dict(result.gradients))

    @property
    def is_complete(self) -> bool:
        return self.known.size == self.search.realizations

    def risk(self, among: Indices) -> Risk:
        return self.search.risk.among(among.tolist())

    def value(self, among: Indices) -> float:
        return float(self.risk(among)(self.values[among]))

    def combined(self, limit: int, among: Indices) -> float:
        """A limit's excess over some realizations."""
        own = self.search.outputs[limit]
        return float(
            OutputLimit(own.risk.among(among.tolist()), own.tolerance).combine(self.excesses[among, limit])
        )

    def violation(self, among: Indices) -> float:
        """The most by which a limit is violated, in scales; negative if all hold with room to spare."""
        outputs = tuple(replace(each, risk=each.risk.among(among.tolist())) for each in self.search.outputs)
        inequalities = Inequalities(replace(self.search, realizations=among.size, outputs=outputs))
        return float(inequalities.values(self.excesses[among].T).max(initial=-np.inf))

    def excess_of(self, cut: Cut) -> float:
        """It is NaN for a realization that has no result here."""
        excess = (
            self.combined(cut.limit, self.known)
            if cut.realization is None
            else self.excesses[cut.realization, cut.limit]
        )
        return float(cut.sign * excess)

    def cuts(self) -> list[Cut]:
        """A gradient that several limits share stands for the one with the largest share in it."""
        found, parts = [], dict[int, list[tuple[int, int, Vector]]]()
        for realization, own in self.of_realizations.items():
            for row in np.flatnonzero(np.diff(own.shares.indptr)).tolist():
                stored = slice(*own.shares.indptr[row : row + 2])
                largest = int(np.abs(own.shares.data[stored]).argmax())
                limit, gradient = int(own.shares.indices[stored][largest]), own.excesses[row]
                gradient = gradient * np.sign(own.shares.data[stored][largest])
                if self.search.outputs[limit].risk.kind == "worst":
                    found.append(Cut(limit, 1.0, realization, gradient))
                else:
                    parts.setdefault(row, []).append((limit, realization, gradient))
        found += map(self._under_risk, parts.values())
        return found + [
            Cut(each.limit, -1.0, each.realization, -each.gradient)
            for each in found
            if self.search.outputs[each.limit].tolerance
        ]

    def _under_risk(self, parts: Sequence[tuple[int, int, Vector]]) -> Cut:
        limits, realizations, gradients = zip(*parts, strict=True)
        limit, among = max(set(limits), key=lambda each: self.combined(each, self.known)), list(realizations)
        weights = self.search.outputs[limit].risk.among(among).gradient(self.excesses[among, limit])
        return Cut(limit, 1.0, None, weights @ np.array(gradients))

    def binding(self) -> Vector:
        """For each variable without effect on any realization, a value that has one on half of them."""
        values: Vector = np.median([each.binding for each in self.of_realizations.values()], axis=0)
        return values


def tolerance_of(limit: OutputLimit) -> float:
    """In scales."""
    return (limit.tolerance or 0.0) / limit.scale
