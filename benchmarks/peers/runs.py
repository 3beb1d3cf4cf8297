"""One run of one method on one job: a peer by itself, or wellfleet through its real coordinator."""

import json
import math
import random
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.interface import Vector
from benchmarks.peers.problems import Case
from benchmarks.peers.solvers import PEERS, Ensemble
from benchmarks.peers.traces import Trace, TraceTable, remembering
from runner.commands.context import Context
from runner.commands.run import run
from runner.evaluator.stopping import Deadline, Ending, StopRequests
from runner.store.folder import Folder
from runner.workers.virtual import VirtualPool
from simulators.interface import Failure, Outcome, Task

# The peers' traces are small, cost hours and do not depend on our methods, so they are kept with the code.
FINISHED = Path(__file__).with_name("runs.csv")
BUDGET = 1000
SEEDS = (1, 2, 3)
FEW_WORKERS, MANY_WORKERS = 10, 63
SECONDS = (30.0, 90.0)
MEAN_SECONDS = sum(SECONDS) / 2


@dataclass(frozen=True)
class Run:
    method: str
    seed: int
    workers: int = FEW_WORKERS
    horizon: float | None = None
    """For a timed run, the mean simulation times in which it hands out tasks. The coordinator's and the
    optimizer's own time then passes on the virtual clock too."""
    budget: int = BUDGET
    chases: "Run | None" = None
    """An earlier run. This one ends once it has matched that one's best."""

    @property
    def name(self) -> str:
        pool = "" if self.method in PEERS else f" on {self.workers}{' timed' if self.horizon else ''}"
        return f"{self.method}{pool}, seed {self.seed}"


class Finish:
    """Asks a campaign to stop once the simulations under way will give it a plan that reaches `goal`."""

    def __init__(self, case: Case, goal: float) -> None:
        self.requests = StopRequests()
        self._problem, self._goal = case.prepared.problem, goal
        self._scores: dict[str, list[float]] = defaultdict(list)

    def note(self, task: Task, outcome: Outcome) -> None:
        if not isinstance(outcome, Failure):
            scores = self._scores[repr(task.plan)]
            scores.append(self._problem.score(outcome))
            if len(scores) == len(self._problem.realizations) and np.mean(scores) >= self._goal:
                self.requests.ending = Ending("budget", "The goal is reached.")


class Bench:
    """Makes the runs of one job, or finds them in a table."""

    def __init__(self, case: Case, work: Path) -> None:
        self.case, problem = case, f"{case.name}-{case.identity}"
        self._simulate = remembering(case.simulate, work / problem)
        self._ours, self._theirs = (
            TraceTable(work / problem / "runs.csv", problem),
            TraceTable(FINISHED, problem),
        )

    def trace(self, wanted: Run) -> Trace:
        table, make = (self._theirs, self._peer) if wanted.method in PEERS else (self._ours, self._campaign)
        if (trace := table.read(wanted.name)) is None:
            table.write(wanted.name, trace := make(wanted))
        return trace

    def _peer(self, wanted: Run) -> Trace:
        problem = self.case.prepared.problem
        start = problem.space.encode(problem.space.start)
        ensemble = Ensemble(self._value, start, len(problem.realizations), wanted.budget)
        PEERS[wanted.method].run(ensemble, wanted.seed)
        counts, values = zip(*ensemble.history, strict=True)
        return Trace([problem.sign * value for value in values], list(counts), ensemble.simulations)

    def _value(self, point: Vector, position: int) -> float:
        problem = self.case.prepared.problem
        plan = problem.plan(problem.space.decode(point))
        outcome = self._simulate(problem.task(plan, problem.realizations[position]))
        if isinstance(outcome, Failure):
            raise RuntimeError(f"a simulation failed, which a peer cannot be told: {outcome.message}")
        return problem.sign * problem.score(outcome)

    def _campaign(self, wanted: Run) -> Trace:
        durations: list[float] = []
        draw = random.Random(wanted.seed)
        # Where time does not count, it need not be ticked away either.
        pace = 1.0 if wanted.horizon else 1e-3
        chased = self.trace(wanted.chases) if wanted.chases else None
        finish = Finish(self.case, chased.objectives[-1] if chased else math.inf)

        def simulate(task: Task) -> tuple[Outcome, float]:
            durations.append(pace * draw.uniform(*SECONDS))
            finish.note(task, outcome := self._simulate(task))
            return outcome, durations[-1]

        pool = VirtualPool(wanted.workers, simulate, charged=bool(wanted.horizon))
        result = self._run_on(pool, wanted, finish.requests)
        counts, objectives = zip(*result["history"], strict=True)
        starts = np.array(pool.starts)
        ends = starts + durations
        times = np.sort(ends)[np.array(counts) - 1] / (pace * MEAN_SECONDS)
        busy = (np.minimum(ends, starts[-1]) - starts).sum() / (wanted.workers * starts[-1])
        return Trace(list(objectives), list(counts), result["simulations"], times.tolist(), float(busy))

    def _run_on(self, pool: VirtualPool, wanted: Run, requests: StopRequests) -> dict[str, Any]:
        job = self.case.job(
            f"optimizer.method={wanted.method}",
            f"seed={wanted.seed}",
            f"budget.simulations={wanted.budget}",
            f"budget.drain={max(SECONDS):g} s",
        )
        # No task begins that might not end by the deadline.
        last = (wanted.horizon or math.inf) * MEAN_SECONDS + max(SECONDS)
        deadlines = [Deadline(last, Ending("budget", "The time is up."))] if wanted.horizon else []
        with tempfile.TemporaryDirectory() as scratch:
            folder = Folder(Path(scratch) / "campaign")
            context = Context(lambda worker_setup: pool, requests, deadlines=lambda pool: deadlines)
            run(job, folder.path, False, context)
            result: dict[str, Any] = json.loads(folder.result.read_text())
        if result["status"] not in ("budget", "converged"):
            raise RuntimeError(f"{wanted.name}: {result['reason']}")
        return result
