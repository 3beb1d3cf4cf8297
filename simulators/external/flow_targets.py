"""Makes every release of OPM Flow treat the job's changes of target in the same way.

A new target must leave a well closed if an economic limit closed it. It must also take effect in a well
that Flow closed because it could not flow at its earlier target. The merged schedule gives new targets
by WELTARG, and that keyword does only one of the two:

- From release 2024.04, WELTARG reopens no well. So WTEST asks for one test of the wells that could not flow.
- Before that release, WELTARG reopens every closed well. So a well with economic limits gets its targets
  through user-defined quantities (UDQ), whose values change without that effect, and is tested likewise.
"""

from collections.abc import Iterator
from dataclasses import replace

from simulators.deck.closures import wells_in_actions, wells_with_economic_limits
from simulators.deck.dates import SECOND
from simulators.deck.field import WELL_CONTROLS, Field, follow, with_conditions
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.records import Item, Record, as_number, format_number
from simulators.deck.schedule import Schedule, Step
from simulators.deck.settings import NO_LIMIT, Setting
from simulators.units import Units

_WELTARG_KEEPS_WELLS_CLOSED = "2024.04"
# In days: a quarter of an hour, in which a well produces next to nothing.
_SHORT_STEP = 0.01
# The items of WTEST after the well: interval, reason (physical) and number of tests. Recent releases
# refuse the empty reason that cancels testing, so an interval of 27,000 years does that.
_TEST_ONCE: list[Item] = ["1e-6", "P", "1"]
_TEST_NEVER: list[Item] = ["1e7", "P"]
# In Pa: Flow's limit for an injector whose WCONINJE gives none.
_DEFAULT_INJECTION_PRESSURE = 6895e5


def for_release(schedule: Schedule, start: float, release: str, units: Units) -> Schedule:
    """A merged schedule, whose job starts on day `start`, as this release of Flow needs it."""
    changes = {step.time: wells for step in schedule.steps if (wells := _changed_wells(step, start))}
    if not changes:
        return schedule
    if release >= _WELTARG_KEEPS_WELLS_CLOSED:
        return _with_tests(schedule, changes)
    limited = wells_with_economic_limits(schedule)
    if not limited:
        return schedule
    # An action that sets a well's controls would cut the tie between its target and the quantity.
    tied = limited - wells_in_actions(schedule, WELL_CONTROLS)
    quantities = _Quantities(schedule, start, tied, units)
    # Where WELTARG had to stay, it reopens the well, and Flow applies the limit again after one time step.
    reopenings = [time for time, wells in changes.items() if (limited - tied).intersection(wells)]
    short_steps = [time + _SHORT_STEP for time in (*reopenings, *quantities.untied)]
    tested = {time: [well for well in wells if well in tied] for time, wells in changes.items()}
    return _with_tests(quantities.schedule.with_reports(short_steps), tested)


def _is_job_target(keyword: Keyword, step: Step, start: float) -> bool:
    """What the job has put into a schedule has no line in any file."""
    return keyword.name == "WELTARG" and keyword.line == 0 and step.time > start - SECOND


def _changed_wells(step: Step, start: float) -> list[str]:
    keywords = [keyword for keyword in step.keywords if _is_job_target(keyword, step, start)]
    return list(dict.fromkeys(record.item(1) or "" for keyword in keywords for record in keyword.records))


def _with_tests(schedule: Schedule, changes: dict[float, list[str]]) -> Schedule:
    """With one test of each well whose target changes. The next step brings back the deck's own WTEST."""
    own_tests = dict(_own_tests(schedule))
    interrupted = [time for time, wells in changes.items() if own_tests[time].keys() & wells]
    steps: list[Step] = []
    restored: list[list[Item]] = []
    for step in schedule.with_reports(time + _SHORT_STEP for time in interrupted).steps:
        wells = changes.get(step.time, [])
        tests = [[well, *_TEST_ONCE] for well in wells]
        steps.append(Step(step.time, (*_wtest(restored), *step.keywords, *_wtest(tests))))
        restored = [[well, *own_tests[step.time].get(well, _TEST_NEVER)] for well in wells]
    return replace(schedule, steps=(*steps[:-1], schedule.steps[-1]))


