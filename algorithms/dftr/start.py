"""Where the search begins: at the given start, or at the best of an earlier search."""

from collections.abc import Sequence

import numpy as np

from algorithms.cases import distances, is_complete, ranked, spacing
from algorithms.dftr.cache import Cache
from algorithms.interface import Evaluated, Failed, Result, Search
from algorithms.sequential import Steps

# Random points tried around a start that failed. The later half of them range over the whole box.
ATTEMPTS = 100


def fill_cache(cache: Cache, search: Search, earlier: Sequence[Result], radius: float) -> Steps[float]:
    """Cache the start and the earlier cases nearest the best of them, and return the radius to begin with."""
    cases = list(earlier)
    if not any(np.array_equal(case.candidate.point, search.start) for case in cases):
        cases += yield [search.start]
    if _best(cases, search) is None:
        cases += yield from _escape(search, radius)
    if (best := _best(cases, search)) is None:
        return radius
    nearest = _nearest(ranked(cases, search), best, cache.limit)
    # Complete cases first: the estimates of the others lean on them.
    for case in sorted(
        nearest, key=lambda case: isinstance(case, Evaluated) and not is_complete(case, search)
    ):
        cache.add(case)
    for case in _nearest([case for case in cases if isinstance(case, Failed)], best, cache.limit):
        cache.add(case)
    return spacing(nearest, best, radius)


def _best(cases: Sequence[Result], search: Search) -> Evaluated | None:
    """An earlier search may have had other linear limits. Its cases outside these serve the models only."""
    return next((case for case in ranked(cases, search) if search.limits.holds(case.candidate.point)), None)


def _nearest(cases: Sequence[Result], centre: Evaluated, count: int) -> list[Result]:
    return [cases[index] for index in np.argsort(distances(cases, centre), kind="stable")[:count]]


def _escape(search: Search, radius: float) -> Steps[list[Result]]:
    """Try points ever farther from a failed start, until one has a value."""
    random = np.random.default_rng(search.seed)
    results: list[Result] = []
    for attempt in range(ATTEMPTS):
        reach = radius + 2 * attempt / ATTEMPTS
        point = random.uniform(np.maximum(search.start - reach, 0), np.minimum(search.start + reach, 1))
        results += yield [search.limits.project(point)]
        if isinstance(results[-1], Evaluated):
            break
    return results
