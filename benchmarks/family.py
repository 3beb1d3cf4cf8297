"""Waterfloods with other geologies, prices and discount rates than any that a default was chosen on."""

import math
from collections.abc import Mapping
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.development.cases import JOBS
from benchmarks.figures import print_phrase, print_table, with_range
from benchmarks.gradients.campaigns import campaign
from benchmarks.peers.problems import Case
from benchmarks.peers.runs import Bench, Run
from benchmarks.peers.solvers import PEERS
from benchmarks.peers.traces import Trace
from benchmarks.runs import Runs, run_parts

MEMBERS = range(100, 112)
STEERED = "with a proxy"
MARKS = (40, 260)


def member(number: int, shared: Path) -> Case:
    """Every third is Egg's realizations 11 to 20. The others have pressures or rates as controls, in turn."""
    random = np.random.default_rng(1000 + number)
    oil, (water, injection) = random.uniform(0.6, 3), random.uniform(0.3, 2, 2)
    settings = [f"seed={number}", f"objective.discount_rate={random.choice([0, 0.05, 0.1, 0.15, 0.2])}"]
    if number % 3 == 0:
        job, prices = shared / "jobs" / "egg.toml", (126 * oil, 19 * water, 9 * injection)
        settings.append("ensemble.realizations=11-20")
    else:
        job, prices = JOBS / "quickstart.toml", (250 * oil, 25 * water, 20 * injection)
        producers, injectors = random.integers(3, 6, 2)
        settings.append(
            f"simulator.model={{ cells = [24, 18, 1], seed = {number}, {producers = :d}, {injectors = :d} }}"
        )
    if number % 3 == 2:
        settings.append(
            "controls=[{ wells = 'I*', mode = 'rate', min = 10, max = 900, start = 400, bhp_limit = 400 }]"
        )
    keys = "oil_price", "water_production_cost", "water_injection_cost"
    settings += [f"objective.{key}={price:.0f}" for key, price in zip(keys, prices, strict=True)]
    return Case(f"Member {number}", "", job, tuple(settings))


def generated(shared: Path, runs: Runs) -> None:
    budgets = {STEERED: 40, "adjoint": 600, "ensemble-tr": 600, **dict.fromkeys(PEERS, 1000)}
    needed = _compare(
        "family.generated", [member(each, shared) for each in MEMBERS if each % 3], budgets, runs
    )
    peer = min(PEERS, key=lambda each: median(needed[each]))
    for label, method in {
        "proxy": STEERED,
        "adjoint": "adjoint",
        "ensemble-tr": "ensemble-tr",
        "peer": peer,
    }.items():
        print_phrase(f"family.generated, {label}", _spread(needed[method], budgets[method]))


def egg(shared: Path, runs: Runs) -> None:
    budgets = dict.fromkeys(("adjoint", "ensemble-tr", "ropt SLSQP", "ropt OPT++"), MARKS[-1])
    needed = _compare("family.egg", [member(each, shared) for each in MEMBERS if not each % 3], budgets, runs)
    for method in ("adjoint", "ensemble-tr"):
        print_phrase(f"family.egg, {method}", _spread(needed[method], budgets[method]))


def _spread(counts: list[float], budget: int) -> str:
    return with_range(counts, infinite=f"over {budget:,}")


def _trace(case: Case, method: str, budget: int, runs: Runs) -> Trace:
    if method in PEERS:
        return Bench(case, runs.folder).trace(Run(method, 1, budget=budget))
    own, settings = ("auto", ["proxy.kind=builtin"]) if method == STEERED else (method, [])
    result = campaign(runs, f"{case.name}, {method}", case.path, own, budget, [*case.settings, *settings])
    counts, objectives = zip(*result["history"], strict=True)
    return Trace(list(objectives), list(counts), result["simulations"])


def _compare(name: str, cases: list[Case], budgets: Mapping[str, int], runs: Runs) -> dict[str, list[float]]:
    """Prints a table, and returns each method's simulations to 90% of the best gain of a case's searches."""
    counts, shares = ({method: [] for method in budgets} for _ in range(2))
    for case in cases:
        traces = {method: _trace(case, method, budget, runs) for method, budget in budgets.items()}
        start, best = traces["adjoint"].objectives[0], max(each.objectives[-1] for each in traces.values())
        for method, trace in traces.items():
            counts[method].append(trace.simulations_to(start + 0.9 * (best - start)))
            shares[method].append([(trace.after(mark) - start) / (best - start) for mark in MARKS])
    rows = [
        [
            each if each in (STEERED, *PEERS) else f"`{each}`",
            _spread(counts[each], budget),
            f"{sum(map(math.isfinite, counts[each]))} of {len(cases)}",
            *(
                with_range(column, "z.0%") if mark <= budget else ""
                for mark, column in zip(MARKS, np.transpose(shares[each]), strict=True)
            ),
        ]
        for each, budget in budgets.items()
    ]
    print_table(
        name,
        ["method", "simulations to 90%", "cases that get there", *(f"gain at {each}" for each in MARKS)],
        rows,
    )
    return counts


if __name__ == "__main__":
    run_parts("family", {"generated": generated, "egg": egg})
