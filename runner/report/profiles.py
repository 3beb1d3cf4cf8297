"""What the simulator gave over time, with the ensemble's spread."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from runner.reading.cases import Matrix
from runner.reading.units import OWN, Quantity, of_output
from runner.report.axes import Axis, Vector
from runner.report.chart import THIRD, Chart, Size
from runner.report.markup import grid, left_out, note, section
from runner.report.traces import Calendar, Trace, legend_of

_FIELD = ("FOPR", "FWPR", "FWIR", "FOPT", "FWPT", "FWIT", "FGPT", "FGIT", "FPR")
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
        names = list(dict.fromkeys([*_FIELD, *(name for name in names if name.startswith("F"))]))
    found = Profiles(traces, names, with_bands)
    names = [name for name in found.names if any(np.nan_to_num(each[name]).any() for each in found.series)]
    if not names:
        return None
    words = "Lines are the ensemble's median (P50)." + " Bands reach from P10 to P90." * with_bands
    return section(
        "Production" if is_deck else "Outputs",
        legend_of(traces),
        grid((found.chart(name).figure() for name in names[:_MOST_PANELS]), 3),
        left_out(len(names), _MOST_PANELS),
        note(words) if any(len(trace.standing.rows) > 1 for trace in traces) else None,
    )


def median_profiles(traces: Sequence[Trace]) -> Element | None:
    """Several campaigns' bands would hide each other."""
    return profiles(traces, with_bands=False)


class Profiles:
    """Some outputs of some plans, each of which has at least one simulation."""

    def __init__(self, traces: Sequence[Trace], names: Sequence[str], with_bands: bool = True) -> None:
        self._traces = traces
        self._with_bands = with_bands
        self._units = traces[-1].stored.session.units
        self.series = [trace.stored.series(trace.which, list({"TIME", *names})) for trace in traces]
        least = 2 if self._units is None else 1  # A function's single numbers are no series.
        self.names = [name for name in names if any(_length(each[name]) >= least for each in self.series)]
        days = max(np.nanmax(each["TIME"], initial=0.0) for each in self.series)
        self._calendar = Calendar(traces[-1].stored, float(days))

    def chart(self, name: str, extremes: bool = False, size: Size = THIRD) -> Chart:
        """The bands reach from P10 to P90, or between the `extremes`."""
        quantity = of_output(name, self._units)
        if self._units is not None:
            mnemonic = name.partition(":")[0]
            title = name if quantity.name == mnemonic else f"{quantity.name}, {name}"
            chart = Chart(title, self._calendar.axis, Axis(Quantity(mnemonic, quantity.unit)), size)
        elif self._is_timed(name):
            chart = Chart(name, Axis(Quantity("Time", OWN), tight=True), Axis(quantity), size)
        else:
            chart = Chart(name, Axis(Quantity("Element", "index"), whole=True), Axis(quantity), size)
        for position, (trace, outputs) in enumerate(zip(self._traces, self.series, strict=True)):
            x = self.places(name, position)
            self._draw(chart, x, outputs[name][:, : len(x)], trace, extremes)
        return chart

    def places(self, name: str, position: int = -1) -> Vector:
        """Where one plan's values of an output lie on the chart's horizontal axis."""
        outputs = self.series[position]
        count = _length(outputs[name])
        return self.at(outputs["TIME"][0, :count]) if self._is_timed(name) else np.arange(count, dtype=float)

    def at(self, times: Vector) -> Vector:
        return times if self._units is None else self._calendar(times)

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
