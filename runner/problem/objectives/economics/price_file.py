"""A CSV file of prices, costs and rates: a row for each date, and a column for each figure."""

import hashlib
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from runner.job.spreadsheet import Row, Sheet, read_sheet
from runner.problem.names import vector_name
from runner.problem.objectives.economics.figures import Entry, Figure, new_year
from runner.problem.objectives.economics.units import Unit, read_unit
from simulators.errors import suggestion

KEY = "objective.price_file"

_TIME_HEADINGS = ("date", "year")
_REMARKS = re.compile(r"|(comment|note|remark|source|description)s?")
_VECTOR = re.compile(r"F[A-Z0-9_]{2,7}|[A-Za-z]\w{2,7}:.+")


def read_price_file(path: Path, keys: Collection[str], near: int) -> dict[str, Figure]:
    """The columns, each by one of `keys` or by its summary vector. Two-digit years lie around `near`."""
    sheet = read_sheet(path, KEY, _TIME_HEADINGS)
    time = sheet.column("date")
    time = sheet.column("year") if time is None else time
    assert time is not None
    dates = [_date(sheet, row, time, near) for row in sheet.rows]
    figures: dict[str, Figure] = {}
    for column, name in enumerate(sheet.names):
        if name in _TIME_HEADINGS or _REMARKS.fullmatch(name):
            continue
        if (subject := _subject(sheet, column, keys)) in figures:
            raise sheet.error(sheet.header, f"two columns give {subject}. Keep one.")
        if entries := _entries(sheet, column, dates):
            figures[subject] = Figure(KEY, entries)
    if not figures:
        raise sheet.error(sheet.header, "no column has a price or a cost. Add one, such as oil_price.")
    return figures


def digest(columns: Mapping[str, Figure]) -> str:
    """Of what the file says, whatever its name, the order of its rows, or the way in which it was saved."""
    facts = (
        f"{name} {each.when} {each.amount * each.unit.scale:.14g} {each.unit.cubic_metres} {each.unit.days}"
        for name, figure in columns.items()
        for each in figure.entries
    )
    return hashlib.sha256("\n".join(sorted(facts)).encode()).hexdigest()


def _date(sheet: Sheet, row: Row, column: int, near: int) -> datetime:
    text = sheet.text(row, column)
    if year := new_year(text.removesuffix(".0")):
        return year
    if not text or (text.isdigit() and not sheet.is_date(row, column)):
        raise sheet.error(row, f"found '{text}' where a date like 2030-01-31 or a year like 2030 belongs.")
    date = sheet.date(row, column, near=near)
    assert date is not None
    return date


def _subject(sheet: Sheet, column: int, keys: Collection[str]) -> str:
    name, heading = sheet.names[column], sheet.heading(column)
    if key := next((key for key in keys if key.removesuffix("s") == name.removesuffix("s")), None):
        return key
    if _VECTOR.fullmatch(heading):
        return vector_name(heading)
    raise sheet.error(
        sheet.header,
        f"the column '{heading}' is no key of the objective and no summary vector. {suggestion(name, keys)} "
        "A column headed 'note' is passed over.",
    )


def _unit(sheet: Sheet, column: int) -> Unit:
    """From the heading's brackets, or from a row of units below the headings."""
    below = (sheet.text(row, column).strip("()[]") for row in sheet.captions)
    texts = [text for text in dict.fromkeys((sheet.unit(column), *below)) if text not in ("", "-")]
    try:
        return read_unit(" ".join(texts))
    except ValueError as error:
        raise sheet.error(sheet.header, f"under '{sheet.heading(column)}', {error}") from None


def _entries(sheet: Sheet, column: int, dates: list[datetime]) -> tuple[Entry, ...]:
    unit, entries = _unit(sheet, column), []
    for row, date in zip(sheet.rows, dates, strict=True):
        if (amount := sheet.number(row, column, percent=True)) is not None:
            # The sheet has divided such a cell by 100 already.
            own = Unit("%", is_percent=True) if row.cells[column].endswith("%") else unit
            if sign := re.search("[$\u20ac\u00a3]", row.cells[column]):
                own = replace(own, currency=read_unit(sign[0]).currency)
            entries.append(
                Entry(date, amount, own, f"{sheet.path}, line {row.line}, {sheet.heading(column)}")
            )
    return tuple(entries)
