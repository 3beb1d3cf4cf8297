"""The sections on the decisions of a field's development: drilling, cash flow, and the Pareto front."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from htpy import Element

from runner.reading.stored import Stored
from runner.reading.units import Quantity
from runner.report.chart import HALF, WIDE, Axis, Chart
from runner.report.markup import Section, folded, grid, legend, note, section, table
from runner.report.traces import TimeAxis, Trace
from runner.report.wording import figure, listed, rounded

_ROW_PIXELS, _MARGIN_PIXELS = 26, 70
_BAR = np.array([-0.32, 0.32])
_MOST_YEARS_DRAWN = 200
_CASH_FLOW = ("income", "operating_costs", "investments", "present_value")


def drilling(traces: Sequence[Trace]) -> Section | None:
    traces = [trace for trace in traces if trace.plan.plan_outline.shut]
    if not traces:
        return None
    stored, plan = traces[-1].stored, traces[-1].plan.plan_outline

    def date(day: float) -> str:
        return stored.date(day) or f"day {day:g}"

    heads = [
        "Well",
        "Rig",
        "Drilling starts",
        "Well is ready",
        *["Slot"] * any(each.slot for each in plan.drilling),
    ]
    rows = [
        [each.well, each.rig, date(each.start), date(each.open), each.slot][: len(heads)]
        for each in plan.drilling
    ]
    undrilled = [well for well in plan.shut if well not in _wells_in_use(traces[-1])]
    return section(
        "Drilling",
        legend(("box limit", "Being drilled"), ("box producer", "Open")),
        grid([_drilling_chart(trace) for trace in traces], 2),
        table(heads, rows) if rows else None,
        note(f"The {traces[-1].which} plan does without {listed(undrilled)}.") if undrilled else None,
    )


def _wells_in_use(trace: Trace) -> list[str]:
    """Those that exist already and are open at some time, then those that are drilled."""
    plan = trace.plan.plan_outline
    drilled = [each.well for each in plan.drilling]
    whole = [(plan.steps[0], plan.steps[-1])]
    return [*(well for well, shut in plan.shut.items() if well not in drilled and shut != whole), *drilled]


def _drilling_chart(trace: Trace) -> Element:
    plan, wells = trace.plan.plan_outline, _wells_in_use(trace)
    first, last = plan.steps[0], plan.steps[-1]
    time_axis = TimeAxis(trace.stored, last - first)
    rows = Axis(Quantity("Well", "in order"), downward=True, names=dict(enumerate(wells)))
    chart = Chart(
        trace.label, time_axis.axis, rows, (HALF[0], _MARGIN_PIXELS + _ROW_PIXELS * max(len(plan.shut), 3))
    )
    chart.include(time_axis([first, last]), [-0.4, len(plan.shut) - 0.6])
    for row, well in enumerate(wells):
        for begin, end in np.r_[first, np.ravel(plan.shut[well]), last].reshape(-1, 2):
            if begin < end:
                chart.boxes(time_axis([begin, end]), row + _BAR / 2, "producer")
    for each in plan.drilling:
        chart.boxes(time_axis([each.start, min(each.open, last)]), wells.index(each.well) + _BAR, "limit")
    return chart.figure()


def cash_flow(stored: Stored) -> Section | None:
    if not (years := stored.result["cash_flow"]) or len(years) > _MOST_YEARS_DRAWN:
        return None
    year, income, costs, invested, present = (
        np.array([each[key] for each in years]) for key in ("year", *_CASH_FLOW)
    )
    money = Quantity("Amount", stored.outline.currency or "currency of the prices")
    chart = Chart("Cash flow by year", Axis(Quantity("Date", "year"), whole=True), Axis(money), WIDE)
    bars = {"best": (0 * income, income), "start": (0 * costs, -costs), "limit": (-costs, -costs - invested)}
    for style, ends in bars.items():
        chart.boxes(year[:, None] + _BAR, np.column_stack(ends), style)
    chart.line(year, present.cumsum(), "measured")
    keys = legend(
        ("box best", "Income"),
        ("box start", "Operating costs"),
        ("box limit", "Wells and other investments"),
        ("measured", "Present value so far"),
    )
    heads = ["Year", "Income", "Operating costs", "Investments", "Net", "Present value"]
    columns = zip(income, costs, invested, income - costs - invested, present, strict=True)
    rows = [[str(at), *map(rounded, amounts)] for at, amounts in zip(year, columns, strict=True)]
    words = "These are the ensemble's means. Reports that span two years are shared out by time."
    if emissions := stored.result["emissions"]:
        energy, tonnes = rounded(emissions["energy"]), rounded(emissions["co2"])
        words += f" The field uses {energy} MWh and emits {tonnes} tonnes of CO2."
    return section(
        "Cash flow", keys, chart.figure(), note(words), folded("As a table", table(heads, rows, range(1, 6)))
    )


def pareto_front(stored: Stored) -> Section | None:
    if not (front := stored.result["front"]) or stored.method is None:
        return None
    quantities = stored.objectives
    values = np.array([[each["objectives"][name] for name, _ in quantities] for each in front])
    others = [("Start", "start", stored.result["start_objectives"])]
    others += [(name, "limit", each) for name, each in stored.result["baseline_objectives"].items()]
    charts = []
    for up, across in combinations(range(len(quantities)), 2):
        x, y = quantities[across], quantities[up]
        chart = Chart(f"{y.name} against {x.name}", Axis(x), Axis(y), WIDE if len(quantities) == 2 else HALF)
        for label, style, objectives in others:
            if objectives:
                chart.dots(objectives[x.name], objectives[y.name], style)
                chart.label(objectives[x.name], objectives[y.name], label, style)
        chart.dots(values[:, across], values[:, up], "best")
        for number, row in enumerate(values, 1):
            chart.label(row[across], row[up], str(number), "best")
        charts.append(chart.figure())
    rows = [[str(number), *map(figure, row)] for number, row in enumerate(values.tolist(), 1)]
    return section(
        "Pareto front",
        charts[0] if len(charts) == 1 else grid(charts, 2),
        note(
            "No simulated plan beats one of these in every objective. The rest of this page shows plan 1. "
            "The command wellfleet export DIR --point N writes the decks of plan N."
        ),
        folded("As a table", table(["Plan", *map(str, quantities)], rows, range(1, 1 + len(quantities)))),
    )
