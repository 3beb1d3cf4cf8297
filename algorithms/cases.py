"""What every method asks of results: which are the best, and how closely they were sampled."""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from algorithms.interface import Evaluated, Result, Search

# An earlier search may have converged on an objective that has since changed. From a thousandth of the
# range, a method that doubles its step is back at full stride within ten successes.
SMALLEST_SPACING = 1e-3


def is_complete(result: Evaluated, search: Search) -> bool:
    """Whether every realization succeeded. If not, the value is a pessimistic bound."""
    return not result.values or len(result.values) >= search.realizations


def is_sound(result: Result, search: Search) -> TypeGuard[Evaluated]:
    """Whether a result has a value, and is complete."""
    return isinstance(result, Evaluated) and is_complete(result, search)


def standing(result: Evaluated, search: Search) -> tuple[bool, float, float]:
    """A key that sorts the best result first: complete ones, then the least violation, then the least value.

    Only a complete result can be the answer. A search that followed the others could end in a region
    where some realization always fails, far from anything that it can report.
    """
    return not is_complete(result, search), search.violation(result), result.value


def improves(result: Evaluated, best: Evaluated | None, search: Search) -> bool:
    return best is None or standing(result, search) < standing(best, search)


def ranked(cases: Sequence[Result], search: Search) -> list[Evaluated]:
    """The cases that have a value, best first."""
    valued = (case for case in cases if isinstance(case, Evaluated))
    return sorted(valued, key=lambda case: standing(case, search))


def distances(cases: Sequence[Result], centre: Evaluated) -> list[float]:
    """The largest difference in any variable between each case and `centre`."""
    return [float(np.abs(case.candidate.point - centre.candidate.point).max()) for case in cases]


def spacing(cases: Sequence[Result], centre: Evaluated, longest: float) -> float:
    """The step that an earlier search had come down to: how far from `centre` a simplex of cases reaches."""
    apart = sorted(distance for distance in distances(cases, centre) if distance > 0)
    needed = centre.candidate.point.size + 1
    if len(apart) < needed:
        return longest
    return min(longest, max(apart[needed - 1], SMALLEST_SPACING))
