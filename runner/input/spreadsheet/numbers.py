"""Numbers with a decimal point or a decimal comma, and with or without marks between thousands."""

import math
import re
from collections.abc import Iterable

_SPELLINGS = str.maketrans("\u2212\u2013\u2019dDE", "--'eee", "$\u20ac\u00a3")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    digits = rf"(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[-+]?(?:{digits})(?:e[-+]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The finite number that `text` is under each decimal mark that it fits."""
    text = text.translate(_SPELLINGS).strip()
    found = {}
    for mark, pattern in _PATTERNS.items():
        # Nobody groups thousands in front of an exponent.
        if (match := pattern.fullmatch(text)) and not (match["gap"] and "e" in text):
            value = float(text.replace(match["gap"] or " ", "").replace(mark, "."))
            if math.isfinite(value):
                found[mark] = value
    return found


def proven_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those texts that can be read in one way only."""
    fits = (readings(text.removesuffix("%")) for text in texts if "." in text or "," in text)
    return {next(iter(marks)) for marks in fits if len(marks) == 1}
