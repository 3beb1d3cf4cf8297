"""CSV files in which a spreadsheet finds numbers and text, and never a formula."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from runner.export.tables import Table
from runner.reading.cases import Column
from runner.store.disk import replacing

# Also after a semicolon or a tab, at which a spreadsheet in another locale splits a cell whatever its quotes.
_FORMULA = re.compile(r"""(^|[;\t])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")
_LINE_ENDS = re.compile(r"\s*[\r\n]\s*")
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
# Excel's cells hold 32,767 characters; a longer one spills into the next row.
_LONGEST_TEXT = 30_000
_BLOCK_ROWS = 4096


def write_csv(path: Path, blocks: Iterable[Table]) -> int:
    """Returns the number of rows. The byte-order mark tells Excel that the file is UTF-8."""
    count = 0
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        for position, table in enumerate(blocks):
            if position == 0:
                writer.writerow(map(as_text, table))
            rows = len(next(iter(table.values())))
            for first in range(0, rows, _BLOCK_ROWS):
                cells = (_cells(column[first : first + _BLOCK_ROWS]) for column in table.values())
                writer.writerows(zip(*cells, strict=True))
            count += rows
    return count


def as_text(text: str) -> str:
    """On one line, and behind an apostrophe where it would be taken for a formula."""
    line = _LINE_ENDS.sub(" | ", _CONTROLS.sub(" ", text[:_LONGEST_TEXT]))
    return _FORMULA.sub(r"\1'", line)[:_LONGEST_TEXT]


def _cells(column: Column) -> Iterable[object]:
    """A number that is not known, or not finite, is an empty cell."""
    if column.dtype.kind == "f":
        cells = column.astype(object)
        cells[~np.isfinite(column)] = None
        return list(cells)
    if column.dtype.kind == "M":
        texts = np.datetime_as_string(column, "s").tolist()
        return ["" if text == "NaT" else text.replace("T", " ") for text in texts]
    return [as_text(each) if each else "" for each in column] if column.dtype.kind == "O" else column.tolist()
