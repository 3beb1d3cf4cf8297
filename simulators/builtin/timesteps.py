"""The lengths of the time steps.

They follow from the schedule's dates alone, so that results are smooth in the controls; only a step that
cannot be solved shortens those after it. Like Flow's, they start short, grow, and end on the report
times, so the two simulators share most of their time-discretization error. Long after the last change to
the wells, when little happens from one report to the next, a step spans several reports.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

# Flow's first and longest steps, in days. It triples its steps up to about ten days, and after that
# lengthens them at a rate that depends on its Newton iterations; this is the middle of what it does.
_FIRST_STEP, _LONGEST_STEP = 1.0, 365.0
_EARLY_DAYS, _EARLY_GROWTH, _GROWTH = 10.0, 3.0, 1.4
# A step may span reports up to this share of the time since the wells last changed. On the Egg model,
# this moves the oil produced by 0.1%; 0.15 moves it by 0.3%.
_SPAN_SHARE = 0.1
# A model with fewer cells can afford more steps, and its share is smaller in proportion.
_COSTLY_CELLS = 15_000
# After a cut, each easy step lets the next be this much longer.
_RECOVERY = 1.3
# A run gives up when a step of under a second fails, or when it has had to cut this many.
_SHORTEST_STEP = 1e-5
_MOST_CUTS = 2000


class NotConvergedError(Exception):
    """A step's equations could not be solved. The message says which."""


@dataclass(frozen=True)
class TimeStep:
    start: float
    end: float
    reports: int = 1
    """How many report intervals it spans; 1 also for part of one."""
    slopes: tuple[float, float, float] = field(default=(0.0, 1.0, 0.0), compare=False)
    """The derivatives of `end`: by `start`, by the first report at or after `end`, and by the last step's
    duration."""

    @property
    def duration(self) -> float:
        return self.end - self.start


class TimeStepControl:
    def __init__(self, reports: Sequence[float], cells: int) -> None:
        self._reports = reports
        self._span_share = _SPAN_SHARE * min(cells / _COSTLY_CELLS, 1.0)
        self._limit, self._cuts = math.inf, 0

    def time_step(self, time: float, steady_since: float, end: float) -> TimeStep:
        """The step from `time`, with the wells unchanged from `steady_since` to `end`, a report time."""
        early, late = (_EARLY_GROWTH - 1) * min(time, _EARLY_DAYS), (_GROWTH - 1) * time
        ramp = _FIRST_STEP + max(early, late)
        longest = min(ramp, _LONGEST_STEP, self._limit)
        reach = min(time + min(self._span_share * (time - steady_since), longest), end)
        passed = bisect_right(self._reports, time)
        if (spanned := bisect_right(self._reports, reach) - passed) > 1:
            return TimeStep(time, self._reports[passed + spanned - 1], spanned)
        growth = _EARLY_GROWTH if time < _EARLY_DAYS else _GROWTH if late > early else 1.0
        return self._toward_report(time, longest, (growth if longest == ramp else 1.0, 0.0, 0.0))

    def after(self, last: TimeStep | None) -> TimeStep:
        """The step that Flow takes next while its iterations are few: up to three times the last."""
        grown = _EARLY_GROWTH * last.duration if last else _FIRST_STEP
        longest = min(grown, _LONGEST_STEP, self._limit)
        slopes = 1.0, 0.0, _EARLY_GROWTH if last and longest == grown else 0.0
        return self._toward_report(last.end if last else 0.0, longest, slopes)

    def _toward_report(self, time: float, longest: float, slopes: tuple[float, float, float]) -> TimeStep:
        """Flow's way to avoid a sliver of a step before the report."""
        report = self._reports[bisect_right(self._reports, time)]
        if (remaining := report - time) <= 1.05 * longest:
            return TimeStep(time, report)
        if remaining < 1.5 * longest:
            return TimeStep(time, time + remaining / 2, slopes=(0.5, 0.5, 0.0))
        return TimeStep(time, time + longest, slopes=slopes)

    def cut(self, failed: TimeStep, error: NotConvergedError) -> None:
        self._cuts += 1
        if failed.duration < _SHORTEST_STEP or self._cuts > _MOST_CUTS:
            raise NotConvergedError(f"on day {failed.start:g}, {error}, even with shorter steps.") from None
        self._limit = failed.duration / 2

    def recover(self) -> None:
        self._limit *= _RECOVERY
