"""What methods read from results: their ranking, their spacing, and the responses behind their values."""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from algorithms.interface import Evaluated, Matrix, Result, Search, Vector

# The least first step after a warm start, since the objective may have changed since the earlier search.
# Our choice: from a thousandth of the range, ten doublings bring a step back to its full length.
SMALLEST_SPACING = 1e-3


def is_complete(result: Evaluated, search: Search) -> bool:
    """Whether every realization succeeded. If not, the value is a pessimistic bound."""
    return not result.values or len(result.values) >= search.realizations


def is_success(result: Result, search: Search) -> TypeGuard[Evaluated]:
    """Whether a result has a value, and every realization succeeded."""
    return isinstance(result, Evaluated) and is_complete(result, search)


def rank_key(result: Evaluated, search: Search) -> tuple[bool, float, float]:
    """A key that sorts the best result first: complete ones, then the least violation, then the least value.

    Only a complete result can be the answer. A search that followed the others could end in a region
    where some realization always fails, far from anything that it can report.
    """
    return not is_complete(result, search), search.violation(result), result.value


def improves(result: Evaluated, best: Evaluated | None, search: Search) -> bool:
    return best is None or rank_key(result, search) < rank_key(best, search)


def ranked(cases: Sequence[Result], search: Search) -> list[Evaluated]:
    """The cases that have a value, best first."""
    valued = (case for case in cases if isinstance(case, Evaluated))
    return sorted(valued, key=lambda case: rank_key(case, search))


def distances(cases: Sequence[Result], centre: Evaluated) -> list[float]:
    """The distance of each case from `centre`, in the infinity norm."""
    return [float(np.abs(case.candidate.point - centre.candidate.point).max()) for case in cases]


def spacing(points: Sequence[Vector], centre: Vector, longest: float) -> float:
    """The step that an earlier search had come down to: the distance that takes in n + 1 other points."""
    apart = sorted(distance for point in points if (distance := float(np.abs(point - centre).max())) > 0)
    return longest if len(apart) <= centre.size else min(longest, max(apart[centre.size], SMALLEST_SPACING))


class Responses:
    """The numbers behind a candidate's value, which are smoother than the value and so better to model.

    They are the residuals in a least-squares search, and otherwise the values of the realizations.
    """

    def __init__(self, search: Search, example: Evaluated) -> None:
        """`example` is any result on which every realization succeeded."""
        self._search = search
        residuals = example.residuals if search.least_squares else None
        self.are_residuals = residuals is not None
        self.size = search.realizations if residuals is None else residuals.size

    def of(self, result: Result | None) -> Vector:
        """The responses of a result, with NaN for those that are not known."""
        responses = np.full(self.size, np.nan)
        if not isinstance(result, Evaluated):
            return responses
        if self.are_residuals:
            return responses if result.residuals is None else result.residuals
        if self.size == 1 or not result.values:
            return np.full(self.size, result.value)
        responses[list(result.values)] = list(result.values.values())
        return responses

    def combine(self, responses: Matrix) -> tuple[Vector, Matrix]:
        """From (points, responses): the objective at each point, and its derivative by each response."""
        if self.are_residuals:
            return (responses**2).sum(axis=-1), 2 * responses
        weights = self._search.risk.gradient(responses)
        return (weights * responses).sum(axis=-1), weights
