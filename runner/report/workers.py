"""When each worker was busy."""

from xml.etree.ElementTree import Element

import numpy as np

from runner.reading.cases import Matrix, Rows
from runner.reading.stored import Stored
from runner.reading.units import Quantity
from runner.report.axes import Axis
from runner.report.chart import WIDE, Chart
from runner.report.markup import legend, note, section, tag
from runner.report.wording import counted, duration, percent, time_unit
from runner.store.records import VALIDATION
from runner.watching.status import read_status

# Up to this many simulations a worker, each is a box. With more, a box is a share of busy time.
_MOST_BOXES_A_LANE = 250
_MOST_LANES = 128
_SLICES = 480
_SHADES = 5
_HALF_LANE = 0.42


def workers(stored: Stored) -> Element | None:
    columns, tally, own = stored.cases.columns, stored.tally, stored.tally.is_own
    if not (whole := tally.running_time):
        return None
    ranks, places = np.unique(columns["worker"][own], return_inverse=True)
    share = -(-len(ranks) // _MOST_LANES)
    lanes, count = places // share, -(-len(ranks) // share)
    size, unit = time_unit(whole)
    spans = np.c_[tally.beginnings, tally.beginnings + columns["seconds"]][own] / size
    named = {float(lane): str(ranks[lane * share]) for lane in range(0, count, -(-count // 10))}
    y = Axis(Quantity("Worker", "rank"), names=named, tight=True, downward=True)
    height = min(60 + max(22 * count, 66), 430)
    chart = Chart("", Axis(Quantity("Running time", unit), tight=True), y, (WIDE[0], height))
    chart.include(y=[-0.6, count - 0.4])
    failed, held_out = ~tally.succeeded[own], columns["origin"][own] == VALIDATION
    words = "A retried simulation shows its last attempt only, and pauses between restarts are left out."
    if share == 1 and np.bincount(lanes).max() <= _MOST_BOXES_A_LANE:
        # Neighbours in a lane alternate in shade, so that each simulation stands apart.
        odd = np.argsort(np.lexsort((spans[:, 0], lanes))) % 2 == 1
        for half, style in ((~odd, "best shade-4"), (odd, "best shade-3")):
            _draw(chart, spans[half], lanes[half], style)
    else:
        members = np.bincount(np.arange(len(ranks)) // share)
        _draw_shares(chart, _busy(spans, lanes, whole / size) / members[:, None], whole / size)
        words += " A stronger colour is busier." + f" Each lane holds {share} workers." * (share > 1)
    _draw(chart, spans[held_out], lanes[held_out], "held-out")
    _mark_failures(chart, spans[failed], lanes[failed], whole / size)
    kinds = {
        "box best shade-4": ("Simulating", own),
        "box held-out": ("Validation", held_out),
        "box failed": ("Failed", failed),
    }
    keys = legend(*((style, text) for style, (text, rows) in kinds.items() if rows.any()))
    return section("Workers", tag("p", _summary(stored)), keys, chart.figure(), note(words))


def _summary(stored: Stored) -> str:
    tally, ranks = stored.tally, stored.cases.columns["worker"]
    seconds, count = stored.cases.columns["seconds"][tally.is_own], len(np.unique(ranks[tally.is_own]))
    # Each session may have had other workers.
    offered = sum(
        len(np.unique(ranks[rows])) * (tally.clock[rows].max() - tally.beginnings[rows].min())
        for rows in tally.sessions
    )
    status = read_status(stored.folder.status)
    unused = (status.workers or 0) - count if status else 0
    return (
        f"{counted(count, 'worker')} simulated for {percent(min(1.0, seconds.sum() / offered))} of the time"
        + (f", and {unused:,} more finished no simulation. " if unused > 0 else ". ")
        + f"The median simulation took {duration(float(np.median(seconds)))}, "
        + f"and the longest {duration(seconds.max())}."
    )


def _draw(chart: Chart, spans: Matrix, lanes: Rows, style: str) -> None:
    chart.boxes(spans, np.add.outer(lanes, [-_HALF_LANE, _HALF_LANE]), style)


def _mark_failures(chart: Chart, spans: Matrix, lanes: Rows, whole: float) -> None:
    """At least a slice wide, since most failures come at once."""
    if len(spans):
        slices = np.minimum(spans * _SLICES / whole, _SLICES - 1).astype(int)
        found = np.unique(np.c_[slices[:, 0], slices[:, 1] + 1, lanes], axis=0)
        _draw(chart, found[:, :2] * whole / _SLICES, found[:, 2], "failed")


def _busy(spans: Matrix, lanes: Rows, whole: float) -> Matrix:
    """For each lane and slice of time, how many simulations ran on average."""
    changes = np.zeros((lanes.max() + 1, _SLICES + 2))
    for side, sign in ((0, 1), (1, -1)):
        part, slices = np.modf(spans[:, side] * _SLICES / whole)
        np.add.at(changes, (lanes, slices.astype(int)), sign * (1 - part))
        np.add.at(changes, (lanes, slices.astype(int) + 1), sign * part)
    return changes.cumsum(axis=1)[:, :_SLICES]


def _draw_shares(chart: Chart, busy: Matrix, whole: float) -> None:
    shades = np.rint(busy.clip(0, 1) * _SHADES)
    for shade in range(1, _SHADES + 1):
        lanes, edges = np.nonzero(np.diff(shades == shade, prepend=False, append=False, axis=1))
        _draw(chart, edges.reshape(-1, 2) * whole / _SLICES, lanes[::2], f"best shade-{shade}")
