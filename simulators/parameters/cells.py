"""The cells that a multiplier reaches, as boxes: every simulator takes those, in any section."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.errors import InputError
from simulators.grid.binary import with_binary_arrays
from simulators.grid.keywords import OPERATIONS, target_of
from simulators.grid.numbers import read_array, required, whole_number
from simulators.plan import Multiplier

Box = tuple[int, ...]
"""i1, i2, j1, j2, k1, k2, counted from 1."""

_MOST_ALONG_AN_AXIS = 10**9


def whole_grid(deck: Deck) -> Box:
    record = required(deck, "DIMENS").record
    return tuple(end for item in (1, 2, 3) for end in (1, whole_number(record, item, 1, _MOST_ALONG_AN_AXIS)))


def slices(box: Box) -> tuple[slice, ...]:
    """For an array that is indexed [k, j, i]."""
    return tuple(slice(box[axis] - 1, box[axis + 1]) for axis in (4, 2, 0))


def boxes_of(multiplier: Multiplier, deck: Deck) -> list[Box]:
    grid = whole_grid(deck)
    box = multiplier.box or grid
    if any(box[end] > grid[end] for end in (1, 3, 5)) or max(multiplier.layers, default=1) > grid[5]:
        size = " x ".join(map(str, grid[1::2]))
        raise InputError(f"'{multiplier.variable}' reaches outside the grid of {size} cells.", "variables")
    chosen = np.zeros(grid[:0:-2], bool)
    chosen[slices(box)] = True
    if multiplier.layers:
        chosen[~np.isin(np.arange(1, grid[5] + 1), multiplier.layers)] = False
    if multiplier.regions:
        chosen &= _in_regions(multiplier, deck)
    if not chosen.any():
        raise InputError(
            f"'{multiplier.variable}' reaches no cell: its layers, box and regions have none in common.",
            "variables",
        )
    return as_boxes(chosen)


def as_boxes(chosen: NDArray[np.bool_]) -> list[Box]:
    """Runs along i, joined along j and then k where they are alike. No two overlap."""
    k, j, i = np.nonzero(np.diff(chosen, axis=2, prepend=False, append=False))
    boxes = np.column_stack([i[::2] + 1, i[1::2], j[::2] + 1, j[::2] + 1, k[::2] + 1, k[::2] + 1])
    for low in (2, 4):
        others = [column for column in range(6) if column not in (low, low + 1)]
        boxes = boxes[np.lexsort(boxes[:, [low, *others]].T)]
        alike = (boxes[1:, others] == boxes[:-1, others]).all(axis=1)
        goes_on = alike & (boxes[1:, low] == boxes[:-1, low + 1] + 1)
        ends = boxes[np.append(~goes_on, True), low + 1]
        boxes = boxes[np.append(True, ~goes_on)]
        boxes[:, low + 1] = ends
    return [tuple(box) for box in boxes.tolist()]


def active_cells(deck: Deck) -> NDArray[np.bool_]:
    """Indexed [k, j, i]. An array that is missing, or that cannot be followed, makes no cell inactive."""
    active = np.ones(whole_grid(deck)[:0:-2], bool)
    for name in ("ACTNUM", "PORO", "NTG"):
        with suppress(InputError):
            active &= _ArrayReader(deck).read(name) != 0
    return active


def _in_regions(multiplier: Multiplier, deck: Deck) -> NDArray[np.bool_]:
    name = multiplier.region_array
    numbers = _ArrayReader(deck).read(name)
    if absent := [region for region in multiplier.regions if region not in numbers]:
        given = np.unique(numbers)
        held = f"from {given[0]:g} to {given[-1]:g}" if given.size > 1 else f"only {given[0]:g}"
        raise InputError(
            f"'{multiplier.variable}' names region {absent[0]}, but no cell has it: {name} is {held}.",
            "variables",
        )
    return np.isin(numbers, multiplier.regions)


class _ArrayReader:
    """Follows an array through BOX, EQUALS, ADD, MULTIPLY and COPY."""

    def __init__(self, deck: Deck) -> None:
        self._deck = deck = with_binary_arrays(deck) if deck.find("IMPORT") else deck
        self._grid = whole_grid(deck)
        self._keywords = deck.section("GRID", "EDIT", "PROPS", "REGIONS")
        self._arrays: dict[str, NDArray[np.float64]] = {}

    def read(self, name: str) -> NDArray[np.float64]:
        wanted = {name}
        for keyword in reversed(self._keywords):
            for record in reversed(keyword.records) if keyword.name == "COPY" else ():
                wanted |= {record.word(1)} if record.word(2) in wanted else set()
        box = self._grid
        for keyword in self._keywords:
            if keyword.name in ("BOX", "ENDBOX", keyword.section):
                box = self._box(keyword.record, 1, self._grid) if keyword.name == "BOX" else self._grid
            elif keyword.name in wanted:
                part = self._array(keyword.name)[slices(box)]
                given = read_array(keyword, part.size).reshape(part.shape)
                part[...] = np.where(np.isnan(given), part, given)
            elif keyword.name in (*OPERATIONS, "COPYBOX"):
                self._operate(keyword, box, wanted)
        if name not in self._arrays:
            raise InputError(f"{self._deck.name} gives no {name}. Name an array that it has.", "variables")
        return self._arrays[name]

    def _array(self, name: str) -> NDArray[np.float64]:
        if name not in self._arrays:
            self._arrays[name] = np.ones(self._grid[:0:-2])
        return self._arrays[name]

    def _operate(self, keyword: Keyword, box: Box, wanted: set[str]) -> None:
        is_followed = keyword.name in ("EQUALS", "ADD", "MULTIPLY", "COPY")
        for record in keyword.records:
            box = self._box(record, 3, box) if is_followed else box
            if (target := target_of(keyword, record)) not in wanted:
                continue
            if not is_followed:
                raise record.error(
                    f"a multiplier cannot follow {target} through {keyword.name}. "
                    "Give the array outright, or with EQUALS and COPY."
                )
            part = self._array(target)[slices(box)]
            if keyword.name == "COPY":
                part[...] = self._array(record.word(1))[slices(box)]
            elif keyword.name == "EQUALS":
                part[...] = record.number(2)
            else:
                (np.add if keyword.name == "ADD" else np.multiply)(part, record.number(2), out=part)

    def _box(self, record: Record, first: int, default: Box) -> Box:
        if not any(record.item(first + offset) for offset in range(6)):
            return default
        grid = self._grid
        return tuple(whole_number(record, first + end, 1, grid[end | 1], grid[end]) for end in range(6))
