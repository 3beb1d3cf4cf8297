"""python -m benchmarks.black_oil [--only PART]... [--shared DIR] [--work DIR]

Finished runs stay in the work folder, so a second call repeats nothing.
"""

import argparse
from pathlib import Path

from benchmarks.black_oil import accuracy, plans, speed
from benchmarks.runs import Runs

PARTS = {
    "accuracy": accuracy.against_flow,
    "ranking": plans.ranking,
    "failures": plans.failures,
    "speed": speed.race,
    "growth": lambda data, runs: speed.growth(runs),
}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--work", type=Path, default=Path("results/black-oil"))
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        PARTS[part](arguments.shared.resolve() / "data", Runs(arguments.work))


if __name__ == "__main__":
    main()
