"""The queue of simulations, and which worker runs which."""

import heapq
import logging
import secrets
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from itertools import count

from runner.campaign.retries import MAYBE_NOT_THE_PLAN, RetryPolicy
from runner.campaign.roster import Roster
from runner.problem.space import Point
from runner.store.folder import run_label
from runner.workers.pool import Pool, Report
from simulators.interface import Failure, FailureKind, Task

log = logging.getLogger(__name__)

# The time that a simulation is expected to need: this quantile of so many latest successes.
_DURATIONS_KEPT = 200
_DURATION_QUANTILE = 0.9
# When no worker responds, a file server may only be restarting, so they get this much longer.
_STALL_SECONDS = 60.0


@dataclass
class Simulation:
    """One point on one realization, over all its attempts."""

    point: Point
    task: Task
    attempts: int = 0
    wanted: bool = True
    failed_on: set[int] = field(default_factory=set)
    """Workers that its retries keep away from."""
    retried: Counter[FailureKind] = field(default_factory=Counter)


class Dispatcher:
    def __init__(self, pool: Pool, policy: RetryPolicy) -> None:
        self._pool = pool
        self._policy = policy
        self._roster = Roster(pool.workers)
        self._queue: deque[Simulation] = deque()
        self._delayed: list[tuple[float, int, Simulation]] = []
        self._due: list[Simulation] = []
        """Retries that wait only for a worker."""
        self._running: dict[int, Simulation] = {}
        self._replaced: set[int] = set()
        """Workers whose simulation was queued for another when they stopped responding."""
        self._last_responsive = pool.now()
        self._numbers = count(1)
        self._session = secrets.token_hex(3)
        self.durations: deque[float] = deque(maxlen=_DURATIONS_KEPT)

    @property
    def workers(self) -> int:
        return self._roster.size

    @property
    def running(self) -> int:
        return len(self._running) - len(self._pool.unresponsive)

    @property
    def is_stalled(self) -> bool:
        return self._pool.now() > self._last_responsive + _STALL_SECONDS and not self._has_responsive_worker

    @property
    def _has_responsive_worker(self) -> bool:
        return len(self._pool.unresponsive) < self._roster.size

    @property
    def spare(self) -> int:
        """Idle workers that nothing in the queue is waiting for."""
        return max(0, self._roster.idle - len(self._queue))

    @property
    def retrying(self) -> int:
        return len(self._delayed) + len(self._due)

    def expected_seconds(self) -> float:
        return (
            sorted(self.durations)[int(_DURATION_QUANTILE * len(self.durations))] if self.durations else 0.0
        )

    def submit(self, simulation: Simulation, urgent: bool = False) -> None:
        (self._due if urgent else self._queue).append(simulation)

    def abandon(self) -> None:
        """Forget every simulation. The workers of those that are running come free as they end."""
        self._queue.clear()
        self._delayed.clear()
        self._due.clear()
        for simulation in self._running.values():
            simulation.wanted = False

    def dispatch(self) -> None:
        while self._delayed and self._delayed[0][0] <= self._pool.now():
            self._due.append(heapq.heappop(self._delayed)[2])
        if self._roster.idle:
            self._due = [simulation for simulation in self._due if not self._start(simulation)]
        while self._queue and self._roster.idle:
            self._start(self._queue.popleft())

    def _start(self, simulation: Simulation) -> bool:
        if not simulation.wanted:
            return True
        realization = simulation.task.realization
        avoided = simulation.failed_on and simulation.failed_on | self._pool.unresponsive
        worker = self._roster.take(realization, avoided)
        if worker is not None:
            simulation.attempts += 1
            self._running[worker] = simulation
            self._pool.start(
                worker, simulation.task, run_label(next(self._numbers), self._session, realization)
            )
        return worker is not None

    def collect(self, seconds: float) -> list[tuple[Simulation, Report]]:
        """The simulations that end for good within `seconds`; those worth a retry are queued again."""
        if self._delayed and (until_due := self._delayed[0][0] - self._pool.now()) > 0:
            seconds = min(seconds, until_due)
        ended = []
        for report in self._pool.wait(seconds):
            simulation = self._running.pop(report.worker)
            failure = report.outcome if isinstance(report.outcome, Failure) else None
            self._roster.release(report.worker, simulation.task.realization, failed=failure is not None)
            if failure is None:
                self.durations.append(report.seconds)
                for worker in simulation.failed_on - {report.worker}:
                    self._roster.blame(worker)
            if report.worker in self._replaced:
                self._replaced.remove(report.worker)
                log.info("Rank %d responds again.", report.worker)
                if failure:
                    continue
            if simulation.wanted and not (failure and self._retry(simulation, failure, report.worker)):
                simulation.wanted = False
                ended.append((simulation, report))
        self._replace_unresponsive()
        return ended

    def _replace_unresponsive(self) -> None:
        """Their simulations go to other workers, and the first result that comes is taken."""
        if self._has_responsive_worker:
            self._last_responsive = self._pool.now()
        for worker in sorted(self._pool.unresponsive - self._replaced):
            log.warning("Rank %d does not respond. Its simulation goes to another worker.", worker)
            self._replaced.add(worker)
            self._due.append(self._running[worker])

    def _retry(self, simulation: Simulation, failure: Failure, worker: int) -> bool:
        delay = self._policy.delay(failure.kind, simulation.retried[failure.kind])
        how = f"in {delay or 0:g} s"
        if (
            failure.kind is FailureKind.CONVERGENCE
            and self._policy.has_fallback
            and not simulation.task.fallback
        ):
            simulation.task, delay, how = (
                replace(simulation.task, fallback=True),
                0.0,
                "with the fallback options",
            )
        elif failure.kind in MAYBE_NOT_THE_PLAN:
            simulation.failed_on.add(worker)
            if (
                delay is None
                and simulation.attempts == 1
                and self._policy.retries != 0
                and self._roster.is_suspect(worker)
            ):
                delay = 0.0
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
