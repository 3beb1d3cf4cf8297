"""The whole search: a pass through the stages, then Newton's method, again until nothing is gained."""

from collections.abc import Sequence

import numpy as np

from algorithms.banana.frame import Frame
from algorithms.banana.options import BananaOptions
from algorithms.banana.stages import Stages
from algorithms.banana.terrain import Terrain
from algorithms.cases import is_complete, ranked
from algorithms.interface import Evaluated, Result, Search
from algorithms.sequential import Sequential, Steps

# When a pass gains nothing, the differences may be lost in noise, or too coarse. These multiples come next.
OTHER_DIFFERENCES = (0.003, 100)
LONGEST_DIFFERENCE = 0.1
# After this many searches that went less than this share of Newton's step, the stages begin again.
MOST_CRAWLS, CRAWL = 2, 0.25
# Around a start that failed, batches of this many random points are tried, each reaching farther.
SCATTERED, REACHES = 10, np.geomspace(0.05, 2, 10)


class Banana(Sequential):
    """The method as an ask/tell optimizer."""

    def __init__(self, search: Search, options: BananaOptions) -> None:
        super().__init__(lambda earlier: _minimize(search, options, earlier))


def _minimize(search: Search, options: BananaOptions, earlier: Sequence[Result]) -> Steps[str]:
    start = yield from _find_start(search, earlier)
    if start is None:
        return "Every candidate failed."
    terrain = Terrain(search, options, start)
    others = (min(options.difference * factor, LONGEST_DIFFERENCE) for factor in OTHER_DIFFERENCES)
    differences, fruitless = [options.difference, *others], 0
    stages = Stages(terrain, options)
    finest = min(differences)
    while fruitless < len(differences):
        terrain.reopen(differences[0])
        before = terrain.best
        yield from stages.run()
        if (yield from _newton(terrain, options)) and not terrain.is_fenced:
            if terrain.best.gradient is not None or differences[0] == finest:
                return "Newton's step is shorter than the tolerance."
            differences.sort()
            continue
        if _distance(before, terrain.best) > options.tolerance:
            fruitless = 0
        else:
            differences, fruitless = [*differences[1:], differences[0]], fruitless + 1
    return "No line search finds a better point, with longer or shorter differences either."


def _newton(terrain: Terrain, options: BananaOptions) -> Steps[bool]:
    """Search Newton's direction in the whole space while that moves. Returns whether it has converged."""
    crawls = 0
    while crawls < MOST_CRAWLS:
        here = terrain.best
        frame = yield from terrain.frame(here)
        direction = frame.direction(0, len(frame))
        if frame.longest(len(frame)) < options.tolerance:
            if (yield from _leave_saddle(terrain, frame, options.step)):
                return False
            if direction.any():
                yield from terrain.simulate(np.clip(here.candidate.point + direction, 0, 1))
            # Differences that show no change at all may be too short for the simulator's precision.
            return bool(frame.gradient.any() or frame.eigenvalues.any())
        yield from terrain.search(here, frame, direction)
        if _distance(here, terrain.best) <= options.tolerance:
            return False
        crawls += _distance(here, terrain.best) < CRAWL * np.abs(direction).max()
    return False


def _leave_saddle(terrain: Terrain, frame: Frame, length: float) -> Steps[bool]:
    """Newton's step is zero on a saddle too. Returns whether negative curvature has led to a better point."""
    here = terrain.best
    if len(frame) and frame.eigenvalues[-1] < 0:
        for step in (length, -length):
            yield from terrain.simulate(
                np.clip(here.candidate.point + step * frame.eigenvectors[:, -1], 0, 1)
            )
    return terrain.best is not here


def _find_start(search: Search, earlier: Sequence[Result]) -> Steps[Evaluated | None]:
    """The best earlier case, or the start, or some point around it: one where every realization succeeds."""
    random, start = np.random.default_rng(search.seed), search.start
    scattered = (
        list(
            random.uniform(
                np.maximum(start - reach, 0), np.minimum(start + reach, 1), (SCATTERED, start.size)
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
