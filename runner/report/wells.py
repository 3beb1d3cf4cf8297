"""The section on what each well really did, against what it was told."""

from collections.abc import Iterator, Sequence

import numpy as np
from htpy import Element

from runner.reading.cases import Matrix
from runner.reading.units import Quantity, of_control, of_output
from runner.report.chart import THIRD, Axis, Chart
from runner.report.markup import Section, folded, grid, left_out, legend, note, section
from runner.report.traces import TimeAxis, Trace, unpadded_length

_MOST_WELLS = 40
_MOST_WELLS_UNFOLDED = 12
# Longer runs are averaged over several reports, which keeps the page small.
_MOST_INTERVALS = 60
# An injector that gives back less than this share of its highest rate gets no charts of production.
_BACKFLOW = 1e-4
# The totals whose increase is each rate, if the well produces.
_PRODUCED = {"oil-rate": ["WOPT"], "water-rate": ["WWPT"], "gas-rate": ["WGPT"], "reservoir-rate": ["WVPT"]}
_VECTORS = ("WOPT", "WWPT", "WGPT", "WVPT", "WWIT", "WGIT", "WVIT", "WBHP", "WTHP")


def wells(traces: Sequence[Trace]) -> Section | None:
    """Of the last plan."""
    if not traces or not (trace := traces[-1]).plan.rows or trace.stored.session.units is None:
        return None
    names = [name.partition(":")[2] for name in trace.stored.cases.output_names if name.startswith("WBHP:")]
    targeted = {each.name for each in trace.plan.plan_outline.controls}
    names = sorted(names, key=lambda name: name not in targeted)
    outputs = trace.stored.series(
        trace.which, ["TIME", *(f"{vector}:{name}" for name in names[:_MOST_WELLS] for vector in _VECTORS)]
    )
    rows = [
        grid(charts, 3)
        for name in names[:_MOST_WELLS]
        if (charts := list(_Well(trace, name, outputs).charts()))
    ]
    if not rows:
        return None
    is_ensemble = len(trace.plan.rows) > 1
    return section(
        "Wells",
        legend(
            (trace.colour, f"{trace.label} plan{', median' * is_ensemble}"),
            *[(f"band {trace.colour}", "P10 to P90")] * is_ensemble,
            *[("limit dashed", "Target")] * bool(targeted),
        ),
        note("Rates and water cuts are means over report intervals. A well that never flows is left out."),
        *rows[:_MOST_WELLS_UNFOLDED],
        folded("More wells", rows[_MOST_WELLS_UNFOLDED:]) if rows[_MOST_WELLS_UNFOLDED:] else None,
        left_out(len(names), _MOST_WELLS),
    )


class _Well:
    def __init__(self, trace: Trace, name: str, outputs: dict[str, Matrix]) -> None:
        self._trace, self._name, self._outputs = trace, name, outputs
        self._units = trace.stored.session.units
        self._targets = {each.mode: each for each in trace.plan.plan_outline.controls if each.name == name}
        steps = trace.plan.plan_outline.steps
        # Totals are zero on day 0. After history, the first output is at the start.
        self._padding = int(not steps or steps[0] == 0)
        self._count = unpadded_length(outputs["TIME"])
        days = np.r_[[0.0] * self._padding, outputs["TIME"][0, : self._count]]
        self._kept = np.unique(np.linspace(0, days.size - 1, _MOST_INTERVALS + 1).round().astype(int))
        self._days = days[self._kept]
        self._time_axis = TimeAxis(trace.stored, float(np.ptp(self._days)))

    def _values(self, vector: str) -> Matrix:
        values = np.nan_to_num(self._outputs[f"{vector}:{self._name}"][:, : self._count])
        return np.pad(values, [(0, 0), (self._padding, self._count - values.shape[1])])[:, self._kept]

    def _rate(self, *totals: str) -> Matrix:
        rates: Matrix = np.diff(sum(map(self._values, totals))) / np.diff(self._days)
        return rates

    def charts(self) -> Iterator[Element]:
        liquid, water, gas = self._rate("WOPT", "WWPT"), self._rate("WWIT"), self._rate("WGIT")
        produced = self._rate("WOPT", "WWPT", "WGPT")
        flows = (produced + water + gas) > 0
        if not flows.any():
            return
        if produced.max() <= _BACKFLOW * (water + gas).max():
            liquid = np.zeros_like(liquid)
        else:
            mode = next(
                (each for each in _PRODUCED if each in self._targets),
                "liquid-rate" if liquid.any() else "gas-rate",
            )
            rate = self._rate(*_PRODUCED[mode]) if mode in _PRODUCED else liquid
            yield self._chart(of_control(mode, self._units), rate, mode, "rate")
        for vector, rate, mode in (("WWIR", water, "water-rate"), ("WGIR", gas, "gas-rate")):
            if rate.any() and "reservoir-rate" in self._targets and not liquid.any():
                yield self._chart(of_output("WVIR", self._units), self._rate("WVIT"), "reservoir-rate")
            elif rate.any():
                yield self._chart(
                    of_output(vector, self._units), rate, *(() if liquid.any() else (mode, "rate"))
                )
        for mode in ("bhp", *self._targets.keys() & {"thp"}):
            pressure = self._values(f"W{mode.upper()}")[:, 1:]
            yield self._chart(
                of_control(mode, self._units), np.where(flows & (pressure > 0), pressure, np.nan), mode
            )
        if liquid.any():
            yield self._chart(of_output("WWCT", self._units), self._rate("WWPT") / liquid, "water-cut-limit")

    def _chart(self, quantity: Quantity, values: Matrix, *modes: str) -> Element:
        """`values` has a row for each realization and a column for each interval, with NaN for no flow."""
        trace, known = self._trace, np.isfinite(values).any(axis=0)
        chart = Chart(f"{self._name}: {quantity.name}", self._time_axis.axis, Axis(quantity), THIRD)
        edges = self._time_axis(self._days)
        chart.include(x=edges[[0, -1]], y=[np.nan, np.nan])
        # Realizations in which the well does not flow take the median of the others.
        values = np.where(np.isfinite(values), values, np.nanmedian(np.where(known, values, 0.0), axis=0))
        low, middle, high = trace.percentiles(values, list(trace.plan.rows))
        for first, last in np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2):
            x = np.repeat(edges[first : last + 1], 2)[1:-1]
            if len(values) > 1:
                chart.band(x, np.repeat(low[first:last], 2), np.repeat(high[first:last], 2), trace.colour)
            chart.steps(edges[first : last + 1], middle[first:last], trace.colour)
        if targets := next((self._targets[mode] for mode in modes if mode in self._targets), None):
            chart.steps(self._time_axis(trace.plan.plan_outline.steps), targets.values, "limit dashed")
        return chart.figure()
