"""Grid arrays that a deck keeps in binary files, turned into the keywords that they stand for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import resfo

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.errors import InputError, unsupported

# The rest of an EGRID file describes the file, places the grid on a map, or lists the connections that
# the geometry gives anyway.
_FROM_GRID_FILE = ("COORD", "ZCORN", "ACTNUM", "GRIDUNIT")


def with_binary_arrays(deck: Deck) -> Deck:
    """The deck with each IMPORT and GDFILE replaced by the arrays in its file."""
    keywords: list[Keyword] = []
    for keyword in deck.keywords:
        is_binary = keyword.name in ("IMPORT", "GDFILE")
        keywords += _arrays(keyword, deck.attachments[keyword]) if is_binary else [keyword]
    return replace(deck, keywords=tuple(keywords))


def _arrays(keyword: Keyword, path: Path) -> Iterator[Keyword]:
    try:
        arrays = [(name.strip(), np.asarray(values)) for name, values in resfo.read(path)]
    except (ValueError, OSError) as error:
        raise InputError(f"{keyword.place}: {path} cannot be read as a file of arrays: {error}") from None
    if keyword.name == "GDFILE":
        names = [name for name, _ in arrays]
        if "ZCORN" not in names or "LGR" in names:
            raise unsupported(keyword.place, "a grid file other than an EGRID without local refinements")
        arrays = [(name, values) for name, values in arrays if name in _FROM_GRID_FILE]
    for name, values in arrays:
        words = (
            [f"'{word.strip()}'" for word in values.astype(str)]
            if values.dtype.kind in "SU"
            else values.tolist()
        )
        text = "\n".join(map(str, [name, *words, "/\n"]))
        yield replace(keyword, name=name, source=text)
