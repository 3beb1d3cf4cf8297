"""The sections on the objective: how it improved during the search, and its value in each realization."""

from collections.abc import Mapping, Sequence

import htpy as h
import numpy as np
from htpy import Element, Node

from runner.reading.stored import Stored, scores_in
from runner.reading.units import Quantity
from runner.report.answer import change_style
from runner.report.chart import HALF, WIDE, Axis, Chart, Vector, spans_decades
from runner.report.markup import Section, folded, grid, legend, note, section, table
from runner.report.traces import Trace, legend_of
from runner.report.wording import change, figure, time_unit

Scores = Mapping[int, float]

# The axis has room for the numbers of this many realizations.
_MOST_NAMED = 40


def convergence(stored: Stored) -> Section | None:
    """The best objective so far and all other complete plans, against simulations and against time."""
    if stored.session.command != "run" or not stored.result["history"]:
        return None
    rows, objectives = stored.case_index.candidates(stored.outline)
    charts, start = [], stored.result["start_objective"]
    for chart, spent in _convergence_charts([stored]):
        chart.dots(spent[0][rows], objectives, "start small faint", fits_axes=False)
        if start is not None:
            chart.line([0, spent[0].max(initial=0)], start, "start dashed thin")
        _draw_history(chart, stored, spent[0], "best")
        charts.append(chart.figure())
    keys = [("best", "Best so far"), ("start dashed thin", "Start"), ("dots start faint", "Other plans")]
    words = "Time counts from the first simulation. Dots are plans that ran on every realization."
    if stored.result.get("constraints"):
        words += " The line counts only those that keep the constraints."
    return section("Convergence", legend(*keys), grid(charts, 2), note(words))


def compared_convergence(traces: Sequence[Trace]) -> Section | None:
    traces = [trace for trace in traces if trace.stored.result["history"]]
    if not traces:
        return None
    charts = []
    for chart, spent in _convergence_charts([trace.stored for trace in traces]):
        for trace, each in zip(traces, spent, strict=True):
            _draw_history(chart, trace.stored, each, trace.style)
        charts.append(chart.figure())
    return section("Convergence", legend_of(traces), grid(charts, 2))


def _convergence_charts(campaigns: Sequence[Stored]) -> list[tuple[Chart, list[Vector]]]:
    """Two empty charts, each with its x values: what every campaign had spent after each simulation."""
    values = [value for each in campaigns for _, value in each.result["history"]]
    is_falling = not any(each.outline.maximized for each in campaigns)
    kinds = {each.objective for each in campaigns}
    quantity = kinds.pop() if len(kinds) == 1 else Quantity("Objective", "each campaign's units")
    y = Axis(quantity, logarithmic=is_falling and spans_decades(values))
    size, unit = time_unit(max(each.case_index.running_time for each in campaigns))
    by_count = Chart("By simulations", Axis(Quantity("Simulations", "count"), whole=True), y, HALF)
    by_time = Chart("By time", Axis(Quantity("Running time", unit)), y, HALF)
    return [
        (by_count, [each.case_index.counts[0].astype(float) for each in campaigns]),
        (by_time, [each.case_index.clock / size for each in campaigns]),
    ]


def _draw_history(chart: Chart, stored: Stored, spent: Vector, style: str) -> None:
    if not spent.size:
        return
    counts, values = np.array(stored.result["history"]).T
    rows = np.searchsorted(stored.case_index.counts[0], counts).clip(max=spent.size - 1)
    chart.include(x=0)
    chart.steps([*spent[rows], spent[-1]], values, style)
    chart.dots(spent[rows[-1]], values[-1], style.removesuffix(" dashed"))


def realizations(traces: Sequence[Trace]) -> Section | None:
    """Each realization's objective under each plan."""
    traces = [trace for trace in traces if trace.plan.scores]
    scores = [trace.plan.scores for trace in traces]
    if not traces:
        return None
    stored, parts = traces[-1].stored, []
    is_one_campaign = all(trace.stored is stored for trace in traces)
    if len({each for known in scores for each in known}) > 1:
        parts += _figure_and_table("Searched on" if stored.result["validation"] else "", traces, scores)
    if is_one_campaign and (held_out := stored.result["validation"]):
        scores = [scores_in(held_out, trace.which) for trace in traces]
        parts += _figure_and_table("Held out for validation", traces, scores) if any(scores) else []
    keys = legend(*((f"dots {trace.style}", trace.label) for trace in traces))
    return section("Realizations", keys, *parts) if parts else None


def _figure_and_table(title: str, traces: Sequence[Trace], scores: Sequence[Scores]) -> list[Element]:
    stored = traces[-1].stored
    members = sorted({each for known in scores for each in known})
    values = np.array([[known.get(each, np.nan) for each in members] for known in scores])
    places, stride = np.arange(len(members), dtype=float), -(-len(members) // _MOST_NAMED)
    names = dict(zip(places[::stride], map(str, members[::stride]), strict=True))
    x = Axis(Quantity("Realization", "number"), names=names, tight=True)
    y = Axis(stored.objective, logarithmic=spans_decades(values[np.isfinite(values)]))
    chart = Chart(title or f"{y.quantity.name} of each realization", x, y, WIDE)
    chart.include(x=[-0.6, len(members) - 0.4])
    chart.segments(np.c_[places, places], np.c_[np.nanmin(values, 0), np.nanmax(values, 0)], "start faint")
    for trace, row in zip(traces, values, strict=True):
        chart.dots(places, row, trace.colour + " small" * (stride > 2))
    is_pair = [trace.which for trace in traces] == ["start", "best"] and traces[0].stored is stored
    rows = [
        [str(each), *map(figure, column), *_change(stored, column) * is_pair]
        for each, column in zip(members, values.T.tolist(), strict=True)
    ]
    heads = ["Realization", *(trace.label for trace in traces), *["Change"] * is_pair]
    return [chart.figure(), folded("As a table", table(heads, rows, range(1, len(heads))))]


def _change(stored: Stored, values: list[float]) -> list[Node]:
    if not np.isfinite(values).all():
        return [None]
    return [h.span(class_=change_style(stored, values[-1], values[0]))[change(values[-1], values[0])]]
