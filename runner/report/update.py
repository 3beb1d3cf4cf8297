"""The page on an update: how well the ensemble matches before and after it, and what it changed."""

from collections.abc import Sequence
from typing import NamedTuple

import htpy as h
import numpy as np
from htpy import Element

from runner.assimilation.charts import MOST_FANS, Charts, Fan
from runner.reading.stored import Stored
from runner.reading.units import UNKNOWN_UNIT, Quantity, of_output
from runner.report.answer import listed_warnings, warnings_on_ending
from runner.report.chart import HALF, THIRD, Axis, Chart, spans_decades
from runner.report.execution import failures, provenance, workers
from runner.report.maps import field_maps
from runner.report.markup import Section, document, grid, left_out, legend, note, section, table, warning
from runner.report.page import drawn
from runner.report.traces import TimeAxis
from runner.report.wording import counted, figure, percent
from runner.store.outline import Measured

_STYLES = ("start", "best")
_ENSEMBLES = (("band start", "Prior"), ("band best", "Posterior"))
_MOST_HISTOGRAMS = 48
_MOST_BARS = 100
_BINS = 20


class _Update(NamedTuple):
    stored: Stored
    charts: Charts


def update_page(stored: Stored) -> bytes:
    update = _Update(stored, Charts.read(stored.folder.charts))
    sections = [
        *drawn(update, answer, misfit, history_match, variables, fields),
        *drawn(stored, workers, failures, provenance),
    ]
    facts = [
        "an update by ES-MDA",
        counted(len(stored.outline.realizations), "realization"),
        f"simulator {stored.result.get('simulator')}",
        f"localization: {stored.result.get('localization', 'not recorded')}",
    ]
    return document(stored.name, " \N{MIDDLE DOT} ".join(facts), sections)


def answer(update: _Update) -> Section:
    result = update.stored.result
    misfits, tiles = result.get("misfit"), []
    headline = "There is no posterior yet."
    if result.get("posterior") is not None and misfits:
        verb = "fell" if misfits[-1] < misfits[0] else "rose"
        before, after = figure(misfits[0], 3), figure(misfits[-1], 3)
        headline = f"The mean misfit for each measurement {verb} from {before} to {after}."
        dropped, outliers = len(result["dropped"]), len(result["outliers"])
        tiles = [
            (
                "Realizations",
                f"{len(update.stored.outline.realizations) - dropped:,}",
                f"{dropped:,} dropped",
            ),
            ("Measurements", f"{result['measurements']:,}", f"{counted(outliers, 'outlier')} left out"),
            *(
                (f"Spread in {name}", percent(share), "of the prior's")
                for name, share in result["spread"].items()
            ),
            ("Simulations", f"{result['simulations']:,}", f"in {counted(len(misfits) - 1, 'iteration')}"),
        ]
    return section(
        "Answer",
        h.p(".headline")[headline],
        h.p[h.b["Why it stopped: "], result["reason"]] if result["status"] in ("stopped", "failed") else None,
        map(warning, warnings_on_ending(update.stored)),
        listed_warnings(update.stored.result["warnings"]),
        h.div(".tiles")[(h.div[title, h.b[value], below] for title, value, below in tiles)],
    )


def misfit(update: _Update) -> Section | None:
    """By iteration, and by well."""
    charts, means = update.charts, update.stored.result.get("misfit")
    if not charts.misfits or not charts.snapshots:
        return None
    y = Axis(Quantity("Misfit", "for each measurement"), logarithmic=np.min(charts.misfits) > 0)
    chart = Chart("By iteration", Axis(Quantity("Iteration", "0 is the prior"), whole=True), y, HALF)
    low, _, high = np.transpose(charts.misfits)
    chart.include(y=[1, 10])
    chart.band(np.arange(low.size), low, high, "best")
    if means:
        chart.line(np.arange(len(means)), means, "best")
        chart.dots(np.arange(len(means)), means, "best")
    latest = charts.snapshots[-1].misfits
    rows = [
        [name, *(figure(each.misfits[name], 3) for each in charts.snapshots)]
        for name in sorted(latest, key=latest.__getitem__, reverse=True)
    ]
    heads = ["Well or vector", *(title for _, title in _ENSEMBLES[: len(charts.snapshots)])]
    return section(
        "Misfit",
        grid([chart.figure(), table(heads, rows, [1, 2])], 2),
        note(
            "The misfit of a measurement is ((simulated \N{MINUS SIGN} measured) / error) squared. "
            "A match within the errors has a mean of 1 to 2. The line is the ensemble's mean, and the band "
            "reaches from P10 to P90."
        ),
    )


