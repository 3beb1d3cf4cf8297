"""The input box, and the keywords that set or change an array within it."""

from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from simulators.arrays import Floats
from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.grid.keywords import OPERATIONS, target_of
from simulators.grid.numbers import read_array, required, whole_number

Box = tuple[int, ...]
"""i1, i2, j1, j2, k1, k2, counted from 1."""

_MOST_ALONG_AN_AXIS = 10**9
_OPERATORS: dict[str, Callable[[Floats, float], Floats | float]] = {
    "EQUALS": lambda _, value: value,
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}


def whole_grid(deck: Deck) -> Box:
    record = required(deck, "DIMENS").record
    return tuple(end for item in (1, 2, 3) for end in (1, whole_number(record, item, 1, _MOST_ALONG_AN_AXIS)))


def slices(box: Box) -> tuple[slice, ...]:
    """For an array that is indexed [k, j, i]."""
    return tuple(slice(box[axis] - 1, box[axis + 1]) for axis in (4, 2, 0))


def read_box(record: Record, first_item: int, grid: Box, default: Box | None = None) -> Box:
    """A defaulted item is the edge of the grid. If all six are defaulted, the box is `default`."""
    if default and not any(record.item(first_item + offset) for offset in range(6)):
        return default
    box: list[int] = []
    for item, size in zip(range(first_item, first_item + 6, 2), grid[1::2], strict=True):
        low = whole_number(record, item, 1, size, 1)
        box += [low, whole_number(record, item + 1, low, size, size)]
    return tuple(box)


def with_boxes(keywords: Iterable[Keyword], grid: Box) -> Iterator[tuple[Keyword, Box]]:
    """Each keyword with the input box that it applies to. ENDBOX and a new section restore the whole grid."""
    box = grid
    for keyword in keywords:
        if keyword.name in ("BOX", "ENDBOX", keyword.section):
            box = read_box(keyword.record, 1, grid) if keyword.name == "BOX" else grid
        yield keyword, box


def edit_arrays(
    keywords: Iterable[Keyword], grid: Box, names: Collection[str], array: Callable[[str], Floats]
) -> None:
    """Apply the keywords to the arrays of those names. `array` gives one of them, indexed [k, j, i]."""
    for keyword, box in with_boxes(keywords, grid):
        if keyword.name in names:
            part = array(keyword.name)[slices(box)]
            given = read_array(keyword, part.size).reshape(part.shape)
            part[...] = np.where(np.isnan(given), part, given)
        is_supported = keyword.name in _OPERATORS or keyword.name == "COPY"
        for record in keyword.records if keyword.name in OPERATIONS or keyword.name == "COPYBOX" else ():
            box = read_box(record, 3, grid, box) if is_supported else box
            if (target := target_of(keyword, record)) not in names:
                continue
            if not is_supported:
                raise record.error(
                    f"a multiplier cannot follow {target} through {keyword.name}. "
                    "Give the array outright, or with EQUALS and COPY."
                )
            part = array(target)[slices(box)]
            if keyword.name == "COPY":
                part[...] = array(record.word(1))[slices(box)]
            else:
                part[...] = _OPERATORS[keyword.name](part, record.number(2))
