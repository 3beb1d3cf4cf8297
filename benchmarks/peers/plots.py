"""The share of the gain against the simulations spent: each method's median, and the range of its runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.peers.report import OURS, Comparison
from benchmarks.peers.runs import BUDGET
from benchmarks.peers.solvers import PEERS

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#CC79A7", "#999999", "#D55E00", "#E69F00")


def plot(comparisons: list[Comparison], path: Path) -> None:
    figure = Figure(figsize=(4.2 * len(comparisons), 4.2), layout="constrained")
    panels = figure.subplots(1, len(comparisons), sharey=True, squeeze=False)[0]
    counts, legend = np.arange(BUDGET + 1), {}
    for panel, comparison in zip(panels, comparisons, strict=True):
        for method, colour in zip(comparison.methods, COLOURS, strict=True):
            traces = comparison.traces(method)
            if not traces:
                continue
            shares = np.array(
                [[comparison.share(trace.after(count)) for count in counts] for trace in traces]
            )
            style = {
                "linewidth": 2.5 if method == OURS else 1.3,
                "linestyle": "--" if method in PEERS else "-",
            }
            (legend[method],) = panel.plot(counts, np.median(shares, axis=0), color=colour, **style)
            panel.fill_between(
                counts, shares.min(axis=0), shares.max(axis=0), color=colour, alpha=0.12, linewidth=0
            )
        panel.set(xlabel="simulations", xlim=(0, BUDGET), ylim=(0, 1.02))
        panel.set_title(comparison.case.title, fontsize=10)
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("share of the gain")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1.0))
    figure.legend(
        legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend), frameon=False
    )
    figure.savefig(path, dpi=100)
