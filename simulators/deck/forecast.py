"""How a deck runs its wells, as a start for a job."""

from dataclasses import dataclass, replace
from statistics import fmean

from simulators.deck.deck import Deck
from simulators.deck.field import Well, follow
from simulators.deck.records import as_number
from simulators.deck.schedule import Schedule
from simulators.deck.settings import Setting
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


@dataclass(frozen=True)
class Present:
    """The control that a well or group has when the forecast begins, or when it first flows after that."""

    name: str
    injects: bool
    mode: Mode
    target: float
    course: tuple[tuple[float, float | None], ...] = ()
    """Each day on which the target changes, with the new one: None while it is shut or in another mode."""

    def mean(self, first: float, last: float) -> float | None:
        """Of the target between two days, while there is one."""
        ends = [time for time, _ in self.course[1:]] + [last]
        spans = [
            (target, min(end, last) - max(time, first))
            for (time, target), end in zip(self.course, ends, strict=True)
        ]
        known = [(target, days) for target, days in spans if target is not None and days > 0]
        return fmean(*zip(*known, strict=True)) if known else None


@dataclass(frozen=True)
class Forecast:
    start: float
    """The day on which history ends."""
    end: float
    wells: list[Present]
    groups: list[Present]
    others: dict[str, str]
    """Each other well, with why a job would leave it alone."""
    pressure: float | None
    """At the datum, if the forecast starts from equilibrium."""


def read_forecast(deck: Deck, schedule: Schedule) -> Forecast:
    forecast, end = _end_of_history(schedule), schedule.steps[-1].time
    wells: dict[str, Present] = {}
    groups: dict[str, Present] = {}
    others: dict[str, str] = {}
    roles: dict[str, set[bool]] = {}
    for step, field in follow(schedule):
        if step.time < forecast:
            continue
        for name, well in field.wells.items():
            _follow(wells, name, well.setting if well.status == "OPEN" else None, step.time)
            others[name] = _why_not(well)
            if well.setting:
                roles.setdefault(name, set()).add(bool(well.setting.phase))
        first_sides = {name: setting for (name, _), setting in reversed(field.group_settings.items())}
        for name, setting in first_sides.items():
            _follow(groups, name, setting, step.time)
    for name in (name for name, both in roles.items() if len(both) > 1):
        wells.pop(name, None)
        others[name] = "both produces and injects"
    others = {name: why for name, why in others.items() if name not in wells}
    equilibrium = deck.find("EQUIL") if forecast == 0 else None
    pressure = as_number(equilibrium.records[0].item(2)) if equilibrium and equilibrium.records else None
    return Forecast(forecast, end, list(wells.values()), list(groups.values()), others, pressure)


def _follow(found: dict[str, Present], name: str, setting: Setting | None, time: float) -> None:
    now = _present(name, setting) if setting else None
    if name not in found:
        if now is not None and now.target > 0:
            found[name] = replace(now, course=((time, now.target),))
        return
    first = found[name]
    target = now.target if now and (now.mode, now.injects) == (first.mode, first.injects) else None
    if target != first.course[-1][1]:
        found[name] = replace(first, course=(*first.course, (time, target)))


def _end_of_history(schedule: Schedule) -> float:
    """The end of the last step in which an open well follows its observed rates."""
    ends = [step.time for step in schedule.steps[1:]] + [schedule.steps[-1].time]
    found = schedule.first_time
    for (_, field), end in zip(follow(schedule), ends, strict=True):
        if any(
            well.status == "OPEN" and well.setting and well.setting.is_history
            for well in field.wells.values()
        ):
            found = max(found, end)
    return found


def _present(name: str, setting: Setting) -> Present | None:
    quantity, target = setting.mode, as_number(setting.values.get(setting.mode))
    if setting.keyword == "WCONHIST" and quantity in ("LRAT", "RESV", "BHP"):
        quantity, target = (
            "LRAT",
            sum(as_number(setting.values.get(each)) or 0.0 for each in ("ORAT", "WRAT")),
        )
    if quantity not in _MODES or target is None or not 0 <= target < 1e15:
        return None
    return Present(name, bool(setting.phase), _MODES[quantity], target)


def _why_not(well: Well) -> str:
    if well.setting is None or well.status != "OPEN":
        return "not open"
    return (
        "no target of its own" if well.setting.mode in _MODES else f"on {well.setting.mode or 'no'} control"
    )
