"""A schedule for people to read: with round numbers, and with its steps on whole days of the calendar."""

import calendar
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from runner.input.quantities import YEAR_DAYS
from runner.store.outline import Range
from simulators.deck.dates import SECOND, days_between
from simulators.deck.keywords import Keyword, texts
from simulators.deck.records import format_number
from simulators.deck.schedule import Schedule, Step

# A variable moves by at most half this share of its range.
_RESOLUTION = 1e-3
_DIGITS = 6
# Quoted names and comments are matched too, so that they are passed over.
_LONG_NUMBER = re.compile(r"""'[^'\n]*'|--.*|(?<![\w.])(?P<number>\d+\.\d{4,}(e[-+]?\d+)?)(?![\w.])""")
# A date moves to a whole day only if that is at most this share of the intervals on both sides.
_LARGEST_SHIFT = 0.05
# These are what a job writes or changes. Tables of the deck, such as VFPPROD, stay as they are.
_ROUNDED = ("WCON", "WELTARG", "GCON", "WECON", "WPIMULT", "WSEGVALV", "COMPDAT", "WELSPECS", "UDQ")


def round_values(variables: Mapping[str, float], bounds: Mapping[str, Range]) -> dict[float, float]:
    """For the value of each free variable, a round one within its bounds."""
    rounded = {}
    for name, value in variables.items():
        if (each := bounds.get(name)) and each.lower < each.upper and not each.logarithmic:
            decimals = -math.floor(math.log10(_RESOLUTION * (each.upper - each.lower)))
            rounded[value] = min(max(round(value, decimals), each.lower), each.upper)
    return rounded


def with_round_numbers(schedule: Schedule, values: Mapping[float, float], start: float) -> Schedule:
    """From the day `start` on. Long numbers that are no variable's value keep six digits."""

    def shortened(match: re.Match[str]) -> str:
        if not match["number"]:
            return match[0]
        value = float(match["number"])
        short = values.get(value, float(f"{value:.{_DIGITS}g}"))
        return match[0] if short == value else format_number(short)

    def rounded(keyword: Keyword) -> Keyword:
        if not keyword.name.startswith(_ROUNDED):
            return keyword
        return replace(keyword, source=_LONG_NUMBER.sub(shortened, "".join(texts([keyword]))))

    steps = (
        step if step.time < start - SECOND else Step(step.time, tuple(map(rounded, step.keywords)))
        for step in schedule.steps
    )
    return replace(schedule, steps=tuple(steps))


def on_calendar(schedule: Schedule, start: float, in_months: bool) -> Schedule:
    """With the steps after `start` on whole days. If `in_months`, one that is a whole number of the job's
    months (365/12 days) after the start moves to that month of the calendar. No step passes another."""
    first, times = schedule.start + timedelta(days=start), [step.time for step in schedule.steps]
    gaps = [math.inf, *(later - earlier for earlier, later in pairwise(times)), math.inf]
    steps: list[Step] = []
    for at, step in enumerate(schedule.steps):
        day, months = step.time, (step.time - start) * 12 / YEAR_DAYS
        if day > start + SECOND:
            if in_months and abs(months - round(months)) < SECOND:
                day = days_between(schedule.start, _months_later(first, round(months)))
            elif abs((whole := start + round(day - start)) - day) <= _LARGEST_SHIFT * min(gaps[at : at + 2]):
                day = whole
        if not (steps[-1].time if steps else -1) < day < step.time + gaps[at + 1]:
            day = step.time
        steps.append(Step(day, step.keywords))
    return replace(schedule, steps=tuple(steps))


def _months_later(date: datetime, months: int) -> datetime:
    years, month = divmod(date.month - 1 + months, 12)
    last = calendar.monthrange(date.year + years, month + 1)[1]
    return date.replace(year=date.year + years, month=month + 1, day=min(date.day, last))
