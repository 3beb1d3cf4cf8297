"""Keeps wells shut until the job drills them, and in the control steps in which it leaves them closed."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from simulators.deck.closures import wells_in_actions
from simulators.deck.dates import SECOND
from simulators.deck.field import WELL_SETTINGS, Field, follow, steps_of, with_conditions
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.schedule import Schedule, Step
from simulators.deck.well_controls import Entry, as_keywords, full_record, named_wells, without_wells
from simulators.errors import InputError
from simulators.plan import Plan

_OPENING = (*WELL_SETTINGS, "WELOPEN")
# Only the first record of these names the well.
_OF_ONE_WELL = ("WELSEGS", "COMPSEGS")
_NOT_OF_WELLS = ("WLIST", "WHISTCTL", "WAGHYSTR", "WSEGITER", "WLIMTOL", "WELLDIMS")


def ready_at(schedule: Schedule, wells: Collection[str], start: float) -> Schedule:
    """The schedule in which these wells are declared, completed and open on the day `start`.

    The job decides when they are drilled, so the deck's own dates for that go. What the deck says of a well
    until it first opens it is moved to `start`. A well that the deck never opens is opened there.
    """
    schedule = schedule.with_steps([start])
    opened = _first_openings(schedule, wells, start)
    field, steps, moved = Field(), list[Step](), list[Keyword]()
    for step in steps_of(schedule, field):
        early = {name for name, (day, _) in opened.items() if start + SECOND <= step.time <= day}
        keywords = []
        for keyword, conditional in with_conditions(step.keywords):
            if not conditional:
                field.apply(keyword)
            staying, moving = ([keyword], []) if conditional or not early else _split(keyword, early, field)
            keywords += staying
            moved += moving
        steps.append(Step(step.time, tuple(keywords)))
    first = next(at for at, step in enumerate(steps) if step.time > start - SECOND)
    steps[first] = Step(steps[first].time, (*steps[first].keywords, *moved))
    schedule = replace(schedule, steps=tuple(steps))
    never = [name for name, (_, opens) in opened.items() if not opens]
    return _opened(schedule, never, start) if never else schedule


def _first_openings(
    schedule: Schedule, wells: Collection[str], start: float
) -> dict[str, tuple[float, bool]]:
    """For each well, the day on which the deck opens it; or else that on which it gets a role, and False."""
    found: dict[str, tuple[float, bool]] = {}
    for step, field in follow(schedule):
        for name in wells:
            well = field.wells.get(name)
            if well is None or well.setting is None or found.get(name, (0, False))[1]:
                continue
            if well.status == "OPEN" and step.time < start - SECOND:
                raise InputError(
                    f"{name} is open on day {step.time:g}, before the job's schedule starts, so it is "
                    "drilled already. Move it to drilling.existing, or start the schedule earlier.",
                    "drilling.wells",
                )
            if well.status == "OPEN" or name not in found:
                found[name] = step.time, well.status == "OPEN"
    if idle := [name for name in wells if name in field.wells and name not in found]:
        raise InputError(
            f"the deck never makes {', '.join(idle)} a producer or an injector. Add a WCONPROD or WCONINJE "
            "record, which may say SHUT.",
            "drilling.wells",
        )
    return found


def _split(keyword: Keyword, wells: set[str], field: Field) -> tuple[list[Keyword], list[Keyword]]:
    """What stays of a keyword, and what it says of the wells."""
    if not keyword.name.startswith(("W", "COMP", "CECON", "CSKIN")) or keyword.name in _NOT_OF_WELLS:
        return [keyword], []
    if keyword.name in _OF_ONE_WELL:
        return ([], [keyword]) if keyword.record.item(1) in wells else ([keyword], [])
    moving = [
        [name, *record.items[1:]]
        for record in keyword.records
        for name in field.match_wells(record.item(1))
        if name in wells
    ]
    if not moving:
        return [keyword], []
    moved = replace(keyword, source=make_keyword(keyword.name, "SCHEDULE", moving).source)
    return without_wells(keyword, wells, field), [moved]


def _opened(schedule: Schedule, wells: Collection[str], start: float) -> Schedule:
    field, steps = Field(), []
    for step in steps_of(schedule, field):
        for keyword, conditional in with_conditions(step.keywords):
            if not conditional:
                field.apply(keyword)
        closed = [name for name in wells if step.time > start - SECOND and field.wells[name].status != "OPEN"]
        added = list(as_keywords(("WELOPEN", [name, "OPEN"]) for name in closed))
        for keyword in added:
            field.apply(keyword)
        steps.append(Step(step.time, (*step.keywords, *added)))
    return replace(schedule, steps=tuple(steps))


def with_shut_periods(schedule: Schedule, plan: Plan) -> Schedule:
    """After a period a well gets a full record, since Flow ignores WELOPEN for some wells."""
    assert plan.timeline is not None
    schedule = schedule.with_steps(day for periods in plan.shut.values() for each in periods for day in each)
    steps, held = [], set[str]()
    for step, field in follow(schedule):
        now = {name for name in plan.shut if plan.is_shut(name, step.time + SECOND, step.time + SECOND)}
        entries: list[Entry] = []
        if step.time < plan.timeline.end:
            reopened = {
                name
                for keyword, conditional in with_conditions(step.keywords)
                if keyword.name in _OPENING and not conditional
                for name in named_wells(keyword, field)
            }
            for name in sorted(held - now):
                entries += full_record(name, field.wells[name])
            entries += [("WELOPEN", [name, "SHUT"]) for name in sorted((now - held) | (now & reopened))]
        steps.append(Step(step.time, (*step.keywords, *as_keywords(entries))))
        held = now
    return replace(schedule, steps=tuple(steps))


def shut_in_warnings(schedule: Schedule, plan: Plan) -> Iterator[str]:
    if plan.shut and (names := sorted(wells_in_actions(schedule, _OPENING) & plan.shut.keys())):
        yield f"{', '.join(names)}: an action of the deck may open the well before the job drills it."
