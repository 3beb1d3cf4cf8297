"""What the search knows of the objective: the best result, derivatives, and where it cannot go."""

from collections.abc import Sequence

import numpy as np

from algorithms.banana.derivatives import Derivatives, differentiate, learn_cross_terms
from algorithms.banana.frame import Frame
from algorithms.banana.line import Line
from algorithms.banana.options import BananaOptions
from algorithms.cases import is_sound
from algorithms.interface import Evaluated, Result, Search, Vector
from algorithms.responses import Responses
from algorithms.sequential import Steps

# A point at which a few realizations fail is tried again this often, each time a little nearer the best.
RETRIES, NUDGE = 3, 0.01
# Results whose derivatives are kept, besides the best.
REMEMBERED = 4


class Terrain:
    def __init__(self, search: Search, options: BananaOptions, start: Evaluated) -> None:
        self.best = start
        self._search, self._step, self._responses = search, options.step, Responses(search, start)
        self._derivatives: dict[Evaluated, Derivatives] = {}
        self._difference = options.difference
        self._lower, self._upper = np.zeros(search.start.size), np.ones(search.start.size)

    @property
    def is_fenced(self) -> bool:
        return bool(self._lower.any() or (self._upper < 1).any())

    def reopen(self, difference: float) -> None:
        """Remove the fences, and take differences with this step from now on."""
        self._lower, self._upper = np.zeros_like(self._lower), np.ones_like(self._upper)
        if difference != self._difference:
            self._difference, self._derivatives = difference, {}

    def frame(self, result: Evaluated) -> Steps[Frame]:
        point = result.candidate.point
        if result not in self._derivatives:
            latest = yield from differentiate(result, self._responses, self._difference)
            if self._derivatives:
                last, earlier = next(reversed(self._derivatives.items()))
                latest = learn_cross_terms(latest, earlier, point - last.candidate.point)
            kept = {*list(self._derivatives)[-REMEMBERED:], self.best}
            self._derivatives = {each: known for each, known in self._derivatives.items() if each in kept}
            self._derivatives[result] = latest
        return Frame.at(point, self._derivatives[result], *self.bounds(point))

    def line(self, origin: Evaluated, frame: Frame, direction: Vector) -> Line:
        bounds = self.bounds(origin.candidate.point)
        return Line(origin, direction, frame.gradient, bounds, self._step, self.simulate)

    def search(self, origin: Evaluated, frame: Frame, direction: Vector) -> Steps[Evaluated]:
        line = self.line(origin, frame, direction)
        lowest = yield from line.search()
        yield from self.fence(line)
        return lowest

    def fence(self, line: Line) -> Steps[None]:
        """If a failure stopped a search, bound the variables that cause it, so that the others can go on."""
        if (obstacle := line.obstacle) is None:
            return
        point = line.lowest.candidate.point
        gap = obstacle - point
        moved = np.flatnonzero(gap)
        offsets = np.diag(np.sign(gap) * 2 * np.linalg.norm(gap))[moved]
        probes = yield list(np.clip(point + offsets, 0, 1))
        for variable, probe in zip(moved, probes, strict=True):
            if self._sound(probe) is None:
                (self._upper if gap[variable] > 0 else self._lower)[variable] = point[variable]

    def simulate_all(self, points: Sequence[Vector]) -> Steps[list[Evaluated | None]]:
        """In one batch. A result is None unless every realization succeeded."""
        results = [self._sound(result) for result in (yield points)]
        self.best = min([self.best, *filter(None, results)], key=lambda result: result.value)
        return results

    def simulate(self, point: Vector) -> Steps[Evaluated | None]:
        """The result, if every realization succeeded there or very near."""
        for retry in range(1 + RETRIES):
            (result,) = yield [point + retry * NUDGE * (self.best.candidate.point - point)]
            if sound := self._sound(result):
                self.best = sound if sound.value < self.best.value else self.best
                return sound
            if not isinstance(result, Evaluated):
                break
        return None

    def _sound(self, result: Result) -> Evaluated | None:
        return result if is_sound(result, self._search) else None

    def bounds(self, point: Vector) -> tuple[Vector, Vector]:
        return np.minimum(self._lower, point), np.maximum(self._upper, point)
