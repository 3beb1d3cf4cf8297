"""A realization's grid, and where its deck has put its wells."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from simulators.arrays import Floats
from simulators.deck.field import Field, final_field, steps_of
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.deck.schedule import Schedule
from simulators.errors import InputError
from simulators.grid.keywords import GEOMETRY
from simulators.grid.numbers import whole_number
from simulators.interface import Task
from simulators.placement.connections import cell_axes
from simulators.placement.grid import Grid


@dataclass
class DeckWell:
    injected: str | None = None
    """The phase; empty for a producer, and None if the deck never says which it is."""
    completed: float | None = None
    """The day of its first COMPDAT."""
    diameter: float | None = None
    skin: float = 0.0
    head: tuple[int, int] = (0, 0)
    cells: dict[tuple[int, int, int], int] = field(default_factory=dict)
    """k, j and i of each active cell that it is ever completed in, to the axis that it runs along there."""
    opened: dict[tuple[int, int, int], int] = field(default_factory=dict)
    """The same for the cells that COMPDAT opens, active or not."""


@dataclass(frozen=True)
class Survey:
    grid: Grid
    wells: Mapping[str, DeckWell]
    groups: Mapping[str, str]
    """Each group's parent."""

    def segments(self, name: str) -> Floats:
        """Indexed [cell, end, coordinate]: a well of the deck, from face to face in each of its cells."""
        cells = self.wells[name].cells
        k, j, i = np.array(list(cells), np.int64).reshape(-1, 3).T
        corners = self.grid.active.corners(k, j, i)
        half = cell_axes(corners)[np.arange(k.size), np.array(list(cells.values()), np.int64)] / 2
        centres = corners.mean(axis=(1, 2, 3))
        return np.stack([centres - half, centres + half], axis=1)


@runtime_checkable
class Surveying(Protocol):
    """A simulator of decks, in which wells can be placed."""

    def survey(self, task: Task) -> Survey:
        """Of the task's realization, with the plan's parameters but without its placed wells."""


def require_settled(filled: Iterable[Keyword]) -> None:
    """Refuse placeholders that would change what placed wells read once, at the start."""
    for keyword in filled:
        if keyword.name in GEOMETRY | {"ACTNUM", "WELSPECS", "COMPDAT"}:
            raise InputError(
                f"{keyword.place}: wells cannot be placed while a variable changes the grid's shape or "
                "a well's completions. Write the number here, or leave out [[wells]].",
                "wells",
            )


def survey(grid: Grid, schedule: Schedule) -> Survey:
    final = final_field(schedule)
    wells = {
        name: DeckWell(well.setting.phase if well.setting else None) for name, well in final.wells.items()
    }
    known = Field()
    for step in steps_of(schedule, known):
        for keyword in step.keywords:
            if keyword.name in ("WELSPECS", "WLIST"):
                known.apply(keyword)
            for record in keyword.records if keyword.name in ("WELSPECS", "COMPDAT") else ():
                for name in known.match_wells(record.item(1)):
                    well = wells.setdefault(name, DeckWell())
                    if keyword.name == "COMPDAT":
                        _complete(well, record, step.time, grid)
                    else:
                        well.head = int(record.number(3, well.head[0])), int(record.number(4, well.head[1]))
    return Survey(grid, wells, final.parents)


def _complete(well: DeckWell, record: Record, time: float, grid: Grid) -> None:
    if well.completed is None:
        well.completed, well.skin = time, record.number(11, 0.0)
        well.diameter = record.number(9, 0.0) or None
    nz, ny, nx = grid.active.member.shape
    i = whole_number(record, 2, 0, nx, 0) or well.head[0]
    j = whole_number(record, 3, 0, ny, 0) or well.head[1]
    if not (0 < i <= nx and 0 < j <= ny):
        raise record.error("neither this nor WELSPECS gives a column of the grid.")
    top = whole_number(record, 4, 1, nz)
    for k in range(top - 1, whole_number(record, 5, top, nz)):
        cell, axis = (k, j - 1, i - 1), {"X": 0, "Y": 1}.get(record.word(13, "Z")[-1], 2)
        if grid.active.member[cell]:
            well.cells[cell] = axis
        if record.word(6) != "SHUT":
            well.opened[cell] = axis
        elif time == well.completed:
            well.opened.pop(cell, None)
