"""The builtin simulator beside Flow, in CPU seconds on one thread."""

import statistics
from dataclasses import dataclass
from pathlib import Path

from benchmarks.builtin_cases import (
    FASTEST_FLOW,
    compile_kernels,
    liquid_moved,
    peak_megabytes,
    simulator,
    timed_run,
)
from benchmarks.figures import print_phrase, print_table
from benchmarks.runs import Runs, run_parts
from simulators.builtin.simulator import BuiltinSimulator
from simulators.interface import Task
from simulators.plan import Plan, Timeline

LARGE_MODEL = {"cells": [160, 125, 10], "producers": 10, "injectors": 10}


@dataclass(frozen=True)
class Race:
    cells: int
    steps: int
    first_seconds: float
    """With the reading of the realization."""
    seconds: float
    flow_seconds: float
    megabytes: float
    worst_total: float

    @property
    def per_cell_and_step(self) -> float:
        return self.seconds / self.cells / self.steps


def race(repeats: int, plan: Plan, **options: object) -> Race:
    """The builtin's runs lie on both sides of Flow's, so that a drift in the machine's speed hits both."""
    builtin, task = simulator("builtin", **options), Task(plan, realization=1)
    assert isinstance(builtin, BuiltinSimulator)
    builtin.warm_up(task)
    ours, first_seconds = timed_run(builtin, task)
    times = [timed_run(builtin, task)[1] for _ in range(repeats)]
    megabytes = peak_megabytes()
    theirs, flow_seconds = timed_run(simulator("flow", arguments=FASTEST_FLOW, **options), task)
    times += [timed_run(builtin, task)[1] for _ in range(repeats)]
    worst = max(abs(ours[name][-1] - theirs[name][-1]) for name in ("FOPT", "FWPT", "FWIT"))
    return Race(
        cells=builtin.model(task.realization).layout.depth.size,
        steps=builtin.history(task).time.size - 1,
        first_seconds=first_seconds,
        seconds=statistics.median(times),
        flow_seconds=flow_seconds,
        megabytes=megabytes,
        worst_total=worst / liquid_moved(theirs),
    )


def main(shared: Path, runs: Runs) -> None:
    decks, years = shared / "data", 20
    timeline = Timeline((0.0,), tuple(365.0 * year for year in range(1, years + 1)))
    compile_kernels()
    # From small to large, since the peak of memory only rises.
    races = {
        "quick start": race(15, Plan(), model={}),
        "EGG.DATA": race(5, Plan(), deck=str(decks / "egg/EGG.DATA")),
        f"generated, {years} years": race(2, Plan(timeline), model=LARGE_MODEL),
    }
    egg = races["EGG.DATA"]
    header = ["model", "cells", "steps", "builtin, s", "first run, s", "Flow, s", "times faster"]
    header += ["time per cell and step, to Egg's", "peak memory, MB", "worst total, % of liquid"]
    rows = [
        [
            name,
            f"{each.cells:,}",
            str(each.steps),
            *(f"{seconds:.3g}" for seconds in (each.seconds, each.first_seconds, each.flow_seconds)),
            f"{each.flow_seconds / each.seconds:.0f}",
            f"{each.per_cell_and_step / egg.per_cell_and_step:.2f}",
            f"{each.megabytes:.0f}",
            f"{100 * each.worst_total:.2f}",
        ]
        for name, each in races.items()
    ]
    print_table("builtin_speed", header, rows)
    print_phrase("builtin_speed, Egg", f"{egg.flow_seconds / egg.seconds:.0f}")


if __name__ == "__main__":
    run_parts("builtin_speed", {"all": main})
