"""Puts the job's well targets into a schedule.

Two kinds of record can give a well a target, and each has a drawback:

- A full record (WCONPROD, WCONINJE) also opens the well, even if an economic limit or an action closed it.
- WELTARG leaves a well open or closed as it is. But Flow ignores it for an injector's rate if the last
  WCONINJE defaulted that rate, and Flow 2022.10 keeps an injector without crossflow shut if that rate was 0.

So a full record is written only where the deck has one, or where the well's status is known. Every other
change is a WELTARG, and the injector's last WCONINJE is restated beforehand in a form that accepts it.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from simulators.deck.closures import (
    wells_in_actions,
    wells_with_closed_connections,
    wells_with_economic_limits,
)
from simulators.deck.field import (
    WELL_CONTROLS,
    WELL_SETTINGS,
    Field,
    Well,
    steps_of,
    with_conditions,
)
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.records import Item, Record, as_number
from simulators.deck.schedule import Schedule
from simulators.deck.settings import (
    NO_LIMIT,
    RATE_OF_PHASE,
    Setting,
    controlled,
    dropped_quantities,
    job_values,
    require_lift_table,
    target_quantity,
)
from simulators.plan import Control

Entry = tuple[str, list[Item]]
"""A keyword's name and one record for it."""


def as_keywords(entries: Iterable[Entry]) -> Iterator[Keyword]:
    for name, run in groupby(entries, key=lambda entry: entry[0]):
        yield make_keyword(name, "SCHEDULE", [items for _, items in run])


class WellControls:
    """Writes the records for the job's wells, while the caller applies the deck's keywords to `field`."""

    keywords = WELL_CONTROLS

    def __init__(self, controls: Iterable[Control], field: Field, schedule: Schedule, start: float) -> None:
        """`start` is the time of the step in which the job takes over."""
        self._controls = {control.name: control for control in controls}
        self._field = field
        self._targets: dict[str, float] = {}
        self._unknown_target = wells_in_actions(schedule, WELL_CONTROLS, start)
        self._unknown_status = self._controls.keys() & (
            wells_in_actions(schedule, (*WELL_CONTROLS, "WELOPEN", "COMPDAT"), start)
            | wells_with_economic_limits(schedule, start)
            | wells_with_closed_connections(schedule, start)
        )
        if schedule.restart and schedule.first_time < start:
            # A restart file may hold economic limits and actions.
            self._unknown_status = set(self._controls)
        self._statuses: dict[str, str] = {}
        """Each well's status when it was last updated, or last got a full record."""
        self._restatements: dict[str, float] = {}
        """For each injector that would ignore WELTARG, the time of its last WCONINJE."""
        self._ignoring: set[str] = set()
        """The injectors that would ignore WELTARG, and so are taken over with a full record."""
        self._review_injectors(schedule, start)

    def _review_injectors(self, schedule: Schedule, start: float) -> None:
        for name, (time, declared, last) in _declared_injectors(schedule, start).items():
            if name not in self._controls or not (rates := self._ignored_rates(name, declared)):
                continue
            # A restatement would also bring to life the deck's own WELTARG, and so change the history.
            is_untouched = all(declared.values.get(rate) == last.values.get(rate) for rate in rates)
            if name in self._unknown_status and is_untouched:
                self._restatements[name] = time
            else:
                self._ignoring.add(name)

    def _ignored_rates(self, name: str, setting: Setting) -> list[str]:
        """The rates that keep an injector with this WCONINJE from following the job's WELTARG."""
        control = self._controls[name]
        wanted = {target_quantity(control, setting.phase), None if control.rate_limit is None else "RATE"}
        defaulted = [rate for rate in ("RATE", "RESV") if rate in wanted and rate not in setting.values]
        return defaulted + _zero_rates(setting)

    def prepare(self, time: float) -> Iterator[Entry]:
        """The restatements that follow the deck's keywords in a step before the job's start."""
        for name in (name for name, when in self._restatements.items() if when == time):
            well = self._field.wells[name]
            if well.setting:
                unlimited = dict.fromkeys(self._ignored_rates(name, well.setting), NO_LIMIT)
                setting = replace(well.setting, values=unlimited | dict(well.setting.values))
                yield from full_record(name, replace(well, setting=setting))

    def concerns(self, record: Record) -> bool:
        return any(name in self._controls for name in self._field.match_wells(record.item(1)))

    def rewrite(self, keyword: str, record: Record, step: int) -> Iterator[Entry]:
        """A record of the deck, already applied to the field, as one for each of its wells."""
        for name in self._field.match_wells(record.item(1)):
            setting = self._field.wells[name].setting
            if name not in self._controls or setting is None:
                yield keyword, [name, *record.items[1:]]
            elif keyword in WELL_SETTINGS:
                yield from self._controlled_record(name, setting, step)
            else:
                yield from self._adjustment(name, setting, keyword, record, step)

    def _adjustment(
        self, name: str, setting: Setting, keyword: str, record: Record, step: int
    ) -> list[Entry]:
        """A WELTARG, WELCNTL or WTMULT of the deck stays if it changes a limit, or agrees with the job."""
        control, quantity = self._controls[name], setting.quantity(record.word(2))
        values = job_values(control, step, setting.phase)
        if quantity in values and setting.has_value(quantity, values[quantity]):
            if name in self._targets and quantity == next(iter(values)):
                self._targets[name] = control.targets[step]
            return [_weltarg(name, setting, quantity, values[quantity])]
        if record.item(3) is None or quantity in values or quantity in dropped_quantities(setting):
            self._unknown_target.add(name)
            return []
        return [("WELTARG" if keyword == "WELCNTL" else keyword, [name, *record.items[1:]])]

    def update(self, step: int) -> Iterator[Entry]:
        """What brings every well to its target, after the deck's keywords for the same time."""
        for name, control in self._controls.items():
            well = self._field.wells.get(name)
            if well is None or well.setting is None:
                continue
            if control.mode == "thp":
                require_lift_table(control, well.setting)
            if name not in self._targets:
                yield from self._take_over(name, well.setting, step)
            elif self._needs_opening(name, well):
                yield from self._controlled_record(name, well.setting, step)
            elif self._targets[name] != control.targets[step]:
                values = job_values(control, step, well.setting.phase)
                yield _weltarg(name, well.setting, *next(iter(values.items())))
            self._targets[name], self._statuses[name] = control.targets[step], well.status

    def _needs_opening(self, name: str, well: Well) -> bool:
        """Flow 2022.10 ignores WELOPEN for a well without crossflow that has no target for a phase."""
        return not well.crossflow and well.status == "OPEN" != self._statuses.get(name, "OPEN")

    def _take_over(self, name: str, setting: Setting, step: int) -> Iterable[Entry]:
        if setting.is_history or name in self._ignoring:
            return self._controlled_record(name, setting, step)
        if name not in self._unknown_target and controlled(setting, self._controls[name], step).means(
            setting
        ):
            return []
        if name not in self._unknown_status:
            return self._controlled_record(name, setting, step)
        lifted = dict.fromkeys(dropped_quantities(setting), NO_LIMIT)
        values = lifted | job_values(self._controls[name], step, setting.phase)
        return [_weltarg(name, setting, quantity, value) for quantity, value in values.items()]

    def _controlled_record(self, name: str, setting: Setting, step: int) -> list[Entry]:
        control = self._controls[name]
        self._targets[name], self._statuses[name] = control.targets[step], self._field.wells[name].status
        return full_record(name, replace(self._field.wells[name], setting=controlled(setting, control, step)))


