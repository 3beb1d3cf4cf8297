"""What the simulator gave over time, with the ensemble's spread."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from runner.reading.cases import Matrix
from runner.reading.units import Quantity, of_output
from runner.report.axes import Axis, Vector
from runner.report.chart import THIRD, Chart
from runner.report.markup import grid, left_out, note, section, table
from runner.report.traces import Calendar, Trace, legend_of
from runner.report.wording import figure

_TOTALS = ("FOPT", "FWPT", "FWIT", "FGPT", "FGIT")
_FLOWS = ("FOPR", "FWPR", "FWIR", *_TOTALS)
_NOT_PROFILES = ("TIME", "gradient", "hessian")
_MOST_PANELS = 12


def profiles(traces: Sequence[Trace], with_bands: bool = True) -> Element | None:
    traces = [trace for trace in traces if trace.standing.rows]
    if not traces:
        return None
    stored = traces[-1].stored
    is_deck, measured = stored.session.units is not None, [each.name for each in stored.outline.measured]
    names = [name for name in stored.cases.output_names if name not in (*_NOT_PROFILES, *measured)]
    if is_deck:
        names = list(dict.fromkeys([*_FLOWS, *(name for name in names if name.startswith("F"))]))
    found = Profiles(traces, names, with_bands)
    names = [name for name in found.names if any(np.nan_to_num(each[name]).any() for each in found.series)]
    if not names:
        return None
    words = "Lines are the ensemble's median (P50)." + " Bands reach from P10 to P90." * with_bands
    return section(
        "Production" if is_deck else "Outputs",
        _totals(traces, found, [name for name in names if name in _TOTALS]) if is_deck else None,
        legend_of(traces),
        grid((found.chart(name).figure() for name in names[:_MOST_PANELS]), 3),
        left_out(len(names), _MOST_PANELS),
        note(words) if any(len(trace.standing.rows) > 1 for trace in traces) else None,
    )


def median_profiles(traces: Sequence[Trace]) -> Element | None:
    """Several campaigns' bands would hide each other."""
    return profiles(traces, with_bands=False)


def _totals(traces: Sequence[Trace], found: "Profiles", names: list[str]) -> Element | None:
    """At the end of the run, as weighted means."""
    rows = []
    for trace, outputs in zip(traces, found.series, strict=True):
        if trace.standing.objective is not None:
            last = [outputs[name][:, _length(outputs[name]) - 1] for name in names]
            means = (np.average(each, weights=trace.stored.outline.risk.weights) for each in last)
            rows.append([trace.label, *(figure(mean, 4) for mean in means)])
    heads = ["Mean at the end" if len(traces[-1].standing.rows) > 1 else "At the end"]
    heads += [str(of_output(name, traces[-1].stored.units)) for name in names]
    return table(heads, rows, range(1, len(heads))) if rows and names else None


class Profiles:
    """Some outputs of some plans, each of which has at least one simulation."""

    def __init__(
        self,
        traces: Sequence[Trace],
        names: Sequence[str],
        with_bands: bool = True,
        window: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        """Only the times inside the `window` are drawn."""
        self._window = window
        self._traces = traces
        self._with_bands = with_bands
        self._units = traces[-1].stored.units
        self.series = [trace.stored.series(trace.which, list({"TIME", *names})) for trace in traces]
        least = 2 if self._units is None else 1  # A function's single numbers are no series.
        self.names = [name for name in names if any(_length(each[name]) >= least for each in self.series)]
        days = max(np.nanmax(each["TIME"], initial=0.0) for each in self.series)
        self.calendar = Calendar(traces[-1].stored, min(float(days), window[1] - window[0]))

    def chart(self, name: str, extremes: bool = False) -> Chart:
        """The bands reach from P10 to P90, or between the `extremes`."""
        quantity = of_output(name, self._units)
        if self._units is not None:
            mnemonic = name.partition(":")[0]
            title = name if quantity.name == mnemonic else f"{quantity.name}, {name}"
            chart = Chart(title, self.calendar.axis, Axis(Quantity(mnemonic, quantity.unit)), THIRD)
        elif self._is_timed(name):
            chart = Chart(name, self.calendar.axis, Axis(quantity), THIRD)
        else:
            chart = Chart(name, Axis(Quantity("Element", "index"), whole=True), Axis(quantity), THIRD)
        for position, (trace, outputs) in enumerate(zip(self._traces, self.series, strict=True)):
            x = self.places(name, position)
            first, last = self.calendar(self._window)
            inside = np.flatnonzero((first <= x) & (x <= last))
            self._draw(chart, x[inside], outputs[name][:, inside], trace, extremes)
        if self._units is not None and name in _FLOWS:
            chart.include(y=0)
        return chart

    def places(self, name: str, position: int = -1) -> Vector:
        """Where one plan's values of an output lie on the chart's horizontal axis."""
        outputs = self.series[position]
        count = _length(outputs[name])
        return (
            self.calendar(outputs["TIME"][0, :count])
            if self._is_timed(name)
            else np.arange(count, dtype=float)
        )

    def _is_timed(self, name: str) -> bool:
        return all(_length(each[name]) in (0, _length(each["TIME"])) for each in self.series)

    def _draw(self, chart: Chart, x: Vector, values: Matrix, trace: Trace, extremes: bool) -> None:
        whole = np.isfinite(values).all(axis=0)
        x, values = x[whole], values[:, whole]
        low, middle, high = trace.percentiles(values, list(trace.standing.rows))
        low, high = (values.min(axis=0), values.max(axis=0)) if extremes else (low, high)
        if len(x) == 1:
            chart.segments([x[0], x[0]], [low[0], high[0]], f"{trace.colour} faint")
            chart.dots(x, middle, trace.colour)
            return
        if self._with_bands and len(values) > 1:
            chart.band(x, low, high, trace.colour)
        chart.line(x, middle, trace.style)


def _length(values: Matrix) -> int:
    """Without the padding."""
    return int(np.flatnonzero(~np.isnan(values).all(axis=0)).max(initial=-1)) + 1
