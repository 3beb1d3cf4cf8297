"""Puts the job's well targets into a schedule."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from simulators.deck.field import WELL_ADJUSTMENTS, WELL_SETTINGS, Field
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.records import Item, Record
from simulators.deck.settings import RATE_OF_PHASE, Setting
from simulators.deck.targets import controlled, dropped_quantities, job_values
from simulators.plan import Control

# The simulators' own value for a rate that is not limited.
_NO_LIMIT = "1e20"

Entry = tuple[str, list[Item]]
"""A keyword's name and one record for it."""


def as_keywords(entries: Iterable[Entry]) -> Iterator[Keyword]:
    for name, run in groupby(entries, key=lambda entry: entry[0]):
        yield make_keyword(name, "SCHEDULE", [items for _, items in run])


class WellControls:
    """A full record also opens its well, so one is written only where the deck has one, or where the
    job takes over a well whose state is known. All else goes in WELTARG."""

    keywords = (*WELL_SETTINGS, *WELL_ADJUSTMENTS)

    def __init__(self, controls: Iterable[Control], field: Field, may_have_shut: bool) -> None:
        """`may_have_shut` is whether the simulator can have shut wells before the job takes over."""
        self._controls = {control.name: control for control in controls}
        self._field = field
        self._may_have_shut = may_have_shut
        self._targets: dict[str, float] = {}

    def concerns(self, record: Record) -> bool:
        return any(name in self._controls for name in self._field.match_wells(record.item(1)))

    def rewrite(self, keyword: str, record: Record, step: int) -> Iterator[Entry]:
        """A record of the deck, already applied to the field, as one for each of its wells."""
        for name in self._field.match_wells(record.item(1)):
            setting = self._field.wells[name].setting
            if name not in self._controls or setting is None:
                yield keyword, [name, *record.items[1:]]
            elif keyword in WELL_SETTINGS:
                yield from self._full_record(name, setting, step)
            elif not self._is_overridden(name, setting, record, step):
                yield "WELTARG" if keyword == "WELCNTL" else keyword, [name, *record.items[1:]]

    def update(self, step: int) -> Iterator[Entry]:
        """What brings every well to its target, after the deck's keywords for the same time."""
        for name, control in self._controls.items():
            well = self._field.wells.get(name)
            if well is None or well.setting is None:
                continue
            if name not in self._targets:
                yield from self._take_over(name, well.setting, step)
            elif self._targets[name] != control.targets[step]:
                values = job_values(control, step, well.setting.phase)
                yield _weltarg(name, well.setting, *next(iter(values.items())))
            self._targets[name] = control.targets[step]

    def _take_over(self, name: str, setting: Setting, step: int) -> Iterable[Entry]:
        if setting.is_history or not self._may_have_shut:
            return self._full_record(name, setting, step)
        lifted = dict.fromkeys(dropped_quantities(setting), _NO_LIMIT)
        values = lifted | job_values(self._controls[name], step, setting.phase)
        return [_weltarg(name, setting, quantity, value) for quantity, value in values.items()]

    def _full_record(self, name: str, setting: Setting, step: int) -> list[Entry]:
        control, status = self._controls[name], self._field.wells[name].status
        self._targets[name] = control.targets[step]
        merged = controlled(setting, control, step)
        if not (merged.phase and control.targets[step] == 0):
            return [(merged.keyword, merged.items(name, status))]
        # Flow shuts an injector without crossflow for good if WCONINJE, not WELTARG, gives it no rate.
        placeholder = merged.with_value(merged.mode, "1").items(name, status)
        return [(merged.keyword, placeholder), _weltarg(name, merged, merged.mode, "0")]

    def _is_overridden(self, name: str, setting: Setting, record: Record, step: int) -> bool:
        quantity = setting.quantity(record.word(2))
        values = job_values(self._controls[name], step, setting.phase)
        return record.item(3) is None or quantity in values or quantity in dropped_quantities(setting)


def _weltarg(name: str, setting: Setting, quantity: str, value: str) -> Entry:
    return "WELTARG", [name, RATE_OF_PHASE.get(setting.phase) if quantity == "RATE" else quantity, value]
