"""Puts the wells of a plan into one realization's deck."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from simulators.deck.deck import Deck
from simulators.deck.field import Field, declared_field
from simulators.deck.keywords import make_keyword
from simulators.deck.records import Record
from simulators.deck.schedule import Schedule
from simulators.errors import InputError
from simulators.placement.connections import connect
from simulators.placement.drilling import DrilledWell, drill
from simulators.placement.grid import Grid
from simulators.plan import Plan

# Part of a campaign's identity: raise it with any change to the connections that a path gets.
CONNECTIONS_VERSION = 1


class Placed(NamedTuple):
    deck: Deck
    schedule: Schedule
    field: Field
    warnings: tuple[str, ...]


def place_wells(deck: Deck, schedule: Schedule, known: Field, grid: Grid, plan: Plan) -> Placed:
    """`known` has the deck's own wells and groups."""
    controlled = {control.name for control in plan.controls if not control.group}
    for well in plan.wells:
        if well.name not in known.wells and well.name not in controlled:
            raise InputError(
                f"nothing says how the new well {well.name} is run. Name it in a [[controls]] table; "
                "where min equals max, the target is fixed.",
                "controls",
            )
    holes = [DrilledWell(well, connect(grid, well)) for well in plan.wells]
    start = plan.timeline.start if plan.timeline else schedule.first_time
    schedule, warnings = drill(schedule, holes, known, start)
    warnings += [
        f"{hole.well.name} meets no permeable, active cell in some realizations, and cannot flow there."
        for hole in holes
        if not hole.connections
    ]
    field = declared_field(schedule)
    deck = with_room(deck, field, max(len(hole.connections) for hole in holes))
    return Placed(deck, schedule, field, tuple(warnings))


def with_room(deck: Deck, field: Field, connections: int) -> Deck:
    """The deck with room for the wells and groups of `field`, and that many connections in a well."""
    old = deck.find("WELLDIMS", "RUNSPEC")
    record = old.record if old else Record(())
    children = Counter([*(well.group for well in field.wells.values()), *field.parents.values()])
    del children[""]
    given = [int(record.number(item, 0)) for item in range(1, 5)]
    needed = [len(field.wells), connections, len(field.parents) - 1, max(children.values(), default=0)]
    sizes = list(map(max, given, needed))
    if sizes == given:
        return deck
    new = make_keyword("WELLDIMS", "RUNSPEC", [[*map(str, sizes), *record.items[4:]]])
    keywords = list(deck.keywords)
    if old:
        keywords[keywords.index(old)] = new
    else:
        keywords.insert(keywords.index(deck.section("RUNSPEC")[0]) + 1, new)
    return replace(deck, keywords=tuple(keywords))
