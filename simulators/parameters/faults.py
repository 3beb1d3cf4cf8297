"""Multipliers of faults, on top of those that the deck has."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.records import Record, format_number
from simulators.errors import InputError, suggestion
from simulators.parameters.multiplier import Multiplier


def fault_keywords(
    deck: Deck, multipliers: Sequence[Multiplier], values: Mapping[str, float]
) -> Iterator[Keyword]:
    """A fault's last MULTFLT in a section stands, so ours follows the deck's last and includes its value."""
    if not any(multiplier.faults for multiplier in multipliers):
        return
    known = list(dict.fromkeys(record.item(1) or "" for _, record in _records(deck, "FAULTS")))
    factors: dict[str, list[float]] = {}
    for multiplier in multipliers:
        named = (fault for pattern in multiplier.faults for fault in _matching(pattern, known))
        for fault in dict.fromkeys(named):
            factors.setdefault(fault, []).append(values[multiplier.variable])
    given = list(_records(deck, "MULTFLT"))
    for fault, own in factors.items():
        earlier = (each for each in reversed(given) if fnmatchcase(fault, each[1].item(1) or ""))
        section, record = next(earlier, ("GRID", Record(())))
        factor = format_number(record.number(2, 1.0) * math.prod(own))
        yield make_keyword("MULTFLT", section, [[fault, factor, *record.items[2:]]])


def _records(deck: Deck, name: str) -> Iterator[tuple[str, Record]]:
    for keyword in deck.section("GRID", "EDIT"):
        if keyword.name == name:
            yield from ((keyword.section, record) for record in keyword.records)


def _matching(pattern: str, known: Sequence[str]) -> list[str]:
    found = [name for name in known if fnmatchcase(name, pattern)] or [
        name for name in known if fnmatchcase(name.upper(), pattern.upper())
    ]
    if not found:
        raise InputError(f"the deck has no fault '{pattern}'. {suggestion(pattern, known)}", "variables")
    return found
