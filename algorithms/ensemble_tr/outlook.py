"""One fit, from the archive to what the next simulations should be, cut into short pieces."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from algorithms.ensemble_tr.archive import Archive, Site, levels
from algorithms.ensemble_tr.hazards import Hazards
from algorithms.ensemble_tr.kernel import Kernel, Learner
from algorithms.ensemble_tr.probes import Doubt, prior_doubt
from algorithms.ensemble_tr.step import Subproblem
from algorithms.ensemble_tr.surrogate import Surrogate
from algorithms.ensemble_tr.window import select
from algorithms.interface import Search, Vector
from algorithms.region import Region
from algorithms.wall import Wall

# The hyperparameters learn from so many rows, by a step for each few new results, within these limits.
LEARNING_ROWS = 300
RESULTS_PER_LESSON = 3
LESSONS = (2, 15)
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
    """Of the realizations in the objective, at the lead."""
    subproblem: Subproblem | None = None
    """None if nothing has been seen to change."""
    through_wall: bool = False

    @property
    def lead(self) -> Vector:
        return self.doubt.point

    def gain(self, point: Vector) -> float:
        """How much better than the incumbent a point is expected to be, in the objective's units."""
        return self.subproblem.gain(self.region.steps(point)) if self.subproblem else 0.0


class Forecaster:
    def __init__(self, search: Search, archive: Archive, hazards: Hazards) -> None:
        self._search, self._archive, self._hazards = search, archive, hazards
        self._learner = Learner(search)
        self._lead = search.start

    def kernel(self, radius: float) -> Kernel:
        return self._learner.kernel(radius)

    def forecast(self, incumbent: Site, radius: float, news: int) -> Generator[None, None, Outlook]:
        """Pauses after each piece. `news` counts the results since the last fit."""
        region, risk = Region(incumbent.point, radius), self._search.risk
        known, sites = levels(incumbent).copy(), self._archive.sites
        origin, shares = np.zeros_like(region.centre), risk.gradient(known)
        window = select(sites, incumbent, radius, shares)
        if not window.changes.any():
            return Outlook(incumbent, region, origin, prior_doubt(region.centre, self.kernel(radius)), shares)
        lesson = window.thinned(LEARNING_ROWS)
        for _ in range(np.clip(news // RESULTS_PER_LESSON, *LESSONS) * lesson.changes.any()):
            yield
            self._learner.learn(lesson, radius)
        yield
        surrogate = Surrogate(self.kernel(radius), window)
        yield
        subproblem = Subproblem(surrogate, region, risk, known)
        step, through_wall = _step(subproblem, region.steps(self._lead), self._hazards.wall(sites, region))
        self._lead, shares = region.point(step), subproblem.shares(step)
        doubt = Doubt(self._lead, surrogate.at(radius * step).slope_covariance(shares), surrogate.kernel)
        return Outlook(incumbent, region, step, doubt, shares, subproblem, through_wall)


def _step(subproblem: Subproblem, guess: Vector, wall: Wall | None) -> tuple[Vector, bool]:
    """The model's step, or the best on this side of a wall; and whether it goes through the wall."""
    free = subproblem.solve(guess)
    if wall is None or not wall.blocks(free):
        return free, False
    held = subproblem.solve(free * wall.offset / (wall.normal @ free), wall)
    return (held, False) if subproblem.gain(held) > WORTHWHILE * subproblem.gain(free) else (free, True)
