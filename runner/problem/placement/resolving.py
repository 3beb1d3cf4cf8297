"""From a table of `[[wells]]` to a well and its bounds, with what the deck says where the table is silent."""

import math
import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from runner.problem.placement.domain import WellDomain, coordinate_names
from runner.problem.placement.extent import ReservoirExtent
from runner.problem.placement.table import Length, Wells, Within
from simulators.arrays import Floats
from simulators.deck.dates import SECOND, days_between
from simulators.errors import InputError, suggestion
from simulators.placement.drilling import INJECTED
from simulators.placement.survey import DeckWell, Survey
from simulators.plan import PlacedWell, Timeline
from simulators.units import FOOT

ALL_LAYERS = (1, 10**9)

_DIAMETER = 0.2  # m
# What the simulators assume for a well of the deck.
_DECK_DIAMETER = 0.3048  # m
# Summary files keep eight characters of a name.
_NEW_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_+]*(-[A-Za-z0-9_+]+)*")
_LONGEST_NAME = 8
_DECIMALS = 6


def resolve_well(table: Wells, survey: Survey, timeline: Timeline, origin: datetime) -> PlacedWell:
    """At its start. A vertical well has no depths yet. `origin` is the deck's START."""
    known = survey.wells.get(table.name)
    _require_identity(table, survey)
    heel, toe, is_vertical = _path(table, survey)
    layers, closed = _layers(table, known) if is_vertical else (None, ())
    if layers and table.length != Length():
        raise InputError("a vertical well has the length of its layers. Use within.k or within.z.", "length")
    day = None if table.start is None else _day(table.start, timeline, origin)
    if day is not None and known and day < (known.completed or 0.0) - SECOND:
        first = origin + timedelta(days=known.completed or 0.0)
        raise InputError(
            f"the deck completes {table.name} on {first:%Y-%m-%d}, and it cannot be drilled earlier. "
            "Change the deck, or place a new well.",
            "start",
        )
    default = _DIAMETER if known is None else _DECK_DIAMETER
    return PlacedWell(
        table.name,
        (heel[0], heel[1], heel[2]),
        (toe[0], toe[1], toe[2]),
        diameter=table.diameter or (known and known.diameter) or default * survey.grid.metre,
        skin=(known or DeckWell()).skin if table.skin is None else table.skin,
        role=table.type,
        start=day,
        group=table.group,
        layers=layers,
        closed=closed,
    )


def _require_identity(table: Wells, survey: Survey) -> None:
    if known := survey.wells.get(table.name):
        if table.type and known.injected not in (None, INJECTED[table.type]):
            role = f"injects {known.injected.lower()}" if known.injected else "produces"
            raise InputError(f"in the deck, {table.name} {role}. Leave this out, or use a new name.", "type")
    elif table.type is None or table.name.upper() in map(str.upper, survey.wells):
        advice = suggestion(table.name, survey.wells)
        raise InputError(
            f"the deck has no well '{table.name}'. {advice} A new well needs a type, and a name of its own.",
            "name",
        )
    for key, name in (("name", None if known else table.name), ("group", table.group)):
        is_new = name is not None and name not in survey.groups
        if name is not None and is_new and not (_NEW_NAME.fullmatch(name) and len(name) <= _LONGEST_NAME):
            raise InputError(f"found '{name}'. Use up to {_LONGEST_NAME} letters, digits, _ and -.", key)
    if table.group in survey.groups.values():
        raise InputError(f"{table.group} holds groups, so it cannot hold a well. Name another.", "group")
    if survey.wells and len(survey.groups) == 1 and table.group not in (None, "FIELD"):
        raise InputError(
            f"the deck's wells are directly under FIELD, so it cannot hold the group {table.group}. "
            "Leave this key out, or give the deck's wells a group in WELSPECS.",
            "group",
        )


def _path(table: Wells, survey: Survey) -> tuple[list[float], list[float], bool]:
    """Heel, toe, and whether the well is vertical."""
    if table.heel and table.toe:
        return list(table.heel), list(table.toe), False
    if table.position:
        return [*table.position, 0.0], [*table.position, 0.0], True
    known = survey.wells.get(table.name, DeckWell())
    if not known.cells:
        raise InputError(f"give {table.name} a heel and a toe, or a position, to start from.", "heel")
    is_open = [cell in known.opened for cell in known.cells]
    ends = survey.segments(table.name)[is_open if any(is_open) else slice(None)].reshape(-1, 3)
    if _is_vertical(known):
        place = [*ends.mean(axis=0)[:2].round(_DECIMALS).tolist(), 0.0]
        return place, place, True
    toe = _farthest(ends, ends[:2].mean(axis=0))
    return _farthest(ends, toe).round(_DECIMALS).tolist(), toe.round(_DECIMALS).tolist(), False


def _is_vertical(well: DeckWell) -> bool:
    cells = well.opened or well.cells
    return len({cell[1:] for cell in cells}) == 1 and set(cells.values()) == {2}


