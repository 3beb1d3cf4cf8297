"""The wells and groups of a deck, followed through its schedule."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.deck.schedule import Schedule, Step
from simulators.deck.settings import LAYOUTS, Setting, read_setting

WELL_SETTINGS = ("WCONPROD", "WCONINJE", "WCONHIST", "WCONINJH")
WELL_ADJUSTMENTS = ("WELTARG", "WELCNTL", "WTMULT")
WELL_CONTROLS = (*WELL_SETTINGS, *WELL_ADJUSTMENTS)
GROUP_SETTINGS = ("GCONPROD", "GCONINJE")
ACTIONS = ("ACTIONX", "ACTION", "ACTIONG", "ACTIONR", "ACTIONS", "ACTIONW", "DELAYACT")
_DECLARING = ("WELSPECS", "WELSPECL", "GRUPTREE", *ACTIONS, "ENDACTIO")


@dataclass(frozen=True)
class Well:
    group: str
    status: str = "SHUT"
    setting: Setting | None = None
    """None until the deck makes the well a producer or an injector."""
    crossflow: bool = True


class Field:
    """What the keywords applied so far have said. It knows nothing of what a simulator decides."""

    def __init__(self) -> None:
        self.wells: dict[str, Well] = {}
        self.parents: dict[str, str] = {"FIELD": ""}
        """Each group's parent."""
        self.group_settings: dict[tuple[str, str], Setting] = {}
        """By group and injected phase, which is empty for production."""
        self._lists: dict[str, list[str]] = {}

    def match_wells(self, pattern: str | None) -> list[str]:
        """The wells declared so far that a name, a pattern or a well list stands for."""
        pattern = pattern or "*"
        if pattern in self.wells:
            return [pattern]
        if pattern.startswith("*") and (lists := _match(pattern[1:], self._lists) if pattern[1:] else []):
            return list(dict.fromkeys(well for name in lists for well in self._lists[name]))
        return _match(pattern.removeprefix("\\"), self.wells)

    def match_groups(self, pattern: str | None) -> list[str]:
        return _match(pattern or "", self.parents)

    def lineage(self, group: str) -> list[str]:
        """A group and those above it."""
        groups: list[str] = []
        while group and group not in groups:
            groups.append(group)
            group = self.parents.get(group, "")
        return groups

    def apply(self, keyword: Keyword) -> None:
        if keyword.name in _HANDLED:
            for record in keyword.records:
                self.apply_record(keyword.name, record)

    def apply_record(self, keyword: str, record: Record) -> None:
        if keyword in ("WELSPECS", "WELSPECL"):
            self._declare_well(record)
        elif keyword == "GRUPTREE":
            self.parents[_name(record)] = parent = record.item(2) or "FIELD"
            self.parents.setdefault(parent, "FIELD")
        elif keyword == "WLIST":
            self._change_list(record)
        elif keyword in GROUP_SETTINGS:
            setting = read_setting(keyword, record)
            for group in self.match_groups(record.item(1)):
                self.group_settings[group, setting.phase] = setting
        else:
            for name in self.match_wells(record.item(1)):
                self.wells[name] = _changed(self.wells[name], keyword, record)

    def inherit(self, keywords: Iterable[Keyword]) -> None:
        """Take in a restart file. The deck's own words are more exact, but for which wells are open."""
        restarted = Field()
        for keyword in keywords:
            restarted.apply(keyword)
        self.parents |= restarted.parents
        self.group_settings = restarted.group_settings | self.group_settings
        for name, well in restarted.wells.items():
            declared = self.wells.get(name, well)
            self.wells[name] = replace(declared, status=well.status, setting=declared.setting or well.setting)

    def _declare_well(self, record: Record) -> None:
        name = _name(record)
        for well in self.match_wells(name) if "*" in name else [name]:
            known = self.wells.get(well, Well("FIELD"))
            self.wells[well] = replace(
                known, group=record.item(2) or known.group, crossflow=record.word(10) != "NO"
            )
            self.parents.setdefault(self.wells[well].group, "FIELD")

    def _change_list(self, record: Record) -> None:
        name, operation = _name(record).removeprefix("*"), record.word(2)
        wells = [well for pattern in record.items[2:] if pattern for well in self.match_wells(pattern)]
        for other in {"MOV": list(self._lists), "DEL": [name]}.get(operation, []):
            self._lists[other] = [well for well in self._lists.get(other, []) if well not in wells]
        if operation != "DEL":
            self._lists[name] = wells if operation == "NEW" else self._lists.get(name, []) + wells


