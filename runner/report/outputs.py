"""The sections on simulated outputs: production, the match with measurements, and the constraints."""

import re
from collections.abc import Sequence
from typing import Any

import htpy as h
import numpy as np
from htpy import Element, Node

from runner.problem.linear import SIDE_WORDS
from runner.reading.cases import Matrix
from runner.reading.stored import Stored
from runner.reading.units import Quantity, of_output
from runner.report.chart import HALF, Axis, Chart
from runner.report.markup import Section, folded, grid, left_out, note, section, table
from runner.report.traces import FLOWS, TOTALS, Profiles, Trace, legend_of, start_and_best, unpadded_length
from runner.report.wording import figure, percent
from runner.store.outline import Measured

_NOT_PROFILES = ("TIME", "gradient", "hessian")
_MOST_OUTPUT_CHARTS = 12
_MOST_MATCH_CHARTS = 150
# Charts show the measured period and this share of it on either side, since a run may be much longer.
_MARGIN = 0.1
# Error bars on more measurements would hide the curves.
_MOST_BARS = 100
# A limit binds if its margin is below this share of the bound.
_BINDING = 1e-3


def profiles(traces: Sequence[Trace], with_bands: bool = True) -> Section | None:
    """The field's rates, totals and pressure over time, or the arrays that a function returned."""
    traces = [trace for trace in traces if trace.plan.rows]
    if not traces:
        return None
    stored = traces[-1].stored
    is_deck, measured = stored.session.units is not None, [each.name for each in stored.outline.measured]
    names = [name for name in stored.cases.output_names if name not in (*_NOT_PROFILES, *measured)]
    if is_deck:
        names = list(dict.fromkeys([*FLOWS, *(name for name in names if name.startswith("F"))]))
    found = Profiles(traces, names, with_bands)
    names = [name for name in found.names if any(np.nan_to_num(each[name]).any() for each in found.series)]
    if not names:
        return None
    words = "Lines are the ensemble's median (P50)." + " Bands reach from P10 to P90." * with_bands
    return section(
        "Production" if is_deck else "Outputs",
        _totals(traces, found, [name for name in names if name in TOTALS]) if is_deck else None,
        legend_of(traces),
        grid((found.chart(name).figure() for name in names[:_MOST_OUTPUT_CHARTS]), 3),
        left_out(len(names), _MOST_OUTPUT_CHARTS),
        note(words) if any(len(trace.plan.rows) > 1 for trace in traces) else None,
    )


def median_profiles(traces: Sequence[Trace]) -> Section | None:
    """The profiles without bands, since those of several campaigns would hide each other."""
    return profiles(traces, with_bands=False)


def _totals(traces: Sequence[Trace], found: Profiles, names: list[str]) -> Element | None:
    """A table of the field's totals at the end of the run, as weighted means over the ensemble."""
    rows = []
    for trace, outputs in zip(traces, found.series, strict=True):
        if trace.plan.objective is not None:
            last = [outputs[name][:, unpadded_length(outputs[name]) - 1] for name in names]
            means = (np.average(each, weights=trace.stored.outline.risk.weights) for each in last)
            rows.append([trace.label, *(figure(mean, 4) for mean in means)])
    heads = ["Mean at the end" if len(traces[-1].plan.rows) > 1 else "At the end"]
    heads += [str(of_output(name, traces[-1].stored.units)) for name in names]
    return table(heads, rows, range(1, len(heads))) if rows and names else None


def history_match(traces: Sequence[Trace]) -> Section | None:
    """Each measured series against its simulations, and the residuals."""
    traces = [trace for trace in traces if trace.plan.rows]
    measured = traces[-1].stored.outline.measured if traces else ()
    if not measured or any(trace.stored.outline.measured != measured for trace in traces):
        return None
    first, last = min(each.days[0] for each in measured), max(each.days[-1] for each in measured)
    margin = _MARGIN * (last - first) or np.inf
    profiles = Profiles(traces, [each.name for each in measured], window=(first - margin, last + margin))
    residuals = [[_residuals(each, outputs) for each in measured] for outputs in profiles.series]
    panels = []
    for each in measured[:_MOST_MATCH_CHARTS]:
        chart, x = profiles.chart(each.name), profiles.time_axis(each.days)
        if len(x) <= _MOST_BARS:
            ends = np.array(each.values)[:, None] + np.outer(each.errors, [-1, 1])
            chart.segments(np.c_[x, x], ends, "measured thin faint")
        chart.dots(x, each.values, "measured small" + " faint" * (len(x) > _MOST_BARS))
        panels.append(chart.figure())
    return section(
        "History match",
        _residual_table(traces, residuals),
        legend_of(traces, ("dots measured", "Measured, with its error")),
        grid(panels, 3),
        left_out(len(measured), _MOST_MATCH_CHARTS),
        grid([_residual_chart(traces, residuals), _spread_chart(traces, residuals)], 2),
        note(
            "A residual is (simulated \N{MINUS SIGN} measured) / error. "
            "A match within the errors has a root mean square near 1."
        ),
        folded("The misfit of each series", _misfit_table(traces, measured, residuals)),
    )


def _residuals(measured: Measured, outputs: dict[str, Matrix]) -> Matrix:
    """(simulated - measured) / error, with a row for each realization and a column for each measurement."""
    rows = zip(outputs["TIME"], outputs[measured.name], strict=True)
    simulated = [np.interp(measured.days, *(each[~np.isnan(each)] for each in row)) for row in rows]
    return np.divide(np.subtract(simulated, measured.values), measured.errors)


