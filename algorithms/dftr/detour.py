"""How trial steps go round failures. The paper has none, and without any this changes no step."""

import numpy as np

from algorithms.dftr.cache import Cache
from algorithms.dftr.iterate import Iterate
from algorithms.dftr.sample import Sample
from algorithms.interface import Vector
from algorithms.wall import Wall, locate

# One failure may be chance. This many in a row are taken for a region where simulations fail.
STRIKES = 2
# Along a wall each failure corrects it, so only this many in a row shrink the radius.
PERSISTENCE = 4
# A wall that leaves less than this share of the model's promise is put to the test: it may be imagined.
WORTHWHILE = 0.05


class Detour:
    """Tells chance failures from regions of failure, and steers along the edge of the latter."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._strikes = 0
        self._wary = False
        """Whether failures have come in a row, so that a wall is looked for."""
        self._testing = False
        """Whether the last step went through the wall on purpose."""
        self._suspects: frozenset[int] = frozenset()
        """The realizations that cost a trial its success last time. If they do so again, it is no chance."""

    def step(self, iterate: Iterate) -> Vector:
        """The model's step, or the best one on this side of a wall."""
        wall = self._wall(iterate) if self._wary else None
        self._testing = False
        direct = iterate.cautious(iterate.step)
        if wall is None or not wall.blocks(direct):
            return direct
        step = iterate.step_behind(wall)
        self._testing = iterate.change(step) >= WORTHWHILE * iterate.change(direct)
        return direct if self._testing else step

    def note_passage(self) -> None:
        """A trial was judged on its merits."""
        self._strikes = 0
        self._wary = self._wary and not self._testing

    def note_setback(self, sample: Sample | None) -> bool:
        """A trial failed, or lost only by its failed realizations. Return whether to shrink the radius."""
        if sample is not None:
            repeated, self._suspects = sample.lost & self._suspects, sample.lost
            if not repeated:
                return False
            self._cache.add_failure(sample.point)
        self._strikes += 1
        if self._strikes < STRIKES:
            return False
        shrink = self._testing or not self._wary or self._strikes % PERSISTENCE == 0
        self._wary = True
        return shrink

    def _wall(self, iterate: Iterate) -> Wall | None:
        passed = [sample.point for sample in self._cache.samples if not sample.lost]
        region = iterate.region
        wall = locate(region.steps(np.array([region.centre, *passed])), region.steps(self._cache.failures))
        self._wary = wall is not None
        return wall
