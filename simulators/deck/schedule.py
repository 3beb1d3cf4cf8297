"""The SCHEDULE section as keywords grouped by time, in days since the deck's START."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from simulators.deck.dates import SECOND, date_items, days_between, read_date
from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.records import Record, format_number
from simulators.deck.restart import Restart, read_restart
from simulators.units import UNITS

MAX_STEPS = 200_000

# DATES do not drift as a sum of TSTEPs does, but hold whole seconds only: too coarse for shorter steps.
_SHORTEST_DATED_STEP = 1000 * SECOND
_TIME_KEYWORDS = ("DATES", "TSTEP", "TIME")


@dataclass(frozen=True)
class Step:
    """The keywords that take effect at one time. The simulator reports at each step but the first."""

    time: float
    keywords: tuple[Keyword, ...] = ()


@dataclass(frozen=True)
class Schedule:
    start: datetime
    steps: tuple[Step, ...]
    """In order of time; the run ends at the last."""
    phases: frozenset[str]
    days_per_unit: float = 1.0
    """The length of TSTEP's unit, which is an hour in LAB units."""
    restart: Restart | None = None

    @property
    def first_time(self) -> float:
        """When the run begins. Steps before it are those that SKIPREST skips."""
        return self.restart.time if self.restart else 0.0

    @property
    def report_times(self) -> tuple[float, ...]:
        return tuple(step.time for step in self.steps if step.time > self.first_time)

    def wording(self) -> object:
        """Equal for schedules that say the same in the same words, from whatever files."""
        inherited = self.restart.keywords if self.restart else ()
        steps = [(step.time, [keyword.source for keyword in step.keywords]) for step in self.steps]
        return self.phases, self.first_time, [keyword.source for keyword in inherited], steps

    def with_reports(self, times: Iterable[float]) -> "Schedule":
        """With more steps, which change nothing."""
        steps = {time: Step(time) for time in times if time < self.steps[-1].time}
        steps |= {step.time: step for step in self.steps}
        return replace(self, steps=tuple(steps[time] for time in sorted(steps)))

    def with_steps(self, days: Iterable[float]) -> "Schedule":
        """With a step at each of the days before the end, unless there is one within a second of it."""
        times = [step.time for step in self.steps]
        for day in days:
            at = bisect_left(times, day)
            if all(abs(time - day) >= SECOND for time in times[max(at - 1, 0) : at + 1]):
                times.insert(at, day)
        return self.with_reports(times)

    def keywords(self) -> Iterator[Keyword]:
        """The section as a deck has it, without its heading."""
        yield from self.steps[0].keywords
        for previous, step in zip(self.steps, self.steps[1:], strict=False):
            yield self._advance(previous.time, step.time)
            yield from step.keywords

    def _advance(self, previous: float, time: float) -> Keyword:
        if time - previous >= _SHORTEST_DATED_STEP and time < days_between(self.start, datetime.max) - 1:
            date = self.start + timedelta(seconds=round(time / SECOND))
            return make_keyword("DATES", "SCHEDULE", [date_items(date)])
        length = float(f"{(time - previous) / self.days_per_unit:.10g}")
        return make_keyword("TSTEP", "SCHEDULE", [[format_number(length)]])


def read_schedule(deck: Deck) -> Schedule:
    days_per_unit = UNITS[deck.units].days
    restart = read_restart(deck)
    # Without SKIPREST, the schedule of a restarted run begins at the restart.
    times = [restart.time if restart and not deck.find("SKIPREST") else 0.0]
    groups: list[list[Keyword]] = [[]]
    for keyword in deck.section("SCHEDULE"):
        if keyword.name in _TIME_KEYWORDS:
            for record in keyword.records:
                _extend(times, keyword.name, record, deck.start, days_per_unit)
            groups += [[] for _ in range(len(times) - len(groups))]
        elif keyword.name != "SCHEDULE":
            groups[-1].append(keyword)
    if restart:
        times = restart.align(times)
    steps = tuple(Step(time, tuple(group)) for time, group in zip(times, groups, strict=True))
    return Schedule(deck.start, steps, deck.phases, days_per_unit, restart)


def _extend(times: list[float], name: str, record: Record, start: datetime, days_per_unit: float) -> None:
    """Add the report times of one record. One that does not advance the time adds none."""
    for number in [1] if name == "DATES" else range(1, len(record.items) + 1):
        if name == "DATES":
            time = days_between(start, read_date(record))
        else:
            time = record.number(number) * days_per_unit + (times[-1] if name == "TSTEP" else 0)
        # Rounded so that ten steps of 0.1 days make one day.
        time = round(time, 10)
        if time < times[-1] - SECOND:
            raise record.error(f"time goes back, from day {times[-1]:g} to day {time:g}.")
        if time > times[-1]:
            times.append(time)
    if len(times) > MAX_STEPS:
        raise record.error(f"the schedule has more than {MAX_STEPS:,} report steps.")
