"""A table under a row of headings. What could be read in two ways is an error, never a guess."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from itertools import takewhile
from pathlib import Path

from runner.input.spreadsheet import dates, numbers
from runner.input.spreadsheet.rows import BLANKS, DELIMITERS, Row, read_lines, split_rows, uncommented
from simulators.errors import InputError

_TITLE_LINES = 200
_MISSING = frozenset({"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"})
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")
_SHOWN = 40
_HEADINGS_SHOWN = 3


class Sheet:
    """Columns are counted from 0. Every row has a cell for each heading."""

    def __init__(
        self, path: Path, key: str, delimiter: str, header: Row, rows: Sequence[Row], keyed: Collection[str]
    ) -> None:
        self.path = path
        self.header = header
        self.names = tuple(_name(cell) for cell in header.cells)
        """The headings in lower case, without a unit in brackets, and with `_` for blanks and hyphens."""
        self._key = key
        self._delimiter = delimiter
        fitted = [self._fitted(row) for row in rows]
        keys = [column for column, name in enumerate(self.names) if name in keyed]
        self.captions = tuple(takewhile(lambda row: _is_caption(row, keys), fitted))
        """Rows of words between the headings and the data, such as units."""
        self.rows = tuple(fitted[len(self.captions) :])
        self._decimal_mark = cache(self._find_decimal_mark)
        self._date_order = cache(self._find_date_order)

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {problem}", self._key)

    def column(self, *names: str) -> int | None:
        """The column that has one of these names."""
        found = [column for column, name in enumerate(self.names) if name in names]
        if len(found) > 1:
            first, second = (self.header.cells[column] for column in found[:2])
            raise self.error(self.header, f"the columns '{first}' and '{second}' mean the same. Keep one.")
        return found[0] if found else None

    def heading(self, column: int) -> str:
        """As it is written, without its unit."""
        return _UNIT.sub("", self.header.cells[column])

    def unit(self, column: int) -> str:
        """What stands in brackets at the end of a heading."""
        match = _UNIT.search(self.header.cells[column])
        return match[1].strip() if match else ""

    def text(self, row: Row, column: int | None) -> str:
        """Empty for a cell that says that it has no value, and for no column."""
        return "" if column is None or row.cells[column].lower() in _MISSING else row.cells[column]

    def number(self, row: Row, column: int, *, percent: bool = False) -> float | None:
        """None for a blank cell. With `percent`, `4%` is allowed, and is 0.04."""
        if not (text := self.text(row, column)):
            return None
        is_share = percent and text.endswith("%")
        found = numbers.readings(text.removesuffix("%") if is_share else text)
        if not found:
            raise self._refusal(row, column, "is not a number. Correct it, or leave the cell blank.")
        mark = next(iter(found)) if len(set(found.values())) == 1 else self._decimal_mark(column)
        if mark is None:
            small, large = sorted(found.values(), key=abs)
            advice = f"Write {small:.4f} or {large:.0f}."
            raise self._refusal(row, column, f"may have decimals or thousands after its mark. {advice}")
        return found[mark] / 100 if is_share else found[mark]

    def has_numbers(self, column: int) -> bool:
        """Whether any cell so much as begins like one."""
        return any(re.match(r"\W*\d", row.cells[column]) for row in self.rows)

    def is_date(self, row: Row, column: int) -> bool:
        return bool(dates.readings(row.cells[column]))

    def date(self, row: Row, column: int, *, near: int = 2000) -> datetime | None:
        """None for a blank cell. A year of two digits is taken within fifty years of `near`."""
        if not (text := self.text(row, column)):
            return None
        if not (found := dates.readings(text, near)):
            raise self._refusal(row, column, "is not a date. Write it like 2030-01-31 or 31 JAN 2030.")
        order = self._date_order(column)
        if order is None and len(set(found.values())) > 1:
            raise self._refusal(
                row,
                column,
                f"is ambiguous: {found['day']:%d %B} or {found['month']:%d %B}? Write dates like 2030-01-31, "
                f"or head the column '{self.heading(column)} (dd/mm/yyyy)' or '(mm/dd/yyyy)'.",
            )
        if order is not None and order not in found:
            raise self._refusal(
                row, column, f"does not have the {order} first, as the rest of its column has."
            )
        return found[order] if order else next(iter(found.values()))

    def _refusal(self, row: Row, column: int, problem: str) -> InputError:
        return self.error(
            row, f"'{row.cells[column][:_SHOWN]}' under '{self.header.cells[column]}' {problem}"
        )

    def _fitted(self, row: Row) -> Row:
        width = len(self.names)
        # A first column without a heading numbers the rows.
        loose = (cell for at, cell in enumerate(row.cells) if at >= width or (at and not self.names[at]))
        if cell := next(filter(None, loose), None):
            advice = "Between commas, a number with a decimal comma needs quotes." * (self._delimiter == ",")
            raise self.error(row, f"'{cell[:_SHOWN]}' is in a column with no heading. {advice}".strip())
        if self._delimiter == BLANKS and len(row.cells) < width and _has_data(row):
            raise self.error(
                row, f"found {len(row.cells)} cells under {width} headings. Write - in blank ones."
            )
        return Row(row.line, row.cells[:width] + ("",) * (width - len(row.cells)))

    def _find_decimal_mark(self, column: int) -> str | None:
        """For a number like 1,234: as the rest of its column shows, or else the rest of the file."""
        own = {row.cells[column] for row in self.rows}
        marks = numbers.proven_marks(own) or numbers.proven_marks(
            {cell for row in self.rows for cell in row.cells}
        )
        if marks:
            return marks.pop() if len(marks) == 1 else None
        # Spreadsheets put semicolons between cells where the comma is the decimal mark.
        usual, other = ",." if self._delimiter == ";" else ".,"
        cells = [text for text in own if numbers.readings(text)]
        # Beside 950, a spreadsheet would write 1.9 and not 1.900.
        is_padded = any(text.isdigit() for text in cells) and any(
            re.search(r"[.,]\d\d0$", text) for text in cells
        )
        # Where dates have points, thousands have them too.
        is_dotted = (
            usual == "." and self._delimiter != "," and any(map(_DOTTED_DATE.match, self.rows[0].cells))
        )
        return None if is_padded or is_dotted or any(other in text for text in cells) else usual

    def _find_date_order(self, column: int) -> dates.Order | None:
        """As the heading says, or else as the first date that shows it."""
        proofs = (dates.readings(row.cells[column]) for row in self.rows)
        proven = (next(iter(orders)) for orders in proofs if len(orders) == 1)
        return dates.stated_order(self.header.cells[column]) or next(proven, None)


def read_sheet(path: Path, key: str, headings: Collection[str]) -> Sheet:
    """Read the table whose row of headings has one of `headings`, spelled as `Sheet.names` are.

    Errors are `InputError`s under the job's `key`.
    """
    try:
        lines = read_lines(path)
        found = _headers(lines, path, headings) or _headers(lines := uncommented(lines), path, headings)
        if not found:
            raise InputError(
                f"{path} has no row of headings. It needs two columns or more, "
                f"and one of them headed {' or '.join(list(headings)[:_HEADINGS_SHOWN])}."
            )
        delimiter, header = max(found, key=lambda pair: (pair[0] != BLANKS, sum(map(bool, pair[1].cells))))
        rows = list(split_rows(lines, delimiter, path, header.line - 1))[1:]
    except InputError as error:
        raise InputError(error.message, key) from None
    names = _names(header)
    # Files that were joined repeat their headings.
    rows = [row for row in rows if _has_digit(row.cells[0]) or _names(row) != names]
    while rows and _is_note(rows[-1]):
        rows.pop()
    sheet = Sheet(path, key, delimiter, header, rows, headings)
    if not sheet.rows:
        raise sheet.error(header, "there is no data below these headings.")
    return sheet


def _headers(lines: Sequence[str], path: Path, headings: Collection[str]) -> list[tuple[str, Row]]:
    """Under each delimiter that gives any."""
    return [(each, header) for each in DELIMITERS if (header := _header(lines, each, path, headings))]


def _header(lines: Sequence[str], delimiter: str, path: Path, headings: Collection[str]) -> Row | None:
    """Titles may hold such a word too: the headings are the widest row with one, before the data."""
    found: list[Row] = []
    for row in _top_rows(lines[:_TITLE_LINES], delimiter, path):
        if _has_data(row):
            if found and len(row.cells) >= len(_names(found[-1])):
                break
        elif len(names := _names(row)) > 1 and any(name in headings for name in names):
            found.append(row)
    return max(found, key=lambda row: len(_names(row)), default=None)


def _top_rows(lines: Sequence[str], delimiter: str, path: Path) -> Iterator[Row]:
    """Past any quote that a title leaves open."""
    position = 0
    while position < len(lines):
        with suppress(InputError):
            for row in split_rows(lines, delimiter, path, position):
                position = row.line
                yield row
            return
        position += 1


def _name(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", _UNIT.sub("", heading).casefold())


def _names(row: Row) -> list[str]:
    return [_name(cell) for cell in row.cells if cell]


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _has_data(row: Row) -> bool:
    return any(numbers.readings(cell.removesuffix("%")) or dates.readings(cell) for cell in row.cells)


def _is_caption(row: Row, keys: Sequence[int]) -> bool:
    return not _has_data(row) and not any(_has_digit(row.cells[column]) for column in keys)


def _is_note(row: Row) -> bool:
    """A sentence below the table, and not a row of it that has other delimiters."""
    text = row.cells[0]
    return not any(row.cells[1:]) and text[:1].isalpha() and not re.search(r"[;,|].*[;,|]|\d \d", text)
