"""From a file's bytes to rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from simulators.errors import InputError
from simulators.text import decode_text, read_limited

BLANKS = " "
DELIMITERS = ("\t", ";", ",", "|", BLANKS)

# Daily values of three vectors for a hundred wells over ten years take about this.
_MOST_MEGABYTES = 50
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a"))
_COMMENT = re.compile(r' *"?(#(?!N/A|[A-Z/0]+[!?])|--(?![-\s]*[,;\t|]\s*\w))')
# Between blanks, a date or a heading with its unit is still one cell.
_WORD = re.compile(
    r"""\s*"([^"]*)"|\s*((?:\d{1,2} +'?[A-Za-z]{3}'? +\d{4}\b|\S+)(?: \d\d?:\d\d\S*| [(\[][^)\]]*[)\]])?)"""
)


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]
    """Without quotes and outer blanks."""


def read_lines(path: Path) -> list[str]:
    data = read_limited(
        path, _MOST_MEGABYTES, "Keep only the rows that count.", "Paths are relative to the job file."
    )
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
    text = decode_text(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV.")
    return [line + "\n" for line in re.split(r"\r*\n|\r", text.translate(_INVISIBLE))]


def uncommented(lines: Sequence[str]) -> list[str]:
    """Without the marks of the comments at the top, where programs such as numpy put the headings."""
    top = list(takewhile(lambda line: _COMMENT.match(line) or line.isspace(), lines))
    return [*(line.lstrip("#- ") for line in top), *lines[len(top) :]]


def split_rows(lines: Sequence[str], delimiter: str, path: Path, first: int = 0) -> Iterator[Row]:
    """The rows from `lines[first]` on, without blank ones and comments."""
    position = first
    while position < len(lines):
        line, position = position + 1, position + 1
        if _COMMENT.match(lines[line - 1]):
            continue
        try:
            cells, position = _record(lines, line - 1, delimiter)
        except csv.Error:
            raise InputError(
                f"{path}, line {line}: a quote is not closed, or a cell is far too long."
            ) from None
        if any(cleaned := tuple(map(_cleaned, cells))):
            yield Row(line, cleaned)


def _record(lines: Sequence[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the record that starts at a line, and the line after it."""
    if delimiter == BLANKS:
        return [quoted or bare for quoted, bare in _WORD.findall(lines[start].strip())], start + 1
    following = (lines[index] for index in range(start, len(lines)))
    reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True)
    cells = next(reader)
    end = start + reader.line_num
    if reader.line_num > 1:
        # A stray quote would swallow the rows below it.
        next(csv.reader(lines[start:end], delimiter=delimiter, skipinitialspace=True, strict=True))
    return cells, end


def _cleaned(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    # Quotes as a deck or a word processor has them, and the two ways in which spreadsheets mark text.
    quoted = re.fullmatch(r"""(?:="|['\u2018\u201c])([^'"]*)['"\u2019\u201d]|'([^']*)""", text)
    return (quoted[1] or quoted[2] or "").strip() if quoted else text
