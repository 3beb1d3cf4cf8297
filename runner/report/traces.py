"""The plans that a page compares, and charts of their outputs over time with the ensemble's spread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
from htpy import Element
from numpy.typing import ArrayLike

from runner.reading.cases import Matrix
from runner.reading.stored import PlanResult, Stored, Which
from runner.reading.units import UNKNOWN_UNIT, Quantity, of_output
from runner.report.chart import THIRD, Axis, Chart, Vector
from runner.report.markup import legend

PERCENTILES = (0.1, 0.5, 0.9)
TOTALS = ("FOPT", "FWPT", "FWIT", "FGPT", "FGIT")
FLOWS = ("FOPR", "FWPR", "FWIR", *TOTALS)
# A schedule that is longer is drawn against calendar years.
_DAYS_FOR_YEARS = 1200
_COLOURS = 8
"""The number of `campaign-N` classes in style.css."""
_Days = tuple[float, float]
_ALWAYS = (-np.inf, np.inf)


@dataclass(frozen=True)
class Trace:
    """One plan on a page: a campaign's start or best, with its label and its CSS classes."""

    label: str
    style: str
    stored: Stored
    which: Which

    @property
    def colour(self) -> str:
        """The style without its dashes."""
        return self.style.split()[0]

    @property
    def plan(self) -> PlanResult:
        return self.stored.plans[self.which]

    def percentiles(self, values: Matrix, realizations: Sequence[int]) -> Matrix:
        """P10, P50 and P90 under the ensemble's weights, of values with a row for each realization."""
        outline = self.stored.outline
        weights = outline.risk.weights
        if weights is not None:
            weights = tuple(weights[outline.realizations.index(each)] for each in realizations)
        measures = (replace(outline.risk, kind="percentile", level=p, weights=weights) for p in PERCENTILES)
        return np.array([measure(values.T) for measure in measures])

    def score_percentiles(self) -> Sequence[float | None]:
        """P10, P50 and P90 of the objective; None until every realization has succeeded."""
        scores = self.plan.scores
        if self.plan.objective is None:
            return [None] * len(PERCENTILES)
        return [float(each) for (each,) in self.percentiles(np.c_[[*scores.values()]], list(scores))]


def start_and_best(stored: Stored) -> list[Trace]:
    styles = {"start": "start dashed", "best": "best"}
    return [Trace(which.capitalize(), styles[which], stored, which) for which in stored.plans]


def campaign_style(position: int) -> str:
    return f"campaign-{position % _COLOURS}" + " dashed" * (position // _COLOURS % 2)


def legend_of(traces: Sequence[Trace], *more: tuple[str, str]) -> Element:
    return legend(*((trace.style, trace.label) for trace in traces), *more)


class TimeAxis:
    """The time axis of a campaign's schedule. Calling it converts days to positions on that axis."""

    def __init__(self, stored: Stored, days: float) -> None:
        """`days` is the length of the period to show."""
        self._start = start = stored.outline.start_date
        # A well test has units but no deck, and is shown in hours.
        self._factor = 24.0 if stored.units and not stored.session.units else 1.0
        self._in_years = start is not None and _DAYS_FOR_YEARS < days < 365 * (9000 - start.year)
        unit = "days since the deck's START" if start is None else f"days since {start:%Y-%m-%d}"
        unit = unit if stored.session.units else "hours" if stored.units else UNKNOWN_UNIT
        quantity = Quantity("Date", "year") if self._in_years else Quantity("Time", unit)
        self.axis = Axis(quantity, whole=self._in_years, tight=True)

    def __call__(self, days: ArrayLike) -> Vector:
        times: Vector = np.asarray(days, float) * self._factor
        if self._start is not None and self._in_years:
            into_year = (self._start - self._start.replace(month=1, day=1)) / timedelta(days=1)
            times = self._start.year + (into_year + times) / 365.2425
        return times


class Profiles:
    """Some outputs of some plans, each of which has at least one simulation."""

    def __init__(
        self, traces: Sequence[Trace], names: Sequence[str], with_bands: bool = True, window: _Days = _ALWAYS
    ) -> None:
        """Only the times inside the `window` are drawn."""
        self._window = window
        self._traces = traces
        self._with_bands = with_bands
        self._units = traces[-1].stored.units
        self.series = [trace.stored.series(trace.which, list({"TIME", *names})) for trace in traces]
        least = 2 if self._units is None else 1  # A function's single numbers are no series.
        self.names = [
            name for name in names if any(unpadded_length(each[name]) >= least for each in self.series)
        ]
        days = max(np.nanmax(each["TIME"], initial=0.0) for each in self.series)
        self.time_axis = TimeAxis(traces[-1].stored, min(float(days), window[1] - window[0]))

    def chart(self, name: str, extremes: bool = False) -> Chart:
        """The bands reach from P10 to P90, or between the `extremes`."""
        quantity = of_output(name, self._units)
        if self._units is not None:
            mnemonic = name.partition(":")[0]
            title = name if quantity.name == mnemonic else f"{quantity.name}, {name}"
            chart = Chart(title, self.time_axis.axis, Axis(Quantity(mnemonic, quantity.unit)), THIRD)
        elif self._is_timed(name):
            chart = Chart(name, self.time_axis.axis, Axis(quantity), THIRD)
        else:
            chart = Chart(name, Axis(Quantity("Element", "index"), whole=True), Axis(quantity), THIRD)
        for position, (trace, outputs) in enumerate(zip(self._traces, self.series, strict=True)):
            x = self.places(name, position)
            first, last = self.time_axis(self._window)
            inside = np.flatnonzero((first <= x) & (x <= last))
            self._draw(chart, x[inside], outputs[name][:, inside], trace, extremes)
        if self._units is not None and name in FLOWS:
            chart.include(y=0)
        return chart

    def places(self, name: str, position: int = -1) -> Vector:
        """Where one plan's values of an output lie on the chart's horizontal axis."""
        outputs = self.series[position]
        count = unpadded_length(outputs[name])
        if self._is_timed(name):
            return self.time_axis(outputs["TIME"][0, :count])
        return np.arange(count, dtype=float)

    def _is_timed(self, name: str) -> bool:
        return all(unpadded_length(each[name]) in (0, unpadded_length(each["TIME"])) for each in self.series)

    def _draw(self, chart: Chart, x: Vector, values: Matrix, trace: Trace, extremes: bool) -> None:
        whole = np.isfinite(values).all(axis=0)
        x, values = x[whole], values[:, whole]
        low, middle, high = trace.percentiles(values, list(trace.plan.rows))
        low, high = (values.min(axis=0), values.max(axis=0)) if extremes else (low, high)
        if len(x) == 1:
            chart.segments([x[0], x[0]], [low[0], high[0]], f"{trace.colour} faint")
            chart.dots(x, middle, trace.colour)
            return
        if self._with_bands and len(values) > 1:
            chart.band(x, low, high, trace.colour)
        chart.line(x, middle, trace.style)


def unpadded_length(values: Matrix) -> int:
    """The number of columns, without those of NaN that pad the rows at their end."""
    return int(np.flatnonzero(~np.isnan(values).all(axis=0)).max(initial=-1)) + 1
