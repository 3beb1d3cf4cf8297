"""The sections on the plans: the targets of wells, other variables, and the map of placed wells."""

import math
import re
from collections.abc import Sequence
from itertools import groupby, pairwise

import htpy as h
import numpy as np
from htpy import Element, Node

from runner.problem.placement.field_map import paths
from runner.problem.placement.trajectory import length_of
from runner.reading.cases import Matrix
from runner.reading.units import Quantity
from runner.report.chart import THIRD, Axis, Chart
from runner.report.markup import Section, folded, grid, left_out, legend, note, section, table
from runner.report.traces import TimeAxis, Trace, legend_of
from runner.report.wording import UNKNOWN, figure
from runner.store.outline import MapOutline, Range, Targets
from simulators.units import UNITS

_MOST_CONTROL_CHARTS = 300
_MOST_STEPS_LISTED = 12
_MAP_SIZE = (508, 470)
_SHADES = 5
_OF_DRILLING = re.compile(r"(.+)\.(order|drilled|delay|open\[\d+\])")


def controls(traces: Sequence[Trace]) -> Section | None:
    """A chart of each well's or group's targets over time."""
    traces = [trace for trace in traces if trace.plan.plan_outline.controls]
    by_well: dict[tuple[str, str], list[tuple[Trace, Targets]]] = {}
    for trace in traces:
        for targets in trace.plan.plan_outline.controls:
            by_well.setdefault((targets.name, targets.mode), []).append((trace, targets))
    if not by_well:
        return None
    moving = [plans for plans in by_well.values() if _varies(plans)]
    if not moving:
        return section("Controls", note("The job fixes all targets."), _schedule(traces[-1]))
    steps = traces[-1].plan.plan_outline.steps
    time_axis = TimeAxis(traces[-1].stored, steps[-1] - steps[0])
    panels = [_panel(plans, time_axis) for plans in moving[:_MOST_CONTROL_CHARTS]]
    return section(
        "Controls",
        legend_of(traces, *[("bound thin", "Bounds")] * bool(traces[-1].stored.outline.bounds)),
        grid(panels, 3),
        left_out(len(moving), _MOST_CONTROL_CHARTS),
        note("These are targets. A well that meets one of its limits runs below its target."),
        _schedule(traces[-1]) if len({trace.stored for trace in traces}) == 1 else None,
    )


def _varies(plans: list[tuple[Trace, Targets]]) -> bool:
    """Whether a control needs a chart. One that the job fixes at a single value needs none."""
    is_fixed = all(trace.stored.outline.fixed.issuperset(each.variables) for trace, each in plans)
    return not is_fixed or len({value for _, each in plans for value in each.values}) > 1


def _panel(plans: list[tuple[Trace, Targets]], time_axis: TimeAxis) -> Element:
    last, control = plans[-1]
    quantity = last.stored.quantity(control)
    chart = Chart(control.name, time_axis.axis, Axis(quantity), THIRD)
    bounds = [last.stored.outline.bounds.get(name, Range(math.nan, math.nan)) for name in control.variables]
    for side in np.array([(each.lower, each.upper) for each in bounds]).T:
        chart.steps(time_axis(last.plan.plan_outline.steps), side, "bound thin")
    for trace, targets in plans:
        chart.steps(time_axis(trace.plan.plan_outline.steps), targets.values, trace.style)
    return chart.figure()


def _schedule(trace: Trace) -> Element | None:
    plan_outline = trace.plan.plan_outline
    if len(plan_outline.steps) - 1 > _MOST_STEPS_LISTED:
        return None
    heads = [f"From {trace.stored.date(day) or f'day {day:g}'}" for day in plan_outline.steps[:-1]]
    rows = [
        [each.name, str(trace.stored.quantity(each)), *(figure(v, 4) for v in each.values)]
        for each in plan_outline.controls
    ]
    shown = table(["Well or group", "Target", *heads], rows, range(2, 2 + len(heads)))
    return folded(f"The {trace.which} plan's targets as a table", shown)


