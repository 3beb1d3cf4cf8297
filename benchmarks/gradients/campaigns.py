"""Campaigns in one process, with the CPU time that they took."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.builtin_cases import cpu_seconds
from benchmarks.campaigns import run
from benchmarks.runs import Runs

Result = dict[str, Any]


def campaign(
    runs: Runs, name: str, job: Path, method: str, budget: int, settings: Sequence[str] = ()
) -> Result:
    """Its `result.json`, with `seconds` added. Its output folder is `runs.folder / name`."""

    def make() -> Result:
        words, before = (
            [*settings, f"optimizer.method={method}", f"budget.simulations={budget}"],
            cpu_seconds(),
        )
        return run(job, runs.folder / name, 1, words) | {"seconds": cpu_seconds() - before}

    result: Result = runs.get(name, make)
    return result


def simulations_to(result: Result, objective: float) -> float:
    """For an objective that is maximized."""
    return next((count for count, found in result["history"] if found >= objective), math.inf)


def simulations_to_share(result: Result, share: float, best: float) -> float:
    return simulations_to(result, result["start_objective"] + share * (best - result["start_objective"]))
