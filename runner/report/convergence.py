"""The best objective so far, against simulations and against time."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from runner.reading.stored import Stored
from runner.reading.units import Quantity
from runner.report.axes import Axis, Vector, spans_decades
from runner.report.chart import HALF, Chart
from runner.report.markup import grid, legend, note, section
from runner.report.traces import Trace, legend_of
from runner.report.wording import time_unit


def convergence(stored: Stored) -> Element | None:
    if stored.session.command != "run" or not stored.result["history"]:
        return None
    rows, objectives = stored.tally.candidates(stored.outline)
    charts, start = [], stored.result["start_objective"]
    for chart, spent in _charts([stored]):
        chart.dots(spent[0][rows], objectives, "start small faint", leads=False)
        if start is not None:
            chart.line([0, spent[0].max(initial=0)], start, "start dashed thin")
        _draw(chart, stored, spent[0], "best")
        charts.append(chart.figure())
    keys = [("best", "Best so far"), ("start dashed thin", "Start"), ("dots start faint", "Other plans")]
    words = "Time counts from the first simulation. Dots are plans that ran on every realization."
    if stored.result.get("constraints"):
        words += " The line counts only those that keep the constraints."
    return section("Convergence", legend(*keys), grid(charts, 2), note(words))


def compared_convergence(traces: Sequence[Trace]) -> Element | None:
    traces = [trace for trace in traces if trace.stored.result["history"]]
    if not traces:
        return None
    charts = []
    for chart, spent in _charts([trace.stored for trace in traces]):
        for trace, each in zip(traces, spent, strict=True):
            _draw(chart, trace.stored, each, trace.style)
        charts.append(chart.figure())
    return section("Convergence", legend_of(traces), grid(charts, 2))


def _charts(campaigns: Sequence[Stored]) -> list[tuple[Chart, list[Vector]]]:
    """Each with what each campaign had spent after each row of its store."""
    values = [value for each in campaigns for _, value in each.result["history"]]
    is_falling = not any(each.outline.maximized for each in campaigns)
    kinds = {each.objective for each in campaigns}
    quantity = kinds.pop() if len(kinds) == 1 else Quantity("Objective", "each campaign's units")
    y = Axis(quantity, logarithmic=is_falling and spans_decades(values))
    size, unit = time_unit(max(each.tally.running_time for each in campaigns))
    return [
        (
            Chart("By simulations", Axis(Quantity("Simulations", "count"), whole=True), y, HALF),
            [each.tally.counts[0].astype(float) for each in campaigns],
        ),
        (
            Chart("By time", Axis(Quantity("Running time", unit)), y, HALF),
            [each.tally.clock / size for each in campaigns],
        ),
    ]


def _draw(chart: Chart, stored: Stored, spent: Vector, style: str) -> None:
    if not spent.size:
        return
    counts, values = np.array(stored.result["history"]).T
    rows = np.searchsorted(stored.tally.counts[0], counts).clip(max=spent.size - 1)
    chart.include(x=0)
    chart.steps([*spent[rows], spent[-1]], values, style)
    chart.dots(spent[rows[-1]], values[-1], style.removesuffix(" dashed"))
