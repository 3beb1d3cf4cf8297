"""Which wells a simulator may close or change by itself, so that the deck does not tell their state."""

from collections.abc import Collection, Iterable

from simulators.deck.field import Field, declared_field, names_completions, with_conditions
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.deck.schedule import Schedule

_WELL_LIMITS = ("WECON", "WECONINJ", "CECON", "WCYCLE")
# The actions of GCONPROD that close a well or a connection.
_WORKOVERS = {"CON", "+CON", "WELL", "PLUG"}


def wells_with_economic_limits(schedule: Schedule, before: float = float("inf")) -> set[str]:
    """The wells that a limit on them or on any group, given before a day, may close."""
    field, wells = declared_field(schedule), set[str]()
    for keyword in _keywords(schedule, before):
        if keyword.name in _WELL_LIMITS:
            wells |= _named_wells(keyword.records, field)
        elif keyword.name == "GECON" or (keyword.name == "GCONPROD" and _has_workover(keyword)):
            return set(field.wells)
    return wells


def wells_in_actions(schedule: Schedule, keywords: Collection[str], before: float = float("inf")) -> set[str]:
    """The wells that some keywords name inside the actions that are declared before a day."""
    records = [
        record
        for keyword, conditional in with_conditions(_keywords(schedule, before))
        if conditional and keyword.name in keywords
        for record in keyword.records
    ]
    return _named_wells(records, declared_field(schedule)) if records else set()


def wells_with_closed_connections(schedule: Schedule, before: float) -> set[str]:
    """Simulators shut a well with its last connection, and leave it shut when a connection opens again."""
    records = [
        record
        for keyword in _keywords(schedule, before)
        if keyword.name in ("COMPDAT", "WELOPEN")
        for record in keyword.records
        if record.word(6 if keyword.name == "COMPDAT" else 2, "OPEN") != "OPEN"
        and (keyword.name == "COMPDAT" or names_completions(record))
    ]
    return _named_wells(records, declared_field(schedule)) if records else set()


def _keywords(schedule: Schedule, before: float) -> list[Keyword]:
    return [keyword for step in schedule.steps if step.time < before for keyword in step.keywords]


def _has_workover(keyword: Keyword) -> bool:
    return any(record.word(item) in _WORKOVERS for record in keyword.records for item in (7, 11, 12, 13))


def _named_wells(records: Iterable[Record], field: Field) -> set[str]:
    """A well list, and the '?' of an action, count as every well, because their members change."""
    patterns = {record.item(1) or "*" for record in records}
    return {
        well
        for pattern in patterns
        for well in field.match_wells("*" if pattern == "?" or pattern.startswith("*") else pattern)
    }
