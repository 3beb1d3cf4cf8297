"""A price, cost or rate as a job writes it: a number, a number with its unit, or a table of them by date."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, ValidationError

from runner.job.quantities import Moment
from runner.problem.objectives.economics.units import Unit, read_unit
from simulators.errors import InputError

_AMOUNT = re.compile(
    r"\s*(?P<sign>[$\u20ac\u00a3]?)\s*(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)"
    r"(?![\d,.]|\s+\d)(?P<unit>.*)",
    re.ASCII,
)
_YEAR = re.compile(r"(19|2[0-2])\d\d")
_MOMENT: TypeAdapter[datetime | float] = TypeAdapter(Moment)


@dataclass(frozen=True)
class Entry:
    when: datetime | float
    """A date, or days after the schedule's start."""
    amount: float
    unit: Unit
    place: str = ""
    """Where in a table or file it stands, for messages."""


@dataclass(frozen=True)
class Figure:
    """The entries of one key of the job, or of one column of a price file."""

    key: str
    entries: tuple[Entry, ...]

    def error(self, entry: Entry, problem: str) -> InputError:
        return InputError(f"{entry.place}: {problem}" if entry.place else problem, self.key)


def new_year(text: str) -> datetime | None:
    """The day on which a year begins, if `text` is one."""
    return datetime(int(text), 1, 1) if _YEAR.fullmatch(text) else None


def read_entries(written: object) -> tuple[Entry, ...]:
    """Raises ValueError, saying how to write it."""
    if not isinstance(written, dict):
        return (Entry(0.0, *_amount(written, Unit())),)
    unit = read_unit(str(written.get("unit", "")))
    entries = tuple(
        Entry(_when(str(date).strip()), *_amount(value, unit), f"at {date}")
        for date, value in written.items()
        if date != "unit"
    )
    if not entries:
        raise ValueError("the table has no dates. Write it like { 2030-01-01 = 80, 2035-01-01 = 70 }.")
    if len({bool(entry.unit.text) for entry in entries if entry.amount and not entry.unit.is_percent}) > 1:
        raise ValueError('only some amounts have a unit. Give the table one for all, like unit = "USD/bbl".')
    return entries


def _amount(value: object, unit: Unit) -> tuple[float, Unit]:
    match = _AMOUNT.fullmatch(str(value)) if isinstance(value, int | float | str) else None
    if match is None or not math.isfinite(amount := float(match["number"])):
        raise ValueError(
            f'found {value!r:.60}. Write a number, one with its unit like "80.5 USD/bbl", '
            "or a table by date like { 2030-01-01 = 80, 2035-01-01 = 70 }."
        )
    return amount, read_unit(match["sign"] + match["unit"]) if match["unit"].strip() else unit


def _when(text: str) -> datetime | float:
    if year := new_year(text):
        return year
    try:
        if text == "0" or not re.fullmatch(r"[\d.]+", text):
            return _MOMENT.validate_python(text)
    except ValidationError:
        pass
    raise ValueError(
        f"found '{text}' where a date belongs. Write a date like 2030-01-31, a year like 2030, "
        'or a time from the schedule\'s start like "5 years".'
    )


def _checked(written: Any) -> Any:
    first, *_ = read_entries(written)
    return written if isinstance(written, dict) or first.unit.text else first.amount


Written = Annotated[float | str | dict[str, float | str], BeforeValidator(_checked)]
