"""python -m benchmarks.gradients [--only PART]... [--shared DIR] [--work DIR]

Finished runs stay in the work folder, so a second call repeats nothing.
"""

import argparse
from pathlib import Path

from benchmarks.gradients import backward, egg, family, misfit, overhead
from benchmarks.runs import Runs

PARTS = {
    "accuracy": backward.accuracy,
    "cost": backward.cost,
    "egg": egg.five_steps,
    "monthly": egg.monthly,
    "family": family.held_out,
    "overhead": lambda shared, runs: overhead.of_rank_0(runs),
    "misfit": lambda shared, runs: misfit.many_multipliers(runs),
}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--work", type=Path, default=Path("results/gradients"))
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        PARTS[part](arguments.shared.resolve(), Runs(arguments.work.resolve()))


if __name__ == "__main__":
    main()
