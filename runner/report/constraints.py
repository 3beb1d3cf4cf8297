"""How near the answer is to each limit."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from runner.problem.linear import SIDE_WORDS
from runner.reading.stored import Stored
from runner.reading.units import of_output
from runner.report.markup import Child, grid, note, section, table, tag
from runner.report.profiles import Profiles
from runner.report.traces import legend_of, start_and_best
from runner.report.wording import figure, percent

# A limit binds if its margin is below this share of the bound.
_BINDING = 1e-3


def constraints(stored: Stored) -> Element | None:
    if not (margins := stored.result.get("constraints")):
        return None
    held_out = (stored.result["validation"] or {}).get("constraints") or []
    return section(
        "Constraints",
        _table(margins, stored),
        note("Each limit is shown where it is tightest. The margin is how far the value may still move."),
        *_limited_outputs(stored),
        *([tag("h3", "On the validation realizations"), _table(held_out, stored)] if held_out else []),
    )


def _table(margins: list[dict[str, Any]], stored: Stored) -> Element:
    rows: list[list[Child]] = [
        [
            each["name"] + _unit(each["name"], stored),
            each["where"],
            f"{SIDE_WORDS[each['kind']]} {figure(each['bound'])}",
            figure(each["value"]),
            figure(each["margin"], 4),
            _state(each["margin"], each["bound"]),
        ]
        for each in margins
    ]
    return table(["Limit", "Where", "Bound", "Value", "Margin", "State"], rows, [2, 3, 4])


def _state(margin: float, bound: float) -> Element:
    share = f" by {percent(abs(margin / bound))}" if bound else ""
    if margin < 0:
        return tag("b", f"broken{share}", css="bad")
    return tag("b", "binds") if margin <= _BINDING * abs(bound) else tag("span", f"kept{share}", css="good")


def _unit(name: str, stored: Stored) -> str:
    """Empty where it is not known."""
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
    traces = [trace for trace in start_and_best(stored) if trace.standing.rows]
    profiles = Profiles(traces, [each.output for each in stored.outline.limits])
    charts = {name: profiles.chart(name, extremes=True) for name in profiles.names}
    for limit in filter(lambda each: each.output in charts, stored.outline.limits):
        chart, places = charts[limit.output], profiles.places(limit.output)
        if limit.at == "final" or len(places) == 1:
            chart.dots(places[-1], limit.bounds, "limit")
        else:
            chart.line(places[-len(limit.bounds) :] if limit.bounds[1:] else places, limit.bounds, "limit")
    if not charts:
        return []
    words = "Lines are the ensemble's median; bands reach from its lowest realization to its highest."
    shown = [legend_of(traces, ("limit", "Limit")), grid((chart.figure() for chart in charts.values()), 3)]
    return [*shown, *[note(words)] * (len(stored.outline.realizations) > 1)]