def _residual_table(traces: Sequence[Trace], residuals: list[list[Matrix]]) -> Element:
    rows = []
    for trace, parts in zip(traces, residuals, strict=True):
        sizes = abs(np.hstack(parts))
        within = (percent(float(np.mean(sizes <= errors))) for errors in (1, 2))
        rows.append([trace.label, f"{sizes.shape[1]:,}", figure(np.sqrt(np.mean(sizes**2)), 3), *within])
    heads = ["", "Measurements", "Root mean square residual", "Within one error", "Within two errors"]
    return table(heads, rows, range(1, 5))


def _residual_chart(traces: Sequence[Trace], residuals: list[list[Matrix]]) -> Element:
    x = Axis(Quantity("Measurement", "number, series by series"), whole=True)
    y = Axis(Quantity("Residual", "errors"))
    chart = Chart(f"Residuals: {traces[-1].label}", x, y, HALF)
    values = np.hstack(residuals[-1])
    count = values.shape[1]
    chart.band([0, count + 1], [-1, -1], [1, 1], "start")
    chart.dots(np.arange(1, count + 1), values, f"{traces[-1].colour} small")
    return chart.figure()


def _spread_chart(traces: Sequence[Trace], residuals: list[list[Matrix]]) -> Element:
    x = Axis(Quantity("Size of residual", "errors"), tight=True)
    y = Axis(Quantity("Measurements within", "%"))
    chart = Chart("Share of measurements within a residual", x, y, HALF)
    sizes = np.linspace(0, 5, 101)
    chart.include(y=[0, 100])
    for trace, parts in zip(traces, residuals, strict=True):
        found = np.sort(abs(np.hstack(parts)).ravel())
        chart.line(sizes, 100 * np.searchsorted(found, sizes, side="right") / found.size, trace.style)
    return chart.figure()


def _misfit_table(
    traces: Sequence[Trace], measured: Sequence[Measured], residuals: list[list[Matrix]]
) -> Element:
    sums = np.array([[np.mean(np.sum(each**2, axis=1)) for each in parts] for parts in residuals])
    rows = [
        [measured[at].name, f"{len(measured[at].days):,}", *(figure(each, 4) for each in sums[:, at])]
        for at in np.argsort(-sums[-1])
    ]
    heads = ["Series", "Measurements", *(trace.label for trace in traces)]
    return table(heads, rows, range(1, len(heads)))


def constraints(stored: Stored) -> Section | None:
    """How near the answer is to each limit."""
    if not (margins := stored.result.get("constraints")):
        return None
    held_out = (stored.result["validation"] or {}).get("constraints") or []
    return section(
        "Constraints",
        _constraint_table(margins, stored),
        note("Each limit is shown where it is tightest. The margin is how far the value may still move."),
        _limited_outputs(stored),
        [h.h3["On the validation realizations"], _constraint_table(held_out, stored)] if held_out else None,
    )


def _constraint_table(margins: list[dict[str, Any]], stored: Stored) -> Element:
    rows: list[list[Node]] = [
        [
            each["name"] + _constraint_unit(each["name"], stored),
            each["where"],
            f"{SIDE_WORDS[each['kind']]} {figure(each['bound'])}",
            figure(each["value"]),
            figure(each["margin"], 4),
            _constraint_state(each["margin"], each["bound"]),
        ]
        for each in margins
    ]
    return table(["Limit", "Where", "Bound", "Value", "Margin", "State"], rows, [2, 3, 4])


def _constraint_state(margin: float, bound: float) -> Element:
    share = f" by {percent(abs(margin / bound))}" if bound else ""
    if margin < 0:
        return h.b(".bad")[f"broken{share}"]
    return h.b["binds"] if margin <= _BINDING * abs(bound) else h.span(".good")[f"kept{share}"]


def _constraint_unit(name: str, stored: Stored) -> str:
    """The unit of a constraint in brackets, or nothing where it is not known."""
    outputs = {each.name: each.output for each in stored.outline.limits}
    if name in outputs:
        return f" ({of_output(outputs[name], stored.units).unit})" if stored.units else ""
    if name.startswith("schedule."):
        return " (days)"
    # A plain total is in the unit of its rates, which is known where the job's rates all have one.
    place = re.match(r"constraints\[(\d+)\]: total", name)
    written = stored.session.job["constraints"][int(place[1])] if place else {"total": {}}
    units = {unit for variable, unit in stored.variable_units.items() if "rate[" in variable}
    is_plain = "per" not in written and not isinstance(written["total"], dict)
    return f" ({units.pop()})" if is_plain and len(units) == 1 else ""


def _limited_outputs(stored: Stored) -> list[Element]:
    traces = [trace for trace in start_and_best(stored) if trace.plan.rows]
    profiles = Profiles(traces, [each.output for each in stored.outline.limits])
    charts = {name: profiles.chart(name, extremes=True) for name in profiles.names}
    for limit in filter(lambda each: each.output in charts, stored.outline.limits):
        chart, places = charts[limit.output], profiles.places(limit.output)
        if limit.at == "final":
            places = places[-1:]
        elif limit.at == "each" and (stored.session.units or len(limit.bounds) > 1):
            places = places[-len(limit.bounds) :]  # A function's single bound holds for every element.
        if len(places) == 1:
            chart.dots(places[0], limit.bounds, "limit")
        else:
            chart.line(places, limit.bounds, "limit")
    if not charts:
        return []
    words = "Lines are the ensemble's median; bands reach from its lowest realization to its highest."
    shown = [legend_of(traces, ("limit", "Limit")), grid((chart.figure() for chart in charts.values()), 3)]
    return [*shown, *[note(words)] * (len(stored.outline.realizations) > 1)]
