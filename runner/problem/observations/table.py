"""Observations in a CSV file: long, with one value a row, or wide, with a column for each vector."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from runner.input.quantities import YEAR_DAYS
from runner.input.spreadsheet import Row, Sheet, read_sheet
from runner.problem.observations.series import KEY, Observation, Spread
from runner.problem.observations.vectors import require_unit, systems_of, vector_name
from simulators.deck.dates import days_between
from simulators.errors import InputError
from simulators.interface import Reservoir

_DATES = ("date", "dates", "datetime", "date_time", "timestamp")
_TIMES = ("day", "days", "time", "hours", "time_days", "time_hours")
_VECTORS = ("vector", "key", "keyword", "mnemonic", "quantity")
_OWNERS = ("well", "wells", "well_name", "wellname", "wgname", "group", "name")
_VALUES = ("value", "values", "observed", "observation", "obs", "measured")
_DEVIATIONS = ("std", "stdev", "stddev", "std_dev", "sd", "standard_deviation")
_ERRORS = ("error", "errors", "err", "obs_error", "sigma", "uncertainty", *_DEVIATIONS)
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "source", "id", "index", "")
_ERROR_WORD = "|".join(word.replace("_", "[ _]") for word in _ERRORS)
_ERROR_OF = re.compile(
    rf"(?:{_ERROR_WORD})(?:[ _:.-]+(?:of )?(.+))?|(.+?)[ _:.-]+(?:{_ERROR_WORD})", re.IGNORECASE
)
_PER_CENT = re.compile(r"^(per ?cent|pct)$", re.IGNORECASE)
# What logging and plotting programs write for a missing value.
_NO_VALUE = (-999.0, -999.25, -9999.0, -99999.0)
_DAYS_IN = {
    "|d|days?": 1.0,
    "h|hrs?|hours?": 1 / 24,
    "min|minutes?": 1 / 1440,
    "s|secs?|seconds?": 1 / 86_400,
    "y|yrs?|years?": YEAR_DAYS,
}
# Seismic surveys and pressure gauges lie mostly in the decades after START.
_YEARS_TO_MID_LIFE = 40


@dataclass(frozen=True)
class _Column:
    """A column of values."""

    at: int
    label: str
    """The vector that its heading names; empty in a long table."""
    owner: str = ""
    errors: int | None = None


def read_table(path: Path, reservoir: Reservoir | None, warnings: list[str]) -> Iterator[Observation]:
    return _Table(
        read_sheet(path, KEY, ("date", "day", "time", *_DATES, *_TIMES)), reservoir, warnings
    ).observations()


class _Table:
    def __init__(self, sheet: Sheet, reservoir: Reservoir | None, warnings: list[str]) -> None:
        self._sheet = sheet
        self._reservoir = reservoir
        self._warnings = warnings
        self._date, self._time = sheet.column(*_DATES), sheet.column(*_TIMES)
        self._vector, self._owner = sheet.column(*_VECTORS), sheet.column(*_OWNERS)
        self._unit = sheet.column("unit", "units")
        self._name = cache(self._checked_name)
        self._unit_of = cache(self._find_unit)
        if sheet.column("weight", "weights") is not None:
            raise sheet.error(sheet.header, "give an 'error' in place of the weight: 1 / sqrt(weight).")

    def observations(self) -> Iterator[Observation]:
        sheet = self._sheet
        columns = self._wide_columns() if self._vector is None else [self._long_column()]
        for row in sheet.rows:
            place, day = f"{sheet.path}, line {row.line}", None
            for column in columns:
                if (value := sheet.number(row, column.at, percent=True)) is None:
                    continue
                day = self._day(row) if day is None else day
                label = column.label or sheet.text(row, self._vector)
                unit = sheet.text(row, self._unit) or self._unit_of(column.at)
                try:
                    name = self._name(label, column.owner or sheet.text(row, self._owner), unit)
                except InputError as error:
                    is_in_heading = column.label and (self._owner is None or column.owner)
                    raise sheet.error(sheet.header if is_in_heading else row, error.message) from None
                if value in _NO_VALUE or (value <= 0 and name.startswith(("WBHP", "WTHP"))):
                    self._warn(f"{value:g} is no measurement of {name}, and is left out.")
                    continue
                scale = 0.01 if unit == "%" and not row.cells[column.at].endswith("%") else 1.0
                yield Observation(name, day, scale * value, self._error(row, column, unit), place)

    def _checked_name(self, label: str, owner: str, unit: str) -> str:
        if not label:
            raise InputError("the value has no vector. Name one in each row.")
        require_unit(unit, self._reservoir)
        if unit and self._reservoir and systems_of(unit) is None:
            self._warn(f"'{unit}' is no known unit. The values are read in the deck's.")
        return vector_name(label, owner, self._reservoir)

    def _warn(self, sentence: str) -> None:
        if (warning := f"{self._sheet.path}: {sentence}") not in self._warnings:
            self._warnings.append(warning)

    def _other_columns(self, *taken: int | None) -> list[int]:
        """Those with numbers in them."""
        sheet, known = self._sheet, (self._date, self._time, self._vector, self._owner, self._unit, *taken)
        return [
            at
            for at, name in enumerate(sheet.names)
            if at not in known and name not in _REMARKS and sheet.has_numbers(at)
        ]

    def _long_column(self) -> _Column:
        sheet = self._sheet
        value, errors = sheet.column(*_VALUES), sheet.column(*_ERRORS)
        if value is None:
            raise sheet.error(sheet.header, "beside the column of vectors, one must be headed 'value'.")
        if errors is None and (others := self._other_columns(value)):
            self._warnings.append(
                f"{sheet.path}: the column '{sheet.heading(others[0])}' is not read. "
                "If it holds the errors, head it 'error'."
            )
        return _Column(value, "", errors=errors)

    def _wide_columns(self) -> list[_Column]:
        """A column of errors names its vector, or follows it."""
        sheet = self._sheet
        if sheet.column(*_VALUES) is not None:
            raise sheet.error(sheet.header, "beside the column of values, one must be headed 'vector'.")
        others = self._other_columns()
        marks = {at: _ERROR_OF.fullmatch(sheet.heading(at)) for at in others}
        columns = [_Column(at, sheet.heading(at), self._owner_of(at)) for at in others if not marks[at]]
        for at, mark in ((at, mark) for at, mark in marks.items() if mark):
            label, owner = (mark[1] or mark[2] or "").upper(), self._owner_of(at)
            found = [
                place
                for place, column in enumerate(columns)
                if (
                    column.label.upper() == label and owner in ("", column.owner)
                    if label
                    else column.at == at - 1
                )
            ]
            # Alone at the end of several columns, `error` might be meant for all of them.
            is_doubtful = (
                not label and len(columns) > 1 and sum(map(bool, marks.values())) == 1 and at > columns[-1].at
            )
            if len(found) != 1 or is_doubtful or columns[found[0]].errors is not None:
                raise sheet.error(
                    sheet.header,
                    f"which column has its errors in '{sheet.heading(at)}'? Head that with the column's "
                    "own heading and 'error', like 'WBHP:PROD1 error'.",
                )
            columns[found[0]] = replace(columns[found[0]], errors=at)
        return columns

    def _remarks_on(self, at: int) -> list[str]:
        """What the brackets of a heading, and the rows below it, say of a column: a unit or a well."""
        below = (self._sheet.text(row, at).strip("()[]") for row in self._sheet.captions)
        return [text for text in (self._sheet.unit(at), *below) if text]

    def _is_owner(self, text: str) -> bool:
        known = (*self._reservoir.wells, *self._reservoir.groups) if self._reservoir else ()
        return text.upper() in map(str.upper, known)

    def _owner_of(self, at: int) -> str:
        return next(filter(self._is_owner, self._remarks_on(at)), "")

    def _find_unit(self, at: int) -> str:
        """A known unit if there is one, since a row of descriptions may stand above that of units."""
        texts = [_PER_CENT.sub("%", text) for text in self._remarks_on(at) if not self._is_owner(text)]
        return min(texts, key=lambda text: systems_of(text) is None, default="")

    def _error(self, row: Row, column: _Column, unit: str) -> Spread | None:
        sheet, at = self._sheet, column.errors
        if at is None or (size := sheet.number(row, at, percent=True)) is None:
            return None
        if size <= 0:
            raise sheet.error(row, f"the error is {row.cells[at]}, but must be above 0.")
        try:
            require_unit(self._unit_of(at), self._reservoir)
        except InputError as error:
            raise sheet.error(sheet.header, f"under '{sheet.heading(at)}', {error.message}") from None
        is_share = row.cells[at].endswith("%")
        if unit == "%":
            if is_share or self._unit_of(at) == "%":
                raise sheet.error(row, "a value and its error are both in per cent. Write them as fractions.")
            return Spread(size / 100)
        return (
            Spread(size / 100, True) if self._unit_of(at) == "%" and not is_share else Spread(size, is_share)
        )

    def _day(self, row: Row) -> float:
        """From the number of days where there is one, since a date may have lost its time of day."""
        sheet, date, time = self._sheet, self._date, self._time
        if time is not None and date is None and self._holds_dates(row, time):
            date, time = time, None
        count = None if time is None else sheet.number(row, time)
        day = None if time is None or count is None else count * self._days_in_unit(time)
        if date is not None and sheet.text(row, date) and (self._reservoir or day is None):
            dated = self._dated(row, date)
            if day is not None and abs(day - dated) >= 1:
                raise sheet.error(
                    row, f"the date is day {dated:g} since START, not {day:g}. Give one of them."
                )
            return dated if day is None else day
        if day is None:
            raise sheet.error(row, "the value has no date or day. Give one in each row.")
        return day

    def _holds_dates(self, row: Row, at: int) -> bool:
        return self._sheet.is_date(row, at) and not row.cells[at].isdecimal()

    def _dated(self, row: Row, at: int) -> float:
        if self._reservoir is None:
            raise self._sheet.error(
                row, "this simulator has no START date. Give a 'day' in place of the date."
            )
        if re.fullmatch(r"[0-9]{1,6}([.,][0-9]*)?", row.cells[at]):
            raise self._sheet.error(
                row, f"'{row.cells[at]}' is not a date. If it counts days since START, head the column 'day'."
            )
        start = self._reservoir.start
        return days_between(start, self._sheet.date(row, at, near=start.year + _YEARS_TO_MID_LIFE) or start)

    def _days_in_unit(self, at: int) -> float:
        unit = self._unit_of(at).lower() or "hours" * self._sheet.names[at].endswith("hours")
        for pattern, days in _DAYS_IN.items():
            if re.fullmatch(f"(?:{pattern})(?: since start)?", unit):
                return days
        raise self._sheet.error(self._sheet.header, f"times in '{unit}' cannot be read. Give them in days.")
