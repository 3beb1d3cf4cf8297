"""Warnings on what in a merged schedule could keep a well or group from the job's target."""

from collections.abc import Iterator

from simulators.deck.field import (
    GROUP_SETTINGS,
    WELL_ADJUSTMENTS,
    WELL_SETTINGS,
    Field,
    Well,
    follow,
    with_conditions,
)
from simulators.deck.keywords import Keyword
from simulators.deck.records import as_number
from simulators.deck.schedule import Schedule
from simulators.deck.settings import RATES, Setting, target_quantity
from simulators.plan import Control, Plan

_NAMES_SHOWN = 8
# Decks write this or more for a rate that is not limited.
_UNLIMITED_RATE = 1e9

_ON_WELLS = ("WCUTBACK", "WELDRAW", "WTADD", "WCONINJP", "WCONINJ", "WELPRI", "WCYCLE", "WLIFTOPT")
_ON_GROUPS = ("GRUPTARG", "GTMULT", "GTADD", "GCONSALE", "GCONPRI", "GCUTBACK", "GCONCAL", "GCONENG")
_ACTING_ON_WELLS = (*WELL_SETTINGS, *WELL_ADJUSTMENTS, "WELOPEN")

Finding = tuple[str, str]
"""A sentence with `{}` for names, and one name that it holds for."""


def control_warnings(schedule: Schedule, plan: Plan) -> list[str]:
    """One warning for each cause, with all the names that it concerns."""
    names: dict[str, dict[str, None]] = {}
    for sentence, name in _findings(schedule, plan):
        names.setdefault(sentence, {})[name] = None
    return [sentence.replace("{}", _listed(list(each)), 1) for sentence, each in names.items()]


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _findings(schedule: Schedule, plan: Plan) -> Iterator[Finding]:
    if plan.timeline is None or not (plan.controls or plan.water_cut_limits):
        return
    roles: dict[str, set[bool]] = {control.name: set() for control in plan.controls if not control.group}
    for step, field in follow(schedule):
        if step.time < plan.timeline.start:
            continue
        for name in plan.water_cut_limits:
            setting = field.wells[name].setting if name in field.wells and name not in roles else None
            if setting and setting.keyword == "WCONHIST" and step.time < plan.timeline.end:
                yield "{}: a limit on water cut has no effect while the deck has the well on WCONHIST.", name
        for control in plan.controls:
            if control.group:
                yield from _group_findings(control, field)
            elif (well := field.wells.get(control.name)) and well.setting and well.status in ("OPEN", "AUTO"):
                roles[control.name].add(bool(well.setting.phase))
                yield from _well_findings(control, well, well.setting, field)
    yield from _role_findings(roles)
    yield from _restart_findings(schedule, plan)
    # `field` now has every well, as an action that was declared early would find them.
    first_places: dict[tuple[str, bool], str] = {}
    for step in schedule.steps:
        for keyword, conditional in with_conditions(step.keywords):
            for name in _touched(keyword, conditional, plan, field):
                place = first_places.setdefault((keyword.name, conditional), keyword.place)
                yield (
                    f"{{}}: {'an action' if conditional else 'the deck'} may override the job ({place}).",
                    name,
                )


def _restart_findings(schedule: Schedule, plan: Plan) -> Iterator[Finding]:
    """A restart file tells which rate a well was held to, but not whether that was its target or a limit."""
    if schedule.restart is None or schedule.steps[0].time < schedule.first_time:
        return
    field = Field()
    field.inherit(schedule.restart.keywords)
    for control in (each for each in plan.controls if not each.group and each.name in field.wells):
        setting = field.wells[control.name].setting
        if (
            setting
            and not setting.is_history
            and setting.mode in RATES - {target_quantity(control, setting.phase)}
        ):
            yield (
                f"{{}}: the restart file has {setting.mode} as the control, so the job replaces that rate. "
                "If it was a limit that should stay, restate the well's controls in the deck.",
                control.name,
            )


def _role_findings(roles: dict[str, set[bool]]) -> Iterator[Finding]:
    for name, injecting in roles.items():
        if not injecting:
            yield "{}: never open during the job's schedule, so the controls have no effect.", name
        elif len(injecting) > 1:
            yield (
                "{}: converted between producer and injector; the job's targets and limits go to both.",
                name,
            )


def _well_findings(control: Control, well: Well, setting: Setting, field: Field) -> Iterator[Finding]:
    for quantity in _limiting_rates(control, setting):
        yield f"{{}}: the deck's {quantity} limit stays, and may cap the job's target.", control.name
    if not {"BHP", "THP"} & setting.values.keys():
        yield "{}: on a rate with no limit on pressure. Consider bhp_limit.", control.name
    for group in field.lineage(well.group):
        if _is_in_force(field.group_settings.get((group, setting.phase))):
            yield f"{{}}: the target of group {group} may hold back the job's.", control.name


def _limiting_rates(control: Control, setting: Setting) -> list[str]:
    named = {setting.mode, *(("RATE", "LRAT") if control.rate_limit is not None else ())}
    rates = {name: as_number(text) for name, text in setting.values.items() if name in RATES - named}
    return [name for name, rate in rates.items() if rate is None or rate < _UNLIMITED_RATE]


def _is_in_force(setting: Setting | None) -> bool:
    if setting is None:
        return False
    return setting.mode not in ("", "NONE") or setting.values.get("ACTION", "NONE").upper() != "NONE"


def _group_findings(control: Control, field: Field) -> Iterator[Finding]:
    phases = [phase for group, phase in field.group_settings if group == control.name]
    for group in field.lineage(control.name)[1:]:
        if any(_is_in_force(field.group_settings.get((group, phase))) for phase in phases):
            yield f"{{}}: the target of group {group} may hold back the job's.", control.name
    for name, well in field.wells.items():
        if well.setting and well.setting.is_history and control.name in field.lineage(well.group):
            yield f"{{}}: on history, which does not follow the target of group {control.name}.", name


def _touched(keyword: Keyword, conditional: bool, plan: Plan, field: Field) -> list[str]:
    """The controlled wells and groups whose targets a keyword may change in a way that we cannot merge."""
    on_groups = keyword.name in _ON_GROUPS or (conditional and keyword.name in GROUP_SETTINGS)
    if not (on_groups or keyword.name in _ON_WELLS or (conditional and keyword.name in _ACTING_ON_WELLS)):
        return []
    patterns = [record.item(1) for record in keyword.records if record.items]
    if on_groups:
        groups = {group for pattern in patterns for group in field.match_groups(pattern)}
        return [control.name for control in plan.controls if groups & set(_groups_over(control, field))]
    # In an action, '?' stands for whichever wells met its condition.
    wells = {well for pattern in patterns for well in field.match_wells("*" if pattern == "?" else pattern)}
    return [control.name for control in plan.controls if not control.group and control.name in wells]


def _groups_over(control: Control, field: Field) -> list[str]:
    if control.group:
        return field.lineage(control.name)
    return field.lineage(field.wells[control.name].group) if control.name in field.wells else []