def _layers(table: Wells, known: DeckWell | None) -> tuple[tuple[int, int], tuple[int, ...]]:
    """The first and last that a vertical well is open in, and those between in which it is not."""
    if table.within.k:
        return (int(table.within.k[0]), int(table.within.k[1])), ()
    if table.within.z or known is None or not _is_vertical(known):
        return ALL_LAYERS, ()
    opened = {k + 1 for k, _, _ in known.opened or known.cells}
    return (min(opened), max(opened)), tuple(sorted(set(range(min(opened), max(opened))) - opened))


def require_alike(first: PlacedWell, other: PlacedWell, realization: int) -> None:
    """What a moved well takes from the deck must not depend on which realization comes first."""
    differences = {
        "within.k": ("layers", (first.layers, first.closed) != (other.layers, other.closed)),
        "diameter": ("diameter", first.diameter != other.diameter),
        "skin": ("skin", first.skin != other.skin),
    }
    for key, (what, differs) in differences.items():
        if differs:
            raise InputError(
                f"realization {realization} differs from the first in the {what} of {first.name}, "
                "but a placed well is the same in all. Give this key.",
                key,
            )


def open_cells(table: Wells, well: PlacedWell) -> Within | None:
    """The cells that a vertical well may be open in, if its cost or its distances depend on them."""
    matters = table.cost.length or table.platform or well.layers != ALL_LAYERS
    return Within(k=well.layers, active=True) if well.layers and matters else None


def _farthest(points: Floats, origin: Floats) -> Floats:
    farthest: Floats = points[np.linalg.norm(points - origin, axis=1).argmax()]
    return farthest


def _day(moment: datetime | float, timeline: Timeline, origin: datetime) -> float:
    day = days_between(origin, moment) if isinstance(moment, datetime) else timeline.start + moment
    if not timeline.start <= day < timeline.end:
        first, last = (f"{origin + timedelta(days=each):%Y-%m-%d}" for each in (timeline.start, timeline.end))
        raise InputError(f"it must lie in the schedule, from {first} to before {last}.", "start")
    return day


def resolve_domain(table: Wells, well: PlacedWell, extent: ReservoirExtent, metre: float) -> WellDomain:
    """`metre` is one metre in the deck's unit of length."""
    solids = extent.solids(table.within) if table.within.names_cells else ()
    axes = 2 if well.layers else 3
    ends = np.array([well.heel[:2]] if well.layers else [well.heel, *table.guides, well.toe])
    low, high = extent.box.copy()
    for _, solid in solids:
        low[:axes], high[:axes] = np.maximum(low, solid.box[0])[:axes], np.minimum(high, solid.box[1])[:axes]
    # On the very edge, half of the bore would be outside, and optimizers like to try bounds.
    inset = np.minimum(well.diameter, high - low)[:axes] / 2
    low[:axes], high[:axes] = (low[:axes] + inset).round(_DECIMALS), (high[:axes] - inset).round(_DECIMALS)
    # So a start on the edge stays there. One outside the cells of `within` is repaired, like any proposal.
    low[:axes], high[:axes] = (
        np.minimum(low[:axes], ends.min(axis=0)),
        np.maximum(high[:axes], ends.max(axis=0)),
    )
    for axis, span in enumerate((table.within.x, table.within.y, table.within.z)):
        if span:
            low[axis], high[axis] = span
    names, start = coordinate_names(bool(well.layers), len(table.guides)), ends.ravel()
    fixed = table.is_fixed(names)
    lower, upper = (np.tile(bound[:axes], len(ends)) for bound in (low, high))
    for name, value, least, greatest, is_fixed in zip(names, start, lower, upper, fixed, strict=True):
        if not (is_fixed or solids or getattr(table.within, name[-1])):
            _require_in_box(name, value, extent.box[:, "xyz".index(name[-1])])
        if not least <= value <= greatest:
            raise InputError(
                f"{name} starts at {value:g}, outside {least:g} to {greatest:g}. Move it, or widen this.",
                f"within.{name[-1]}",
            )
    if well.layers:
        x, y, _ = well.heel
        well = replace(well, heel=(x, y, float(low[2])), toe=(x, y, float(high[2])))
    region = open_cells(table, well)
    bodies = tuple(extent.shares(region)) if region else ()
    if table.platform and (kickoff := max(table.platform[2], table.kickoff or -math.inf)) >= low[2]:
        raise InputError(
            f"it lies at depth {kickoff:g}, but the heel may be at {low[2]:g}. Raise it.",
            "kickoff",
        )
    lower, upper = np.where(fixed, start, lower), np.where(fixed, start, upper)
    is_in_feet = math.isclose(metre, 1 / FOOT)
    return WellDomain(table, well, start, lower, upper, solids, bodies, 100.0 if is_in_feet else 30.0 * metre)


def _require_in_box(name: str, value: float, span: Floats) -> None:
    if not span[0] - 10**-_DECIMALS <= value <= span[1] + 10**-_DECIMALS:
        raise InputError(
            f"{name} starts at {value:g}, but the active cells lie from {span[0]:g} to {span[1]:g}. "
            f"Move it, fix it, or give its range in within.{name[-1]}.",
            "guides" if name.startswith("guide") else name.partition(".")[0],
        )
