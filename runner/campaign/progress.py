"""Saying how a campaign is going: in its log, on its terminal and in `status.json`."""

import logging
import math
import time
from dataclasses import replace

from runner.campaign.dispatcher import Dispatcher
from runner.campaign.ending import Ending
from runner.campaign.ledger import Ledger
from runner.job.tables import Job
from runner.problem.space import Point
from runner.store.folder import Folder
from runner.watching.pace import Pace
from runner.watching.screen import PROGRESS, Screen
from runner.watching.status import RUNNING, Status, write_status

log = logging.getLogger(__name__)

# A line follows an improvement at most this often. With no improvement there is one after a tenth
# of the time so far, within these bounds, so that a campaign of days leaves a readable log.
_IMPROVEMENT_SECONDS = 1.0
_QUIET_SECONDS = (5.0, 600.0)
# The terminal and status.json are brought up to date this often.
_REFRESH_SECONDS = 0.5


class Progress:
    def __init__(
        self, job: Job, folder: Folder, ledger: Ledger, dispatcher: Dispatcher, references: list[Point] | None
    ) -> None:
        """`references` are the points of an evaluation, the answer last; None for a search."""
        self._name = job.document.name
        self._folder = folder
        self._ledger = ledger
        self._dispatcher = dispatcher
        self._references = references
        limits = job.document.budget
        self._budget, self._walltime = limits.simulations, limits.walltime
        if references is not None:
            costs = (ledger.cost(point, ledger.problem.realizations) for point in set(references))
            self._budget, self._walltime = ledger.simulations + sum(costs), None
        self._screen = Screen.of(logging.getLogger("runner"))
        self._pace = Pace()
        self._logged = (0.0, len(ledger.history))
        self._refreshed = -math.inf

    def update(self, elapsed: float) -> None:
        if time.monotonic() >= self._refreshed + _REFRESH_SECONDS:
            status = self._status(elapsed)
            write_status(self._folder.status, status)
            if self._screen is not None:
                self._screen.show(status)
            self._refreshed = time.monotonic()
        when, improvements = self._logged
        quiet = min(max(elapsed / 10, _QUIET_SECONDS[0]), _QUIET_SECONDS[1])
        if elapsed - when >= (_IMPROVEMENT_SECONDS if len(self._ledger.history) > improvements else quiet):
            self._logged = (elapsed, len(self._ledger.history))
            log.info("%s", self._status(elapsed).line(), extra=PROGRESS)

    def close(self, elapsed: float, ending: Ending) -> None:
        last = replace(self._status(elapsed), running=0, remaining=None)
        write_status(self._folder.status, replace(last, status=ending.status, reason=ending.reason))
        if self._screen is not None:
            self._screen.clear()

    def _status(self, elapsed: float) -> Status:
        ledger, dispatcher = self._ledger, self._dispatcher
        self._pace.note(elapsed, ledger.simulations, dispatcher.running)
        start, *_ = points = self._references or [ledger.problem.space.start]
        best = None if ledger.best is None else ledger.best.objective
        return Status(
            name=self._name,
            status=RUNNING,
            objective=ledger.objective(points[-1]) if self._references else best,
            start_objective=ledger.objective(start),
            feasible=None if ledger.best is None or self._references else not ledger.best.violation,
            realizations=len(ledger.problem.realizations),
            simulations=ledger.simulations,
            failed_simulations=ledger.failed_simulations,
            budget=self._budget,
            running=dispatcher.running,
            workers=dispatcher.workers,
            elapsed=elapsed,
            remaining=self._remaining(elapsed),
            updated=time.time(),
        )

    def _remaining(self, elapsed: float) -> float | None:
        by_simulations = None if self._budget is None else self._pace.seconds_until(self._budget)
        by_time = None if self._walltime is None else max(0.0, self._walltime - elapsed)
        return min((each for each in (by_simulations, by_time) if each is not None), default=None)
