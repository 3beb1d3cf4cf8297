"""From `[schedule]` to the times of control steps and reports."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from runner.input.bounds import MOST_VARIABLES
from runner.input.quantities import (
    MOST_REPORTS,
    YEAR_DAYS,
    Days,
    Moment,
)
from simulators.deck.dates import days_between
from simulators.errors import InputError
from simulators.interface import Reservoir, Table
from simulators.plan import Timeline

LONGEST_DAYS = 1_000_000
# Times closer than this, about a second, are the same time.
_SAME_DAYS = 1e-5
# A report this near stands in for one that is asked for.
NEAR_DAYS = 2 * _SAME_DAYS
# When reports count as coarser. The factor lets 31 days pass for February; the share is a judgement.
_CLEARLY, _GOOD_PART = 1.15, 0.1


_YEARS = range(1950, 2101)


def _report(written: Any) -> str | float:
    if str(written).strip().lower() == "deck":
        return "deck"
    try:
        return TypeAdapter[float](Annotated[Days, Field(gt=0, allow_inf_nan=False)]).validate_python(written)
    except ValidationError:
        raise ValueError(f'found {written!r}. Write "deck", or a duration above 0 like "30 days".') from None


def _not_too_many(times: Any) -> Any:
    if isinstance(times, list) and len(times) > MOST_REPORTS + 1:
        raise ValueError(f"found {len(times):,} times; the most is {MOST_REPORTS:,}. Use fewer.")
    return times


class ScheduleTable(Table):
    start: Moment | None = Field(
        None,
        description="A date, or the time since START. The deck's history before it stays. "
        "Default: START, or the restart's date.",
    )
    length: Days | None = Field(None, gt=0, description="Default: to the last of `times`, or the deck's end.")
    steps: int | None = Field(None, ge=1, le=MOST_VARIABLES, description="Equal control steps. Default: 1.")
    times: Annotated[tuple[Moment, ...], Field(fail_fast=True), BeforeValidator(_not_too_many)] | None = (
        Field(
            None,
            min_length=1,
            description="In place of `steps`: their boundaries, as dates or times since `start`. "
            "`[720, 1440]` and `[0, 720, 1440]` both give two steps.",
        )
    )
    report: Annotated[Literal["deck"] | float, BeforeValidator(_report)] | None = Field(
        None,
        description='The reporting and discounting interval, or `"deck"` for the deck\'s own report times '
        "with those of the control steps added. Default: each control step in equal parts of at most a year.",
    )
    variable: bool = Field(False, description="Whether the times at which steps begin are variables too.")
    shortest: Days | None = Field(
        None, ge=1e-3, description="The least length of a variable step. Default: a tenth of an equal step."
    )

    @field_validator("start", mode="before")
    @classmethod
    def _is_not_a_year(cls, start: Any) -> Any:
        if str(start).isdecimal() and int(start) in _YEARS:
            raise ValueError(f'is {start} a year or days? Write {start}-01-01, or "{start} days".')
        return start

    @model_validator(mode="after")
    def _steps_or_times(self) -> Self:
        if self.steps is not None and self.times is not None:
            raise InputError("give either steps or times, not both.", "times")
        if self.shortest is not None and not self.variable:
            raise InputError("it limits steps that can move. Add variable = true, or remove it.", "shortest")
        return self


def build_timeline(
    schedule: ScheduleTable | None, reservoir: Reservoir, other_reports: Iterable[float] = ()
) -> Timeline:
    """`other_reports` are report times of other realizations' decks, which `report = "deck"` takes too."""
    if schedule is None:
        if not reservoir.report_times:
            raise InputError("the deck has no time steps. Add a [schedule] with a length.", "schedule")
        return Timeline((reservoir.first_time,), reservoir.report_times)
    boundaries = _boundaries(schedule, reservoir)
    switches = tuple(boundaries[:-1])
    if schedule.report != "deck":
        return Timeline(switches, tuple(_reports(boundaries, schedule.report)))
    times = (*reservoir.report_times, *other_reports)
    timeline = with_reports(Timeline(switches, tuple(boundaries[1:])), times, "schedule.report")
    # Past its end the deck has no reports to offer, so the default holds there.
    deck_end = max((timeline.start, *times))
    beyond = [deck_end, *(time for time in boundaries if time > deck_end + NEAR_DAYS)]
    return with_reports(timeline, _reports(beyond, None), "schedule.report")


def with_reports(timeline: Timeline, times: Iterable[float], key: str = "objective") -> Timeline:
    """Add a report at each time inside the schedule that has none within two seconds. `key` asks for them."""
    reports = list(timeline.reports)
    for time in sorted(set(times)):
        if timeline.start + _SAME_DAYS < time < timeline.end:
            place = bisect_left(reports, time)
            if all(abs(time - other) > NEAR_DAYS for other in reports[max(place - 1, 0) : place + 1]):
                reports.insert(place, float(time))
    if len(reports) > MOST_REPORTS:
        raise InputError(f"it needs results at more than {MOST_REPORTS:,} times.", key)
    return replace(timeline, reports=tuple(reports))


def coarseness(timeline: Timeline, deck_reports: Iterable[float]) -> str | None:
    """A sentence that compares the job's reports with the deck's, if the job's are coarser.

    They are coarser if, in the period that both cover, the job has clearly fewer reports, or clearly
    longer report intervals during a good part of the time.
    """
    inside = (time for time in deck_reports if timeline.start + NEAR_DAYS < time < timeline.end + NEAR_DAYS)
    deck, job = np.array([timeline.start, *sorted(inside)]), np.array([timeline.start, *timeline.reports])
    if deck.size < 2:
        return None
    lengths = np.diff(deck)
    # For each of the deck's intervals, the job's interval around its middle.
    around = np.minimum(np.searchsorted(job, deck[:-1] + lengths / 2), job.size - 1) - 1
    longer = np.diff(job)[around] > _CLEARLY * lengths
    count = int(np.searchsorted(job, deck[-1] - NEAR_DAYS))
    if lengths.size <= _CLEARLY * count and lengths[longer].sum() <= _GOOD_PART * lengths.sum():
        return None
    return (
        f"the job's reports are coarser than the deck's: it has {count:,} up to day {deck[-1]:g}, where the "
        f"deck has {lengths.size:,}. Longer time steps can move the objective by several per cent, and can "
        "show a gain that is not real."
    )


def _boundaries(schedule: ScheduleTable, reservoir: Reservoir) -> list[float]:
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
