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
MOST_REPORTS = 100_000
_LARGEST_NUMBER = 999_999_999

_NUMBER = r"(?:\d{1,99}(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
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
    parts = re.findall(part, text) if re.fullmatch(f"(?:{part}){{1,20}}", text) else []
    if not parts or any(name not in _SECONDS for _, name in parts):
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


def number_ranges(value: Any, what: str) -> list[range]:
    """The ranges in `"1-10, 15"` or in a list. `what` names the numbers in messages, in the plural."""
    items = value if isinstance(value, list | tuple) else [value]
    ranges, count = [], 0
    for piece in filter(None, (piece.strip() for item in items for piece in str(item).split(","))):
        # Word processors turn the hyphen of a range into a dash.
        match = re.fullmatch(r"(\d{1,99})(?:\s*[-\u2013]\s*(\d{1,99}))?", piece)
        if match is None or (first := int(match[1])) > (last := int(match[2] or match[1])):
            raise ValueError(
                f"found '{piece:.60}'. Write whole numbers and rising ranges, like \"1-10, 15\"."
            )
        if (count := count + last - first + 1) > MOST_REALIZATIONS:
            raise ValueError(f"more than {MOST_REALIZATIONS:,} {what} are named. Name fewer.")
        if last > _LARGEST_NUMBER:
            raise ValueError(f"found {last}, but {what} are numbered up to {_LARGEST_NUMBER:,}.")
        ranges.append(range(first, last + 1))
    return ranges


def _numbers(value: Any, what: str) -> list[int]:
    numbers = [number for each in number_ranges(value, f"{what}s") for number in each]
    if repeated := [number for number, times in Counter(numbers).items() if times > 1]:
        raise ValueError(f"{what} {repeated[0]} is named twice. Name each once.")
    return numbers


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError(
            f"found {text!r}. It must be one line of printable text. In a path, write / for \\, "
            "or put the path in single quotes."
        )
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
Realizations = Annotated[tuple[int, ...], BeforeValidator(partial(_numbers, what="realization"))]
Layers = Annotated[tuple[int, ...], BeforeValidator(partial(_numbers, what="layer"))]
Segments = Annotated[tuple[int, ...], BeforeValidator(partial(_numbers, what="segment"))]
Regions = Annotated[tuple[int, ...], BeforeValidator(partial(_numbers, what="region"))]
Numbers = Annotated[tuple[float, ...], Field(fail_fast=True), BeforeValidator(_listed), Field(min_length=1)]
"""One number, or a list."""
Texts = Annotated[tuple[str, ...], Field(fail_fast=True), BeforeValidator(_listed)]
"""One string, or a list."""
Line = Annotated[str, AfterValidator(_one_line)]
Lines = Annotated[tuple[Line, ...], Field(fail_fast=True), BeforeValidator(_listed)]
Weights = Annotated[
    Annotated[tuple[PositiveFloat, ...], Field(fail_fast=True), BeforeValidator(_listed), Tag("<list>")]
    | Annotated[dict[int, PositiveFloat], Tag("<table>")],
    Discriminator(lambda written: "<table>" if isinstance(written, dict) else "<list>"),
]
"""A list, or a table by realization."""
