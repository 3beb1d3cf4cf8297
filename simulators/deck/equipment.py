"""Puts the job's lift gas and valve openings into a schedule."""

from collections.abc import Iterator
from dataclasses import replace

from simulators.deck.field import WELL_CONTROLS, Field, follow, with_conditions
from simulators.deck.keywords import Keyword
from simulators.deck.records import Item, Record, format_number
from simulators.deck.schedule import Schedule, Step
from simulators.deck.settings import require_lift_table
from simulators.deck.well_controls import Entry, as_keywords, named_wells
from simulators.errors import InputError
from simulators.plan import Control, Plan

# WPIMULT multiplies what earlier ones left, so a closed valve keeps this share, from which it can reopen.
CLOSED_VALVE = 1e-9
# Items of WSEGVALV, counted from 1.
_AREA, _STATUS = 4, 9


def with_equipment(schedule: Schedule, plan: Plan) -> Schedule:
    """The schedule must have a step at each of the plan's switches."""
    assert plan.timeline is not None
    devices = [
        (_GasLift if each.mode == "gas-lift" else _LayerValve if each.layers else _SegmentValve)(each)
        for each in plan.equipment
    ]
    steps = []
    for step, field in follow(schedule):
        keywords = [keyword for keyword, conditional in with_conditions(step.keywords) if not conditional]
        control_step = plan.timeline.step_at(step.time)
        entries: list[Entry] = []
        for device in devices:
            entries += device.read(keywords, field)
            if control_step >= 0 and step.time < plan.timeline.end:
                entries += device.set(device.control.targets[control_step], field)
        steps.append(Step(step.time, (*step.keywords, *as_keywords(entries))))
    for device in devices:
        if lack := device.lack():
            raise InputError(lack, "controls")
    return replace(schedule, steps=tuple(steps))


def _records(keywords: list[Keyword], name: str, well: str, field: Field) -> Iterator[Record]:
    for keyword in keywords:
        if keyword.name == name:
            yield from (each for each in keyword.records if well in field.match_wells(each.item(1)))


class _GasLift:
    """The artificial lift quantity of the well's lift table."""

    def __init__(self, control: Control) -> None:
        self.control = control
        self._rate: float | None = None
        self._has_produced = False

    def read(self, keywords: list[Keyword], field: Field) -> list[Entry]:
        controls = (keyword for keyword in keywords if keyword.name in WELL_CONTROLS)
        if any(self.control.name in named_wells(keyword, field) for keyword in controls):
            self._rate = None
        if any(_records(keywords, "WLIFTOPT", self.control.name, field)):
            raise InputError(
                f"the deck lets the simulator choose the lift gas of {self.control.name}, which would "
                "override the job. Remove the well from WLIFTOPT.",
                "controls",
            )
        return []

    def set(self, rate: float, field: Field) -> list[Entry]:
        well = field.wells.get(self.control.name)
        if (
            not well
            or not well.setting
            or well.setting.phase
            or well.setting.is_history
            or rate == self._rate
        ):
            return []
        require_lift_table(self.control, well.setting)
        self._rate, self._has_produced = rate, True
        return [("WELTARG", [self.control.name, "LIFT", format_number(rate)])]

    def lack(self) -> str | None:
        name = self.control.name
        return None if self._has_produced else f"{name} is never on WCONPROD, so it can take no lift gas."


class _LayerValve:
    """Scales the connection factors in some layers."""

    def __init__(self, control: Control) -> None:
        self.control = control
        self._opening = 1.0
        self._completed: set[int] = set()

    def read(self, keywords: list[Keyword], field: Field) -> list[Entry]:
        """COMPDAT resets the factor of its cells, so they are scaled again."""
        cells = {
            (record.item(2), record.item(3), layer): None
            for record in _records(keywords, "COMPDAT", self.control.name, field)
            for layer in self.control.layers
            if record.number(4) <= layer <= record.number(5)
        }
        self._completed |= {layer for *_, layer in cells}
        return [self._scaled(self._opening, *cell) for cell in cells if self._opening != 1]

    def set(self, opening: float, _: Field) -> list[Entry]:
        opening, before = max(opening, CLOSED_VALVE), self._opening
        self._opening = opening
        return [
            self._scaled(opening / before, None, None, k)
            for k in sorted(self._completed)
            if opening != before
        ]

    def _scaled(self, factor: float, i: Item, j: Item, layer: int) -> Entry:
        column = [None if index == "0" else index for index in (i, j)]
        return "WPIMULT", [self.control.name, format_number(factor), *column, str(layer)]

    def lack(self) -> str | None:
        name = self.control.name
        return None if self._completed else f"{name} is completed in none of the layers of its valve."


class _SegmentValve:
    """Scales the area of the constriction that the deck's WSEGVALV gives."""

    def __init__(self, control: Control) -> None:
        self.control = control
        self._of_deck: dict[int, Record] = {}
        self._openings: dict[int, float] = {}

    def read(self, keywords: list[Keyword], field: Field) -> list[Entry]:
        for record in _records(keywords, "WSEGVALV", self.control.name, field):
            if (segment := int(record.number(2))) in self.control.segments:
                self._of_deck[segment] = record
                self._openings.pop(segment, None)
        return []

    def set(self, opening: float, _: Field) -> Iterator[Entry]:
        for segment, record in self._of_deck.items():
            if self._openings.get(segment) != opening:
                self._openings[segment] = opening
                items = [self.control.name, *record.items[1:], *[None] * (_STATUS - len(record.items))]
                items[_AREA - 1] = format_number(record.number(_AREA) * (opening or 1))
                items[_STATUS - 1] = "OPEN" if opening else "SHUT"
                yield "WSEGVALV", items

    def lack(self) -> str | None:
        missing = [each for each in self.control.segments if each not in self._of_deck]
        if not missing:
            return None
        return f"segment {missing[0]} of {self.control.name} has no valve. Add a WSEGVALV record, fully open."
