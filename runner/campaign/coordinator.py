"""Rank 0's loop: ask, dispatch, store, tell."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from runner.campaign.answers import Trial
from runner.campaign.dispatcher import Dispatcher, Simulation
from runner.campaign.ending import Ending, disk_full
from runner.campaign.ledger import Ledger
from runner.campaign.search import JournalledSearch
from runner.campaign.stopping import Brake
from runner.campaign.triage import Triage
from runner.problem.space import Point
from runner.store.records import Case
from runner.store.store import Store
from runner.workers.pool import Report

# How often the loop looks at the clock and for requests to stop when nothing else happens.
_TICK_SECONDS = 0.1
# While workers have queued tasks to go on with, results that come within this time share one sync.
_SYNC_SECONDS = 0.02
# A search has stalled after this many candidates in a row that were all known already, or broke a limit.
_MOST_KNOWN_IN_A_ROW = 5000


@dataclass
class _Waiting:
    trial: Trial
    missing: int


class Coordinator:
    """Runs once. `observe` is called after every turn of the loop."""

    def __init__(
        self,
        ledger: Ledger,
        store: Store,
        dispatcher: Dispatcher,
        brake: Brake,
        now: Callable[[], float],
        observe: Callable[[], None],
    ) -> None:
        self.problem = ledger.problem
        self.ledger = ledger
        self.store = store
        self.dispatcher = dispatcher
        self.brake = brake
        self.now = now
        self.observe = observe
        self.search: JournalledSearch | None = None
        self.budget = math.inf
        self._proposed: deque[Trial] = deque()
        """Not yet admitted under the budget."""
        self._in_flight: dict[tuple[Point, int], list[_Waiting]] = {}
        self._unpaid = 0
        """Simulations in flight that the budget will count."""
        self._uncounted: list[tuple[Case, float, int]] = []
        self._count_by = math.inf
        self._complete: deque[Trial] = deque()
        self._references = 0
        """Those that are not known yet."""
        self._essential: Sequence[Point] = ()
        self._triage = Triage(ledger, store.read, lambda ending: brake.pull(ending, now()))
        self._known_in_a_row = 0
        self._worth_asking = True
        self._ending: Ending | None = None

    def run(
        self,
        references: Sequence[Point],
        search: JournalledSearch | None = None,
        budget: int | None = None,
        extra: Point | None = None,
    ) -> Ending:
        """Simulate the reference points on every realization, and what the search asks for, to an end.

        `extra` is a reference whose failure ends nothing.
        """
        self.search, self.budget, self._essential = search, budget or math.inf, references
        points = [*references, extra] if extra else references
        self._proposed += [Trial(point, self.problem.realizations) for point in points]
        self._proposed += search.open_trials if search else []
        self._references = len(points)
        while True:
            self._settle()
            self._update_brake()
            if not self._uncounted:
                self.store.commit()
                self.observe()
                if ending := self._ended():
                    self._write(self.dispatcher.collect(0.0))  # What finished while the optimizer thought.
                    self._count()
                    return ending
            self._write(self.dispatcher.collect(self._patience()))
            if self._uncounted and (self._is_counting_urgent() or self.now() >= self._count_by):
                self._count()

    def _patience(self) -> float:
        """How long to wait for the next result."""
        if self._has_work() or (not self._uncounted and self._ponder()):
            return 0.0
        until = min(self.brake.cut_off, self._count_by if self._uncounted else math.inf)
        return min(_TICK_SECONDS, max(0.0, until - self.now()))

    def _is_counting_urgent(self) -> bool:
        """Whether a worker would otherwise go without a task, or the optimizer be asked without the news."""
        return self.dispatcher.spare > 0 or self.brake.ending is not None

    def _ponder(self) -> bool:
        """Lend the optimizer the time that would be spent waiting."""
        pondered = self.search is not None and not self.brake.ending and self.search.ponder()
        self._worth_asking |= pondered
        return pondered

    def _update_brake(self) -> None:
        if self.store.full:
            self.brake.pull(disk_full("the output folder"), self.now())
        if self.dispatcher.is_stalled:
            self.brake.pull(Ending("stopped", "No worker responds.", requeue=True), self.now())
        self.brake.update(self.now(), self.dispatcher.expected_seconds)

    def _settle(self) -> None:
        """One round of telling, asking and dispatching."""
        self._tell()
        self._update_brake()
        if self._ending or self.brake.ending:
            return
        if probe := self._triage.probe():
            self.dispatcher.submit(probe, urgent=True)
        self.dispatcher.dispatch()
        if self._may_ask():
            assert self.search is not None
            self._proposed += self.search.ask(self.dispatcher.spare)
            self._worth_asking = bool(self._proposed)
            self._update_brake()  # The optimizer may have thought for a long time.
        while self._proposed and self._admit(self._proposed[0]):
            self._proposed.popleft()
        if not self.brake.ending:
            self.dispatcher.dispatch()

    def _may_ask(self) -> bool:
        return (
            self.search is not None
            and self._worth_asking
            and not self._proposed
            and not self.search.finished
            and self.dispatcher.spare > 0
            # Where everything fails, new candidates would only pile up behind the retries.
            and self.dispatcher.retrying < self.dispatcher.workers
        )

    def _has_work(self) -> bool:
        """Whether another round would get further without any new result."""
        can_tell = (
            any(trial.candidate is None for trial in self._complete) if self._references else self._complete
        )
        return bool(can_tell) or (not self.brake.ending and self._may_ask())

    def _admit(self, trial: Trial) -> bool:
        """Queue what is not known of a trial, if the budget can pay for all of it."""
        known = self.ledger.entries(trial.point)
        missing = [each for each in trial.realizations if each not in known]
        new = [each for each in missing if (trial.point, each) not in self._in_flight]
        cost = self.ledger.cost(trial.point, new)
        if cost and self.ledger.simulations + self._unpaid + cost > self.budget:
            return False
        self._unpaid += cost
        self._known_in_a_row = 0 if new else self._known_in_a_row + 1
        if new:
            plan = self.problem.plan(trial.point)
            for realization in new:
                self._in_flight[trial.point, realization] = []
                self.dispatcher.submit(Simulation(trial.point, self.problem.task(plan, realization)))
        waiting = _Waiting(trial, len(missing))
        for realization in missing:
            self._in_flight[trial.point, realization].append(waiting)
        if not missing:
            self._complete.append(trial)
        return True

    def _write(self, ended: list[tuple[Simulation, Report]]) -> None:
        """Once a result is written no kill can lose it, and its worker may have another task."""
        if not self._uncounted:
            self._count_by = self.now() + _SYNC_SECONDS
        cases = (self._triage.case(simulation, report) for simulation, report in ended)
        self._uncounted += [self.store.add(case) for case in cases if case is not None]
        self.store.write()

    def _count(self) -> None:
        """Results count only once they are synced to disk."""
        self.store.commit()
        self._worth_asking = True
        stored, self._uncounted = self._uncounted, []
        for case, score, offset in stored:
            paid = self.ledger.simulations
            self.ledger.add(case, score, offset)
            self._unpaid -= self.ledger.simulations - paid
            self._triage.note(case)
            for waiting in self._in_flight.pop((case.point, case.realization), ()):
                waiting.missing -= 1
                if not waiting.missing:
                    self._complete.append(waiting.trial)

    def _tell(self) -> None:
        """The search hears nothing until the references are known to be sound."""
        if self._references:
            for trial in [trial for trial in self._complete if trial.candidate is None]:
                self._complete.remove(trial)
                self._references -= 1
            if self._references:
                return
            self._ending = next(filter(None, map(self._triage.failed_reference, self._essential)), None)
        self._ending = self._ending or (self._triage.broken_realization() if self.search else None)
        while self._complete and not self._ending:
            assert self.search is not None
            trial = self._complete.popleft()
            if self.ledger.knows(trial.point, trial.realizations):  # Unless an outage has voided it.
                self.search.tell(trial)
            self._worth_asking = True

    def _ended(self) -> Ending | None:
        if self._ending:
            return self._ending
        if not self._references and self.search is None:
            return Ending("converged", "Every realization was simulated.")
        # A search that failures have driven to its end may not have converged at all.
        is_sound = not self._references and not self._triage.probing and not self.brake.is_pulled
        if is_sound and self.search and self.search.finished:
            return Ending("converged", self.search.finished)
        if self.brake.ending:
            over = not self.dispatcher.running or self.now() >= self.brake.cut_off
            return self.brake.ending if over else None
        if self._in_flight or self._triage.probing:
            return None
        if self._known_in_a_row > _MOST_KNOWN_IN_A_ROW:
            return Ending(
                "converged", "The search proposes only points that are already known, or that break a limit."
            )
        if self._has_work():
            return None
        if self._proposed:
            return Ending(
                "budget", f"The budget of {self.budget:.0f} simulations allows no further candidate."
            )
        return Ending("converged", "The search has nothing more to propose.")
