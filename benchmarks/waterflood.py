"""Reservoir 1 of Innocente et al. (2015): its Table 4, and what refining the model gains.

python -m benchmarks.waterflood [--seeds 5] [--work DIR]

Campaigns stay in the work folder, so an interrupted benchmark resumes. It takes about ten minutes.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.campaigns import print_table, run

JOBS = Path(__file__).parents[1] / "jobs" / "waterflood"
METHODS = {
    "one shot": '{method="kriging", refine=false}',
    "refined": '{method="kriging"}',
    "ensemble-tr": '{method="ensemble-tr"}',
}


@dataclass(frozen=True)
class Problem:
    job: str
    steps: int
    variables: int
    published: float
    """The paper's best known NPV, in millions."""

    @property
    def is_free(self) -> bool:
        return self.job.startswith("nfco")

    @property
    def budget(self) -> int:
        """The paper's ten samples for each variable, and its check."""
        return 10 * self.variables + 1


# In the order of Table 4.
PROBLEMS = (
    Problem("fco-ft", 2, 2, 1.4922),
    Problem("fco-vt", 5, 9, 1.4936),
    Problem("nfco-ft", 3, 9, 1.7240),
    Problem("nfco-vt", 3, 11, 1.7259),
    Problem("fco-ft", 12, 12, 1.4935),
    Problem("fco-ft", 24, 24, 1.4928),
)


def campaign(problem: Problem, method: str, seed: int, work: Path) -> dict[str, Any]:
    output = work / f"{problem.job}-{problem.steps}-{method.replace(' ', '-')}-{seed}"
    stored = output / "result.json"
    result: dict[str, Any] = json.loads(stored.read_text()) if stored.exists() else {}
    if result.get("status") not in ("budget", "converged"):
        settings = [f"seed={seed}", f"schedule.steps={problem.steps}", f"budget.simulations={problem.budget}"]
        result = run(JOBS / f"{problem.job}.toml", output, 1, [*settings, f"optimizer={METHODS[method]}"])
    assert result["feasible"]
    return result


def millions(value: float) -> str:
    return f"{value / 1e6:.4f}"


def table_4_row(problem: Problem, results: dict[str, list[dict[str, Any]]]) -> list[object]:
    """From the first seed, but for the best known."""
    found = results["one shot"][0]["optimizer"]
    predicted, actual = found["values"]["predicted"], found["values"]["actual"]
    return [
        f"`{problem.job}`, {problem.steps} steps",
        problem.variables,
        millions(predicted),
        millions(actual),
        f"{predicted / actual - 1:+.1%}",
        millions(found["rmse"]),
        millions(results["refined"][0]["objective"]),
        millions(max(result["objective"] for runs in results.values() for result in runs)),
        f"{problem.published:.4f}",
    ]


def comparison_row(problem: Problem, method: str, results: dict[str, list[dict[str, Any]]]) -> list[object]:
    values, rivals = ([result["objective"] for result in results[each]] for each in (method, "one shot"))
    wins = sum(value > rival for value, rival in zip(values, rivals, strict=True))
    spread = map(millions, (min(values), median(values), max(values)))
    record = "" if method == "one shot" else f"{wins}/{len(values)}"
    return [f"`{problem.job}`", problem.budget, method, *spread, record]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="for the two problems with free rates")
    parser.add_argument("--work", type=Path, default=Path("results/waterflood-study"))
    options = parser.parse_args()
    results = {
        problem: {
            method: [
                campaign(problem, method, seed, options.work)
                for seed in range(options.seeds if problem.is_free else 1)
            ]
            for method in METHODS
            if problem.is_free or method != "ensemble-tr"
        }
        for problem in PROBLEMS
    }
    header = ["problem", "n", "predicted", "actual", "error", "RMSE", "refined", "best known", "the paper's"]
    print_table(header, [table_4_row(problem, each) for problem, each in results.items()])
    print_table(
        ["problem", "simulations", "method", "worst", "median", "best", "beats one shot"],
        [
            comparison_row(each, method, results[each])
            for each in PROBLEMS
            if each.is_free
            for method in METHODS
        ],
    )


if __name__ == "__main__":
    main()
