"""Puts water-alternating-gas cycles, and conversions of producers to injectors, into a schedule."""

from collections.abc import Iterator
from dataclasses import replace

from simulators.deck.dates import SECOND
from simulators.deck.field import WELL_CONTROLS, Field, Well, steps_of, with_conditions
from simulators.deck.keywords import Keyword
from simulators.deck.records import format_number
from simulators.deck.schedule import Schedule, Step
from simulators.deck.settings import RATES, Setting
from simulators.deck.well_controls import Entry, as_keywords, full_record, named_wells, without_wells
from simulators.errors import InputError
from simulators.plan import Injection, Plan, Slug


def with_injections(schedule: Schedule, plan: Plan) -> Schedule:
    """The slugs take the place of the wells' other targets. When the deck shuts such a well, it is shut."""
    assert plan.timeline is not None
    schedule = schedule.with_steps(slug.day for each in plan.injections for slug in each.slugs)
    injections = {each.well: each for each in plan.injections}
    field, steps, written = Field(), [], dict[str, Slug]()
    for step in steps_of(schedule, field):
        due = {name: slug for name, each in injections.items() if (slug := _slug_at(each, step.time))}
        converted = {name for name in written if injections[name].converts}
        keywords: list[Keyword] = []
        restated: set[str] = set()
        for keyword, conditional in with_conditions(step.keywords):
            if conditional or keyword.name not in WELL_CONTROLS:
                keywords.append(keyword)
                if not conditional:
                    field.apply(keyword)
                continue
            for rest in without_wells(keyword, converted, field):
                field.apply(rest)
            restated |= named_wells(keyword, field) - converted
            keywords += without_wells(keyword, due, field)
        entries: list[Entry] = []
        for name, slug in due.items() if step.time < plan.timeline.end else ():
            well = field.wells.get(name)
            if well and well.setting and (written.get(name) != slug or name in restated):
                if injections[name].converts and name not in written:
                    well = field.wells[name] = replace(well, status="OPEN")
                entries += _records(injections[name], slug, well)
                written[name] = slug
        steps.append(Step(step.time, (*keywords, *as_keywords(entries))))
    for each in plan.injections:
        if each.well not in written and each.slugs and each.slugs[0].day < plan.timeline.end - SECOND:
            raise InputError(
                f"the deck never makes {each.well} a producer or an injector. "
                "Add a WCONPROD or WCONINJE record, which also says when a well opens.",
                _key(each),
            )
    return replace(schedule, steps=tuple(steps))


def _slug_at(injection: Injection, day: float) -> Slug | None:
    return next((slug for slug in reversed(injection.slugs) if slug.day < day + SECOND), None)


def _key(injection: Injection) -> str:
    return "conversions" if injection.converts else "wag"


def _records(injection: Injection, slug: Slug, well: Well) -> Iterator[Entry]:
    before = well.setting
    assert before is not None
    if bool(before.phase) == injection.converts:
        found, wanted = ("an injector", "producer") if before.phase else ("a producer", "injector")
        raise InputError(
            f"{injection.well} is {found} on day {slug.day:g}. Name a {wanted}.", _key(injection)
        )
    limits = {name: text for name, text in before.values.items() if before.phase and name not in RATES}
    if before.phase != slug.phase:
        # A lift table is for one phase, and a limit on THP needs a table.
        limits = {name: text for name, text in limits.items() if name == "BHP"}
    if injection.bhp_limit is not None:
        limits["BHP"] = format_number(injection.bhp_limit)
    setting = Setting("WCONINJE", "RATE", {"RATE": format_number(slug.rate), **limits}, slug.phase)
    yield from full_record(injection.well, replace(well, setting=setting))
