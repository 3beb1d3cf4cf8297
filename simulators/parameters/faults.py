"""Multipliers of faults, on top of those that the deck has."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.records import Record, format_number
from simulators.errors import InputError, suggestion
from simulators.grid.faults import grid_records, names_fault, short_name
from simulators.parameters.multiplier import Multiplier


def fault_keywords(
    deck: Deck, multipliers: Sequence[Multiplier], values: Mapping[str, float]
) -> Iterator[Keyword]:
    """A fault's last MULTFLT in a section stands, so ours follows the deck's last and includes its value."""
    if not any(multiplier.faults for multiplier in multipliers):
        return
    known = list(dict.fromkeys(record.item(1) or "" for _, record in grid_records(deck, "FAULTS")))
    factors: dict[str, list[float]] = {}
    for multiplier in multipliers:
        named = [fault for pattern in multiplier.faults for fault in _matching(pattern, known)]
        for fault in dict.fromkeys(map(short_name, named)):
            if others := [each for each in known if short_name(each) == fault and each not in named]:
                raise InputError(
                    f"'{multiplier.variable}' would also multiply the fault {others[0]}, because simulators "
                    f"read only eight characters of a name ({fault}). Rename the faults, or name both.",
                    "variables",
                )
            factors.setdefault(fault, []).append(values[multiplier.variable])
    given = list(grid_records(deck, "MULTFLT"))
    for fault, own in factors.items():
        earlier = (each for each in reversed(given) if names_fault(each[1], fault))
        section, record = next(earlier, ("GRID", Record(())))
        factor = format_number(record.number(2, 1.0) * math.prod(own))
        yield make_keyword("MULTFLT", section, [[fault, factor, *record.items[2:]]])


def _matching(pattern: str, known: Sequence[str]) -> list[str]:
    found = [name for name in known if fnmatchcase(name, pattern)] or [
        name for name in known if fnmatchcase(name.upper(), pattern.upper()) or short_name(name) == pattern
    ]
    if not found:
        raise InputError(f"the deck has no fault '{pattern}'. {suggestion(pattern, known)}", "variables")
    return found
