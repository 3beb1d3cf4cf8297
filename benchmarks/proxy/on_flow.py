"""How many runs of Flow a search needs when builtin is its proxy."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks.builtin_cases import FASTEST_FLOW
from benchmarks.campaigns import evaluate
from benchmarks.development.cases import JOBS
from benchmarks.figures import print_table, with_range
from benchmarks.gradients.campaigns import Result, campaign, simulations_to_share
from benchmarks.gradients.egg import BEST_KNOWN
from benchmarks.proxy.punq import write_job
from benchmarks.runs import SEEDS, Runs

SHARES = (0.9, 0.95, 0.98)
ON_FLOW = "simulator.kind=flow"
# Without it, Flow 2022.10 fails on one realization of the quick start's best plan.
FALLBACK = "simulator.fallback=--solver-max-restarts=20"


def egg(shared: Path, runs: Runs) -> None:
    """One seed, since a run takes over ten minutes. The job keeps its own method."""
    job, flow = shared / "jobs" / "egg.toml", [ON_FLOW, f"simulator.arguments={FASTEST_FLOW}"]
    steered = campaign(runs, "Egg, proxy", job, "dftr", 40, [*flow, "proxy.kind=builtin"])
    on_builtin, on_flow = _best_of_builtin(runs, "Egg", job, 300, flow)
    # The best plan known is a little better than that search's.
    best = max(on_flow + max(BEST_KNOWN - on_builtin, 0), steered["objective"])
    show("proxy.egg", {"`builtin` on the same deck": [steered]}, best)


def quick_start(shared: Path, runs: Runs) -> None:
    job, settings = JOBS / "quickstart.toml", [ON_FLOW, "proxy.coarsen=[2, 2, 2]"]
    steered = seeds(runs, "Quick start, proxy", job, 30, settings)
    show(
        "proxy.quickstart",
        {"an eighth of the cells": steered},
        _best_of_builtin(runs, "Quick start", job, 1200, [ON_FLOW, FALLBACK])[1],
    )


def with_hysteresis(shared: Path, runs: Runs) -> None:
    job = write_job(shared, runs.folder / "PUNQ-S3")
    searches = {
        "none": seeds(runs, "PUNQ-S3, ensemble-tr", job, 70, []),
        "`builtin`, which lacks hysteresis": seeds(runs, "PUNQ-S3, proxy", job, 6, ["proxy.kind=builtin"]),
    }
    show("proxy.punq", searches)


def seeds(runs: Runs, name: str, job: Path, budget: int, settings: Sequence[str]) -> list[Result]:
    return [
        campaign(runs, f"{name}, seed {seed}", job, "auto", budget, [*settings, f"seed={seed}"])
        for seed in SEEDS
    ]


def show(name: str, searches: Mapping[str, Sequence[Result]], reference: float = 0.0) -> None:
    """The gain is that of the best of all these searches, or of `reference` if that is better."""
    best = max(reference, *(each["objective"] for results in searches.values() for each in results))

    def figures(result: Result) -> list[float]:
        share = (result["objective"] - result["start_objective"]) / (best - result["start_objective"])
        counts = (simulations_to_share(result, each, best) for each in SHARES)
        return [*counts, share, result["simulations"], result["proxy_simulations"], result["seconds"]]

    forms = [",.0f"] * len(SHARES) + [".1%"] + [",.0f"] * 3
    rows = [
        [proxy, *map(with_range, zip(*map(figures, results), strict=True), forms)]
        for proxy, results in searches.items()
    ]
    header = ["proxy", f"real runs to {SHARES[0]:.0%}", *(f"to {each:.0%}" for each in SHARES[1:])]
    start = next(iter(searches.values()))[0]["start_objective"]
    print_table(
        name,
        [*header, "final gain", "real runs", "proxy runs", "CPU seconds"],
        rows,
        f"The gain is from {start / 1e6:,.2f} to {best / 1e6:,.2f} million.",
    )


def _best_of_builtin(
    runs: Runs, name: str, job: Path, budget: int, flow: Sequence[str]
) -> tuple[float, float]:
    """The plan that a long search with gradients finds on the whole model, valued there and on Flow."""
    found = campaign(runs, source := f"{name}, adjoint", job, "adjoint", budget)

    on_flow = evaluate(job, runs.folder / f"{source}, on Flow", flow, runs.folder / source)
    return found["objective"], on_flow["objective"]
