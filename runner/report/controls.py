"""The plans themselves: each well's targets over time, and every other variable."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from runner.report.axes import Axis
from runner.report.chart import THIRD, Chart
from runner.report.markup import Child, folded, grid, left_out, legend, note, section, table, tag
from runner.report.traces import Calendar, Trace, legend_of
from runner.report.wording import UNKNOWN, figure
from runner.store.outline import Range, Targets

_MOST_PANELS = 300
_MOST_STEPS_LISTED = 12


def controls(traces: Sequence[Trace]) -> Element | None:
    traces = [trace for trace in traces if trace.standing.sketch.controls]
    by_well: dict[tuple[str, str], list[tuple[Trace, Targets]]] = {}
    for trace in traces:
        for targets in trace.standing.sketch.controls:
            by_well.setdefault((targets.name, targets.mode), []).append((trace, targets))
    if not by_well:
        return None
    moving = [plans for plans in by_well.values() if _has_news(plans)]
    if not moving:
        return section("Controls", note("The job fixes them."), _schedule(traces[-1]))
    steps = traces[-1].standing.sketch.steps
    calendar = Calendar(traces[-1].stored, steps[-1] - steps[0])
    panels = [_panel(plans, calendar) for plans in moving[:_MOST_PANELS]]
    return section(
        "Controls",
        legend_of(traces, *[("bound thin", "Bounds")] * bool(traces[-1].stored.outline.bounds)),
        grid(panels, 3),
        left_out(len(moving), _MOST_PANELS),
        note("These are targets. A well that meets one of its limits runs below its target."),
        _schedule(traces[-1]) if len({trace.stored for trace in traces}) == 1 else None,
    )


def _has_news(plans: list[tuple[Trace, Targets]]) -> bool:
    """One fixed value needs no chart."""
    is_fixed = all(trace.stored.outline.fixed.issuperset(each.variables) for trace, each in plans)
    return not is_fixed or len({value for _, each in plans for value in each.values}) > 1


def _panel(plans: list[tuple[Trace, Targets]], calendar: Calendar) -> Element:
    last, control = plans[-1]
    quantity = last.stored.quantity(control)
    chart = Chart(control.name, calendar.axis, Axis(quantity), THIRD)
    bounds = [last.stored.outline.bounds.get(name, Range(math.nan, math.nan)) for name in control.variables]
    for side in np.array([(each.lower, each.upper) for each in bounds]).T:
        chart.steps(calendar(last.standing.sketch.steps), side, "bound thin")
    for trace, targets in plans:
        chart.steps(calendar(trace.standing.sketch.steps), targets.values, trace.style)
    return chart.figure()


def _schedule(trace: Trace) -> Element | None:
    sketch = trace.standing.sketch
    if len(sketch.steps) - 1 > _MOST_STEPS_LISTED:
        return None
    heads = [f"From {trace.stored.date(day) or f'day {day:g}'}" for day in sketch.steps[:-1]]
    rows = [
        [each.name, str(trace.stored.quantity(each)), *(figure(v, 4) for v in each.values)]
        for each in sketch.controls
    ]
    shown = table(["Well or group", "Target", *heads], rows, range(2, 2 + len(heads)))
    return folded(f"The {trace.which} plan's targets as a table", shown)


def variables(traces: Sequence[Trace]) -> Element | None:
    """Those that the charts of the controls do not show."""
    drawn = {name for trace in traces for each in trace.standing.sketch.controls for name in each.variables}
    names = dict.fromkeys(name for trace in traces for name in trace.standing.variables if name not in drawn)
    if not names:
        return None
    stored, rows = traces[-1].stored, []
    fixed = stored.outline.fixed
    for name in sorted(names, key=fixed.__contains__):
        values = [trace.standing.variables.get(name) for trace in traces]
        unit = stored.variable_units.get(name)
        cells: list[Child] = [f"{name} ({unit})" if unit else name, *map(figure, values)]
        if bounds := stored.outline.bounds.get(name):
            cells += [figure(bounds.lower), _track(bounds, traces, values)]
            cells.append(figure(bounds.upper) + " (log scale)" * bounds.logarithmic)
        rows.append(cells if bounds else [*cells, UNKNOWN, None, UNKNOWN])
    count = len(traces)
    heads = ["Variable", *(trace.label for trace in traces), "Min", "", "Max"]
    keys = legend(*((f"dots {trace.style}", trace.label) for trace in traces))
    free, numeric = len(names.keys() - fixed) or len(rows), range(1, 2 + count)
    rest = folded(f"{len(rows) - free:,} that are fixed", table(heads, rows[free:], numeric))
    return section("Variables", keys, table(heads, rows[:free], numeric), rest if rows[free:] else None)


def _track(bounds: Range, traces: Sequence[Trace], values: Sequence[float | None]) -> Element | None:
    """Where each plan lies between the bounds."""
    if bounds.lower >= bounds.upper:
        return None
    stretch = math.log if bounds.logarithmic else float
    low, high = stretch(bounds.lower), stretch(bounds.upper)
    marks = (
        tag("i", css=trace.style, style=f"left:{(stretch(value) - low) / (high - low):.1%}")
        for trace, value in zip(traces, values, strict=True)
        if value is not None and bounds.lower <= value <= bounds.upper
    )
    return tag("span", *marks, css="track")
