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
    return [keyword for keyword in keywords if keyword.name not in dropped]
