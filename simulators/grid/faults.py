"""The faults of a deck, and the MULTFLT records that name them."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from simulators.deck.deck import Deck
from simulators.deck.records import Record


def short_name(name: str) -> str:
    """Simulators keep the first eight characters of a fault's name. Faults that share them are one fault."""
    return name[:8]


def names_fault(multflt: Record, fault: str) -> bool:
    return fnmatchcase(short_name(fault), short_name(multflt.item(1) or ""))


def grid_records(deck: Deck, name: str) -> Iterator[tuple[str, Record]]:
    """The records of a keyword in the GRID and EDIT sections, each with its section."""
    for keyword in deck.section("GRID", "EDIT"):
        if keyword.name == name:
            yield from ((keyword.section, record) for record in keyword.records if record.items)
