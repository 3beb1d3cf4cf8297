"""Orders and selections of wells: against all plans enumerated, and against other optimizers."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, permutations
from pathlib import Path
from statistics import median

from benchmarks.development.cases import Case, egg, four_of_ten, order_of_six
from benchmarks.development.peers import PEERS, peer_history
from benchmarks.figures import print_table
from benchmarks.runs import Runs

# The defaults of `mixed-tr` were chosen on the geologies from 101 on.
GEOLOGIES = (0, 1, 2)
ENUMERATED_BUDGET, EGG_BUDGET, PEER_BUDGET = 80, 500, 1000
History = Sequence[Sequence[float]]


def enumerated(runs: Runs) -> None:
    rows = []
    for name, create in (("Order of six", order_of_six), ("Four of ten", four_of_ten)):
        for geology in GEOLOGIES:
            case, label = create(geology), f"{name}, geology {geology}"
            values = runs.get(label, _all_values, case)
            middle, span = median(values), max(values) - median(values)
            results = runs.of_seeds(label, case.campaign, ENUMERATED_BUDGET)
            counts = [_simulations_to(each["history"], middle + 0.99 * span) for each in results]
            share = median((each["objective"] - middle) / span for each in results)
            rows.append([label, len(values), _with_seeds(counts), f"{share:.1%}"])
    print_table(
        "development.enumerated",
        ["case", "plans", "simulations to 99% of the span", f"at {ENUMERATED_BUDGET}"],
        rows,
    )


def _all_values(case: Case) -> list[float]:
    space = case.problem.space
    size = len(space.names)
    points: Iterable[Sequence[float]] = permutations(range(1, size + 1))
    if space.names[0].endswith(".drilled"):
        points = ([at in chosen for at in range(size)] for chosen in combinations(range(size), 4))
    return [case.objective(space.encode(space.clip(each))) for each in points]


def against_peers(shared: Path, runs: Runs) -> None:
    """The gain is from the start to the best plan that any run has found."""
    case = egg(shared)
    histories = {name: runs.of_seeds(f"Egg, {name}", peer_history, name, case, PEER_BUDGET) for name in PEERS}
    results = runs.of_seeds("Egg, mixed-tr", case.campaign, EGG_BUDGET)
    histories["mixed-tr"] = [each["history"] for each in results]
    start = results[0]["start_objective"]
    best = max(history[-1][1] for seeds in histories.values() for history in seeds)
    rows = []
    for name, seeds in histories.items():
        counts = [_simulations_to(each, start + 0.9 * (best - start)) for each in seeds]
        reached = (
            median(max(value for spent, value in each if spent <= budget) for each in seeds)
            for budget in (100, EGG_BUDGET, PEER_BUDGET)
        )
        rows.append(
            [name, _with_seeds(counts), *(f"{(each - start) / (best - start):.1%}" for each in reached)]
        )
    print_table(
        "development.egg",
        ["method", "simulations to 90%", "gain at 100", f"gain at {EGG_BUDGET}", "gain at the end"],
        rows,
        f"The gain runs from {start / 1e6:.2f} to {best / 1e6:.2f} million.",
    )


def _simulations_to(history: History, goal: float) -> float:
    return next((spent for spent, value in history if value >= goal), math.inf)


def _with_seeds(counts: Sequence[float]) -> str:
    return f"{median(counts)} ({', '.join(map(str, counts))})".replace("inf", "never")
