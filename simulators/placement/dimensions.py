"""Room in WELLDIMS for placed wells."""

from collections import Counter
from dataclasses import replace

from simulators.deck.deck import Deck
from simulators.deck.field import Field
from simulators.deck.keywords import make_keyword
from simulators.deck.records import Record


def with_room(deck: Deck, field: Field, connections: int) -> Deck:
    """The deck with room for the wells and groups of `field`, and that many connections in a well."""
    old = deck.find("WELLDIMS", "RUNSPEC")
    record = old.record if old else Record(())
    children = Counter([*(well.group for well in field.wells.values()), *field.parents.values()])
    del children[""]
    given = [int(record.number(item, 0)) for item in range(1, 5)]
    needed = [len(field.wells), connections, len(field.parents) - 1, max(children.values(), default=0)]
    sizes = list(map(max, given, needed))
    if sizes == given:
        return deck
    new = make_keyword("WELLDIMS", "RUNSPEC", [[*map(str, sizes), *record.items[4:]]])
    keywords = list(deck.keywords)
    if old:
        keywords[keywords.index(old)] = new
    else:
        keywords.insert(keywords.index(deck.section("RUNSPEC")[0]) + 1, new)
    return replace(deck, keywords=tuple(keywords))
