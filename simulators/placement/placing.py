"""Puts the wells of a plan into one realization's deck."""

from typing import NamedTuple

from simulators.deck.deck import Deck
from simulators.deck.field import Field, declared_field
from simulators.deck.schedule import Schedule
from simulators.errors import InputError
from simulators.placement.connections import connect
from simulators.placement.dimensions import with_room
from simulators.placement.drilling import Hole, drill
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
    holes = [Hole(well, connect(grid, well)) for well in plan.wells]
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
