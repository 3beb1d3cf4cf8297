"""Numbers, durations and lists as text for a page."""

import math
from collections.abc import Sequence

MAGNITUDES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_SHORT = {"seconds": "s", "minutes": "min"}
UNKNOWN = "\N{EN DASH}"


def figure(value: float | None, digits: int = 6) -> str:
    """Large numbers are whole and grouped; others have that many significant digits."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"
    return minus(text)


def rounded(value: float | None) -> str:
    """A number with about four digits, such as 34.21 million."""
    for size, word in MAGNITUDES:
        if value is not None and size <= abs(value) < 1e15:
            return f"{figure(value / size, 4)} {word}"
    return figure(value, 4)


def change(value: float | None, start: float | None) -> str:
    """The change as a share of the start, or as a difference if the start is zero."""
    if value is None or start is None:
        return UNKNOWN
    if value == start:
        return "0%"
    sign = "+" if value > start else "-"
    return minus(sign + (percent(abs((value - start) / start)) if start else rounded(abs(value))))


def percent(share: float) -> str:
    """A percentage that is never rounded to 0% or 100%."""
    if 0.9995 <= share < 1:
        return f"{math.floor(share * 1e5) / 1e3:g}%"
    return f"{share:,.1%}" if share >= 0.01 else f"{100 * share:.2g}%"


def minus(text: str) -> str:
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text


def time_unit(seconds: float) -> tuple[float, str]:
    """The unit that suits a duration: its length in seconds, and its name."""
    units = ((86400.0, "days"), (3600.0, "hours"), (60.0, "minutes"))
    return next((unit for unit in units if seconds >= 3 * unit[0]), (1.0, "seconds"))


def duration(seconds: float) -> str:
    size, unit = time_unit(seconds)
    return f"{figure(seconds / size, 3)} {_SHORT.get(unit, unit)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], most: int = 12) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
