"""Puts the job's group targets into a schedule."""

from collections.abc import Iterable, Iterator, Mapping

from simulators.deck.field import GROUP_SETTINGS, Field, follow
from simulators.deck.records import Record
from simulators.deck.schedule import Schedule
from simulators.deck.settings import Setting, controlled, read_setting, target_quantity
from simulators.deck.well_controls import Entry
from simulators.errors import InputError
from simulators.plan import Control

# The items of GCONPROD that give a rate an action of its own, in place of item 7's.
_OWN_ACTION = {"ORAT": 7, "WRAT": 11, "GRAT": 12, "LRAT": 13}

Side = tuple[str, str]
"""A group, and the phase that it injects or nothing for its production."""


def choose_sides(controls: Iterable[Control], schedule: Schedule, start: float) -> dict[Side, Control]:
    """Whether each control is on production or injection: its wells decide, or else the deck's target."""
    controls = list(controls)
    if not controls:
        return {}
    sides: set[Side] = set()
    modes: set[tuple[Side, str]] = set()
    for step, field in follow(schedule):
        if step.time <= start:
            sides, modes = set(), set()
        for well in field.wells.values():
            if well.setting:
                sides |= {(group, well.setting.phase) for group in field.lineage(well.group)}
        modes |= {(side, setting.mode) for side, setting in field.group_settings.items()}
    return {_choose_side(control, sides, modes): control for control in controls}


def _choose_side(control: Control, sides: set[Side], modes: set[tuple[Side, str]]) -> Side:
    fitting = [side for side in sides if side[0] == control.name and target_quantity(control, side[1])]
    if not fitting:
        raise InputError(f"group {control.name} has no well to which '{control.mode}' applies.", "controls")
    if len(fitting) > 1:
        fitting = [side for side in fitting if (side, target_quantity(control, side[1])) in modes]
    if len(fitting) != 1:
        raise InputError(
            f"'{control.mode}' could be a production or an injection target of group {control.name}. "
            "Use 'oil-rate' or 'liquid-rate', name a group of producers or of injectors only, "
            "or give the group one target of that kind in the deck (GCONPROD or GCONINJE).",
            "controls",
        )
    return fitting[0]


class GroupControls:
    """A group's record opens and shuts nothing, so each new target is written as a full record."""

    keywords = GROUP_SETTINGS

    def __init__(self, controls: Mapping[Side, Control], field: Field) -> None:
        self._controls = controls
        self._field = field
        self._targets: dict[Side, float] = {}

    def concerns(self, record: Record) -> bool:
        groups = self._field.match_groups(record.item(1))
        return any(group in groups for group, _ in self._controls)

    def rewrite(self, keyword: str, record: Record, step: int) -> Iterator[Entry]:
        """A record of the deck, already applied to the field, as one for each of its groups."""
        phase = read_setting(keyword, record).phase
        for group in self._field.match_groups(record.item(1)):
            if (group, phase) in self._controls:
                yield self._full_record((group, phase), step)
            else:
                yield keyword, [group, *record.items[1:]]

    def update(self, step: int) -> Iterator[Entry]:
        for side, control in self._controls.items():
            if side[0] in self._field.parents and self._targets.get(side) != control.targets[step]:
                yield self._full_record(side, step)

    def _full_record(self, side: Side, step: int) -> Entry:
        group, phase = side
        control = self._controls[side]
        self._targets[side] = control.targets[step]
        unset = Setting("GCONINJE" if phase else "GCONPROD", "NONE", {}, phase)
        setting = self._field.group_settings.get(side, unset)
        if not phase and setting.values.get("ACTION", "NONE").upper() == "NONE":
            setting = _cutting_back(setting)
        merged = controlled(setting, control, step)
        return merged.keyword, merged.items(group)


def _cutting_back(setting: Setting) -> Setting:
    """A group holds a rate only if it may cut its wells back. Rates that had no action stay out of force."""
    for quantity, number in _OWN_ACTION.items():
        if setting.others.get(number, "NONE").upper() == "NONE":
            setting = setting.with_value(quantity, None)
    return setting.with_value("ACTION", "RATE")
