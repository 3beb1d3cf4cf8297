"""Values that a job writes as text: durations, dates, amounts of memory and sets of realizations."""

import math
import re
from collections import Counter
from datetime import date, datetime, time
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, PositiveFloat, Tag

DAY = 86_400.0
YEAR_DAYS = 365.0
MOST_REALIZATIONS = 100_000

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SECONDS = {
    name: seconds
    for names, seconds in {
        "ms": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": DAY,
        "week weeks": 7 * DAY,
        "month months": YEAR_DAYS / 12 * DAY,
        "y yr yrs year years": YEAR_DAYS * DAY,
    }.items()
    for name in names.split()
}
_MEGABYTES = {"m": 1, "g": 1024, "t": 1024**2}


def _duration(value: Any, unit: float, bare: bool) -> float:
    """In multiples of `unit` seconds, which is also what a bare number means where one is allowed."""
    text = str(value).strip().lower()
    if re.fullmatch(_NUMBER, text):
        if bare:
            return float(text)
        raise ValueError(f'found {value}, with no unit. Write it like "{value} min" or "{value} h".')
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        text = "{} d {} h {} min {} s".format(*clock.groups(0))
    part = rf"({_NUMBER})\s*([a-z]+)\s*"
    parts = re.findall(part, text)
    if not re.fullmatch(f"(?:{part})+", text) or any(name not in _SECONDS for _, name in parts):
        raise ValueError(
            f"found '{value}', which is not a duration. Write a number and one of "
            's, min, h, days, weeks, months, years, like "90 min".'
        )
    return float(sum(float(number) * (_SECONDS[name] / unit) for number, name in parts))


def _moment(value: Any) -> datetime | float:
    if isinstance(value, str) and re.match(r"\s*\d{4}-\d\d-\d\d", value):
        value = datetime.fromisoformat(value.strip())
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        return _duration(value, DAY, bare=True)
    except ValueError:
        raise ValueError(
            f"found '{value}'. Write a date like 2030-01-31, or a duration like \"720 days\"."
        ) from None


def _megabytes(value: Any) -> int:
    match = re.fullmatch(rf"({_NUMBER})\s*([mgt])(?:i?b)?", str(value).strip().lower())
    if match is None or math.isinf(float(match[1])):
        raise ValueError(f"found '{value}'. Write a number and one of MB, GB, TB, like \"4 GB\".")
    return round(float(match[1]) * _MEGABYTES[match[2]])


def _realizations(value: Any) -> list[int]:
    items = value if isinstance(value, list | tuple) else [value]
    numbers: list[int] = []
    for piece in (piece.strip() for item in items for piece in str(item).split(",")):
        # Word processors turn the hyphen of a range into a dash.
        match = re.fullmatch(r"(\d{1,9})(?:\s*[-\u2013]\s*(\d{1,9}))?", piece)
        if match and int(match[1]) <= int(match[2] or match[1]):
            first, last = int(match[1]), int(match[2] or match[1])
            if len(numbers) + last - first >= MOST_REALIZATIONS:
                raise ValueError(f"more than {MOST_REALIZATIONS:,} realizations.")
            numbers += range(first, last + 1)
        elif piece:
            raise ValueError(f"found '{piece}'. Write whole numbers and rising ranges, like \"1-10, 15\".")
    return numbers


def _each_once(numbers: tuple[int, ...]) -> tuple[int, ...]:
    if repeated := [number for number, times in Counter(numbers).items() if times > 1]:
        raise ValueError(f"realization {repeated[0]} is named twice. Name each once.")
    return numbers


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError(f"found {text!r}. It must be one line of printable text.")
    return text


def _listed(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, bool) for item in items):
        raise ValueError("found true or false, but this key is not a switch.")
    return items


Seconds = Annotated[float, BeforeValidator(partial(_duration, unit=1.0, bare=False))]
BareSeconds = Annotated[float, BeforeValidator(partial(_duration, unit=1.0, bare=True))]
Days = Annotated[float, BeforeValidator(partial(_duration, unit=DAY, bare=True))]
Moment = Annotated[datetime | float, BeforeValidator(_moment)]
"""A date, or a number of days."""
Megabytes = Annotated[int, BeforeValidator(_megabytes)]
Realizations = Annotated[tuple[int, ...], BeforeValidator(_realizations), AfterValidator(_each_once)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(_listed), Field(min_length=1)]
"""One number, or a list."""
Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]
"""One string, or a list."""
Line = Annotated[str, AfterValidator(_one_line)]
Lines = Annotated[tuple[Line, ...], BeforeValidator(_listed)]
Weights = Annotated[
    Annotated[tuple[PositiveFloat, ...], BeforeValidator(_listed), Tag("<list>")]
    | Annotated[dict[int, PositiveFloat], Tag("<table>")],
    Discriminator(lambda written: "<table>" if isinstance(written, dict) else "<list>"),
]
"""A list, or a table by realization."""
