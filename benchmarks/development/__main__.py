"""python -m benchmarks.development [--only PART]... [--shared DIR] [--work DIR]

Finished runs stay in the work folder, so a second call repeats nothing.
"""

import argparse
from pathlib import Path

from benchmarks.development import drilling, front, joint
from benchmarks.runs import Runs

PARTS = {
    "enumerated": lambda shared, runs: drilling.enumerated(runs),
    "egg": drilling.against_peers,
    "joint": lambda shared, runs: joint.against_stages(runs),
    "front": lambda shared, runs: front.against_nsga(runs),
}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--work", type=Path, default=Path("results/development-studies"))
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        PARTS[part](arguments.shared.resolve(), Runs(arguments.work))


if __name__ == "__main__":
    main()
