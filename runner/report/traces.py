"""The plans that a page sets beside each other: a start and a best, or the best of several campaigns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from runner.reading.cases import Matrix
from runner.reading.stored import Standing, Stored, Which
from runner.reading.units import OWN, Quantity
from runner.report.axes import Axis, Vector
from runner.report.markup import legend

PERCENTILES = (0.1, 0.5, 0.9)
# A schedule that is longer is drawn against calendar years.
_DAYS_FOR_YEARS = 1200
_COLOURS = 8


@dataclass(frozen=True)
class Trace:
    label: str
    style: str
    stored: Stored
    which: Which

    @property
    def colour(self) -> str:
        """The style without its dashes."""
        return self.style.split()[0]

    @property
    def standing(self) -> Standing:
        return self.stored.standings[self.which]

    def percentiles(self, values: Matrix, realizations: Sequence[int]) -> Matrix:
        """P10, P50 and P90 under the ensemble's weights, of values with a row for each realization."""
        outline = self.stored.outline
        weights = outline.risk.weights
        if weights is not None:
            weights = tuple(weights[outline.realizations.index(each)] for each in realizations)
        measures = (replace(outline.risk, kind="percentile", level=p, weights=weights) for p in PERCENTILES)
        return np.array([measure(values.T) for measure in measures])

    def score_percentiles(self) -> Sequence[float | None]:
        """Of the objective, once every realization has given one."""
        scores = self.standing.scores
        if self.standing.objective is None:
            return [None] * len(PERCENTILES)
        return [float(each) for (each,) in self.percentiles(np.c_[[*scores.values()]], list(scores))]


def start_and_best(stored: Stored) -> list[Trace]:
    styles = {"start": "start dashed", "best": "best"}
    return [Trace(which.capitalize(), styles[which], stored, which) for which in stored.standings]


def campaign_style(position: int) -> str:
    return f"campaign-{position % _COLOURS}" + " dashed" * (position // _COLOURS % 2)


def legend_of(traces: Sequence[Trace], *more: tuple[str, str]) -> Element:
    return legend(*((trace.style, trace.label) for trace in traces), *more)


class Calendar:
    """The time axis of one campaign's schedule."""

    def __init__(self, stored: Stored, days: float) -> None:
        """`days` is the length to show."""
        self._start = start = stored.outline.start_date
        self._factor = (
            24.0 if stored.units and not stored.session.units else 1.0
        )  # A well test goes by hours.
        self._in_years = start is not None and _DAYS_FOR_YEARS < days < 365 * (9000 - start.year)
        unit = "days since the deck's START" if start is None else f"days since {start:%Y-%m-%d}"
        unit = unit if stored.session.units else "hours" if stored.units else OWN
        quantity = Quantity("Date", "year") if self._in_years else Quantity("Time", unit)
        self.axis = Axis(quantity, whole=self._in_years, tight=True)

    def __call__(self, days: ArrayLike) -> Vector:
        times: Vector = np.asarray(days, float) * self._factor
        if self._start is not None and self._in_years:
            into_year = (self._start - self._start.replace(month=1, day=1)) / timedelta(days=1)
            times = self._start.year + (into_year + times) / 365.2425
        return times
