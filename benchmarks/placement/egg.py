"""Two producers placed for ten realizations of Egg with `builtin`, and the gain as Flow sees it."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.campaigns import print_table, run
from benchmarks.placement import jobs

_SIMULATIONS = 250


def robust_placement(data: Path, work: Path) -> None:
    folder = work / "egg"
    job = jobs.egg(data, folder)
    found = run(job, folder / "campaign", 1, [f"budget.simulations={_SIMULATIONS}"])
    after = _in_flow(job, folder / "flow-best", "--from", str(folder / "campaign"))
    print(f"Egg: {found['simulations']} simulations.")
    for name, value in found["variables"].items():
        print(f"  {name}: {found['start_variables'][name]:g} to {value:g}")
    print()
    pairs = {
        "`builtin`": (found["start_objective"], found["start_realizations"], found),
        "Flow": (after["start_objective"], after["start_realizations"], after),
    }
    rows = [
        [
            *(name, f"{start:,.0f}", f"{best['objective']:,.0f}", f"{best['objective'] / start - 1:+.2%}"),
            sum(best["realizations"][number] > value for number, value in each.items()),
        ]
        for name, (start, each, best) in pairs.items()
    ]
    print_table(["simulator", "mean NPV at the start", "placed", "gain", "realizations that gain"], rows)


def _in_flow(job: Path, output: Path, *flags: str) -> dict[str, Any]:
    settings = ["--set=simulator.kind=flow", "--set=simulator.arguments=--linear-solver=cpr"]
    words = [sys.executable, "-m", "runner", "evaluate", str(job), "--output", str(output), *settings, *flags]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
    result: dict[str, Any] = json.loads((output / "result.json").read_text())
    return result
