"""The section on the objective's gradient: by the wells' targets over time, and by the rock."""

from collections.abc import Sequence
from itertools import pairwise

import htpy as h
import numpy as np
from htpy import Element, Node

from runner.reading.cases import Matrix, Vector
from runner.reading.units import Quantity
from runner.report.chart import HALF, WIDE, Axis, Chart
from runner.report.markup import Section, grid, left_out, legend, note, section, table
from runner.report.traces import TimeAxis, Trace
from runner.report.wording import figure
from simulators.functionals import CELL_SENSITIVITIES, GRID_SHAPE

_MOST_WELLS, _MOST_VARIABLES, _MOST_SQUARES = 40, 20, 100
_ROW_PIXELS, _MARGIN_PIXELS, _MAP_SIZE = 22, 70, (HALF[0], 470)
# Each shade begins at this share of the largest size.
_SHADES = (0.01, 0.03, 0.1, 0.25, 0.5)
_RISES, _FALLS = "best", "limit"


def sensitivity(traces: Sequence[Trace]) -> Section | None:
    if not traces or not (gradient := traces[-1].stored.result.get("gradient")):
        return None
    trace = traces[-1]
    bounds = trace.stored.outline.bounds
    effects = {
        name: value * (bounds[name].upper - bounds[name].lower)
        for name, value in gradient.items()
        if value is not None and name in bounds
    }
    drawn = {name for each in trace.plan.plan_outline.controls for name in each.variables}
    others = sorted(effects.keys() - drawn, key=lambda name: (-abs(effects[name]), name))
    rows = [[name, figure(gradient[name], 4), figure(effects[name], 4)] for name in others[:_MOST_VARIABLES]]
    return section(
        "Sensitivity",
        note(
            f"These are derivatives of the objective at the {trace.which} plan. They hold for small changes."
        ),
        _by_targets(trace, effects),
        table(["Variable", "Derivative", "Times its range"], rows, (1, 2)) if rows else None,
        left_out(len(others), _MOST_VARIABLES),
        _by_cells(trace),
    )


def _by_targets(trace: Trace, effects: dict[str, float]) -> Node:
    plan = trace.plan.plan_outline
    values = np.array([[effects.get(name, 0.0) for name in each.variables] for each in plan.controls])
    if not values.any():
        return None
    shown = np.sort(np.argsort(-np.abs(values).sum(axis=1), kind="stable")[:_MOST_WELLS]).tolist()
    names = [each.variables[0].rpartition("[")[0] for each in plan.controls]
    time_axis = TimeAxis(trace.stored, plan.steps[-1] - plan.steps[0])
    rows = Axis(
        Quantity("Target", "of each well"),
        downward=True,
        tight=True,
        names=dict(enumerate(names[each] for each in shown)),
    )
    chart = Chart(
        "By target and period",
        time_axis.axis,
        rows,
        (WIDE[0], _MARGIN_PIXELS + _ROW_PIXELS * max(len(shown), 3)),
    )
    keys = _shade(
        chart, time_axis(plan.steps), np.linspace(0, len(shown), len(shown) + 1) - 0.5, values[shown]
    )
    words = (
        "The colour shows the derivative times the target's range. It is 0 while a well is shut or runs on "
        "another limit, and near 0 where a target between its bounds is already the best."
    )
    return [chart.figure(), keys, note(words), left_out(len(values), _MOST_WELLS)]


def _by_cells(trace: Trace) -> Node:
    stored = trace.stored
    if GRID_SHAPE not in stored.cases.output_names:
        return None
    outputs = stored.series(trace.which, [GRID_SHAPE, *CELL_SENSITIVITIES])
    if len(np.unique(outputs[GRID_SHAPE], axis=0)) > 1:
        return note("The realizations' grids differ in size, so there is no map.")
    sign = -1.0 if stored.outline.maximized else 1.0
    weights = sign * stored.outline.risk.gradient(
        sign * np.array([trace.plan.scores[each] for each in trace.plan.rows])
    )
    nx, ny, _ = outputs[GRID_SHAPE][0].astype(int)
    across, along = (np.r_[0 : size : -(-size // _MOST_SQUARES), size] for size in (nx, ny))
    figures: list[Element] = []
    for name, title in zip(CELL_SENSITIVITIES, ("By permeability", "By pore volume"), strict=True):
        columns = 0.01 * (weights @ outputs[name]).reshape(-1, ny, nx).sum(axis=0)
        squares = np.add.reduceat(np.add.reduceat(columns, along[:-1], axis=0), across[:-1], axis=1)
        i, j = (Axis(Quantity(letter, "cell"), tight=True, whole=True) for letter in "IJ")
        chart = Chart(title, i, j, _MAP_SIZE, is_map=True)
        keys = _shade(chart, across + 0.5, along + 0.5, squares)
        figures.append(h.div[chart.figure(), keys])
    words = "The colour shows the effect of 1% more in all layers of a square, in every realization."
    return [grid(figures, 2), note(words)]


def _shade(chart: Chart, x: Vector, y: Vector, values: Matrix) -> Element:
    """Colour the boxes between the edges `x` and `y`, and return the legend."""
    levels, keys = [*(float(f"{np.abs(values).max() * share:.2g}") for share in _SHADES), np.inf], []
    chart.include(x[[0, -1]], y[[0, -1]])
    for sign, style, word in ((1, _RISES, "rises"), (-1, _FALLS, "falls")):
        for shade, (low, high) in enumerate(pairwise(levels), 1):
            row, column = np.nonzero((sign * values > low) & (sign * values <= high))
            if row.size:
                chart.boxes(
                    np.c_[x[column], x[column + 1]], np.c_[y[row], y[row + 1]], f"{style} shade-{shade}"
                )
                keys.append((f"box {style} shade-{shade}", f"{word} by over {figure(low, 2)}"))
    return legend(*keys)