def variables(traces: Sequence[Trace]) -> Section | None:
    """A table of the variables that the charts of the controls and of drilling do not show."""
    drawn = {name for trace in traces for each in trace.plan.plan_outline.controls for name in each.variables}
    drilled = {well for trace in traces for well in trace.plan.plan_outline.shut}
    names = dict.fromkeys(
        name
        for trace in traces
        for name in trace.plan.variables
        if name not in drawn and not ((match := _OF_DRILLING.fullmatch(name)) and match[1] in drilled)
    )
    if not names:
        return None
    stored, rows = traces[-1].stored, []
    fixed = stored.outline.fixed
    for name in sorted(names, key=fixed.__contains__):
        values = [trace.plan.variables.get(name) for trace in traces]
        unit = stored.variable_units.get(name)
        cells: list[Node] = [f"{name} ({unit})" if unit else name, *map(figure, values)]
        if traces[-1].which == "best" and (text := (stored.result.get("choices") or {}).get(name)):
            cells[-1] = f"{cells[-1]}: {text}"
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
    """A bar from the lower to the upper bound, with a dot for each plan's value."""
    if bounds.lower >= bounds.upper:
        return None
    stretch = math.log if bounds.logarithmic else float
    low, high = stretch(bounds.lower), stretch(bounds.upper)
    marks = (
        h.i(class_=trace.style, style=f"left:{(stretch(value) - low) / (high - low):.1%}")
        for trace, value in zip(traces, values, strict=True)
        if value is not None and bounds.lower <= value <= bounds.upper
    )
    return h.span(".track")[marks]


def well_map(traces: Sequence[Trace]) -> Section | None:
    """The wells from above, and from the side if the depths of placed wells differ."""
    if not traces or (map_outline := traces[-1].stored.outline.map_outline) is None:
        return None
    length = UNITS[traces[-1].stored.session.units or "METRIC"].names.length
    x, y = (Axis(Quantity(name, length), tight=True) for name in "xy")
    above = Chart("From above", x, y, _MAP_SIZE, is_map=True)
    levels = _draw_flow_capacity(above, map_outline)
    placed = [_paths(trace) for trace in traces]
    _draw_wells(above, map_outline, traces, placed, [0, 1])
    figures = [above.figure()]
    deep = [path for wells in placed for path in wells.values() if np.isfinite(path).all()]
    deep += [
        np.array(path.approach)
        for trace in traces
        for path in trace.plan.plan_outline.paths.values()
        if path.approach
    ]
    if deep and np.ptp(np.concatenate(deep)[:, 2]):
        along = int(np.sum([np.ptp(path, axis=0) for path in deep], axis=0)[:2].argmax())
        depth = Axis(Quantity("Depth", length), downward=True)
        side = Chart("From the side", Axis((x, y)[along].quantity), depth, _MAP_SIZE)
        _draw_wells(side, map_outline, traces, placed, [along, 2])
        figures.append(side.figure())
    places = _places(traces, placed, length)
    shown = grid([*figures, places], 2) if len(figures) == 1 else [grid(figures, 2), places]
    roles = {"injector" if each.injector else "producer" for each in map_outline.wells if not each.placed}
    keys = [(trace.style, trace.label) for trace in traces] + [
        (f"dots {role}", f"Fixed {role}") for role in sorted(roles)
    ]
    classes = [
        (f"box ground shade-{shade}", f"{figure(low, 3)} to {figure(high, 3)}")
        for shade, (low, high) in enumerate(pairwise(levels), 1)
        if low < high or shade == 1
    ]
    words = (
        f"The shading shows flow capacity in mD {length}: permeability times net thickness, "
        f"in realization {traces[-1].stored.outline.realizations[0]}."
    )
    words += " A dot marks a well's heel." * bool(deep)
    return section("Well map", legend(*keys), shown, legend(*classes), note(words))


