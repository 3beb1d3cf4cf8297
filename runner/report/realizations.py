"""Each realization's objective under each plan."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from runner.reading.stored import Stored
from runner.reading.units import Quantity
from runner.report.answer import verdict
from runner.report.axes import Axis, spans_decades
from runner.report.chart import WIDE, Chart
from runner.report.markup import Child, folded, legend, section, table, tag
from runner.report.traces import Trace
from runner.report.wording import change, figure

Scores = Mapping[int, float]

# With more realizations, not every one has room for its number.
_MOST_NAMED = 40


def realizations(traces: Sequence[Trace]) -> Element | None:
    traces = [trace for trace in traces if trace.standing.scores]
    scores = [trace.standing.scores for trace in traces]
    if not traces:
        return None
    stored, parts = traces[-1].stored, []
    is_one_campaign = all(trace.stored is stored for trace in traces)
    if len({each for known in scores for each in known}) > 1:
        parts += _figure_and_table("Searched on" if stored.result["validation"] else "", traces, scores)
    if is_one_campaign and (held_out := stored.result["validation"]):
        written = [
            held_out["start_realizations" if each.which == "start" else "realizations"] for each in traces
        ]
        scores = [
            {int(key): value for key, value in (each or {}).items() if value is not None} for each in written
        ]
        parts += _figure_and_table("Held out for validation", traces, scores) if any(scores) else []
    keys = legend(*((f"dots {trace.style}", trace.label) for trace in traces))
    return section("Realizations", keys, *parts) if parts else None


def _figure_and_table(title: str, traces: Sequence[Trace], scores: Sequence[Scores]) -> list[Element]:
    stored = traces[-1].stored
    members = sorted({each for known in scores for each in known})
    values = np.array([[known.get(each, np.nan) for each in members] for known in scores])
    places, stride = np.arange(len(members), dtype=float), -(-len(members) // _MOST_NAMED)
    x = Axis(
        Quantity("Realization", "number"),
        names=dict(zip(places[::stride], map(str, members[::stride]), strict=True)),
        tight=True,
    )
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


def _change(stored: Stored, values: list[float]) -> list[Child]:
    if not np.isfinite(values).all():
        return [None]
    return [tag("span", change(values[-1], values[0]), css=verdict(stored, values[-1], values[0]))]
