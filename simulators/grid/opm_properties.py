"""Grid arrays as the `opm` package evaluates them, with their boxes and operations. Nothing else uses it."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from simulators.deck.deck import Deck, flatten
from simulators.deck.keywords import Keyword, make_keyword
from simulators.errors import InputError, NotInstalledError
from simulators.grid.keywords import (
    END_POINTS,
    FLUID_ARRAYS,
    GEOMETRY,
    GRID_ARRAYS,
    OPERATIONS,
    name_set,
    target_of,
)
from simulators.grid.numbers import read_shape
from simulators.grid.properties import MULTIPLIERS, PERMEABILITIES, REGIONS, Properties
from simulators.units import Units

_SETUP = name_set("DIMENS METRIC FIELD OIL WATER TABDIMS EQLDIMS REGDIMS GRIDOPTS")
_SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION")
_HANDED_OVER = _SETUP | GEOMETRY | GRID_ARRAYS | OPERATIONS | {"BOX", "ENDBOX"}
# End points that the deck does not give for a cell are those of its tables.
_FOR_END_POINTS = name_set("GAS ENDSCALE SWOF SGOF SLGOF SWFN SGFN SOF2 SOF3")
# `opm` gives values for active cells without saying which they are. This array, otherwise refused, tells.
_CELL_NUMBERS = "MISCNUM"
_LINE_NUMBER = re.compile(r"(?:in (?:file:? )?)?<memory string>,? line:? (\d+)\.?", re.IGNORECASE)


def read_properties(deck: Deck, units: Units, names: frozenset[str] = _HANDED_OVER) -> Properties:
    """`names` are the keywords to evaluate. The default leaves out what only a simulation needs."""
    size = math.prod(read_shape(deck))
    scales = dict.fromkeys(("NTG", "SWAT", *MULTIPLIERS), 1.0) | dict.fromkeys(
        PERMEABILITIES, units.permeability
    )
    scales |= dict.fromkeys(("SGAS", *END_POINTS), 1.0) | dict.fromkeys(
        ("PRESSURE", "PCW", "PCG"), units.pressure
    )
    scales |= {
        "PORV": units.volume,
        "RS": units.gas_volume / units.volume,
        "RV": units.volume / units.gas_volume,
    }
    keywords, evaluate = list(_keywords(deck, size, names)), _evaluator()
    try:
        found = evaluate(flatten(keywords))
        active = found.get_int_array(_CELL_NUMBERS) - 1
        values = {
            name: found.get_double_array(name) / scale for name, scale in scales.items() if name in found
        }
        values |= {name: found.get_int_array(name) for name in REGIONS if name in found}
    except (ValueError, RuntimeError, IndexError, KeyError) as error:
        raise _explained(str(error), keywords, deck.name) from None
    if missing := [name for name in ("PORV", *PERMEABILITIES) if name not in values]:
        name = missing[0].replace("PORV", "PORO")
        raise InputError(f"{deck.name} does not give {name} for every active cell. Add it.")
    arrays = {name: np.full(size, 0.0 if name == "PORV" else 1.0) for name in values}
    for name, array in arrays.items():
        array[active] = values[name]
    return Properties(arrays)


def simulated_keywords(deck: Deck) -> frozenset[str]:
    """The names of the keywords on which a simulation's arrays depend."""
    keywords = deck.section("PROPS")
    edited = {
        target_of(each, record) for each in keywords if each.name in OPERATIONS for record in each.records
    }
    has_end_points = END_POINTS & {*edited, *(each.name for each in keywords)}
    return _HANDED_OVER | FLUID_ARRAYS | (_FOR_END_POINTS if has_end_points else set())


def _evaluator() -> Callable[[str], Any]:
    try:
        from opm.io import action
        from opm.io.ecl_state import EclipseState
        from opm.io.parser import ParseContext, Parser
    except ImportError:
        raise NotInstalledError(
            "the builtin simulator reads a deck's grid with the Python package `opm`, which is not installed "
            "(it exists for x86-64 Linux only). Install it, use `simulator.model`, or use `flow`.",
            "simulator.deck",
        ) from None
    # Left to itself, the parser ends the whole process on some errors.
    context = ParseContext([("*", action.throw), ("PARSE_RANDOM_SLASH", action.ignore)])
    return lambda text: EclipseState(Parser().parse_string(text, context)).field_props()


def _keywords(deck: Deck, size: int, names: frozenset[str]) -> Iterator[Keyword]:
    for section in _SECTIONS:
        yield make_keyword(section, section)
        if section == "REGIONS":
            numbers = "\n".join(map(str, range(1, size + 1)))
            yield Keyword(_CELL_NUMBERS, section, f"{_CELL_NUMBERS}\n{numbers} /\n")
        for keyword in deck.section(section):
            if keyword.name in names:
                yield keyword


def _explained(complaint: str, keywords: list[Keyword], deck: str) -> InputError:
    """`opm` counts lines in the text that it was handed; the user needs the place in their own files."""
    place = deck
    if found := _LINE_NUMBER.search(complaint):
        ends = list(accumulate(keyword.text.count("\n") for keyword in keywords))
        place = keywords[min(bisect_left(ends, int(found[1])), len(ends) - 1)].place
    words = " ".join(_LINE_NUMBER.sub("", complaint).split())
    return InputError(f"{place}: the grid's arrays cannot be read. {words}")
