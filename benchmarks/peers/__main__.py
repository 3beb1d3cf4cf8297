"""Compare wellfleet's methods with Py-BOBYQA, COBYQA, CMA-ES and ropt, through the built-in simulator."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.peers.plots import plot
from benchmarks.peers.problems import Case, cases
from benchmarks.peers.report import OURS, Comparison, table, targets
from benchmarks.peers.runs import FINISHED, MANY_WORKERS, SEEDS, Bench, Run
from benchmarks.peers.solvers import PEERS
from benchmarks.peers.traces import TraceTable, read_rows

# A third of the 140 simulation times in which `dftr` spends its budget on 10 workers.
DFTR_HORIZON = 47.0


def runs_of(name: str) -> Iterator[Run]:
    yield from (Run(OURS, seed) for seed in SEEDS)
    yield (slow := Run("dftr", SEEDS[0]))
    for method, peer in PEERS.items():
        yield from (Run(method, seed) for seed in (SEEDS if peer.random else SEEDS[:1]))
    if name == "egg":
        yield from (Run(OURS, seed, MANY_WORKERS, horizon=6.0) for seed in SEEDS)
    if name != "large":
        yield from (Run("dftr", seed, MANY_WORKERS, DFTR_HORIZON, 3000, slow) for seed in SEEDS)


def complete(case: Case, runs: list[Run], again: list[str], cache: Path) -> TraceTable:
    bench = Bench(case, cache)
    for run in runs:
        if run.method in again or bench.stored.read(run.name) is None:
            print(f"{case.name}: {run.name}", file=sys.stderr)
            bench.make(run)
    return bench.stored


def fullest(case: Case) -> TraceTable:
    """Runs on different versions of the simulator are never mixed. These need not be of today's."""
    counts = Counter(
        row["problem"] for row in read_rows(FINISHED) if row["problem"].startswith(f"{case.name}-")
    )
    problem = max(counts, key=counts.__getitem__, default=case.name)
    print(f"{case.name}: the runs of {problem} in {FINISHED}", file=sys.stderr)
    return TraceTable(FINISHED, problem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help="any of egg, quickstart and large (default: all)")
    parser.add_argument(
        "--shared", type=Path, default=Path("../shared"), help="the folder with jobs/egg.toml"
    )
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path.home() / ".cache" / "wellfleet-peers",
        help="where simulations are kept",
    )
    parser.add_argument(
        "--again", metavar="METHOD", action="append", default=[], help="repeat its runs, after a change to it"
    )
    parser.add_argument("--report", action="store_true", help="run nothing, and report the finished runs")
    parser.add_argument("--plot", type=Path, help="an image to write")
    arguments = parser.parse_args()
    known = {case.name: case for case in cases(arguments.shared)}
    if unknown := set(arguments.jobs) - known.keys():
        parser.error(f"no job is named {unknown.pop()}; choose from {', '.join(known)}")
    comparisons = []
    for name in arguments.jobs or known:
        case, runs = known[name], list(runs_of(name))
        stored = fullest(case) if arguments.report else complete(case, runs, arguments.again, arguments.cache)
        if any((traces := {run: stored.read(run.name) for run in runs}).values()):
            comparisons.append(Comparison(case, traces))
            print(*table(comparisons[-1]), sep="\n", end="\n\n")
    print(*targets(comparisons), sep="\n")
    if arguments.plot and comparisons:
        plot(comparisons, arguments.plot)


if __name__ == "__main__":
    main()
