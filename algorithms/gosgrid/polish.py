"""Following a model down to a local minimum, on small grids in a box that moves and shrinks.

The paper's refinement box has a fixed size, so each further digit costs it a whole level.
"""

import numpy as np

from algorithms.gosgrid.archive import Archive
from algorithms.gosgrid.basis import CLOSED
from algorithms.gosgrid.grid import Box, Grid, subspaces
from algorithms.gosgrid.interpolation import interpolate
from algorithms.gosgrid.minimization import descend
from algorithms.gosgrid.model import Model, Plane
from algorithms.interface import Evaluated, Result, Vector
from algorithms.sequential import Steps

# A step is good if it gains this share of what the model promised.
GOOD = 0.5
# The box never reaches farther than this, nor shrinks by more than this factor at once.
LONGEST_REACH, FASTEST_SHRINKING = 0.25, 16


class Polish:
    """One descent, which can be taken up again."""

    def __init__(self, archive: Archive, model: Model, start: Evaluated, reach: float) -> None:
        self.best, self.reach = start, reach
        self._archive, self._global, self._size = archive, model, start.candidate.point.size
        self._curved = self._model = model
        """The global model with the last correction of its cross terms; and with that of its slopes too."""
        self._poor_rounds = 0

    def run(self, allowance: int, tolerance: float) -> Steps[None]:
        """Go on until the box is smaller than `tolerance`, or about `allowance` more points are visited."""
        end = len(self._archive) + allowance
        while self.reach >= tolerance and len(self._archive) < end:
            yield from self._round()

    def _round(self) -> Steps[None]:
        """Correct the model in the box, step while the steps are good, and resize the box."""
        origin = self.best.candidate.point
        box = Box.around(origin, self.reach)
        probes = yield from self._correct(box)
        good = yield from self._step(box)
        if good is None:
            good = yield from self._step(self._away_from_failures(box, probes))
        self._poor_rounds = 0 if good else self._poor_rounds + 1
        gone = self._distance(origin)
        for _ in range(self._size):
            if not good:
                break
            gone = max(gone, self._distance(origin))
            good = yield from self._step(Box.around(self.best.candidate.point, max(gone, self.reach)))
        if self._poor_rounds:
            self.reach = max(min(gone, self.reach), self.reach / 2) if gone else self.reach / 4
            self.reach *= 0.75
        else:
            self.reach = min(max(1.5 * gone, self.reach / FASTEST_SHRINKING), 2 * self.reach, LONGEST_REACH)

    def _correct(self, box: Box) -> Steps[list[Result]]:
        """Interpolate the model's error on level 2, or after poor steps on level 3, if the budget allows."""
        spaces = [(), *subspaces(self._size, 2)]
        if 2 * len(spaces) + 2 * self._size > self._archive.left:
            return []
        crossed = self._poor_rounds % 2 == 1 and 4 * len(spaces) ** 2 < self._archive.left
        if crossed:
            spaces += [space for space in subspaces(self._size, 3) if space[0] != space[1]]
        grid, base = Grid(CLOSED, box, spaces), self._global if crossed else self._curved
        results = yield from self._archive.simulate(grid.points)
        errors = [base.responses.of(result) for result in results] - base.predict(grid.points)
        self._model = base.plus(interpolate(grid, errors))
        if crossed:
            self._curved = self._model
        self.best = self._archive.best([self.best, *results]) or self.best
        return results[: 2 * self._size + 1]

    def _step(self, box: Box) -> Steps[bool | None]:
        """Simulate the model's minimum. Returns whether the step was good, or None if it failed."""
        model, here = self._model, self.best.candidate.point
        self._tilt(here, model.responses.of(self.best))
        there = descend(self._model, box, here)
        promised = -np.diff(self._model.objective(np.array([here, there]))[0])[0]
        if not promised > 0:
            return False
        (result,) = yield from self._archive.simulate([there])
        if not isinstance(result, Evaluated) or not self._archive.is_sound(result):
            return None
        self._tilt(there, model.responses.of(result), pivot=here)
        gain = self.best.value - result.value
        if gain > 0:
            self.best = result
        return bool(gain > GOOD * promised)

    def _tilt(self, point: Vector, responses: Vector, pivot: Vector | None = None) -> None:
        """Make the model exact at a point: by a shift, or by Broyden's update, which spares `pivot`."""
        error = responses - self._model.predict(point[None])[0]
        terms = self._model.terms
        plane = Plane(point, np.zeros(error.size), np.zeros((point.size, error.size)))
        if terms and isinstance(last := terms[-1], Plane):
            terms, plane = terms[:-1], last
        slopes = plane.slopes
        if pivot is not None:
            slopes = slopes + np.outer(point - pivot, error) / np.sum((point - pivot) ** 2)
        tilted = Plane(point, plane(point[None])[0][0] + error, slopes)
        self._model = Model(self._model.responses, (*terms, tilted))

    def _away_from_failures(self, box: Box, probes: list[Result]) -> Box:
        """The box without the sides on which a probe failed, or else half of it."""
        here, lower, upper = self.best.candidate.point, box.lower, box.upper
        failed = [probe.candidate.point - box.centre for probe in probes if not self._archive.is_sound(probe)]
        if not failed:
            return Box.between((here + lower) / 2, (here + upper) / 2)
        sides = np.array(failed) / box.reach
        lower = np.where(sides.min(axis=0) < -0.5, here, lower)
        return Box.between(lower, np.where(sides.max(axis=0) > 0.5, here, upper))

    def _distance(self, origin: Vector) -> float:
        return float(np.abs(self.best.candidate.point - origin).max())
