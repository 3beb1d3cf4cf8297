"""Taking an open campaign to an end: the reference points, the search, the validation, and the result."""

import logging
import math
from dataclasses import replace
from typing import Any

from runner.campaign.campaign import Campaign
from runner.campaign.coordinator import Coordinator
from runner.campaign.ending import FINISHED, Ending, disk_full
from runner.campaign.ledger import Ledger
from runner.campaign.outlining import Outliner
from runner.campaign.progress import Progress
from runner.campaign.result import summarize, write_result
from runner.campaign.search import JournalledSearch
from runner.campaign.stopping import Brake, Deadline, Requests
from runner.diagnostics.warnings import PlanWarnings
from runner.problem.space import Point, to_values
from runner.store.disk import is_full
from runner.store.records import Carried, Clock
from runner.workers.worker import WorkerError

log = logging.getLogger(__name__)

# How often result.json and the campaign's clock are brought up to date: at first often, since a kill
# loses the time since, then after a hundredth of the session so far.
_CHECKPOINT_SECONDS = (1.0, 30.0)


class Drive:
    """Runs once. The first reference is the start; the answer is the search's best, or the last reference."""

    def __init__(
        self,
        campaign: Campaign,
        references: list[Point],
        requests: Requests,
        deadlines: list[Deadline],
        search: JournalledSearch | None = None,
    ) -> None:
        self._campaign = campaign
        self._references = references
        self._requests = requests
        self._deadlines = deadlines
        self._search = search
        self._budget = campaign.job.document.budget.simulations if search else None
        self._outliner = Outliner(campaign.prepared, campaign.folder)
        self._progress = Progress(
            campaign.job,
            campaign.folder,
            campaign.ledger,
            campaign.dispatcher,
            None if search else references,
        )
        self._plan_warnings = PlanWarnings(campaign.problem, campaign.prepared.simulator, campaign.store.read)
        self._checkpoint = (-math.inf, -1)
        self.result: dict[str, Any] = {}

    def run(self, carried: Point | None = None) -> Ending:
        """Run to an end, and leave the folder complete. `carried` is an earlier search's best point."""
        self._requests.file = self._campaign.folder.stop_request
        try:
            with self._requests.listening():
                ending = self._prepare_search(carried)
                if ending is None or ending.status == "converged":
                    ending = self._simulate()
                if ending.exit_status == FINISHED:
                    ending = self._finish(ending)
        except Exception as error:
            ending = _ending_of(error)
        self._campaign.pool.close()
        ending = self._close(ending)
        self._progress.close(self._campaign.elapsed, ending)
        return ending

    @property
    def _answer(self) -> Point | None:
        best = self._campaign.ledger.best
        return self._references[-1] if self._search is None else None if best is None else best.point

    def _coordinator(self, ledger: Ledger, rounds_kept_back: int = 0) -> Coordinator:
        campaign = self._campaign
        brake = Brake(self._requests, self._deadlines, campaign.job.document.budget.drain, rounds_kept_back)
        return Coordinator(
            ledger, campaign.store, campaign.dispatcher, brake, campaign.pool.now, self._observe
        )

    def _prepare_search(self, carried: Point | None) -> Ending | None:
        """A new optimizer must know the carried point, and how many numbers each limited output has."""
        ledger = self._campaign.ledger
        if carried is not None and not ledger.knows(carried, ledger.problem.realizations):
            log.info("Simulating the earlier best point first.")
            self._campaign.store.note(Carried(to_values(carried).tolist()))
            return self._coordinator(ledger).run(self._references, None, self._budget, extra=carried)
        if self._search is not None and not ledger.gauge.is_sized:
            return self._coordinator(ledger).run(self._references, None, self._budget)
        return None

    def _simulate(self) -> Ending:
        campaign, search = self._campaign, self._search
        # The start and the answer will each run on the validation realizations.
        later = 0 if campaign.validation is None else 2 * len(campaign.validation.problem.realizations)
        coordinator = self._coordinator(campaign.ledger, math.ceil(later / len(campaign.pool.workers)))
        if search is not None and not search.is_ready:
            search.begin()
        ending = coordinator.run(self._references, search, self._budget)
        if search is not None and ending.status == "converged":
            search.note_convergence(ending.reason)
        return ending

    def _finish(self, ending: Ending) -> Ending:
        """After a search that has run its course: make sure of an answer, and validate it."""
        campaign, point = self._campaign, self._answer
        if point is None or campaign.ledger.objective(point) is None:
            return Ending("failed", f"No point succeeded on every realization. {ending.reason}")
        if self._search is not None and campaign.ledger.violation(point):
            reason = f"No point kept every constraint; the answer breaks them least. {ending.reason}"
            ending = replace(ending, reason=reason)
        if campaign.validation is None:
            return ending
        log.info("Simulating the validation realizations.")
        campaign.dispatcher.abandon()
        campaign.validation.forget_fatal_failures([])
        validated = self._coordinator(campaign.validation).run([self._references[0], point])
        if validated.status == "budget":
            return replace(validated, reason="The time in budget.walltime ran out during validation.")
        return validated if validated.status == "stopped" else ending

    def _observe(self) -> None:
        self._progress.update(self._campaign.elapsed)
        now, (shortest, longest) = self._campaign.pool.now(), _CHECKPOINT_SECONDS
        if now >= self._checkpoint[0] + min(max((now - self._campaign.opened) / 100, shortest), longest):
            self._save(None)

    def _save(self, ending: Ending | None) -> None:
        campaign, store, start = self._campaign, self._campaign.store, self._references[0]
        changed = ending is not None or store.cases != self._checkpoint[1]
        self._checkpoint = (campaign.pool.now(), store.cases)
        store.note(Clock(campaign.elapsed))
        campaign.folder.prune_failed(campaign.job.execution.keep_failed)
        if not changed:
            return
        self.result = summarize(campaign.ledger, campaign.validation, store, start, self._answer, ending) | {
            "name": campaign.job.document.name,
            "simulator": campaign.job.execution.kind,
            "optimizer": self._search and self._search.findings,
            "warnings": [*campaign.warnings, *self._simulated_warnings(ending)],
        }
        with store.minding_room():
            write_result(campaign.folder.result, self.result)
        self._outliner.save(start, self._answer)

    def _simulated_warnings(self, ending: Ending | None) -> list[str]:
        ledgers = [each for each in (self._campaign.ledger, self._campaign.validation) if each is not None]

        def offsets(point: Point) -> dict[int, int]:
            entries = (item for ledger in ledgers for item in ledger.entries(point).items())
            return {realization: entry.offset for realization, entry in entries if entry.score is not None}

        return self._plan_warnings.update(self._references[0], self._answer, offsets, ending is not None)

    def _close(self, ending: Ending) -> Ending:
        campaign, store, point = self._campaign, self._campaign.store, self._answer
        store.note(Clock(campaign.elapsed))
        store.close()
        inputs_hold = not any(map(campaign.problem.inputs.changed, campaign.problem.realizations))
        if inputs_hold and point is not None and campaign.ledger.objective(point) is not None:
            try:
                with store.minding_room():
                    self._write_best(point)
            except Exception as error:
                ending = replace(_ending_of(error), reason=f"best/ could not be written: {error}")
        if store.full and ending.status != "failed":
            ending = disk_full("the output folder")
        self._save(ending)
        return ending

    def _write_best(self, point: Point) -> None:
        problem, simulator = self._campaign.problem, self._campaign.prepared.simulator
        plan = problem.plan(point)
        with self._campaign.folder.replacing_best() as draft:
            for realization in problem.realizations:
                (place := draft / str(realization)).mkdir()
                simulator.write_input(problem.task(plan, realization), place)
        self._outliner.has_input = True


def _ending_of(error: Exception) -> Ending:
    if is_full(error):
        return disk_full("the output folder")
    if isinstance(error, WorkerError):
        return Ending("failed", f"A worker cannot go on: {error}")
    log.debug("The error in full:", exc_info=error)
    return Ending("failed", f"{type(error).__name__}: {error}", "run.log has the details.")
