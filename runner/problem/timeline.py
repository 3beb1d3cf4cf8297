"""From `[schedule]` to the times of control steps and reports."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from runner.job.quantities import YEAR_DAYS
from runner.job.tables import Schedule
from simulators.deck.dates import days_between
from simulators.errors import InputError
from simulators.interface import Reservoir
from simulators.plan import Timeline

MOST_REPORTS = 100_000
LONGEST_DAYS = 1_000_000
# Times closer than this, about a second, are the same time.
_SAME_DAYS = 1e-5
# A report this near stands in for one that is asked for.
NEAR_DAYS = 2 * _SAME_DAYS


def build_timeline(schedule: Schedule | None, reservoir: Reservoir) -> Timeline:
    if schedule is None:
        if not reservoir.report_times:
            raise InputError("the deck has no time steps. Add a [schedule] with a length.", "schedule")
        return Timeline((reservoir.first_time,), reservoir.report_times)
    boundaries = _boundaries(schedule, reservoir)
    return Timeline(tuple(boundaries[:-1]), tuple(_reports(boundaries, schedule.report)))


def with_reports(timeline: Timeline, times: Iterable[float]) -> Timeline:
    """With a report at each of those times inside the schedule that has none within a second or so."""
    reports = list(timeline.reports)
    for time in sorted(set(times)):
        if timeline.start + _SAME_DAYS < time < timeline.end:
            place = bisect_left(reports, time)
            if all(abs(time - other) > NEAR_DAYS for other in reports[max(place - 1, 0) : place + 1]):
                reports.insert(place, float(time))
    if len(reports) > MOST_REPORTS:
        raise InputError(f"it needs results at more than {MOST_REPORTS:,} times.", "objective")
    return replace(timeline, reports=tuple(reports))


def _boundaries(schedule: Schedule, reservoir: Reservoir) -> list[float]:
    """The start of each control step, then the end of the last."""

    def days(moment: datetime | float, origin: float) -> float:
        return days_between(reservoir.start, moment) if isinstance(moment, datetime) else origin + moment

    start = reservoir.first_time if schedule.start is None else days(schedule.start, 0.0)
    if start < reservoir.first_time - _SAME_DAYS:
        first = reservoir.start + timedelta(days=reservoir.first_time)
        raise InputError(f"it lies before {first:%Y-%m-%d}, where the deck begins.", "schedule.start")
    times = [days(moment, start) for moment in schedule.times or ()]
    if schedule.length is not None:
        end = start + schedule.length
    else:
        end = times[-1] if times else max(reservoir.report_times, default=start)
    if end <= start + _SAME_DAYS:
        raise InputError("the schedule would end before it starts. Give its length.", "schedule.length")
    if end > LONGEST_DAYS:
        raise InputError(f"the schedule ends after more than {LONGEST_DAYS:,} days.", "schedule.length")
    if not times:
        return [float(time) for time in np.linspace(start, end, (schedule.steps or 1) + 1)]
    if any(later <= earlier + _SAME_DAYS for earlier, later in pairwise(times)):
        raise InputError("each time must be later than the one before.", "schedule.times")
    if times[0] < start - _SAME_DAYS or times[-1] > end + _SAME_DAYS:
        raise InputError("the times must lie between the schedule's start and its end.", "schedule.times")
    return [start, *(time for time in times if start + _SAME_DAYS < time < end - _SAME_DAYS), end]


def _reports(boundaries: list[float], interval: float | None) -> list[float]:
    start, end = boundaries[0], boundaries[-1]
    if interval is None:
        return [
            float(time)
            for first, last in pairwise(boundaries)
            for time in np.linspace(
                first, last, max(1, math.ceil((last - first - _SAME_DAYS) / YEAR_DAYS)) + 1
            )[1:]
        ]
    if end - start > MOST_REPORTS * interval:
        raise InputError(f"it gives more than {MOST_REPORTS:,} reports. Make it longer.", "schedule.report")
    count = math.ceil((end - start - _SAME_DAYS) / interval)
    return [*(start + number * interval for number in range(1, count)), end]
