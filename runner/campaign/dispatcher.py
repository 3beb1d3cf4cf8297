"""The queue of simulations, and which worker runs which."""

import heapq
import logging
import secrets
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from itertools import count

from runner.campaign.retries import RetryPolicy
from runner.problem.space import Point
from runner.store.folder import run_label
from runner.workers.pool import Pool, Report
from simulators.interface import Failure, FailureKind, Task

log = logging.getLogger(__name__)

# The time that a simulation is expected to need: this quantile of so many latest successes.
_DURATIONS_KEPT = 200
_DURATION_QUANTILE = 0.9


@dataclass
class Simulation:
    """One point on one realization, over all its attempts."""

    point: Point
    task: Task
    attempts: int = 0
    wanted: bool = True
    retried: Counter[FailureKind] = field(default_factory=Counter)


class _IdleWorkers:
    """Gives a realization to a worker that ran it last, if there is one: it has that deck parsed."""

    def __init__(self, workers: range) -> None:
        self._by_realization: dict[int | None, list[int]] = {None: list(reversed(workers))}
        self.count = len(workers)

    def put(self, worker: int, realization: int) -> None:
        self._by_realization.setdefault(realization, []).append(worker)
        self.count += 1

    def take(self, realization: int) -> int:
        key = realization if realization in self._by_realization else next(iter(self._by_realization))
        worker = self._by_realization[key].pop()
        if not self._by_realization[key]:
            del self._by_realization[key]
        self.count -= 1
        return worker


class Dispatcher:
    def __init__(self, pool: Pool, policy: RetryPolicy) -> None:
        self._pool = pool
        self._policy = policy
        self._idle = _IdleWorkers(pool.workers)
        self._queue: deque[Simulation] = deque()
        self._delayed: list[tuple[float, int, Simulation]] = []
        self._running: dict[int, Simulation] = {}
        self._numbers = count(1)
        self._session = secrets.token_hex(3)
        self.durations: deque[float] = deque(maxlen=_DURATIONS_KEPT)
        self.workers = len(pool.workers)

    @property
    def running(self) -> int:
        return len(self._running)

    @property
    def spare(self) -> int:
        """Idle workers that nothing in the queue is waiting for."""
        return max(0, self._idle.count - len(self._queue))

    @property
    def delayed(self) -> int:
        return len(self._delayed)

    def expected_seconds(self) -> float:
        return (
            sorted(self.durations)[int(_DURATION_QUANTILE * len(self.durations))] if self.durations else 0.0
        )

    def submit(self, simulation: Simulation) -> None:
        self._queue.append(simulation)

    def abandon(self) -> None:
        """Forget every simulation. The workers of those that are running come free as they end."""
        self._queue.clear()
        self._delayed.clear()
        for simulation in self._running.values():
            simulation.wanted = False

    def dispatch(self) -> None:
        while self._delayed and self._delayed[0][0] <= self._pool.now():
            self._queue.appendleft(heapq.heappop(self._delayed)[2])
        while self._queue and self._idle.count:
            simulation = self._queue.popleft()
            realization = simulation.task.realization
            worker = self._idle.take(realization)
            simulation.attempts += 1
            self._running[worker] = simulation
            self._pool.start(
                worker, simulation.task, run_label(next(self._numbers), self._session, realization)
            )

    def collect(self, seconds: float) -> list[tuple[Simulation, Report]]:
        """The simulations that end for good within `seconds`; those worth a retry are queued again."""
        if self._delayed and (until_due := self._delayed[0][0] - self._pool.now()) > 0:
            seconds = min(seconds, until_due)
        ended = []
        for report in self._pool.wait(seconds):
            simulation = self._running.pop(report.worker)
            self._idle.put(report.worker, simulation.task.realization)
            if not simulation.wanted:
                continue
            if not isinstance(report.outcome, Failure):
                self.durations.append(report.seconds)
            elif self._retry(simulation, report.outcome):
                continue
            ended.append((simulation, report))
        return ended

    def _retry(self, simulation: Simulation, failure: Failure) -> bool:
        delay = self._policy.delay(failure.kind, simulation.retried[failure.kind])
        how = f"in {delay:g} s" if delay is not None else "with the fallback options"
        if (
            failure.kind is FailureKind.CONVERGENCE
            and self._policy.has_fallback
            and not simulation.task.fallback
        ):
            simulation.task, delay = replace(simulation.task, fallback=True), 0.0
        if delay is None:
            return False
        simulation.retried[failure.kind] += 1
        heapq.heappush(self._delayed, (self._pool.now() + delay, next(self._numbers), simulation))
        log.log(
            logging.INFO if failure.kind is FailureKind.LICENCE else logging.DEBUG,
            "Realization %d failed (%s), retrying %s: %s",
            *(simulation.task.realization, failure.kind, how, failure.message),
        )
        return True
