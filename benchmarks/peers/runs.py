"""One run of one method on one job: a peer by itself, or wellfleet through its real coordinator."""

import json
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

from algorithms.interface import Vector
from benchmarks.peers.problems import Case
from benchmarks.peers.solvers import PEERS, Ensemble
from benchmarks.peers.traces import Shelf, Trace
from runner.commands.context import Context
from runner.commands.run import run
from runner.store.folder import Folder
from runner.workers.virtual import VirtualPool
from simulators.interface import Failure, Outcome, Task

BUDGET = 1000
SEEDS = (1, 2, 3)
SECONDS = (30.0, 90.0)
MEAN_SECONDS = sum(SECONDS) / 2


@dataclass(frozen=True)
class Run:
    method: str
    seed: int
    workers: int = 10
    timed: bool = False
    """Whether the coordinator's and the optimizer's own time passes on the virtual clock."""
    budget: int = BUDGET

    @property
    def name(self) -> str:
        pool = "" if self.method in PEERS else f" on {self.workers}{' timed' * self.timed} for {self.budget}"
        return f"{self.method}{pool}, seed {self.seed}"


class Bench:
    """Makes the runs of one job, or finds them on the shelf."""

    def __init__(self, case: Case, cache: Path) -> None:
        self.case = case
        self.shelf = Shelf(cache / f"{case.name}-{case.identity}")
        self._simulate = self.shelf.remembering(case.simulate)

    def make(self, wanted: Run) -> None:
        self.shelf.write(
            wanted.name, self._peer(wanted) if wanted.method in PEERS else self._campaign(wanted)
        )

    def _peer(self, wanted: Run) -> Trace:
        problem = self.case.prepared.checked.problem
        start = problem.space.encode(problem.space.start)
        ensemble = Ensemble(self._value, start, len(problem.realizations), wanted.budget)
        PEERS[wanted.method].run(ensemble, wanted.seed)
        counts, values = zip(*ensemble.history, strict=True)
        return Trace([problem.sign * value for value in values], list(counts), ensemble.simulations)

    def _value(self, point: Vector, position: int) -> float:
        problem = self.case.prepared.checked.problem
        plan = problem.plan(problem.space.decode(point))
        outcome = self._simulate(problem.task(plan, problem.realizations[position]))
        if isinstance(outcome, Failure):
            raise RuntimeError(f"a simulation failed, which a peer cannot be told: {outcome.message}")
        return problem.sign * problem.score(outcome)

    def _campaign(self, wanted: Run) -> Trace:
        durations: list[float] = []
        draw = random.Random(wanted.seed)
        # Where time does not count, it need not be ticked away either.
        pace = 1.0 if wanted.timed else 1e-3

        def simulate(task: Task) -> tuple[Outcome, float]:
            durations.append(pace * draw.uniform(*SECONDS))
            return self._simulate(task), durations[-1]

        pool = VirtualPool(wanted.workers, simulate, charged=wanted.timed)
        settings = (
            f"optimizer.method={wanted.method}",
            f"seed={wanted.seed}",
            f"budget.simulations={wanted.budget}",
        )
        with tempfile.TemporaryDirectory() as scratch:
            folder = Folder(Path(scratch) / "campaign")
            run(self.case.job(*settings), folder.path, False, Context(lambda _: pool, deadlines=lambda _: []))
            result = json.loads(folder.result.read_text())
        if result["status"] not in ("budget", "converged"):
            raise RuntimeError(f"{wanted.name}: {result['reason']}")
        counts, objectives = zip(*result["history"], strict=True)
        ends = sorted(start + seconds for start, seconds in zip(pool.starts, durations, strict=True))
        times = [ends[count - 1] / (pace * MEAN_SECONDS) for count in counts]
        busy = sum(durations) / (wanted.workers * ends[-1])
        return Trace(list(objectives), list(counts), result["simulations"], times, busy)
