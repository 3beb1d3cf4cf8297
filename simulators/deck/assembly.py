"""Puts together the keywords of the deck that one task runs."""

from collections.abc import Iterable

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.schedule import Schedule
from simulators.deck.vectors import requests

# Restart files and printed arrays can cost more than the simulation. RPTSOL and RPTSCHED can ask for both.
_BULKY_OUTPUT = frozenset(
    {"RPTRST", "RPTSOL", "RPTSCHED", "RPTGRID", "RPTPROPS", "RPTREGS", "INIT", "SAVE", "RUNSUM", "EXCEL"}
)

# The items that are words of the format, not the user's names. Flow takes them in upper case only.
_WORD_ITEMS = {
    "START": (2,),
    "WELSPECS": (6, 8, 9, 10, 12),
    "COMPDAT": (6, 13),
    "COMPORD": (2,),
    "WCONPROD": (2, 3),
    "WCONHIST": (2, 3),
    "WCONINJE": (2, 3, 4),
    "WCONINJH": (2, 3, 12),
    "WELOPEN": (2,),
    "WELTARG": (2,),
    "WTMULT": (2,),
    "WLIST": (2,),
    "WECON": (7, 8, 10, 12),
    "GCONPROD": (2, 7, 8, 10, 11, 12, 13),
    "GCONINJE": (2, 3, 8, 10),
    "COPY": (1, 2),
    "EQUALS": (1,),
    "ADD": (1,),
    "MULTIPLY": (1,),
}


def assemble(deck: Deck, schedule: Schedule, vectors: Iterable[str], *, lean: bool) -> list[Keyword]:
    """The deck with another schedule and more summary vectors; `lean` drops its bulky output."""
    static = [keyword for keyword in deck.keywords if keyword.section not in ("SUMMARY", "SCHEDULE")]
    summary = [keyword for keyword in deck.section("SUMMARY") if keyword.name != "SUMMARY"]
    keywords = [
        *static,
        make_keyword("SUMMARY", "SUMMARY"),
        # The deck's own vectors stay, since its actions and user-defined quantities may use them.
        *summary,
        *requests(vectors),
        make_keyword("SCHEDULE", "SCHEDULE"),
        *schedule.keywords(),
    ]
    dropped = {"NOSIM", *(_BULKY_OUTPUT if lean else ())}
    return [_capitalized(keyword) for keyword in keywords if keyword.name not in dropped]


def _capitalized(keyword: Keyword) -> Keyword:
    numbers = _WORD_ITEMS.get(keyword.name, ())
    words = (record.item(number) or "" for number in numbers for record in keyword.records)
    if all(word == word.upper() for word in words):
        return keyword
    records = (
        [
            item and (item.upper() if number in numbers else item)
            for number, item in enumerate(record.items, 1)
        ]
        for record in keyword.records
    )
    return make_keyword(keyword.name, keyword.section, records)