def without_wells(keyword: Keyword, wells: Collection[str], field: Field) -> list[Keyword]:
    """What a keyword says of other wells. A pattern that takes in one of `wells` is written out."""
    records: list[list[Item]] = []
    for record in keyword.records:
        names = field.match_wells(record.item(1))
        if any(name in wells for name in names):
            records += [[name, *record.items[1:]] for name in names if name not in wells]
        else:
            records.append(list(record.items))
    if records == [list(record.items) for record in keyword.records]:
        return [keyword]
    return (
        [replace(keyword, source=make_keyword(keyword.name, "SCHEDULE", records).source)] if records else []
    )


def named_wells(keyword: Keyword, field: Field) -> set[str]:
    return {name for record in keyword.records for name in field.match_wells(record.item(1))}


def _declared_injectors(schedule: Schedule, start: float) -> dict[str, tuple[float, Setting, Setting]]:
    """For each well that is on WCONINJE until `start`: when it got that record, the setting that the
    record gave it, and its setting after the deck's later adjustments."""
    past = (keyword for step in schedule.steps if step.time < start for keyword in step.keywords)
    if not schedule.restart and all(keyword.name != "WCONINJE" for keyword in past):
        return {}
    field, declared = Field(), dict[str, tuple[float, Setting | None]]()
    for step in steps_of(schedule, field):
        if schedule.restart and step.time == schedule.first_time:
            declared = {name: (step.time, well.setting) for name, well in field.wells.items()}
        if step.time >= start:
            break
        for keyword, conditional in with_conditions(step.keywords):
            if conditional:
                continue
            field.apply(keyword)
            for record in keyword.records if keyword.name == "WCONINJE" else ():
                wells = field.match_wells(record.item(1))
                declared |= {name: (step.time, field.wells[name].setting) for name in wells}
    return {
        name: (time, first, last)
        for name, (time, first) in declared.items()
        if first and (last := field.wells[name].setting) and first.keyword == last.keyword == "WCONINJE"
    }


def _zero_rates(setting: Setting) -> list[str]:
    return [rate for rate in ("RATE", "RESV") if setting.phase and as_number(setting.values.get(rate)) == 0]


def full_record(name: str, well: Well) -> list[Entry]:
    """An injector's rate of zero is written as 1 and then set by WELTARG, which Flow can undo later."""
    assert well.setting
    zeros = _zero_rates(well.setting)
    flowing = replace(well.setting, values={**well.setting.values, **dict.fromkeys(zeros, "1")})
    record = (flowing.keyword, flowing.items(name, well.status))
    return [record, *(_weltarg(name, flowing, rate, "0") for rate in zeros)]


def _weltarg(name: str, setting: Setting, quantity: str, value: str) -> Entry:
    return "WELTARG", [name, RATE_OF_PHASE.get(setting.phase) if quantity == "RATE" else quantity, value]
