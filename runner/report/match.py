"""A history match: what was measured, against what was simulated."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from runner.reading.cases import Matrix
from runner.reading.units import Quantity
from runner.report.axes import Axis
from runner.report.chart import HALF, Chart
from runner.report.markup import folded, grid, left_out, note, section, table
from runner.report.profiles import Profiles
from runner.report.traces import Trace, legend_of
from runner.report.wording import figure, percent
from runner.store.outline import Measured

_MOST_PANELS = 150
# Of the measured period, on either side of it. A well test's is a small part of its run.
_MARGIN = 0.1
# Error bars on more measurements would hide the curves.
_MOST_BARS = 100


def history_match(traces: Sequence[Trace]) -> Element | None:
    traces = [trace for trace in traces if trace.standing.rows]
    measured = traces[-1].stored.outline.measured if traces else ()
    if not measured or any(trace.stored.outline.measured != measured for trace in traces):
        return None
    first, last = min(each.days[0] for each in measured), max(each.days[-1] for each in measured)
    margin = _MARGIN * (last - first) or np.inf
    profiles = Profiles(traces, [each.name for each in measured], window=(first - margin, last + margin))
    residuals = [[_residuals(each, outputs) for each in measured] for outputs in profiles.series]
    panels = []
    for each in measured[:_MOST_PANELS]:
        chart, x = profiles.chart(each.name), profiles.calendar(each.days)
        if len(x) <= _MOST_BARS:
            ends = np.array(each.values)[:, None] + np.outer(each.errors, [-1, 1])
            chart.segments(np.c_[x, x], ends, "measured thin faint")
        chart.dots(x, each.values, "measured small" + " faint" * (len(x) > _MOST_BARS))
        panels.append(chart.figure())
    return section(
        "History match",
        _summary(traces, residuals),
        legend_of(traces, ("dots measured", "Measured, with its error")),
        grid(panels, 3),
        left_out(len(measured), _MOST_PANELS),
        grid([_residual_chart(traces, residuals), _spread_chart(traces, residuals)], 2),
        note(
            "A residual is (simulated \N{MINUS SIGN} measured) / error. "
            "A match within the errors has a root mean square near 1."
        ),
        folded("The misfit of each series", _shares(traces, measured, residuals)),
    )


def _residuals(measured: Measured, outputs: dict[str, Matrix]) -> Matrix:
    """A row for each realization."""
    rows = zip(outputs["TIME"], outputs[measured.name], strict=True)
    simulated = [np.interp(measured.days, *(each[~np.isnan(each)] for each in row)) for row in rows]
    return np.divide(np.subtract(simulated, measured.values), measured.errors)


def _summary(traces: Sequence[Trace], residuals: list[list[Matrix]]) -> Element:
    rows = []
    for trace, parts in zip(traces, residuals, strict=True):
        sizes = abs(np.hstack(parts))
        within = (percent(float(np.mean(sizes <= errors))) for errors in (1, 2))
        rows.append([trace.label, f"{sizes.shape[1]:,}", figure(np.sqrt(np.mean(sizes**2)), 3), *within])
    heads = ["", "Measurements", "Root mean square residual", "Within one error", "Within two errors"]
    return table(heads, rows, range(1, 5))


def _residual_chart(traces: Sequence[Trace], residuals: list[list[Matrix]]) -> Element:
    x, y = (
        Axis(Quantity("Measurement", "number, series by series"), whole=True),
        Axis(Quantity("Residual", "errors")),
    )
    chart = Chart(f"Residuals: {traces[-1].label}", x, y, HALF)
    values = np.hstack(residuals[-1])
    count = values.shape[1]
    chart.band([0, count + 1], [-1, -1], [1, 1], "start")
    chart.dots(np.arange(1, count + 1), values, f"{traces[-1].colour} small")
    return chart.figure()


def _spread_chart(traces: Sequence[Trace], residuals: list[list[Matrix]]) -> Element:
    x, y = (
        Axis(Quantity("Size of residual", "errors"), tight=True),
        Axis(Quantity("Measurements within", "%")),
    )
    chart = Chart("Share of measurements within a residual", x, y, HALF)
    sizes = np.linspace(0, 5, 101)
    chart.include(y=[0, 100])
    for trace, parts in zip(traces, residuals, strict=True):
        found = np.sort(abs(np.hstack(parts)).ravel())
        chart.line(sizes, 100 * np.searchsorted(found, sizes, side="right") / found.size, trace.style)
    return chart.figure()


def _shares(traces: Sequence[Trace], measured: Sequence[Measured], residuals: list[list[Matrix]]) -> Element:
    sums = np.array([[np.mean(np.sum(each**2, axis=1)) for each in parts] for parts in residuals])
    rows = [
        [measured[at].name, f"{len(measured[at].days):,}", *(figure(each, 4) for each in sums[:, at])]
        for at in np.argsort(-sums[-1])
    ]
    heads = ["Series", "Measurements", *(trace.label for trace in traces)]
    return table(heads, rows, range(1, len(heads)))
