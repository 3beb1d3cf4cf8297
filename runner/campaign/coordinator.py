"""Rank 0's loop: ask, dispatch, store, tell."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from runner.campaign.dispatcher import Dispatcher, Simulation
from runner.campaign.ending import Ending, disk_full
from runner.campaign.ledger import Ledger
from runner.campaign.search import JournalledSearch, Trial
from runner.campaign.stopping import Brake
from runner.problem.space import Point
from runner.store.records import SUCCEEDED, Case
from runner.store.series import EMPTY, Series
from runner.store.store import Store
from runner.workers.pool import Report
from simulators.interface import Failure, FailureKind

log = logging.getLogger(__name__)

# How often the loop looks at the clock and for requests to stop when nothing else happens.
_TICK_SECONDS = 0.1
# A search has stalled after this many candidates in a row that were all known already.
_MOST_KNOWN_IN_A_ROW = 5000
# A realization is broken once it has failed this often without ever succeeding. At a rate of 2% of
# random failures, that happens to one sound realization in six million.
_BROKEN_AFTER_FAILURES = 4
_FAILURES_SHOWN = 3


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
        self._complete: deque[Trial] = deque()
        self._references = 0
        """Those that are not known yet."""
        self._failures_without_success: Counter[int] = Counter()
        self._known_in_a_row = 0
        self._worth_asking = True
        self._ending: Ending | None = None

    def run(
        self, references: Sequence[Point], search: JournalledSearch | None = None, budget: int | None = None
    ) -> Ending:
        """Simulate the reference points on every realization, and what the search asks for, to an end."""
        self.search, self.budget = search, budget or math.inf
        self._proposed += [Trial(point, self.problem.realizations) for point in references]
        self._proposed += search.open_trials if search else []
        self._references = len(references)
        while True:
            self._settle()
            self._update_brake()
            self.store.commit()
            self.observe()
            if ending := self._ended():
                return ending
            seconds = min(_TICK_SECONDS, max(0.0, self.brake.cut_off - self.now()))
            self._record(self.dispatcher.collect(0.0 if self._has_work() or self._ponder() else seconds))

    def _ponder(self) -> bool:
        """Lend the optimizer the time that would be spent waiting."""
        pondered = self.search is not None and not self.brake.ending and self.search.ponder()
        self._worth_asking |= pondered
        return pondered

    def _update_brake(self) -> None:
        if self.store.full:
            self.brake.pull(disk_full("the output folder"), self.now())
        self.brake.update(self.now(), self.dispatcher.expected_seconds() if self.brake.deadline else 0.0)

    def _settle(self) -> None:
        """One round of telling, asking and dispatching."""
        self._tell()
        self._update_brake()
        if self._ending or self.brake.ending:
            return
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
            # Workers freed by a failure that waits for its retry would only meet the same failure.
            and self.dispatcher.spare > 0
            and self.dispatcher.delayed < self.dispatcher.workers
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
        cost = sum(not self.ledger.is_charged(trial.point, each) for each in new)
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

    def _record(self, ended: list[tuple[Simulation, Report]]) -> None:
        """Results count only once they are on disk."""
        cases = (self._case(simulation, report) for simulation, report in ended)
        stored = [self.store.add(case) for case in cases if case is not None]
        if not stored:
            return
        self.store.commit()
        self._worth_asking = True
        for case, score, offset in stored:
            self._unpaid -= not self.ledger.is_charged(case.point, case.realization)
            self.ledger.add(case, score, offset)
            self._watch_realization(case)
            for waiting in self._in_flight.pop((case.point, case.realization)):
                waiting.missing -= 1
                if not waiting.missing:
                    self._complete.append(waiting.trial)

    def _case(self, simulation: Simulation, report: Report) -> Case | None:
        """None for an outcome that says nothing of the plan: the campaign stops, and runs it next time."""
        outcome, realization = report.outcome, simulation.task.realization
        if ending := self._outage(simulation, outcome):
            self.brake.pull(ending, self.now())
            return None
        if not isinstance(outcome, Failure):
            try:
                self.problem.score(outcome)
            except ValueError as error:
                outcome = Failure(FailureKind.ERROR, str(error))
        if isinstance(outcome, Failure):
            status, outputs = outcome.kind.value, EMPTY
            message = outcome.message + (f"\nIts folder: {report.kept}" if report.kept else "")
            log.warning("Realization %d failed (%s): %s", realization, status, message)
        else:
            status, message, outputs = SUCCEEDED, "", outcome
        started = time.time() - report.seconds
        head = (
            0,
            realization,
            report.worker,
            simulation.attempts,
            self.ledger.origin,
            started,
            report.seconds,
        )
        return Case(*head, simulation.point, status, message, outputs)

    def _outage(self, simulation: Simulation, outcome: Series | Failure) -> Ending | None:
        realization = simulation.task.realization
        if changed := self.problem.inputs.changed(realization):
            return Ending("stopped", f"{changed} changed while the campaign ran; restore it to go on.")
        if not isinstance(outcome, Failure):
            return None
        if outcome.kind is FailureKind.DISK:
            return disk_full(outcome.message)
        if outcome.kind is FailureKind.LICENCE and self.ledger.has_succeeded(realization):
            return Ending(
                "stopped", f"No licence was free in {simulation.attempts} attempts.", outcome.message
            )
        return None

    def _watch_realization(self, case: Case) -> None:
        """No candidate can be reported while one realization always fails, so do not spend on it."""
        if self.ledger.has_succeeded(case.realization):
            return
        self._failures_without_success[case.realization] += 1
        if (
            self._failures_without_success[case.realization] >= _BROKEN_AFTER_FAILURES
            and not self._references
        ):
            reason = f"Realization {case.realization} failed at the start point and at every other."
            self._ending = self._failure(reason, [case])

    def _tell(self) -> None:
        """The search hears nothing until the references are known to be sound."""
        if self._references:
            for trial in [trial for trial in self._complete if trial.candidate is None]:
                self._complete.remove(trial)
                self._references -= 1
                self._check_reference(trial.point)
        while self._complete and not self._references and not self._ending:
            assert self.search is not None
            self.search.tell(self._complete.popleft())
            self._worth_asking = True

    def _check_reference(self, point: Point) -> None:
        entries = self.ledger.entries(point)
        failed = [entries[each] for each in self.problem.realizations if entries[each].score is None]
        if len(failed) > self.problem.tolerated_failures:
            which = "start point" if point == self.problem.space.start else "point"
            reason = f"The {which} failed on {len(failed)} of {len(entries)} realizations."
            self._ending = self._failure(reason, [self.store.read(entry.offset) for entry in failed])

    def _failure(self, reason: str, cases: list[Case]) -> Ending:
        lines = [f"Realization {c.realization} ({c.status}): {c.message}" for c in cases[:_FAILURES_SHOWN]]
        numbers = [case.realization for case in cases]
        if len(numbers) < len(self.problem.realizations):
            advice = f"Mend the cause and run again, or leave out what fails: ensemble.exclude = {numbers}"
        else:
            advice = "Mend the cause and run again. Where only some fail, ensemble.exclude leaves them out."
        return Ending("failed", reason, "\n".join([*lines, advice]))

    def _ended(self) -> Ending | None:
        if self._ending:
            return self._ending
        if not self._references:
            if self.search is None:
                return Ending("converged", "Every realization was simulated.")
            if finished := self.search.finished:
                return Ending("converged", finished)
        if self.brake.ending:
            over = not self.dispatcher.running or self.now() >= self.brake.cut_off
            return self.brake.ending if over else None
        if self._in_flight:
            return None
        if self._known_in_a_row > _MOST_KNOWN_IN_A_ROW:
            return Ending("converged", "The search proposes only points that are already known.")
        if self._has_work():
            return None
        if self._proposed:
            return Ending(
                "budget", f"The budget of {self.budget:.0f} simulations allows no further candidate."
            )
        return Ending("converged", "The search has nothing more to propose.")
