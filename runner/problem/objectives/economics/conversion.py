"""From figures as they are written to numbers in the deck's units, at days after the schedule's start."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from runner.job.quantities import YEAR_DAYS
from runner.problem.objectives.economics.cash_flow import Steps, Term
from runner.problem.objectives.economics.figures import Entry, Figure
from runner.problem.objectives.economics.units import deck_volume, may_be_total
from simulators.deck.dates import SECOND, days_between


@dataclass(frozen=True)
class Conversion:
    start: datetime
    """Of the schedule."""
    deck_units: str

    def term(self, figure: Figure, vector: str, sign: float) -> Term:
        is_daily = any(entry.unit.days for entry in figure.entries)

        def price(entry: Entry) -> float:
            money, unit = sign * _money(figure, entry), entry.unit
            if is_daily:
                if deck_volume(vector, self.deck_units):
                    raise figure.error(
                        entry, f"{vector} is a volume. Give its price per bbl or m3, not per time."
                    )
                return _daily(figure, entry, money)
            if not may_be_total(vector):
                raise figure.error(
                    entry,
                    f'{vector} is not a total. Price a total such as FOPT, or write "{entry.amount:g} /day" '
                    "for a price on each unit of its value on each day.",
                )
            if unit.cubic_metres is None:
                return money
            if (volume := deck_volume(vector, self.deck_units)) is None:
                raise figure.error(
                    entry, f"{vector} is no volume of oil, water or gas. Give its price in the deck's units."
                )
            return money * (volume / unit.cubic_metres)

        return Term(vector, self._steps(figure, price), is_daily)

    def daily_cost(self, figure: Figure) -> Steps:
        return self._steps(figure, lambda entry: _daily(figure, entry, _money(figure, entry)))

    def investments(self, figure: Figure) -> list[tuple[float, float]]:
        for entry in figure.entries:
            if entry.unit.cubic_metres or entry.unit.days:
                raise figure.error(entry, f"found '{entry.unit.text}', but an investment is a sum of money.")
        return [(self._day(entry), _money(figure, entry)) for entry in figure.entries]

    def rate(self, figure: Figure) -> Steps:
        return self._steps(figure, lambda entry: yearly_rate(figure, entry))

    def _day(self, entry: Entry) -> float:
        return days_between(self.start, entry.when) if isinstance(entry.when, datetime) else entry.when

    def _steps(self, figure: Figure, convert: Callable[[Entry], float]) -> Steps:
        values: dict[float, float] = {}
        for entry in figure.entries:
            value = convert(entry)
            if values.setdefault(self._day(entry), value) != value:
                raise figure.error(entry, "this date has another value too. Keep one.")
        if not (begun := [day for day in values if day < SECOND]):
            first = min(figure.entries, key=self._day)
            raise figure.error(
                first,
                f"its first value comes {min(values):g} days after "
                f"the schedule starts. Give one for {self.start:%Y-%m-%d} or earlier.",
            )
        later = sorted(day for day in values if day >= SECOND)
        return Steps([0.0, *later], [values[day] for day in (max(begun), *later)])


def yearly_rate(figure: Figure, entry: Entry) -> float:
    unit, rate = entry.unit, entry.amount * entry.unit.scale
    if unit.text and not (unit.is_percent and unit.cubic_metres is None and unit.days in (None, YEAR_DAYS)):
        raise figure.error(
            entry, f"found '{unit.text}', but it is a yearly rate. Write it like 0.1 or \"10%\"."
        )
    if rate >= 1:
        raise figure.error(entry, f"found {rate:g}. For {rate:g}%, write {rate / 100:g}.")
    return rate


def _money(figure: Figure, entry: Entry) -> float:
    if entry.unit.is_percent:
        raise figure.error(entry, "found a percentage where an amount of money belongs.")
    return entry.amount * entry.unit.scale


def _daily(figure: Figure, entry: Entry, money: float) -> float:
    if money and (entry.unit.days is None or entry.unit.cubic_metres):
        raise figure.error(entry, "it needs a unit of money per time, like USD/year or /day.")
    return money / (entry.unit.days or 1.0)