def history_match(update: _Update) -> Section | None:
    """The prior's and the posterior's fans against the measurements."""
    stored, charts = update
    if not charts.snapshots or not (prior := charts.snapshots[0].fans):
        return None
    measured = {each.name: each for each in stored.outline.measured}
    firsts = dict(
        zip(measured, np.cumsum([0, *(len(each.days) for each in measured.values())]), strict=False)
    )
    time_axis, panels = TimeAxis(stored, max(each.days[-1] for each in prior.values())), []
    for name in prior:
        fans = [each.fans[name] for each in charts.snapshots if name in each.fans]
        chart = _fan_chart(name, fans, time_axis, stored.units)
        if own := measured.get(name):
            is_outlier = np.isin(firsts[name] + np.arange(len(own.days)), charts.left_out)
            _draw_measurements(chart, own, time_axis, is_outlier)
        panels.append(chart.figure())
    outliers = [("dots failed", "Outlier, left out")] if charts.left_out else []
    return section(
        "History match",
        legend(*_ENSEMBLES, ("dots measured", "Measured, with its error"), *outliers),
        grid(panels, 3),
        left_out(len(measured.keys() | prior.keys()), MOST_FANS),
        note("Lines are medians. Bands reach from P10 to P90."),
    )


def _fan_chart(name: str, fans: Sequence[Fan], time_axis: TimeAxis, units: str | None) -> Chart:
    quantity = of_output(name, units)
    title = name if quantity.name == name.partition(":")[0] or not units else f"{quantity.name}, {name}"
    chart = Chart(title, time_axis.axis, Axis(Quantity(name.partition(":")[0], quantity.unit)), THIRD)
    for fan, style in zip(fans, _STYLES, strict=False):
        x, (low, median, high) = time_axis(fan.days), fan.percentiles
        chart.band(x, low, high, style)
        chart.line(x, median, f"{style} thin")
    return chart


def _draw_measurements(chart: Chart, own: Measured, time_axis: TimeAxis, is_outlier: np.ndarray) -> None:
    x, values = time_axis(own.days), np.array(own.values)
    if len(x) <= _MOST_BARS:
        ends = values[:, None] + np.outer(own.errors, [-1, 1])
        chart.segments(np.c_[x, x][~is_outlier], ends[~is_outlier], "measured thin faint")
    chart.dots(x[~is_outlier], values[~is_outlier], "measured small")
    chart.dots(x[is_outlier], values[is_outlier], "failed")


def variables(update: _Update) -> Section | None:
    """A histogram of each variable, before and after."""
    result = update.stored.result
    if not (prior := result.get("prior")):
        return None
    ensembles = [each for each in (prior, result["posterior"]) if each]
    samples = {name: [np.array([*each[name].values()]) for each in ensembles] for name in prior}
    rows = [
        [name, *(figure(value, 4) for each in own for value in (each.mean(), each.std(ddof=1)))]
        for name, own in samples.items()
    ]
    heads = ["Variable", "Prior mean", "Prior std", "Posterior mean", "Posterior std"][: len(rows[0])]
    return section(
        "Variables",
        legend(*_ENSEMBLES),
        grid((_histogram(name, samples[name]) for name in list(samples)[:_MOST_HISTOGRAMS]), 3),
        left_out(len(samples), _MOST_HISTOGRAMS),
        table(heads, rows, range(1, len(heads))),
    )


def _histogram(name: str, samples: Sequence[np.ndarray]) -> Element:
    everything = np.concatenate(samples)
    is_logarithmic = spans_decades(everything)
    edges = (np.geomspace if is_logarithmic else np.linspace)(everything.min(), everything.max(), _BINS + 1)
    x = Axis(Quantity("Value", UNKNOWN_UNIT), logarithmic=is_logarithmic)
    chart = Chart(name, x, Axis(Quantity("Realizations", "count"), whole=True), THIRD)
    for values, style in zip(samples, _STYLES, strict=False):
        counts = np.histogram(values, edges)[0]
        chart.boxes(np.c_[edges[:-1], edges[1:]], np.c_[0 * counts, counts], f"{style} shade-2")
    return chart.figure()


def fields(update: _Update) -> Section | None:
    """Maps of each field's mean and spread."""
    snapshots = update.charts.snapshots
    if not snapshots or not snapshots[0].maps:
        return None
    return section(
        "Fields",
        [
            field_maps(name, [each.maps[name] for each in snapshots], update.charts.wells)
            for name in snapshots[0].maps
        ],
        note(
            "The maps average the updated cells of all layers. "
            "The spread is the standard deviation among realizations."
        ),
    )
