"""Searching along a direction (Appendix A of the thesis), within bounds and short of failures."""

import math
from collections.abc import Callable

import numpy as np

from algorithms.interface import Evaluated, Vector
from algorithms.sequential import Batches

# Equation A-2: interpolation ends within this share of the first bracket, or of the `step` option if less.
BRACKET_SHARE, STEP_SHARE = 0.01, 0.05
# The usual safeguard of backtracking: a step keeps between these shares of the length.
LEAST_KEPT, MOST_KEPT = 0.1, 0.5
# Our limits on the backtracking steps and the interpolations of one search. A smooth function needs few.
MOST_BACKTRACKS, MOST_INTERPOLATIONS = 5, 8


class LineSearch:
    """A search along the projected path clip(origin + t direction), where t is the length from the origin."""

    def __init__(
        self,
        origin: Evaluated,
        direction: Vector,
        gradient: Vector,
        bounds: tuple[Vector, Vector],
        step: float,
        simulate: Callable[[Vector], Batches[Evaluated | None]],
    ) -> None:
        self._origin, self._bounds = origin.candidate.point, bounds
        self._step, self._simulate = step, simulate
        room = np.where(direction > 0, bounds[1] - self._origin, self._origin - bounds[0])
        direction = np.where(room > 0, direction, 0)
        self.newton = float(np.linalg.norm(direction))
        self._unit = direction / (self.newton or 1)
        self._slope = float(gradient @ self._unit)
        moving = np.abs(self._unit) > np.finfo(float).eps
        breakpoints = room[moving] / np.abs(self._unit[moving])
        self._first_breakpoint, self._end = breakpoints.min(initial=math.inf), breakpoints.max(initial=0)
        self._results: dict[float, Evaluated | None] = {0.0: origin}

    @property
    def lowest(self) -> Evaluated:
        result = self._results[self._best_length]
        assert result is not None
        return result

    @property
    def failed_point(self) -> Vector | None:
        """The next point after the lowest, if it failed."""
        beyond = self._neighbours()[1]
        return self._point(beyond) if beyond is not None and self._results[beyond] is None else None

    def search(self) -> Batches[Evaluated]:
        """The minimum along the line. A short Newton step that leads down is taken as it is."""
        if not self.newton:
            return self.lowest
        yield from self._try(self._first_length)
        if not (self._best_length and self.newton <= self._step):
            yield from self.bracket()
            yield from self.refine()
        return self.lowest

    def bracket(self) -> Batches[Evaluated | None]:
        """Double the stride until the value rises, and return that. None at a failure or the end."""
        length = stride = self._first_length
        yield from self._try(length)
        while self._best_length == length < self._end or self._may_skip_failure(length):
            stride *= 2
            length = min(length + stride if self._results[length] else self.newton, self._end)
            yield from self._try(length)
        return None if self._best_length == length else self._results[length]

    def refine(self) -> Batches[None]:
        """Find a three-point pattern, and interpolate until the estimate of the minimum stands still."""
        for _ in range(MOST_BACKTRACKS):
            if self._best_length:
                break
            yield from self._try(self._backtrack())
        before, after = self._neighbours()
        if before is None or after is None:
            return
        tolerance = min(BRACKET_SHARE * (after - before), STEP_SHARE * self._step)
        for _ in range(MOST_INTERPOLATIONS):
            length = self._interpolate()
            if abs(length - self._best_length) <= tolerance and length != self._first_breakpoint:
                return
            yield from self._try(length)

    @property
    def _first_length(self) -> float:
        """Equation A-1: a long Newton step is not trusted."""
        return min(self.newton, math.sqrt(self._step * self.newton), self._end)

    @property
    def _best_length(self) -> float:
        return min(self._results, key=self._value)

    def _may_skip_failure(self, length: float) -> bool:
        """Whether a failure lies short of Newton's point, which may be on the far side of its region."""
        return self._results[length] is None and length < min(self.newton, self._end)

    def _backtrack(self) -> float:
        """The minimum of the parabola through the origin's value and slope and the nearest trial."""
        nearest = min(length for length in self._results if length)
        rise = self._value(nearest) - self._value(0.0) - self._slope * nearest
        share = -self._slope * nearest / (2 * rise) if 0 < rise < math.inf else MOST_KEPT / 2
        return nearest * min(max(share, LEAST_KEPT), MOST_KEPT)

    def _interpolate(self) -> float:
        """The next length: a breakpoint, the middle of the gap to a failure, or the parabola's vertex."""
        (before, after), middle = self._neighbours(), self._best_length
        assert before is not None
        assert after is not None
        if before < self._first_breakpoint < after and self._first_breakpoint not in self._results:
            return float(self._first_breakpoint)
        left, right = middle - before, after - middle
        fall, rise = self._value(before) - self._value(middle), self._value(after) - self._value(middle)
        if math.isinf(fall) or math.isinf(rise):
            return middle + right / 2 if math.isinf(rise) else middle - left / 2
        weight = fall * right + rise * left
        return middle + (fall * right**2 - rise * left**2) / (2 * weight) if weight > 0 else middle

    def _neighbours(self) -> tuple[float | None, float | None]:
        middle = self._best_length
        before = max((length for length in self._results if length < middle), default=None)
        return before, min((length for length in self._results if length > middle), default=None)

    def _try(self, length: float) -> Batches[None]:
        if length not in self._results:
            self._results[length] = yield from self._simulate(self._point(length))

    def _point(self, length: float) -> Vector:
        # A little farther, so that a step to a breakpoint ends on the bound in spite of rounding.
        return np.clip(self._origin + (length * (1 + 1e-15)) * self._unit, *self._bounds)

    def _value(self, length: float) -> float:
        result = self._results[length]
        return math.inf if result is None else result.value
