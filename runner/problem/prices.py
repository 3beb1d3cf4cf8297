"""Reads prices, costs and rates as users write them: with units, by date, or in a CSV file."""

import hashlib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, ValidationError

from runner.input.quantities import YEAR_DAYS, Moment
from runner.input.spreadsheet import Row, Sheet, read_sheet
from runner.problem.names import vector_name
from simulators.errors import InputError, suggestion
from simulators.units import BARREL, CUBIC_FOOT


def _by_name(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_CUBIC_METRES = _by_name(
    {
        "bbl stb rb barrel": BARREL,
        "m3 sm3 rm3 scm cubicmetre cubicmeter": 1.0,
        "1000m3 1000sm3 ksm3 e3m3": 1e3,
        "scf ft3": CUBIC_FOOT,
        "mscf mcf": 1e3 * CUBIC_FOOT,
        "mmscf mmcf": 1e6 * CUBIC_FOOT,
        "cc scc cm3": 1e-6,
    }
)
_DAYS = _by_name({"d day": 1.0, "week": 7.0, "month": YEAR_DAYS / 12, "a y yr year annum": YEAR_DAYS})
# M is left out, because it is a thousand in some companies and a million in others.
_SCALES = _by_name({"k thousand": 1e3, "mm mln mio mil mill million": 1e6, "bn billion": 1e9})
_SIGNS = {"\u20ac": "EUR", "\u00a3": "GBP", "US$": "USD"}
_SCALE = "|".join(_SCALES)
# The currencies are listed, because three other letters may be a volume or a scale.
_CODES = """
    USD EUR GBP NOK DKK SEK CHF PLN RON CAD AUD NZD BRL MXN ARS COP CNY JPY KRW INR PKR IDR MYR THB VND
    RUB KZT AZN TRY SAR AED QAR KWD OMR IQD IRR EGP DZD LYD NGN AOA ZAR
"""
_CURRENCY = "|".join([*map(re.escape, ("$", *_SIGNS)), *_CODES.split()])
_MONEY = re.compile(
    rf"(?P<before>{_SCALE})? ?(?P<currency>{_CURRENCY})? ?(?P<after>{_SCALE})?", re.IGNORECASE
)


@dataclass(frozen=True)
class MoneyUnit:
    text: str = ""
    scale: float = 1.0
    currency: str = ""
    cubic_metres: float | None = None
    """The volume that the money is for, if any."""
    days: float | None = None
    """The time that the money is for, if any."""
    is_percent: bool = False


def _read_unit(text: str) -> MoneyUnit:
    """Read a unit such as `USD/bbl` or `kEUR per year`. Raises ValueError if any part of it is unknown."""
    text = " ".join(text.split())
    money, *divisors = (part.strip() for part in re.split(r"/|\bper\b", text, flags=re.IGNORECASE))
    names = [re.sub(r"[\s^.]", "", part.lower()).replace("\u00b3", "3") for part in divisors]
    volumes = [_CUBIC_METRES[name] for name in names if name in _CUBIC_METRES]
    times = [_DAYS[name] for name in names if name in _DAYS]
    if len(volumes) + len(times) < len(names) or len(volumes) > 1 or len(times) > 1:
        raise ValueError(
            f"'{text}' is not a known unit. Write an amount per bbl, m3, 1000 m3, scf, Mscf or MMscf, "
            "or per day, month or year."
        )
    volume, days = next(iter(volumes), None), next(iter(times), None)
    if money.lower() in ("%", "percent"):
        return MoneyUnit(text, 0.01, "", volume, days, is_percent=True)
    if not (match := _MONEY.fullmatch(money)) or (match["before"] and match["after"]):
        raise ValueError(
            f"'{money}' is not a known unit of money. Write it like USD/bbl, $/bbl or just /bbl, "
            "with k for thousands or MM for millions."
        )
    scale = _SCALES.get((match["before"] or match["after"] or "").lower(), 1.0)
    currency = (match["currency"] or "").upper()
    return MoneyUnit(text, scale, _SIGNS.get(currency, currency), volume, days)


def currencies(units: Iterable[MoneyUnit]) -> list[str]:
    """The different currencies among the units. A bare `$` stands for any dollar that is named too."""
    named = {unit.currency for unit in units} - {""}
    return sorted(named - {"$"} if any(code.endswith("D") for code in named) else named)


_AMOUNT = re.compile(
    r"\s*(?P<sign>[$\u20ac\u00a3]?)\s*(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)"
    r"(?![\d,.]|\s+\d)(?P<unit>.*)",
    re.ASCII,
)
_YEAR = re.compile(r"(19|2[0-2])\d\d")
_MOMENT: TypeAdapter[datetime | float] = TypeAdapter(Moment)


@dataclass(frozen=True)
class Amount:
    when: datetime | float
    """A date, or days after the schedule's start."""
    amount: float
    unit: MoneyUnit
    place: str = ""
    """Its place in a table or a file, for messages."""


@dataclass(frozen=True)
class DatedAmounts:
    """The amounts that one key of the job, or one column of a price file, gives over time."""

    key: str
    entries: tuple[Amount, ...]

    def error(self, entry: Amount, problem: str) -> InputError:
        return InputError(f"{entry.place}: {problem}" if entry.place else problem, self.key)


def _new_year(text: str) -> datetime | None:
    """The day on which a year begins, if `text` is one."""
    return datetime(int(text), 1, 1) if _YEAR.fullmatch(text) else None


def read_amounts(written: object) -> tuple[Amount, ...]:
    """Read a number, a number with its unit, or a table of them by date. Raises ValueError with advice."""
    if not isinstance(written, dict):
        return (Amount(0.0, *_amount(written, MoneyUnit())),)
    unit = _read_unit(str(written.get("unit", "")))
    entries = tuple(
        Amount(_when(str(date).strip()), *_amount(value, unit), f"at {date}")
        for date, value in written.items()
        if date != "unit"
    )
    if not entries:
        raise ValueError("the table has no dates. Write it like { 2030-01-01 = 80, 2035-01-01 = 70 }.")
    if len({bool(entry.unit.text) for entry in entries if entry.amount and not entry.unit.is_percent}) > 1:
        raise ValueError('only some amounts have a unit. Give the table one for all, like unit = "USD/bbl".')
    return entries


def _amount(value: object, unit: MoneyUnit) -> tuple[float, MoneyUnit]:
    match = _AMOUNT.fullmatch(str(value)) if isinstance(value, int | float | str) else None
    if match is None or not math.isfinite(amount := float(match["number"])):
        raise ValueError(
            f'found {value!r:.60}. Write a number, one with its unit like "80.5 USD/bbl", '
            "or a table by date like { 2030-01-01 = 80, 2035-01-01 = 70 }."
        )
    return amount, _read_unit(match["sign"] + match["unit"]) if match["unit"].strip() else unit


def _when(text: str) -> datetime | float:
    if year := _new_year(text):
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
    first, *_ = read_amounts(written)
    return written if isinstance(written, dict) or first.unit.text else first.amount


WrittenAmounts = Annotated[float | str | dict[str, float | str], BeforeValidator(_checked)]


PRICE_FILE = "objective.price_file"

_TIME_HEADINGS = ("date", "year")
_REMARKS = re.compile(r"|(comment|note|remark|source|description)s?")
_VECTOR = re.compile(r"F[A-Z0-9_]{2,7}|[A-Za-z]\w{2,7}:.+")


def read_price_file(path: Path, keys: Collection[str], near: int) -> dict[str, DatedAmounts]:
    """The file's columns, by one of `keys` or by summary vector. Two-digit years are put close to `near`."""
    sheet = read_sheet(path, PRICE_FILE, _TIME_HEADINGS)
    time = sheet.column("date")
    time = sheet.column("year") if time is None else time
    assert time is not None
    dates = [_date(sheet, row, time, near) for row in sheet.rows]
    figures: dict[str, DatedAmounts] = {}
    for column, name in enumerate(sheet.names):
        if name in _TIME_HEADINGS or _REMARKS.fullmatch(name):
            continue
        if (subject := _subject(sheet, column, keys)) in figures:
            raise sheet.error(sheet.header, f"two columns give {subject}. Keep one.")
        if entries := _entries(sheet, column, dates):
            figures[subject] = DatedAmounts(PRICE_FILE, entries)
    if not figures:
        raise sheet.error(sheet.header, "no column has a price or a cost. Add one, such as oil_price.")
    return figures


def digest(columns: Mapping[str, DatedAmounts]) -> str:
    """A hash of a price file's amounts that ignores its name, the order of its rows and its encoding."""
    facts = (
        f"{name} {each.when} {each.amount * each.unit.scale:.14g} {each.unit.cubic_metres} {each.unit.days}"
        for name, figure in columns.items()
        for each in figure.entries
    )
    return hashlib.sha256("\n".join(sorted(facts)).encode()).hexdigest()


def _date(sheet: Sheet, row: Row, column: int, near: int) -> datetime:
    text = sheet.text(row, column)
    if year := _new_year(text.removesuffix(".0")):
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
        f"the column '{heading}' is no key of the objective, and no summary vector. {suggestion(name, keys)} "
        "A column headed 'note' is ignored.",
    )


def _unit(sheet: Sheet, column: int) -> MoneyUnit:
    """A column's unit, from the brackets in its heading or from a row of units below the headings."""
    below = (sheet.text(row, column).strip("()[]") for row in sheet.captions)
    texts = [text for text in dict.fromkeys((sheet.unit(column), *below)) if text not in ("", "-")]
    try:
        return _read_unit(" ".join(texts))
    except ValueError as error:
        raise sheet.error(sheet.header, f"under '{sheet.heading(column)}', {error}") from None


def _entries(sheet: Sheet, column: int, dates: list[datetime]) -> tuple[Amount, ...]:
    unit, entries = _unit(sheet, column), []
    for row, date in zip(sheet.rows, dates, strict=True):
        if (amount := sheet.number(row, column, percent=True)) is not None:
            # The sheet has divided such a cell by 100 already.
            own = MoneyUnit("%", is_percent=True) if row.cells[column].endswith("%") else unit
            if sign := re.search("[$\u20ac\u00a3]", row.cells[column]):
                own = replace(own, currency=_read_unit(sign[0]).currency)
            entries.append(
                Amount(date, amount, own, f"{sheet.path}, line {row.line}, {sheet.heading(column)}")
            )
    return tuple(entries)
