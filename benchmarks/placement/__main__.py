"""python -m benchmarks.placement [--only PART]... [--shared DIR] [--work DIR]

Campaigns stay in the work folder, so a second run repeats nothing.
"""

import argparse
from pathlib import Path

from benchmarks.placement import egg, speed, thesis

PARTS = {
    "speed": lambda data, work: speed.connection_speed(),
    "case-1": lambda data, work: thesis.five_spot(data, work, 1),
    "case-2": lambda data, work: thesis.five_spot(data, work, 2),
    "case-3": thesis.layered,
    "egg": egg.robust_placement,
}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--work", type=Path, default=Path("results/placement-studies"))
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        PARTS[part](arguments.shared.resolve() / "data", arguments.work.resolve())


if __name__ == "__main__":
    main()
