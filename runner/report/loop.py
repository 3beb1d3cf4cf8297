"""The page on a closed loop: what it gained on each truth, and how each plan was revised."""

import re
from collections import defaultdict
from statistics import fmean
from typing import Any

import htpy as h
import numpy as np
from htpy import Node

from runner.reading.stored import Stored
from runner.reading.units import Quantity
from runner.report.answer import change_style, listed_warnings, warnings_on_ending
from runner.report.chart import HALF, THIRD, Axis, Chart
from runner.report.execution import provenance
from runner.report.markup import (
    Section,
    document,
    folded,
    grid,
    left_out,
    legend,
    note,
    section,
    table,
    warning,
)
from runner.report.page import drawn
from runner.report.traces import TimeAxis
from runner.report.wording import change, counted, figure, rounded

_KINDS = {
    "reactive": ("limit", "Reactive control"),
    "open": ("start", "Open loop"),
    "closed": ("best", "Closed loop"),
}
_MOST_CHARTS = 24
_MOST_TRUTHS = 20


def loop_page(stored: Stored) -> bytes:
    facts = [
        "a closed loop",
        counted(len(stored.outline.realizations), "truth"),
        f"simulator {stored.result.get('simulator')}",
    ]
    sections = drawn(stored, answer, revisions, controls, provenance)
    return document(stored.name, " \N{MIDDLE DOT} ".join(facts), sections)


def answer(stored: Stored) -> Section:
    result = stored.result
    truths: dict[str, dict[str, Any]] = result.get("loop") or {}
    columns = {kind: [own[kind] for own in truths.values()] for kind in _KINDS}
    means = {
        kind: None if None in values or not values else fmean(values) for kind, values in columns.items()
    }
    headline = "The loop has not reached the end for every truth."
    if means["closed"] is not None:
        wins = sum(change_style(stored, own["closed"], own["open"]) == "good" for own in truths.values())
        name = stored.objective.name
        headline = (
            f"Closing the loop changed the mean {name if name.isupper() else name.lower()} by "
            f"{change(means['closed'], means['open'])}, from {rounded(means['open'])} to "
            f"{rounded(means['closed'])}. It gained on {wins} of {counted(len(truths), 'truth')}."
        )

    def row(name: str, own: dict[str, Any]) -> list[Node]:
        changes = (
            h.span(class_=change_style(stored, own["closed"], own[kind]) or None)[
                change(own["closed"], own[kind])
            ]
            for kind in ("open", "reactive")
        )
        return [name, *(rounded(own[kind]) for kind in _KINDS), *changes]

    heads = [
        "Truth",
        *(title for _, title in _KINDS.values()),
        "Closed against open",
        "Closed against reactive",
    ]
    return section(
        "Answer",
        h.p(".headline")[headline],
        h.p[h.b["Why it stopped: "], result["reason"]] if result["status"] in ("stopped", "failed") else None,
        map(warning, warnings_on_ending(stored)),
        listed_warnings(stored.result["warnings"]),
        table(heads, [row(*each) for each in (truths | {"Mean": means}).items()], range(1, len(heads))),
        _truth_chart(stored, list(truths), columns) if truths else None,
    )


def _truth_chart(stored: Stored, names: list[str], columns: dict[str, list[Any]]) -> list[Node]:
    x = Axis(Quantity("Truth", "realization"), names=dict(enumerate(names)))
    chart = Chart("", x, Axis(stored.objective), HALF)
    chart.include(x=[-0.5, len(names) - 0.5])
    for shift, (kind, (style, _)) in enumerate(_KINDS.items(), -1):
        chart.dots(np.arange(len(names)) + shift / 12, np.array(columns[kind], float), f"{style} large")
    keys = legend(*((f"dots {style}", title) for style, title in _KINDS.values()))
    return [keys, grid([chart.figure()], 2)]


def revisions(stored: Stored) -> Section | None:
    """What the ensemble expected of each plan, and what the plan gives on the truth."""
    if not (first := stored.result.get("open_loop")):
        return None
    rows = []
    for truth, own in stored.result["revisions"].items():
        rows.append(
            [truth, "0", "", "", rounded(first["expected"]), rounded(stored.result["loop"][truth]["open"])]
        )
        rows += [
            [
                *("", figure(each["day"]), figure(each["misfit"][0], 3), figure(each["misfit"][-1], 3)),
                *(rounded(each["expected"]), rounded(each["objective"])),
            ]
            for each in own
        ]
    heads = [
        "Truth",
        "Day",
        "Prior's misfit",
        "Posterior's misfit",
        "The ensemble expects",
        "The truth gives",
    ]
    words = (
        "Each row is a plan for the whole schedule, made on that day. What the truth gives is never shown "
        "to a search. Each search and update has its own report under stages/."
    )
    return section("Revisions", table(heads, rows, range(1, len(heads))), note(words))


def controls(stored: Stored) -> Section | None:
    """The controls that were applied to each truth, against the open loop's."""
    first, start = stored.result.get("open_loop"), stored.outline.start
    applied = {
        truth: own[-1]["variables"] for truth, own in stored.result.get("revisions", {}).items() if own
    }
    if not first or not applied or start is None:
        return None
    series = defaultdict(list)
    for name in first["variables"]:
        if match := re.fullmatch(r"(.+\..+)\[\d+\]", name):
            series[match[1]].append(name)
    stepped = {label: names for label, names in series.items() if len(names) == len(start.steps) - 1}
    time_axis, parts = TimeAxis(stored, start.steps[-1]), list[Node]()
    for truth, plan in list(applied.items())[:_MOST_TRUTHS]:
        figures = []
        for label, names in list(stepped.items())[:_MOST_CHARTS]:
            y = Quantity(label.rpartition(".")[2], stored.variable_units.get(names[0], "fraction"))
            chart = Chart(label, time_axis.axis, Axis(y), THIRD)
            for values, style in ((first["variables"], "start dashed"), (plan, "best")):
                chart.steps(time_axis(start.steps), [values[name] for name in names], style)
            figures.append(chart.figure())
        shown = [grid(figures, 3), left_out(len(stepped), _MOST_CHARTS)]
        parts.append(folded(f"Truth {truth}", shown) if parts else [h.h3[f"Truth {truth}"], shown])
    keys = legend(("start dashed", "Open loop"), ("best", "Closed loop"))
    return section("Controls", keys, parts, left_out(len(applied), _MOST_TRUTHS))
