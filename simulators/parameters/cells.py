"""The cells that a multiplier reaches, as boxes: every simulator takes those, in any section."""

from collections import defaultdict
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from simulators.deck.deck import Deck
from simulators.errors import InputError
from simulators.grid.binary import with_binary_arrays
from simulators.grid.boxes import Box, edit_arrays, slices, whole_grid
from simulators.plan import Multiplier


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
            active &= _read_through_edits(deck, name) != 0
    return active


def _in_regions(multiplier: Multiplier, deck: Deck) -> NDArray[np.bool_]:
    name = multiplier.region_array
    numbers = _read_through_edits(deck, name)
    if absent := [region for region in multiplier.regions if region not in numbers]:
        given = np.unique(numbers)
        held = f"from {given[0]:g} to {given[-1]:g}" if given.size > 1 else f"only {given[0]:g}"
        raise InputError(
            f"'{multiplier.variable}' names region {absent[0]}, but no cell has it: {name} is {held}.",
            "variables",
        )
    return np.isin(numbers, multiplier.regions)


def _read_through_edits(deck: Deck, name: str) -> NDArray[np.float64]:
    """An array as BOX, EQUALS, COPY and their like leave it. Cells that the deck does not give are 1."""
    deck = with_binary_arrays(deck) if deck.find("IMPORT") else deck
    grid, keywords, wanted = whole_grid(deck), deck.section("GRID", "EDIT", "PROPS", "REGIONS"), {name}
    for keyword in reversed(keywords):
        for record in reversed(keyword.records) if keyword.name == "COPY" else ():
            wanted |= {record.word(1)} if record.word(2) in wanted else set()
    arrays: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.ones(grid[:0:-2]))
    edit_arrays(keywords, grid, wanted, arrays.__getitem__)
    if name not in arrays:
        raise InputError(f"{deck.name} gives no {name}. Name an array that it has.", "variables")
    return arrays[name]
