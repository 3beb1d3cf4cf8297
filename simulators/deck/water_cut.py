"""Puts the job's limits on water cut into a schedule, as WECON records."""

from dataclasses import replace

from simulators.deck.field import Field, steps_of, with_conditions
from simulators.deck.keywords import make_keyword
from simulators.deck.records import Item, format_number
from simulators.deck.schedule import Schedule, Step
from simulators.plan import Plan

# Items of WECON, counted from 1.
_WATER_CUT, _WORKOVER = 4, 7


def with_water_cut_limits(schedule: Schedule, plan: Plan) -> Schedule:
    """The schedule must have a step at each of the plan's switches.

    A WECON record replaces all of a well's economic limits, so the deck's other limits are repeated in it.
    """
    assert plan.timeline is not None
    field, steps = Field(), []
    of_deck: dict[str, list[Item]] = {}
    in_force: dict[str, float] = {}
    for step in steps_of(schedule, field):
        for keyword, conditional in with_conditions(step.keywords):
            if conditional:
                continue
            field.apply(keyword)
            for record in keyword.records if keyword.name == "WECON" else ():
                for name in field.match_wells(record.item(1)):
                    of_deck[name] = list(record.items)
                    in_force.pop(name, None)
        control_step = plan.timeline.step_at(step.time)
        records = []
        for name, limits in plan.water_cut_limits.items() if control_step >= 0 else ():
            well, limit = field.wells.get(name), limits[control_step]
            if well and well.setting and not well.setting.phase and in_force.get(name) != limit:
                in_force[name] = limit
                records.append(_record(name, of_deck.get(name, []), limit))
        is_needed = records and step.time < plan.timeline.end
        steps.append(
            Step(step.time, (*step.keywords, make_keyword("WECON", "SCHEDULE", records)))
            if is_needed
            else step
        )
    return replace(schedule, steps=tuple(steps))


def _record(name: str, of_deck: list[Item], limit: float) -> list[Item]:
    items = [name, *of_deck[1:], *[None] * (_WORKOVER - max(len(of_deck), 1))]
    items[_WATER_CUT - 1], items[_WORKOVER - 1] = format_number(limit), "WELL"
    return items
