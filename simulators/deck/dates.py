"""Dates as decks write them."""

import re
from datetime import datetime, timedelta

from simulators.deck.records import Record

SECOND = 1 / 86_400
"""In days."""

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# The other spellings that simulators accept.
_SPELLINGS = {"JLY": "JUL", "MAI": "MAY", "OKT": "OCT", "DES": "DEC"}
_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{1,2})(?::([0-9]{1,2}(?:\.[0-9]*)?))?")


def read_date(record: Record) -> datetime:
    """The date in a record of START or DATES."""
    month = _SPELLINGS.get(record.word(2), record.word(2))
    clock = _CLOCK.fullmatch(record.word(4, "0:0"))
    try:
        if clock and len(record.items) <= 4:
            day = datetime(int(record.word(3)), _MONTHS.index(month) + 1, int(record.word(1)))
            return day + timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3] or 0))
    except (ValueError, OverflowError):
        pass
    found = " ".join(item or "1*" for item in record.items[:8])
    raise record.error(
        f"'{found}' is not a date. Write it as 1 JAN 2030 or 1 JAN 2030 12:00:00, then a slash."
    )


def date_items(date: datetime) -> list[str]:
    """The items of a DATES record, to the second."""
    items = [str(date.day), _MONTHS[date.month - 1], str(date.year)]
    return items if date.time() == datetime.min.time() else [*items, f"{date:%H:%M:%S}"]


def days_between(start: datetime, end: datetime) -> float:
    return (end - start) / timedelta(days=1)
