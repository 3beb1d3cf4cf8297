"""The present value of a simulation's volumes. Times are days after the schedule's start."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from algorithms.interface import Matrix, Vector
from runner.input.quantities import YEAR_DAYS
from runner.problem.prices import Amount, DatedAmounts
from simulators.deck.dates import SECOND, days_between
from simulators.interface import Outputs
from simulators.plan import Timeline
from simulators.units import UNITS


class StepFunction:
    """A value that holds from each of its days until the next. The first day is 0."""

    def __init__(self, days: ArrayLike, values: ArrayLike) -> None:
        self.days, self.values = np.array(days, np.float64), np.array(values, np.float64)
        self._so_far = np.concatenate([[0.0], np.cumsum(self.values[:-1] * np.diff(self.days))])

    def integral(self, days: Vector) -> Vector:
        """The integral from day 0 to each of `days`."""
        step = np.searchsorted(self.days, days, side="right") - 1
        total: Vector = self._so_far[step] + self.values[step] * (days - self.days[step])
        return total


@dataclass(frozen=True)
class Income:
    """Income from one summary vector."""

    vector: str
    price: StepFunction
    is_daily: bool
    """True if the vector's value is paid for on each day, and False if its increase is paid for."""


class CashFlow:
    """NPV = sum_k D(t_k) (sum_v p_vk dQ_vk - c_k dt_k) - sum_j D(t_j) I_j.

    Report interval k ends at t_k and lasts dt_k. In it, vector v increases by dQ_vk at the mean price p_vk,
    and the field costs c_k a day. I_j is the investment at t_j. With the yearly rate r, the discount factor
    is D(t) = exp(-integral of ln(1 + r) / 365), which is (1 + r)^(-t/365) for a constant rate.
    """

    def __init__(
        self,
        terms: Sequence[Income],
        daily_cost: StepFunction,
        investments: Sequence[tuple[float, float]],
        rate: StepFunction,
    ) -> None:
        self.terms = terms
        self._daily_cost = daily_cost
        self._daily_interest = StepFunction(rate.days, np.log1p(rate.values) / YEAR_DAYS)
        self._investments = investments
        self._invested = self.present_value(investments)
        self._weighed: tuple[Timeline, list[Vector], float] | None = None

    def first_price(self, vector: str) -> float:
        """What one unit of a vector earns on the first day. A cost is negative."""
        return sum(float(each.price.integral(np.ones(1))[0]) for each in self.terms if each.vector == vector)

    def present_value(self, payments: Sequence[tuple[float, float]]) -> float:
        """Discount and add up pairs of a day and an amount. A payment before the start counts in full."""
        days, amounts = np.array(payments, np.float64).reshape(-1, 2).T
        return float(amounts @ self._discount(np.maximum(days, 0)))

    def net_present_value(self, outputs: Outputs, timeline: Timeline) -> float:
        if self._weighed is None or self._weighed[0] is not timeline:
            self._weighed = timeline, *self._weigh(timeline)
        _, weights, fixed = self._weighed
        pairs = zip(self.terms, weights, strict=True)
        return (
            sum(float(weight @ _amounts(term, outputs, timeline)) for term, weight in pairs)
            - fixed
            - self._invested
        )

    def output_weights(self, timeline: Timeline, sign: float) -> dict[str, Vector]:
        """The derivatives of `sign` times the NPV, by each vector at the timeline's output times."""
        weights: dict[str, Vector] = {}
        for term, weight in zip(self.terms, self._weigh(timeline)[0], strict=True):
            by_values = np.append(0.0, weight) - (0.0 if term.is_daily else np.append(weight, 0.0))
            weights[term.vector] = (
                weights.get(term.vector, 0.0) + sign * by_values[-len(timeline.output_times) :]
            )
        return weights

    def statement(
        self, outputs: Outputs, timeline: Timeline, payments: Sequence[tuple[float, float]], days: Vector
    ) -> Matrix:
        """Income, operating costs, investments and the present value of all three, between rising `days`.

        It has shape (4, days + 1). A report interval is shared out by time, and a payment falls on its day.
        """
        edges = np.array([timeline.start, *timeline.reports]) - timeline.start
        discount = self._discount(edges[1:])
        pairs = zip(self.terms, self._weigh(timeline)[0], strict=True)
        money = np.array([weight / discount * _amounts(term, outputs, timeline) for term, weight in pairs])
        income, costs = (
            money.clip(0).sum(axis=0),
            np.diff(self._daily_cost.integral(edges)) - money.clip(max=0).sum(axis=0),
        )
        limits = [0.0, *days, np.inf]
        shared = [
            np.diff(np.interp(limits, edges, np.r_[0, each.cumsum()]))
            for each in (income, costs, discount * (income - costs))
        ]
        when, amounts = np.array([*self._investments, *payments], np.float64).reshape(-1, 2).T
        periods = np.searchsorted(days, when, side="right")
        paid, worth = (
            np.bincount(periods, each, len(days) + 1)
            for each in (amounts, amounts * self._discount(when.clip(0)))
        )
        return np.array([shared[0], shared[1], paid, shared[2] - worth])

    def _weigh(self, timeline: Timeline) -> tuple[list[Vector], float]:
        """The present value of one unit of each vector in each interval, and that of the fixed costs."""
        edges = np.array([timeline.start, *timeline.reports]) - timeline.start
        discount, days = self._discount(edges[1:]), np.diff(edges)

        def worth(daily: StepFunction) -> Vector:
            return discount * np.diff(daily.integral(edges))

        weights = [worth(term.price) / (1 if term.is_daily else days) for term in self.terms]
        return weights, float(worth(self._daily_cost).sum())

    def _discount(self, days: Vector) -> Vector:
        return np.exp(-self._daily_interest.integral(days))


