"""The targets that a deck gives its wells and groups after their history: the start of a first job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from simulators.deck.deck import Deck
from simulators.deck.field import WELL_ADJUSTMENTS, WELL_SETTINGS, Field, follow, with_conditions
from simulators.deck.records import as_number
from simulators.deck.schedule import Schedule
from simulators.deck.settings import PREDICTION_OF, RATES, Setting
from simulators.plan import Mode

_MODES: dict[str, Mode] = {
    "BHP": "bhp",
    "RATE": "rate",
    "LRAT": "liquid-rate",
    "ORAT": "oil-rate",
    "WRAT": "water-rate",
    "GRAT": "gas-rate",
    "RESV": "reservoir-rate",
}
# Decks write this or more for a rate that is not limited.
_UNLIMITED = 1e15
_FLOWING = ("OPEN", "AUTO")

Settings = list[tuple[float, Setting | None]]
"""The setting of a well or group on each day on which it may flow. None is a group without one."""


@dataclass(frozen=True)
class DeckControl:
    """The mode and the targets that the deck gives one well or group."""

    name: str
    injects: bool
    mode: Mode
    targets: tuple[tuple[float, float], ...]
    """Each day on which the target changes, with the new target. The first also holds before its day."""
    mismatch: str = ""
    """Why a job's control in this mode cannot do what the deck does; empty if it can."""

    def mean(self, first: float, last: float) -> float:
        """The mean target between two days. It is the deck's own number if that does not change."""
        changes = [min(max(day, first), last) for day, _ in self.targets[1:]]
        spans = zip(self.targets, [first, *changes], [*changes, last], strict=True)
        values, days = zip(
            *((each[1], end - begin) for each, begin, end in spans if end > begin), strict=True
        )
        return float(values[0] if len(values) == 1 else f"{fmean(values, days):.6g}")


@dataclass(frozen=True)
class Forecast:
    """The part of a deck's schedule that follows its history. Times are days since START."""

    start: float
    reports: tuple[float, ...]
    """The deck's report times after `start`. A deck that is all history has none."""
    wells: list[DeckControl]
    groups: list[DeckControl]
    others: dict[str, str]
    """The wells that have no target for a job to start from, each with the reason."""
    pressure: float | None
    """The pressure at the datum, if the forecast starts from equilibrium."""


def read_forecast(deck: Deck, schedule: Schedule) -> Forecast:
    start = _end_of_history(schedule)
    reports = tuple(time for time in schedule.report_times if time > start)
    wells: dict[str, Settings] = {}
    groups: dict[str, Settings] = {}
    roles: dict[str, set[bool]] = {}
    for step, field in follow(schedule):
        # What follows the last report has no effect, unless the job goes on from there.
        if step.time < start or (reports and step.time == reports[-1]):
            continue
        for name, well in field.wells.items():
            settings = wells.setdefault(name, [])
            if well.setting:
                roles.setdefault(name, set()).add(bool(well.setting.phase))
                settings += [(step.time, well.setting)] if well.status in _FLOWING else []
        for name, setting in _group_settings(field).items():
            groups.setdefault(name, []).append((step.time, setting))
    acted_on = set(_set_by_actions(schedule, field))
    others = {name: "both produces and injects" for name, both in roles.items() if len(both) > 1}
    controls = []
    for name, settings in wells.items():
        if reports and any(setting and setting.is_history for _, setting in settings):
            others.setdefault(name, "stays on history")
        elif name not in others and (control := _control(name, settings, name in acted_on)):
            controls.append(control)
        else:
            others.setdefault(name, _why_no_target(settings))
    of_groups = [each for name, settings in groups.items() if (each := _control(name, settings, False))]
    equilibrium = deck.find("EQUIL") if start == 0 else None
    pressure = as_number(equilibrium.records[0].item(2)) if equilibrium and equilibrium.records else None
    return Forecast(start, reports, controls, of_groups, others, pressure)


def _end_of_history(schedule: Schedule) -> float:
    """The end of the last step in which an open well follows its observed rates.

    If a well is left on history while the deck goes on to predict others, the prediction ends the history.
    """
    ends = [step.time for step in schedule.steps[1:]] + [schedule.steps[-1].time]
    found, prediction = schedule.first_time, None
    for (step, field), end in zip(follow(schedule), ends, strict=True):
        open_wells = (well for well in field.wells.values() if well.status == "OPEN")
        if any(well.setting and well.setting.is_history for well in open_wells):
            found = max(found, end)
        names = {keyword.name for keyword, conditional in with_conditions(step.keywords) if not conditional}
        if names & PREDICTION_OF.keys():
            prediction = None
        elif prediction is None and "WCONPROD" in names:
            prediction = max(step.time, schedule.first_time)
    return found if prediction is None else min(found, prediction)


def _group_settings(field: Field) -> dict[str, Setting | None]:
    """For each group with a well that may flow: its first setting, be it for production or injection."""
    first = {name: setting for (name, _), setting in reversed(field.group_settings.items())}
    flowing = dict.fromkeys(well.group for well in field.wells.values() if well.status in _FLOWING)
    return {group: first.get(group) for own in flowing for group in field.lineage(own)}


def _set_by_actions(schedule: Schedule, field: Field) -> Iterator[str]:
    """The wells whose targets an action may set. In an action, '?' can stand for any well."""
    for step in schedule.steps:
        for keyword, conditional in with_conditions(step.keywords):
            if conditional and keyword.name in (*WELL_SETTINGS, *WELL_ADJUSTMENTS):
                for record in keyword.records:
                    yield from field.match_wells("*" if record.item(1) == "?" else record.item(1))


def _control(name: str, settings: Settings, is_acted_on: bool) -> DeckControl | None:
    """The control in the mode of the first target above zero, if there is one."""
    own = ((setting, _quantity(setting)) for _, setting in settings if setting)
    first, quantity = next((each for each in own if _target(*each)), (None, ""))
    if first is None:
        return None
    targets: list[tuple[float, float]] = []
    mismatch = "has its target set by an action" if is_acted_on else ""
    for day, setting in settings:
        if (target := _target(setting, quantity) if setting else None) is None:
            mismatch = mismatch or f"has no fixed {quantity} target on day {day:g}"
        elif not targets or target != targets[-1][1]:
            targets.append((day, target))
    return DeckControl(name, bool(first.phase), _MODES[quantity], tuple(targets), mismatch)


def _quantity(setting: Setting) -> str:
    """What a job would control. A producer's history gives no target for RESV or BHP, but its liquid."""
    return "LRAT" if setting.keyword == "WCONHIST" and setting.mode in ("RESV", "BHP") else setting.mode


def _target(setting: Setting, quantity: str) -> float | None:
    """The number with which a job's control of `quantity` says the same as this setting, if there is one."""
    # A well obeys all its limits whatever its mode, but a job that takes over lifts another rate target.
    is_limit = setting.keyword.startswith("W") and setting.mode not in RATES
    if quantity not in _MODES or not (quantity == _quantity(setting) or is_limit):
        return None
    if setting.keyword == "WCONHIST" and quantity == "LRAT":
        return sum(as_number(setting.values.get(each)) or 0.0 for each in ("ORAT", "WRAT"))
    target = as_number(setting.values.get(quantity))
    return target if target is not None and 0 <= target < _UNLIMITED else None


def _why_no_target(settings: Sequence[tuple[float, Setting | None]]) -> str:
    if not settings or (last := settings[-1][1]) is None:
        return "is never open"
    return "has no fixed target above 0" if last.mode in _MODES else f"is on {last.mode or 'no'} control"
