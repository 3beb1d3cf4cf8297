"""The whole search: a pass through the stages and then Newton's method, repeated until nothing is gained."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.banana.stages import Stages
from algorithms.banana.state import Eigensystem, SearchState
from algorithms.cases import is_complete, ranked
from algorithms.interface import Evaluated, Result, Search
from algorithms.options import Options, option
from algorithms.sequential import Batches, Sequential

# These are our own choices; the thesis has exact derivatives and no failures.
# When a pass gains nothing, the differences may be lost in noise, or too coarse. These multiples come next.
OTHER_DIFFERENCES = (0.003, 100)
LONGEST_DIFFERENCE = 0.1
# After this many line searches that went less than this share of Newton's step, the stages begin again.
MOST_SHORT_SEARCHES, SHORT_SEARCH = 2, 0.25
# Around a start that failed, batches of this many random points are tried, within these distances in turn.
RANDOM_STARTS, REACHES = 10, np.geomspace(0.05, 2, 10)


@dataclass(frozen=True, kw_only=True)
class BananaOptions(Options):
    """Options of `banana`."""

    step: float = option(
        0.01, "Longest Newton step that is taken without a line search, as a share of each range.", gt=0, le=1
    )
    grouping: float = option(
        0.5, "Eigenvalues down to this share of a group's largest join that group.", ge=0, le=1
    )
    leap: bool = option(
        True, "Before each stage, try Newton's step in all larger subspaces. The thesis does not."
    )
    difference: float = option(
        1e-4, "Step of the finite differences, as a share of each range.", gt=0, le=0.1
    )
    tolerance: float = option(
        1e-8, "Stop when Newton's step is shorter than this share of each range.", gt=0, lt=1
    )


class Banana(Sequential):
    """The method as an ask/tell optimizer."""

    def __init__(self, search: Search, options: BananaOptions) -> None:
        super().__init__(lambda earlier: _minimize(search, options, earlier))


def _minimize(search: Search, options: BananaOptions, earlier: Sequence[Result]) -> Batches[str]:
    start = yield from _find_start(search, earlier)
    if start is None:
        return "Every candidate failed."
    state = SearchState(search, start, options.step, options.difference)
    others = (min(options.difference * factor, LONGEST_DIFFERENCE) for factor in OTHER_DIFFERENCES)
    differences, without_gain = [options.difference, *others], 0
    stages = Stages(state, options.step, options.grouping, options.leap)
    finest = min(differences)
    while without_gain < len(differences):
        state.reset(differences[0])
        before = state.best
        yield from stages.run()
        if (yield from _newton(state, options)) and not state.has_failure_bounds:
            if state.best.gradient is not None or differences[0] == finest:
                return "Newton's step is shorter than the tolerance."
            differences.sort()
            continue
        if _distance(before, state.best) > options.tolerance:
            without_gain = 0
        else:
            differences, without_gain = [*differences[1:], differences[0]], without_gain + 1
    return "No line search finds a better point, with longer or shorter differences either."


def _newton(state: SearchState, options: BananaOptions) -> Batches[bool]:
    """Search Newton's direction in the whole space while that moves. Returns whether it has converged."""
    short_searches = 0
    while short_searches < MOST_SHORT_SEARCHES:
        here = state.best
        eigensystem = yield from state.eigensystem(here)
        direction = eigensystem.direction(0, len(eigensystem))
        if eigensystem.longest(len(eigensystem)) < options.tolerance:
            if (yield from _leave_saddle(state, eigensystem, options.step)):
                return False
            if direction.any():
                yield from state.simulate(np.clip(here.candidate.point + direction, 0, 1))
            # Differences that show no change at all may be too short for the simulator's precision.
            return bool(eigensystem.gradient.any() or eigensystem.eigenvalues.any())
        yield from state.search(here, eigensystem, direction)
        if _distance(here, state.best) <= options.tolerance:
            return False
        short_searches += _distance(here, state.best) < SHORT_SEARCH * np.abs(direction).max()
    return False


def _leave_saddle(state: SearchState, eigensystem: Eigensystem, length: float) -> Batches[bool]:
    """Newton's step is zero on a saddle too. Returns whether negative curvature has led to a better point."""
    here = state.best
    if len(eigensystem) and eigensystem.eigenvalues[-1] < 0:
        for step in (length, -length):
            yield from state.simulate(
                np.clip(here.candidate.point + step * eigensystem.eigenvectors[:, -1], 0, 1)
            )
    return state.best is not here


def _find_start(search: Search, earlier: Sequence[Result]) -> Batches[Evaluated | None]:
    """The best earlier case, or the start, or some point around it: one where every realization succeeds."""
    random, start = np.random.default_rng(search.seed), search.start
    scattered = (
        list(
            random.uniform(
                np.maximum(start - reach, 0), np.minimum(start + reach, 1), (RANDOM_STARTS, start.size)
            )
        )
        for reach in REACHES
    )
    results = earlier
    for batch in ([], [start], *scattered):
        best = ranked([*results, *(yield batch)], search)
        if best and is_complete(best[0], search):
            return best[0]
        results = ()
    return None


def _distance(one: Evaluated, other: Evaluated) -> float:
    return float(np.abs(one.candidate.point - other.candidate.point).max())
