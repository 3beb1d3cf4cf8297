"""Searches on the Egg ensemble: with five control steps, and with one for each month."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.builtin_cases import FASTEST_FLOW
from benchmarks.campaigns import evaluate
from benchmarks.figures import print_phrase, print_table
from benchmarks.gradients.campaigns import Result, campaign, simulations_to, simulations_to_share
from benchmarks.runs import Runs

# The best that any search of the job has found.
BEST_KNOWN = 38.92e6
FIVE_STEPS = ("schedule.report=30 days",)
MONTHLY = (*FIVE_STEPS, "schedule.steps=120")
INJECTORS = "{{ wells = '{}', mode = 'rate', min = 1, max = 79.5, start = {}, bhp_limit = 420 }}"
SHUT_INS = "{ wells = 'PROD*', mode = 'water-cut-limit', min = 0.8, max = 0.9, start = 0.869 }"
REACTIVE = f"controls=[{INJECTORS.format('INJECT*', 79.5)}, {SHUT_INS}]"
ON_FLOW = ("simulator.kind=flow", f"simulator.arguments={FASTEST_FLOW}")


def five_steps(shared: Path, runs: Runs) -> None:
    result = campaign(runs, "Egg", shared / "jobs" / "egg.toml", "adjoint", 300)
    counts = (simulations_to_share(result, share, BEST_KNOWN) for share in (0.9, 0.99))
    print_table(
        "gradients.egg",
        ["NPV in millions", "simulations to 90%", "to 99%"],
        [[f"{result['objective'] / 1e6:.2f}", *counts]],
    )


def monthly(shared: Path, runs: Runs) -> None:
    job = shared / "jobs" / "egg.toml"
    searches = {
        "Monthly, adjoint": ("adjoint", 400, MONTHLY),
        "Five steps, adjoint": ("adjoint", 240, FIVE_STEPS),
        "Monthly, ensemble-tr": ("ensemble-tr", 2000, MONTHLY),
    }
    results, rows = {}, []
    for name, (method, budget, settings) in searches.items():
        results[name] = result = campaign(runs, name, job, method, budget, settings)
        start = (*settings, _controls(result["variables"]), *ON_FLOW)
        on_flow = runs.get(f"{name}, on Flow", _evaluate, job, start)
        rows.append([name, budget, f"{result['seconds']:.0f}", _millions(result), _millions(on_flow)])
    reactive = (
        runs.get(name, _evaluate, job, (*FIVE_STEPS, REACTIVE, *settings))
        for name, settings in (("Reactive", ()), ("Reactive, on Flow", ON_FLOW))
    )
    rows.append(["Reactive", "", "", *map(_millions, reactive)])
    print_table(
        "gradients.monthly", ["plan", "simulations", "CPU seconds", "NPV in millions", "on Flow"], rows
    )
    ours, rival = results["Monthly, adjoint"], results["Monthly, ensemble-tr"]
    needed = simulations_to(ours, rival["objective"])
    share = ours["seconds"] * needed / ours["simulations"] / rival["seconds"]
    print_phrase("gradients.monthly, passed", f"after {needed} simulations, in {share:.0%} of its CPU time")


def _controls(variables: dict[str, float]) -> str:
    """The setting that makes a plan the job's start."""
    rates: dict[str, list[float]] = {}
    for name, value in variables.items():
        rates.setdefault(name.partition(".")[0], []).append(value)
    return f"controls=[{', '.join(INJECTORS.format(well, own) for well, own in rates.items())}]"


def _evaluate(job: Path, settings: Sequence[str]) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        return evaluate(job, Path(folder) / "out", settings)


def _millions(result: Result) -> str:
    return f"{result['objective'] / 1e6:.2f}"