_HANDLED = frozenset(
    {"WELSPECS", "WELSPECL", "GRUPTREE", "WLIST", "WELOPEN"}
    | {*WELL_SETTINGS, *WELL_ADJUSTMENTS, *GROUP_SETTINGS}
)


def _name(record: Record) -> str:
    if name := record.item(1):
        return name
    raise record.error("item 1 must be a name.")


def _status(record: Record, number: int) -> str:
    status = record.word(number, "OPEN")
    if status not in ("OPEN", "SHUT", "STOP", "AUTO", "POPN"):
        raise record.error(f"item {number} must be OPEN, SHUT, STOP or AUTO, but is {status}.")
    return "OPEN" if status == "POPN" else status


def _match(pattern: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if name == pattern or fnmatchcase(name, pattern)]


def names_completions(record: Record) -> bool:
    """Whether a record of WELOPEN or WPIMULT is about some completions, and not the whole well."""
    return any(record.number(item, -1) >= 0 for item in range(3, 8))


def _changed(well: Well, keyword: str, record: Record) -> Well:
    if keyword in WELL_SETTINGS:
        setting = read_setting(keyword, record)
        if setting.is_history and well.setting and well.setting.keyword == keyword:
            # History records keep the lift table, and a pressure limit that WELTARG gave.
            kept = {key: text for key, text in well.setting.values.items() if key in ("BHP", "VFP", "LIFT")}
            setting = replace(setting, values={**kept, **setting.values})
        return replace(well, status=_status(record, LAYOUTS[keyword].status), setting=setting)
    if keyword == "WELOPEN":
        return well if names_completions(record) else replace(well, status=_status(record, 2))
    return replace(well, setting=_adjusted(well.setting, keyword, record)) if well.setting else well


def _adjusted(setting: Setting, keyword: str, record: Record) -> Setting:
    quantity = setting.quantity(record.word(2))
    if keyword == "WTMULT":
        return setting.scaled(quantity, record.number(3))
    if keyword == "WELCNTL":
        setting = replace(setting, mode=quantity)
    return setting.with_value(quantity, record.item(3)) if record.item(3) else setting


def with_conditions(keywords: Iterable[Keyword]) -> Iterator[tuple[Keyword, bool]]:
    """Each keyword, and whether it is part of an action, which the simulator may or may not carry out."""
    conditional = False
    for keyword in keywords:
        conditional = conditional or keyword.name in ACTIONS
        yield keyword, conditional
        conditional = conditional and keyword.name != "ENDACTIO"


def steps_of(schedule: Schedule, field: Field) -> Iterator[Step]:
    """The steps, for a caller that applies them to `field`, which takes in a restart when it is due."""
    for step in schedule.steps:
        if schedule.restart and step.time == schedule.first_time:
            field.inherit(schedule.restart.keywords)
        yield step


def follow(schedule: Schedule) -> Iterator[tuple[Step, Field]]:
    """Each step, with the field once its keywords have taken effect. It is one `Field`, changing."""
    field = Field()
    for step in steps_of(schedule, field):
        for keyword, conditional in with_conditions(step.keywords):
            if not conditional:
                field.apply(keyword)
        yield step, field


def final_field(schedule: Schedule) -> Field:
    """The field as the schedule leaves it."""
    *_, (_, field) = follow(schedule)
    return field


def declared_field(schedule: Schedule) -> Field:
    """The names in `final_field`, without the cost of reading years of well records."""
    steps = [
        Step(step.time, tuple(keyword for keyword in step.keywords if keyword.name in _DECLARING))
        for step in schedule.steps
    ]
    return final_field(replace(schedule, steps=tuple(steps)))
