"""From a table of `[[wells]]` to a well and its bounds, with what the deck says where the table is silent."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from runner.problem.placement.lot import Lot, coordinate_names
from runner.problem.placement.table import Length, Wells
from runner.problem.placement.terrain import Terrain
from simulators.builtin.arrays import Floats
from simulators.errors import InputError, suggestion
from simulators.placement.drilling import INJECTED
from simulators.placement.survey import DeckWell, Survey
from simulators.plan import PlacedWell, Timeline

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
    heel, toe, layers = _path(table, survey)
    if layers and table.length != Length():
        raise InputError("a vertical well has the length of its layers. Use within.k or within.z.", "length")
    default = _DIAMETER if known is None else _DECK_DIAMETER
    return PlacedWell(
        table.name,
        (heel[0], heel[1], heel[2]),
        (toe[0], toe[1], toe[2]),
        diameter=table.diameter or (known and known.diameter) or default * survey.grid.metre,
        skin=(known or DeckWell()).skin if table.skin is None else table.skin,
        role=table.type,
        start=None if table.start is None else _day(table.start, timeline, origin),
        group=table.group,
        layers=layers,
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
    if table.group == "FIELD" or table.group in survey.groups.values():
        raise InputError(f"{table.group} holds groups, so it cannot hold a well. Name another.", "group")


def _path(table: Wells, survey: Survey) -> tuple[list[float], list[float], tuple[int, int] | None]:
    if table.heel and table.toe:
        return list(table.heel), list(table.toe), None
    cells = survey.wells[table.name].cells if table.name in survey.wells else {}
    if not (cells or table.position):
        raise InputError(f"give {table.name} a heel and a toe, or a position, to start from.", "heel")
    is_vertical = len({cell[1:] for cell in cells}) == 1 and set(cells.values()) == {2}
    if not (table.position or is_vertical):
        ends = survey.segments(table.name).reshape(-1, 3)
        toe = _farthest(ends, ends[:2].mean(axis=0))
        return _farthest(ends, toe).round(_DECIMALS).tolist(), toe.round(_DECIMALS).tolist(), None
    place = table.position or survey.segments(table.name).mean(axis=(0, 1))[:2].round(_DECIMALS).tolist()
    layers = (min(cells)[0] + 1, max(cells)[0] + 1) if is_vertical and not table.within.z else ALL_LAYERS
    if table.within.k:
        layers = int(table.within.k[0]), int(table.within.k[1])
    return [*place, 0.0], [*place, 0.0], layers


def _farthest(points: Floats, origin: Floats) -> Floats:
    farthest: Floats = points[np.linalg.norm(points - origin, axis=1).argmax()]
    return farthest


def _day(moment: datetime | float, timeline: Timeline, origin: datetime) -> float:
    day = (moment - origin) / timedelta(days=1) if isinstance(moment, datetime) else timeline.start + moment
    if not timeline.start <= day < timeline.end:
        first, last = (f"{origin + timedelta(days=each):%Y-%m-%d}" for each in (timeline.start, timeline.end))
        raise InputError(f"it must lie in the schedule, from {first} to before {last}.", "start")
    return day


def resolve_lot(table: Wells, well: PlacedWell, terrain: Terrain) -> Lot:
    solids = terrain.solids(table.within) if table.within.names_cells else ()
    axes = 2 if well.layers else 3
    ends = np.array([well.heel[:2]] if well.layers else [well.heel, well.toe])
    low, high = terrain.box.copy()
    for _, solid in solids:
        low[:axes], high[:axes] = np.maximum(low, solid.box[0])[:axes], np.minimum(high, solid.box[1])[:axes]
    # On the very edge, half of the bore would be outside, and optimizers like to try bounds.
    inset = np.minimum(well.diameter, high - low)[:axes] / 2
    low[:axes], high[:axes] = (low[:axes] + inset).round(_DECIMALS), (high[:axes] - inset).round(_DECIMALS)
    # A start outside the cells of `within` is repaired, like any proposal.
    low[:axes], high[:axes] = (
        np.minimum(low[:axes], ends.min(axis=0)),
        np.maximum(high[:axes], ends.max(axis=0)),
    )
    for axis, span in enumerate((table.within.x, table.within.y, table.within.z)):
        if span:
            low[axis], high[axis] = span
    names, start = coordinate_names(bool(well.layers)), ends.ravel()
    fixed = table.is_fixed(names)
    lower, upper = (np.tile(bound[:axes], len(ends)) for bound in (low, high))
    for name, value, least, greatest in zip(names, start, lower, upper, strict=True):
        if not least <= value <= greatest:
            raise InputError(
                f"{name} starts at {value:g}, outside {least:g} to {greatest:g}. Move it, or widen this.",
                f"within.{name[-1]}",
            )
    if well.layers:
        x, y, _ = well.heel
        well = replace(well, heel=(x, y, float(low[2])), toe=(x, y, float(high[2])))
    return Lot(table, well, start, np.where(fixed, start, lower), np.where(fixed, start, upper), solids)
