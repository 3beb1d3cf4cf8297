"""One fit, from the archive to what the next simulations should be, cut into short pieces."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from algorithms.ensemble_tr.archive import Archive, Site, excesses_of, levels
from algorithms.ensemble_tr.hazards import Hazards
from algorithms.ensemble_tr.kernel import Kernel, Learner
from algorithms.ensemble_tr.limited import Limited, Move
from algorithms.ensemble_tr.outputs import Outputs
from algorithms.ensemble_tr.probes import Doubt, prior_doubt
from algorithms.ensemble_tr.step import Subproblem
from algorithms.ensemble_tr.surrogate import Surrogate
from algorithms.ensemble_tr.window import Window, select, select_excesses
from algorithms.interface import Search, Vector
from algorithms.region import Region
from algorithms.wall import Wall

# The hyperparameters learn from so many rows, by a step for each few new results, within these limits.
LEARNING_ROWS = 300
RESULTS_PER_LESSON = 3
LESSONS = (2, 15)
# The output limits share one kernel, which learns from so many of them: those nearest to being broken.
LEARNING_LIMITS = 10
# Its steps are fewer, which leaves time for the subproblem: at most those for so many results.
OUTPUT_NEWS = 15
# A wall that leaves less than this share of the model's promise is put to the test: it may be imagined.
WORTHWHILE = 0.05


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a model says of a region. `doubt` is at the lead, the point that `step` goes to."""

    incumbent: Site
    region: Region
    step: Vector
    doubt: Doubt
    shares: Vector
    """Of the realizations in the objective and in the active limits, at the lead."""
    models: Limited | None = None
    """None if nothing has been seen to change."""
    price: float = math.inf
    through_wall: bool = False

    @property
    def lead(self) -> Vector:
        return self.doubt.point

    @property
    def tests_margin(self) -> bool:
        """Whether there are output limits, and the lead is expected to keep them."""
        outputs = self.models.outputs if self.models else None
        return outputs is not None and not outputs.sides.breaks_inequality(outputs.excesses(self.step))

    def gain(self, point: Vector) -> float:
        """How much better than the incumbent a point is expected to be, as `Score.gain` counts it."""
        return self.models.gain(self.region.steps(point), self.price) if self.models else 0.0


class Forecaster:
    def __init__(self, search: Search, archive: Archive, hazards: Hazards) -> None:
        self._search, self._archive, self._hazards = search, archive, hazards
        self._learner = Learner(search)
        self._output_learner = Learner(search) if search.outputs else None
        self._lead = search.start

    def kernel(self, radius: float) -> Kernel:
        return self._learner.kernel(radius)

    def forecast(
        self, incumbent: Site, radius: float, news: int, margin: float
    ) -> Generator[None, None, Outlook]:
        """Pauses after each piece. `news` counts the results since the last fit."""
        region, risk = Region(incumbent.point, radius, self._search.linear), self._search.risk
        sites, known = self._archive.sites, levels(incumbent).copy()
        origin, shares = np.zeros_like(region.centre), risk.gradient(known)
        window = select(sites, incumbent, radius, shares)
        if not len(window) or not (window.changes.any() or self._archive.score(incumbent).violation):
            return Outlook(incumbent, region, origin, prior_doubt(region.centre, self.kernel(radius)), shares)
        outputs = yield from self._outputs(sites, incumbent, radius, news, margin)
        yield from _teach(self._learner, window, radius, news)
        surrogate = Surrogate(self.kernel(radius), window)
        yield
        models = Limited(Subproblem(surrogate, region, risk, known), outputs)
        move, through_wall = yield from _move(
            models, region, region.steps(self._lead), self._hazards.wall(sites, region)
        )
        self._lead, shares = region.point(move.step), models.subproblem.shares(move.step)
        at_lead = surrogate.at(radius * move.step)
        slope = at_lead.slope(shares) / np.sqrt(surrogate.regression.variance) if move.is_free else None
        doubt = Doubt(self._lead, at_lead.slope_covariance(shares), surrogate.kernel, slope)
        shares = shares if move.shares is None else np.abs(shares) + move.shares
        return Outlook(incumbent, region, move.step, doubt, shares, models, move.price, through_wall)

    def _outputs(
        self, sites: list[Site], incumbent: Site, radius: float, news: int, margin: float
    ) -> Generator[None, None, Outputs | None]:
        if self._output_learner is None:
            return None
        sides, excesses = self._archive.sides, excesses_of(incumbent)
        table, ways = sides.shares(excesses)
        nearest = np.argsort(-sides.levels(excesses), kind="stable")
        window = select_excesses(sites, incumbent, radius, table[list(dict.fromkeys(ways[nearest].tolist()))])
        changing = np.abs(window.thinned(LEARNING_ROWS).changes).sum(axis=0)
        limits = [each for each in dict.fromkeys(sides.owners[nearest].tolist()) if changing[each]]
        lesson = replace(window, changes=window.changes[:, limits[:LEARNING_LIMITS]])
        yield from _teach(self._output_learner, lesson, radius, min(news, OUTPUT_NEWS))
        return Outputs(
            sides, Surrogate(self._output_learner.kernel(radius), window), excesses, radius, margin
        )


def _teach(learner: Learner, window: Window, radius: float, news: int) -> Generator[None, None, None]:
    lesson = window.thinned(LEARNING_ROWS)
    for _ in range(np.clip(news // RESULTS_PER_LESSON, *LESSONS) * lesson.changes.any()):
        yield
        learner.learn(lesson, radius)
    yield


def _move(
    models: Limited, region: Region, guess: Vector, wall: Wall | None
) -> Generator[None, None, tuple[Move, bool]]:
    """The model's step, or the best on this side of a wall; and whether it goes through the wall."""
    polytope = region.polytope()
    free = yield from models.solve(guess, polytope)
    if wall is None or not wall.blocks(free.step):
        return free, False
    behind = polytope.cut(wall.normal[None], np.array([wall.offset]))
    held = yield from models.solve(free.step * wall.offset / (wall.normal @ free.step), behind)
    is_worthwhile = models.gain(held.step, free.price) > WORTHWHILE * models.gain(free.step, free.price)
    return (held, False) if is_worthwhile else (free, True)
