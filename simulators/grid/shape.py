"""The number of cells along each axis."""

from simulators.deck.deck import Deck
from simulators.grid.numbers import required, whole_number

Shape = tuple[int, int, int]
"""Cells along z, y and x, so that a flat index is the deck's own."""

_MOST_CELLS = 50_000_000


def read_shape(deck: Deck) -> Shape:
    record = required(deck, "DIMENS").record
    nx, ny, nz = (whole_number(record, item, 1, _MOST_CELLS) for item in (1, 2, 3))
    if nx * ny * nz > _MOST_CELLS:
        raise record.error(f"{nx * ny * nz:,} cells are too many for the builtin simulator. Use `flow`.")
    return nz, ny, nx
