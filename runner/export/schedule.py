"""The best plan's SCHEDULE section as an include file, taken from the decks in `best/`."""

from collections import defaultdict

from runner.reading.stored import Stored
from simulators.deck.deck import Deck
from simulators.deck.keywords import texts
from simulators.deck.reader import read_deck
from simulators.errors import InputError

_HEAD = """\
-- The best plan of a wellfleet campaign, in {units} units: the whole SCHEDULE section, history included.
-- In the deck, replace all that follows the keyword SCHEDULE with
--   INCLUDE
--     '{name}' /
"""
_DIMENSIONS = (
    "-- The plan was run with this in RUNSPEC, which new wells may need:\n--   WELLDIMS\n--     {} /\n"
)


def schedule_files(stored: Stored) -> dict[str, str]:
    """The name and text of each file: one if all realizations have the same schedule, or else one for each.

    Raises InputError, saying why, if the folder has no decks of the best plan.
    """
    if stored.result["objective"] is None:
        raise InputError("there is no best plan yet.")
    if not (stored.result["status"] and (stored.outline.has_input or stored.is_inferred)):
        raise InputError(
            "best/ is written when a run ends. End or resume the run, or export the folder that "
            f"`wellfleet evaluate JOB.toml --from {stored.folder.path}` writes."
        )
    sharing = defaultdict(list)
    for realization in stored.outline.realizations:
        place = stored.folder.best / str(realization)
        if len(found := list(place.glob("*.DATA"))) != 1:
            raise InputError(f"{place} does not hold one deck.")
        deck = read_deck(found[0])
        sharing[deck.units, _schedule(deck)].append(realization)
    files = {}
    for (units, text), realizations in sharing.items():
        for name in ["schedule.inc"] if len(sharing) == 1 else map("schedule-{}.inc".format, realizations):
            files[name] = _HEAD.format(units=units, name=name) + text
    return files


def _schedule(deck: Deck) -> str:
    dimensions = deck.find("WELLDIMS", "RUNSPEC")
    needed = (
        _DIMENSIONS.format(" ".join(item or "1*" for item in dimensions.record.items)) if dimensions else ""
    )
    keywords = (keyword for keyword in deck.section("SCHEDULE") if keyword.name != "SCHEDULE")
    return "\n".join([needed, *texts(keywords)])
