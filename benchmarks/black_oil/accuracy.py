"""The public decks as they stand, against Flow. Where a pressure differs by over 1%, also at short steps."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.black_oil.cases import CASES, Case
from benchmarks.builtin_cases import timed_run
from benchmarks.figures import print_table
from benchmarks.runs import Runs
from simulators.builtin.simulator import BuiltinSimulator
from simulators.interface import Task
from simulators.plan import Plan, Timeline

TOTALS = ("FOPT", "FWPT", "FGPT", "FWIT", "FGIT")
# A total below this share of the oil is left out of the table.
_NEGLIGIBLE = 1e-6


def against_flow(data: Path, runs: Runs) -> None:
    rows = []
    for name, case in CASES.items():
        found = runs.get(f"{name}, own steps", _compare, case, data, None)
        rows.append(_row(name, found))
        if found["pressure"] > 0.01:
            rows.append(
                _row(
                    f"{name}, steps of {case.short_step:g} days",
                    runs.get(f"{name}, short steps", _compare, case, data, case.short_step),
                )
            )
    print_table(
        "black_oil.accuracy",
        ["deck", *(f"{total}, %" for total in TOTALS), "worst BHP, %", "error of the oil balance"],
        rows,
    )


def _row(name: str, found: dict[str, Any]) -> list[str]:
    totals = ("" if each is None else f"{100 * each:+z.2f}" for each in found["totals"])
    return [name, *totals, f"{100 * found['pressure']:.2f}", f"{found['balance']:.0e}"]


def _compare(case: Case, data: Path, step: float | None) -> dict[str, Any]:
    """Pressures are compared at each of the deck's own reports."""
    builtin = case.builtin(data)
    reservoir, plan = builtin.describe(0).reservoir, Plan()
    assert reservoir is not None
    assert isinstance(builtin, BuiltinSimulator)
    own = np.array(reservoir.report_times)
    if step:
        starts = np.append(0.0, own[:-1])
        parts = (
            np.linspace(start, end, int(np.ceil((end - start) / step)) + 1)[1:]
            for start, end in zip(starts, own, strict=True)
        )
        plan = Plan(Timeline((0.0,), tuple(np.concatenate(list(parts)).tolist())))
    ours, theirs = (timed_run(each, Task(plan, 0))[0] for each in (builtin, case.flow(data)))
    at = np.abs(ours["TIME"][:, None] - own).argmin(axis=0)
    pressures = [(ours[name][at], theirs[name][at]) for name in theirs if name.startswith("WBHP")]
    in_place = builtin.history(Task(plan, 0)).in_place[:, 1]
    return {
        "totals": [
            ours[name][-1] / theirs[name][-1] - 1
            if theirs[name][-1] > _NEGLIGIBLE * theirs["FOPT"][-1]
            else None
            for name in TOTALS
        ],
        "pressure": max((np.abs(a - b) / np.maximum(np.maximum(a, b), 1.0)).max() for a, b in pressures),
        "balance": abs((in_place[0] - in_place[-1]) / ours["FOPT"][-1] - 1),
    }