def _paths(trace: Trace) -> dict[str, Matrix]:
    """The path of each placed well from heel to toe. The depths of a vertical well are NaN."""
    variables, map_outline = trace.plan.variables, trace.stored.outline.map_outline
    fixed = {well.name for well in map_outline.wells if not well.placed} if map_outline else set()
    return {
        name: np.c_[path, [variables.get(f"{name}.{end}.z", np.nan) for end in ("heel", "toe")]]
        for name, path in paths(variables).items()
        if name not in fixed
    } | {name: np.array(path.completed) for name, path in trace.plan.plan_outline.paths.items()}


def _places(traces: Sequence[Trace], placed: list[dict[str, Matrix]], length: str) -> Element:
    def point(place: Matrix) -> str:
        return ", ".join(f"{each:.0f}" for each in place[np.isfinite(place)])

    rows = []
    for name in dict.fromkeys(name for wells in placed for name in wells):
        for trace, wells in zip(traces, placed, strict=True):
            if name in wells:
                heel, *_, toe = wells[name]
                end = (
                    [point(toe), figure(length_of(wells[name]), 4)]
                    if np.isfinite(toe).all()
                    else ["vertical", ""]
                )
                path = trace.plan.plan_outline.paths.get(name)
                curved = [figure(path.measured_length, 4), figure(path.dogleg, 3)] if path else ["", ""]
                rows.append([name, trace.label, point(heel), *end, *curved])
    heads = ["Well", "Plan", f"Heel ({length})", f"Toe ({length})", f"Length ({length})"]
    heads += [f"Measured length ({length})", "Dogleg (degrees)"] * any(row[-1] for row in rows)
    return table(heads, [row[: len(heads)] for row in rows], [4, 5, 6])


def _draw_flow_capacity(chart: Chart, map_outline: MapOutline) -> list[float]:
    """Shade the map by flow capacity, and return the limits of the shades.

    Neighbouring cells of one shade in a row of the grid are drawn as one polygon, to keep the page small.
    """
    corners, capacity = (
        np.stack([map_outline.x, map_outline.y], axis=-1),
        np.array(map_outline.flow_capacity, float),
    )
    known = capacity[np.isfinite(capacity)]
    edges = np.quantile(known, np.arange(1, _SHADES) / _SHADES)
    shades = np.where(np.isfinite(capacity), 1 + np.searchsorted(edges, capacity), 0)
    polygons: dict[int, list[Matrix]] = {shade: [] for shade in range(_SHADES + 1)}
    for j, row in enumerate(shades.tolist()):
        first = 0
        for shade, run in groupby(row):
            span = slice(first, (first := first + len(list(run))) + 1)
            polygons[shade].append(np.concatenate([corners[j, span], corners[j + 1, span][::-1]]))
    for shade in range(1, _SHADES + 1):
        chart.polygons(polygons[shade], f"ground shade-{shade}")
    return [known.min(), *edges, known.max()]


def _draw_wells(
    chart: Chart,
    map_outline: MapOutline,
    traces: Sequence[Trace],
    placed: list[dict[str, Matrix]],
    axes: list[int],
) -> None:
    labels = {}
    for well in map_outline.wells:
        if not well.placed:
            (x, y), role = np.array(well.points).T[axes], "injector" if well.injector else "producer"
            chart.segments(np.c_[x[:-1], x[1:]], np.c_[y[:-1], y[1:]], role)
            chart.dots(x[0], y[0], role)
            labels[x[0], y[0], well.name] = role
    for trace, wells in zip(traces, placed, strict=True):
        for curved in trace.plan.plan_outline.paths.values():
            if curved.approach:
                x, y = np.array(curved.approach).T[axes]
                chart.segments(np.c_[x[:-1], x[1:]], np.c_[y[:-1], y[1:]], f"{trace.colour} thin")
        for name, path in wells.items():
            x, y = path.T[axes]
            if np.isfinite([x, y]).all():
                chart.segments(
                    np.c_[x[:-1], x[1:]],
                    np.c_[y[:-1], y[1:]],
                    trace.style + " thick" * (trace.style == trace.colour),
                )
                chart.dots(x[0], y[0], f"{trace.colour} large")
                labels[x[0], y[0], name] = trace.colour
    for place, style in reversed(labels.items()):
        chart.label(*place, style)