def _wtest(records: list[list[Item]]) -> list[Keyword]:
    return [make_keyword("WTEST", "SCHEDULE", records)] if records else []


def _own_tests(schedule: Schedule) -> Iterator[tuple[float, dict[str, list[Item]]]]:
    """Each step's time, with the items of the deck's WTEST that is then in force for each well."""
    field, tests = Field(), dict[str, list[Item]]()
    for keyword in schedule.restart.keywords if schedule.restart else ():
        field.apply(keyword)
    for step in schedule.steps:
        for keyword, conditional in with_conditions(step.keywords):
            if not conditional and keyword.name in ("WELSPECS", "WELSPECL", "WLIST"):
                field.apply(keyword)
            for record in keyword.records if keyword.name == "WTEST" and not conditional else ():
                tests = tests | {well: list(record.items[1:]) for well in field.match_wells(record.item(1))}
        yield step.time, tests


class _Quantities:
    """Replaces the job's WELTARG for some wells by new values of user-defined quantities.

    A target is tied to its quantity by a WELTARG in the last step that set the well's controls in any
    case, because Flow reopens the well in that step with or without it.
    """

    def __init__(self, schedule: Schedule, start: float, wells: set[str], units: Units) -> None:
        self._units = units
        self._names: dict[tuple[str, str], str] = {}
        self._steps: list[Step] = []
        self._last_set: dict[str, tuple[int, Setting, set[str]]] = {}
        """For each well: the index of that step, its setting after the step, and the targets tied there."""
        self.untied: list[float] = []
        """The times of the changes that stay a WELTARG, because the deck's target is its own quantity."""
        for step, field in follow(schedule):
            for well in _wells_set(schedule, step, start, field) & wells:
                if setting := field.wells[well].setting:
                    self._last_set[well] = (len(self._steps), setting, set())
            keywords: list[Keyword] = []
            for keyword in step.keywords:
                if _is_job_target(keyword, step, start):
                    keywords += [self._change(record, step.time) for record in keyword.records]
                else:
                    keywords.append(keyword)
            self._steps.append(Step(step.time, tuple(keywords)))
        self.schedule = replace(schedule, steps=tuple(self._steps))

    def _change(self, record: Record, time: float) -> Keyword:
        well, word = record.item(1) or "", record.word(2)
        unchanged = make_keyword("WELTARG", "SCHEDULE", [record.items])
        if well not in self._last_set or self._last_set[well][0] == len(self._steps):
            return unchanged
        index, setting, tied = self._last_set[well]
        name = self._names.setdefault((well, word), f"FUJ{len(self._names) + 1}")
        if word not in tied:
            value = as_number(setting.values.get(setting.quantity(word)) or self._default(setting, word))
            if value is None:
                self.untied.append(time)
                return unchanged
            tie = (_assign(name, value), make_keyword("WELTARG", "SCHEDULE", [[well, word, name]]))
            self._steps[index] = Step(self._steps[index].time, self._steps[index].keywords + tie)
            tied.add(word)
        return _assign(name, record.number(3))

    def _default(self, setting: Setting, word: str) -> str:
        if word == "LIFT" or (word == "THP" and not setting.phase):
            return "0"
        if word != "BHP":
            return NO_LIMIT
        highest = _DEFAULT_INJECTION_PRESSURE / self._units.pressure
        return format_number(highest if setting.phase else self._units.atmosphere)


def _wells_set(schedule: Schedule, step: Step, start: float, field: Field) -> set[str]:
    """The wells whose controls a step sets, other than by the job's WELTARG."""
    if schedule.restart and step.time == schedule.first_time:
        return set(field.wells)
    return {
        well
        for keyword, conditional in with_conditions(step.keywords)
        if keyword.name in WELL_CONTROLS and not conditional and not _is_job_target(keyword, step, start)
        for record in keyword.records
        for well in field.match_wells(record.item(1))
    }


def _assign(name: str, value: float) -> Keyword:
    # UDQ takes its words without quotes.
    return Keyword("UDQ", "SCHEDULE", f"UDQ\n ASSIGN {name} {value!r} /\n/\n")
