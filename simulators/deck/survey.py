"""How a deck runs its wells, as a start for a job."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Survey:
    forecast: float
    """The day on which history ends."""
    end: float
    wells: list[Present]
    groups: list[Present]
    others: dict[str, str]
    """Each other well, with why a job would leave it alone."""
    pressure: float | None
    """At the datum, if the forecast starts from equilibrium."""


def survey(deck: Deck, schedule: Schedule) -> Survey:
    forecast, end = _end_of_history(schedule), schedule.steps[-1].time
    wells: dict[str, Present] = {}
    groups: dict[str, Present] = {}
    others: dict[str, str] = {}
    for step, field in follow(schedule):
        if step.time < forecast:
            continue
        for name, well in field.wells.items():
            if name in wells:
                continue
            if well.setting and well.status == "OPEN" and (present := _present(name, well.setting)):
                wells[name] = present
                others.pop(name, None)
            else:
                others[name] = _why_not(well)
        for (name, _), setting in field.group_settings.items():
            if name not in groups and (present := _present(name, setting)):
                groups[name] = present
    equilibrium = deck.find("EQUIL") if forecast == 0 else None
    pressure = as_number(equilibrium.records[0].item(2)) if equilibrium and equilibrium.records else None
    return Survey(forecast, end, list(wells.values()), list(groups.values()), others, pressure)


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
    if quantity not in _MODES or not target or not 0 < target < 1e15:
        return None
    return Present(name, bool(setting.phase), _MODES[quantity], target)


def _why_not(well: Well) -> str:
    if well.setting is None or well.status != "OPEN":
        return "not open"
    return (
        "no target of its own" if well.setting.mode in _MODES else f"on {well.setting.mode or 'no'} control"
    )
