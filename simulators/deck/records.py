"""The records of a keyword: items with repeat counts and defaults, up to a slash."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from simulators.errors import InputError

# Only the short keywords are split. The longest, TSTEP, would reach this with daily steps for 270 years.
MAX_ITEMS = 100_000
# Decks write 1e20 for "no limit". The cube of this is still finite.
_LARGEST_NUMBER = 1e100

TOKEN = re.compile(
    r"""--[^\n]*
      | (?P<slash>/)[^\n]*
      | (?:(?P<count>[0-9]+)\*)?(?:'(?P<single>[^'\n]*)'|"(?P<double>[^"\n]*)"|(?P<bare>(?:(?!--)[^\s,/'"])+))
      | (?P<stray>['"])""",
    re.VERBOSE,
)
_DEFAULTS = re.compile(r"[0-9]*\*")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eEdD][-+]?[0-9]+)?")

Item = str | None
"""An item's text without its quotes; None where it is defaulted."""


@dataclass(frozen=True)
class Record:
    """Items are numbered from 1, as in the simulators' manuals; those past the end are defaulted."""

    items: tuple[Item, ...]
    place: str = ""
    """The file, line and keyword, for messages."""

    def item(self, number: int) -> Item:
        return self.items[number - 1] if number <= len(self.items) else None

    def word(self, number: int, default: str = "") -> str:
        """An item in upper case."""
        return (self.item(number) or default).upper()

    def number(self, number: int, default: float | None = None) -> float:
        text = self.item(number)
        if text is None and default is not None:
            return default
        value = as_number(text)
        if value is None:
            raise self.error(f"item {number} must be a number, but is {text or 'missing'}.")
        if abs(value) > _LARGEST_NUMBER:
            raise self.error(f"item {number} is {value:g}, which is too large to compute with.")
        return value

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")


def as_number(text: Item) -> float | None:
    """The finite number that an item holds, if it does; Fortran's `1D3` counts."""
    if text is None or not _NUMBER.fullmatch(text):
        return None
    value = float(text.upper().replace("D", "E"))
    return value if math.isfinite(value) else None


def split_records(body: str, file: str, line: int, keyword: str) -> Iterator[Record]:
    """The records in the text that follows a keyword's own line, which is `line`."""
    items: list[Item] = []
    position, place = 0, ""
    line += 1
    for token in TOKEN.finditer(body):
        if token.lastgroup is None:
            continue
        if not items:
            line += body.count("\n", position, token.start())
            position, place = token.start(), f"{file}, line {line}, {keyword}"
        if token["slash"]:
            yield Record(tuple(items), place)
            items = []
        elif token["stray"]:
            raise InputError(f"{place}: a quote is not closed on its line.")
        else:
            count, item = repeated_item(token)
            if not 0 < count <= MAX_ITEMS - len(items):
                raise InputError(f"{place}: '{token[0][:30]}' must give a record 1 to {MAX_ITEMS:,} items.")
            items += [item] * count


def repeated_item(token: re.Match[str]) -> tuple[int, Item]:
    """How many items a `TOKEN` stands for, and their text."""
    count, item = token["count"], token["bare"]
    if item is None:
        item = (token["single"] or token["double"] or "").strip()
    elif count is None and item != "*" and _DEFAULTS.fullmatch(item):
        count, item = item[:-1], None
    # Cut, because Python refuses to convert thousands of digits; what is left is still too many.
    return int((count or "1")[:12]), item


def format_record(items: Iterable[Item]) -> str:
    """A record as a line of a deck."""
    words = [_format_item(item) for item in items]
    while words and words[-1] == "1*":
        words.pop()
    return " ".join(["", *words, "/\n"])


def _format_item(item: Item) -> str:
    if item is None:
        return "1*"
    return item if as_number(item) is not None else f"'{item}'"


def format_number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value)).removesuffix(".0")
