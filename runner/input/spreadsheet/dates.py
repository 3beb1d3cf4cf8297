"""Dates as ISO, Eclipse and spreadsheets write them."""

import re
from datetime import datetime, timedelta
from typing import Literal

Order = Literal["day", "month"]
"""Which comes first in a date such as 01/02/2030."""

# After the English name: Eclipse's other spellings, and those of German and Scandinavian spreadsheets.
_MONTH_NAMES = (
    "jan january januar",
    "feb february februar",
    "mar march mars mrz m\u00e4r m\u00e4rz",
    "apr april",
    "may mai maj",
    "jun june juni",
    "jul july juli jly",
    "aug august",
    "sep sept september",
    "oct october okt oktober",
    "nov november",
    "dec december des dez desember dezember",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_CLOCK = re.compile(
    r"(?:t|,? )(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|[-+]\d\d(?::?\d\d)?)?$",
    re.ASCII,
)
_DAY, _YEAR, _NAME = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)", r"(?P<name>[a-z\u00e4]+)"
_GAP = r"[-/., ']*"
_FORMS = tuple(
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d{1,2})\2(?P<day>\d{1,2})",
        r"(?P<year>(?:19|2[01])\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        # With points, the day comes first in every country.
        rf"(?P<day>\d{{1,2}})\. ?(?P<month>\d{{1,2}})\. ?{_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}{_NAME}{_GAP}{_DAY}",
        rf"(?P<first>\d{{1,2}})/(?P<second>\d{{1,2}})/{_YEAR}",
        r"(?P<first>\d{1,2})-(?P<second>\d{1,2})-(?P<year>\d{4})",
    )
)


def readings(text: str, near: int = 2000) -> dict[Order, datetime]:
    """The date that `text` is under each order that it fits. A time zone is dropped, as decks have none.

    A year of two digits is taken in the century that puts it nearest to the year `near`.
    """
    text = text.lower()
    clock = _CLOCK.search(text)
    day_text = text[: clock.start()] if clock else text
    match = next(filter(None, (form.fullmatch(day_text) for form in _FORMS)), None)
    if match is None:
        return {}
    parts, year = match.groupdict(), int(match["year"])
    if len(match["year"]) == 2:
        year += 100 * round((near - year) / 100)
    pairs: dict[Order, tuple[int, int]]
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        pairs = {"day": (second, first), "month": (first, second)}
    else:
        pair = _MONTHS.get(parts["name"], 0) if "name" in parts else int(parts["month"]), int(parts["day"])
        pairs = {"day": pair, "month": pair}
    dates = {order: _date(year, month, day, clock) for order, (month, day) in pairs.items()}
    return {order: date for order, date in dates.items() if date}


def stated_order(heading: str) -> Order | None:
    """The order that a heading such as `date (dd/mm/yyyy)` names."""
    if re.search(r"\bdd?[-/]mm?[-/]yy", heading, re.IGNORECASE):
        return "day"
    return "month" if re.search(r"\bmm?[-/]dd?[-/]yy", heading, re.IGNORECASE) else None


def _date(year: int, month: int, day: int, clock: re.Match[str] | None) -> datetime | None:
    try:
        date = datetime(year, month, day)
        if clock is None:
            return date
        hour, half = int(clock["hour"]), clock["half"]
        if half and not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (half == "pm") if half else hour
        seconds = float((clock["second"] or "0").replace(",", "."))
        return date.replace(hour=hour, minute=int(clock["minute"])) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None
