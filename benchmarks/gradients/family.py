"""Waterfloods with other geologies, prices and discount rates than any that a default was chosen on."""

from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.campaigns import print_table
from benchmarks.development.cases import JOBS
from benchmarks.gradients.campaigns import campaign, simulations_to_share
from benchmarks.runs import Runs

MEMBERS = range(100, 112)
BUDGETS = {"adjoint": 240, "ensemble-tr": 260}


def member(number: int, shared: Path) -> tuple[str, Path, list[str]]:
    """Its kind, its job and its settings."""
    random = np.random.default_rng(1000 + number)
    oil, (water, injection) = random.uniform(0.6, 3), random.uniform(0.3, 2, 2)
    settings = [f"seed={number}", f"objective.discount_rate={random.choice([0, 0.05, 0.1, 0.15, 0.2])}"]
    if number % 3 == 0:
        kind, job, prices = "Egg 11-20", shared / "jobs" / "egg.toml", (126 * oil, 19 * water, 9 * injection)
        settings.append("ensemble.realizations=11-20")
    else:
        kind, job, prices = (
            "generated, pressures",
            JOBS / "quickstart.toml",
            (250 * oil, 25 * water, 20 * injection),
        )
        producers, injectors = random.integers(3, 6, 2)
        settings.append(
            f"simulator.model={{ cells = [24, 18, 1], seed = {number}, {producers = :d}, {injectors = :d} }}"
        )
    if number % 3 == 2:
        kind = "generated, rates"
        settings.append(
            "controls=[{ wells = 'I*', mode = 'rate', min = 10, max = 900, start = 400, bhp_limit = 400 }]"
        )
    keys = "oil_price", "water_production_cost", "water_injection_cost"
    return (
        kind,
        job,
        settings + [f"objective.{key}={price:.0f}" for key, price in zip(keys, prices, strict=True)],
    )


def held_out(shared: Path, runs: Runs) -> None:
    """The gain is that of the better of the two searches."""
    counts: dict[str, list[list[float]]] = {"all": []}
    for number in MEMBERS:
        kind, job, settings = member(number, shared)
        results = [
            campaign(runs, f"Member {number}, {method}", job, method, budget, settings)
            for method, budget in BUDGETS.items()
        ]
        best = max(each["objective"] for each in results)
        for group in ("all", kind):
            counts.setdefault(group, []).append([simulations_to_share(each, 0.9, best) for each in results])
    rows = [
        [
            kind,
            *(
                f"{median(column):g} ({', '.join(map(str, sorted(column)))})"
                for column in zip(*own, strict=True)
            ),
        ]
        for kind, own in counts.items()
    ]
    print_table(["simulations to 90% of the gain", *BUDGETS], rows)
