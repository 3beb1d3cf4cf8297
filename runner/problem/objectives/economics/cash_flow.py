"""The present value of a simulation's volumes. Times are days after the schedule's start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from algorithms.interface import Vector
from runner.job.quantities import YEAR_DAYS
from simulators.interface import Outputs
from simulators.plan import Timeline


class Steps:
    """A figure that holds from each of its days until the next. The first day is 0."""

    def __init__(self, days: ArrayLike, values: ArrayLike) -> None:
        self.days, self.values = np.array(days, np.float64), np.array(values, np.float64)
        self._so_far = np.concatenate([[0.0], np.cumsum(self.values[:-1] * np.diff(self.days))])

    def integral(self, days: Vector) -> Vector:
        """From day 0 to each of `days`."""
        step = np.searchsorted(self.days, days, side="right") - 1
        total: Vector = self._so_far[step] + self.values[step] * (days - self.days[step])
        return total


@dataclass(frozen=True)
class Term:
    """Income from one summary vector."""

    vector: str
    price: Steps
    is_daily: bool
    """Whether the price is for each unit of the vector's value and each day, and not for its increase."""


class CashFlow:
    def __init__(
        self,
        terms: Sequence[Term],
        daily_cost: Steps,
        investments: Sequence[tuple[float, float]],
        rate: Steps,
    ) -> None:
        self.terms = terms
        self._daily_cost = daily_cost
        self._daily_interest = Steps(rate.days, np.log1p(rate.values) / YEAR_DAYS)
        self._invested = self.present_value(investments)
        self._weighed: tuple[Timeline, list[Vector], float] | None = None

    def present_value(self, payments: Sequence[tuple[float, float]]) -> float:
        """Of pairs of a day and an amount. What is paid before the start counts in full."""
        days, amounts = np.array(payments, np.float64).reshape(-1, 2).T
        return float(amounts @ self._discount(np.maximum(days, 0)))

    def net_present_value(self, outputs: Outputs, timeline: Timeline) -> float:
        if self._weighed is None or self._weighed[0] is not timeline:
            self._weighed = timeline, *self._weigh(timeline)
        _, weights, fixed = self._weighed
        income = 0.0
        for term, weight in zip(self.terms, weights, strict=True):
            # With history before the start, the first output is the start itself.
            values = outputs[term.vector] if timeline.start > 0 else np.append(0.0, outputs[term.vector])
            income += float(weight @ (values[1:] if term.is_daily else np.diff(values)))
        return income - fixed - self._invested

    def _weigh(self, timeline: Timeline) -> tuple[list[Vector], float]:
        """What a unit of each term is worth in each report interval, and what the fixed costs are worth."""
        edges = np.array([timeline.start, *timeline.reports]) - timeline.start
        discount, days = self._discount(edges[1:]), np.diff(edges)

        def worth(daily: Steps) -> Vector:
            return discount * np.diff(daily.integral(edges))

        weights = [worth(term.price) / (1 if term.is_daily else days) for term in self.terms]
        return weights, float(worth(self._daily_cost).sum())

    def _discount(self, days: Vector) -> Vector:
        return np.exp(-self._daily_interest.integral(days))