def _amounts(term: Income, outputs: Outputs, timeline: Timeline) -> Vector:
    """What is paid for in each report interval. With history before it, the start is the first output."""
    values = outputs[term.vector] if timeline.start > 0 else np.append(0.0, outputs[term.vector])
    return values[1:] if term.is_daily else np.diff(values)


_LIQUID = re.compile(r"[FWGCR][OWLV][PIF]T[HSFL]?|[AF]AQT")
_GAS = re.compile(r"[FWGCR]G([PIFSC]|IM|LI)T[HSFL]?")
# Water cuts, saturations, states and counts of wells end in T too. A tracer's name follows the T.
_TOTAL = re.compile(r"(?!.(WCT|MW)|.*(STAT|SAT|SWAT)$|B)(.*TH?|.*[PIF]T[SFL]|.T[PI]T.+)")
_USER_DEFINED = re.compile(r"[FWG]U.*")


def _deck_volume(vector: str, deck_units: str) -> float | None:
    """The cubic metres in one unit of a total of oil, water or gas; None for any other vector."""
    mnemonic = vector.partition(":")[0]
    liquid, gas = UNITS[deck_units].volume, UNITS[deck_units].gas_volume
    return liquid if _LIQUID.fullmatch(mnemonic) else gas if _GAS.fullmatch(mnemonic) else None


def _may_be_total(vector: str) -> bool:
    """Whether a vector may be cumulative. A user-defined quantity is taken to be so."""
    mnemonic = vector.partition(":")[0]
    return any(form.fullmatch(mnemonic) for form in (_TOTAL, _USER_DEFINED))


@dataclass(frozen=True)
class PriceConverter:
    """Converts written amounts to the deck's units, and their dates to days after the schedule's start."""

    start: datetime
    deck_units: str

    def term(self, figure: DatedAmounts, vector: str, sign: float) -> Income:
        is_daily = any(entry.unit.days for entry in figure.entries)

        def price(entry: Amount) -> float:
            money, unit = sign * _money(figure, entry), entry.unit
            if is_daily:
                if _deck_volume(vector, self.deck_units):
                    raise figure.error(
                        entry, f"{vector} is a volume. Give its price per bbl or m3, not per time."
                    )
                return _daily(figure, entry, money)
            if not _may_be_total(vector):
                raise figure.error(
                    entry,
                    f'{vector} is not a total. Price a total such as FOPT, or write "{entry.amount:g} /day" '
                    "for a price on each unit of its value on each day.",
                )
            if unit.cubic_metres is None:
                return money
            if (volume := _deck_volume(vector, self.deck_units)) is None:
                raise figure.error(
                    entry,
                    f"{vector} is not a volume of oil, water or gas. Give its price in the deck's units.",
                )
            return money * (volume / unit.cubic_metres)

        return Income(vector, self._steps(figure, price), is_daily)

    def cost_of_a_tonne(self, figure: DatedAmounts) -> StepFunction:
        for entry in figure.entries:
            if entry.amount < 0 or entry.unit.cubic_metres or entry.unit.days:
                raise figure.error(entry, 'write the positive amount that one tonne costs, like "90 EUR".')
        return self._steps(figure, lambda entry: -_money(figure, entry))

    def daily_cost(self, figure: DatedAmounts) -> StepFunction:
        return self._steps(figure, lambda entry: _daily(figure, entry, _money(figure, entry)))

    def investments(self, figure: DatedAmounts) -> list[tuple[float, float]]:
        for entry in figure.entries:
            if entry.unit.cubic_metres or entry.unit.days:
                raise figure.error(entry, f"found '{entry.unit.text}', but an investment is a sum of money.")
        return [(self._day(entry), _money(figure, entry)) for entry in figure.entries]

    def rate(self, figure: DatedAmounts) -> StepFunction:
        return self._steps(figure, lambda entry: yearly_rate(figure, entry))

    def _day(self, entry: Amount) -> float:
        return days_between(self.start, entry.when) if isinstance(entry.when, datetime) else entry.when

    def _steps(self, figure: DatedAmounts, convert: Callable[[Amount], float]) -> StepFunction:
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
        return StepFunction([0.0, *later], [values[day] for day in (max(begun), *later)])


def yearly_rate(figure: DatedAmounts, entry: Amount) -> float:
    unit, rate = entry.unit, entry.amount * entry.unit.scale
    if unit.text and not (unit.is_percent and unit.cubic_metres is None and unit.days in (None, YEAR_DAYS)):
        raise figure.error(
            entry, f"found '{unit.text}', but it is a yearly rate. Write it like 0.1 or \"10%\"."
        )
    if rate >= 1:
        raise figure.error(entry, f"found {rate:g}. For {rate:g}%, write {rate / 100:g}.")
    return rate


def _money(figure: DatedAmounts, entry: Amount) -> float:
    if entry.unit.is_percent:
        raise figure.error(entry, "found a percentage where an amount of money belongs.")
    return entry.amount * entry.unit.scale


def _daily(figure: DatedAmounts, entry: Amount, money: float) -> float:
    if money and (entry.unit.days is None or entry.unit.cubic_metres):
        raise figure.error(entry, "it needs a unit of money per time, like USD/year or /day.")
    return money / (entry.unit.days or 1.0)
