"""One session of a campaign, from opening its folder to writing its result."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from runner.campaign.coordinator import Coordinator
from runner.campaign.dispatcher import Dispatcher
from runner.campaign.ending import FINISHED, Ending, disk_full
from runner.campaign.ledger import Ledger, score_of
from runner.campaign.opening import open_folder
from runner.campaign.outlining import Outliner
from runner.campaign.prepared import Prepared
from runner.campaign.progress import Progress
from runner.campaign.result import summarize, write_result
from runner.campaign.retries import RetryPolicy
from runner.campaign.search import JournalledSearch
from runner.campaign.stopping import Brake, Deadline, Requests
from runner.job.loading import blaming
from runner.problem.space import Point, to_values
from runner.store.changes import merged
from runner.store.contents import Contents
from runner.store.disk import is_full
from runner.store.folder import Folder
from runner.store.lock import Lock
from runner.store.records import SUCCEEDED, VALIDATION, Carried, Clock, Session
from runner.store.store import Store
from runner.workers.pool import Pool
from runner.workers.worker import Briefing, WorkerError
from simulators.interface import FailureKind

log = logging.getLogger(__name__)

# How often result.json and the campaign's clock are brought up to date: at first often, since a kill
# loses the time since, then after a hundredth of the session so far.
_CHECKPOINT_SECONDS = (1.0, 30.0)


class Campaign:
    """An open output folder with workers to fill it. Made by `open_campaign`."""

    def __init__(
        self,
        prepared: Prepared,
        contents: Contents,
        session: Session,
        pool: Pool,
        age: Callable[[], float],
        aside: Path | None,
    ) -> None:
        self.aside = aside
        """Where this session has moved the folder's earlier results."""
        self.job = prepared.job
        self.problem = prepared.checked.problem
        self.contents = contents
        self.folder = contents.folder
        self.pool = pool
        self._simulator = prepared.simulator
        self._outliner = Outliner(prepared, self.folder)
        execution = self.job.execution
        policy = RetryPolicy(execution.retries, execution.retry_delay, prepared.simulator.has_fallback)
        self.dispatcher = Dispatcher(pool, policy)
        self.ledger = Ledger(self.problem)
        held_out = prepared.checked.validation
        self.validation = None if held_out is None else Ledger(held_out, VALIDATION)
        self.store = Store(self.folder, session, partial(score_of, self.problem))
        self._load()
        self.opened = pool.now() - age()  # Reading the decks and the store is running time too.
        self._checkpoint = (-math.inf, -1)
        self._searching: JournalledSearch | None = None
        self.result: dict[str, Any] = {}

    def _load(self) -> None:
        timeout = self.job.execution.timeout or math.inf
        for case, score, offset in self.store.load():
            for ledger in filter(None, (self.ledger, self.validation)):
                ledger.add(case, score, offset)
                if (
                    case.status == FailureKind.TIMEOUT and case.seconds < timeout
                ):  # The limit has been raised.
                    ledger.forget_failure(case.point, case.realization)
            if case.status == SUCCEEDED:
                self.dispatcher.durations.append(case.seconds)

    @property
    def elapsed(self) -> float:
        """Seconds over all sessions."""
        return self.contents.elapsed + self.pool.now() - self.opened

    def simulate(
        self,
        references: list[Point],
        requests: Requests,
        deadlines: list[Deadline],
        search: JournalledSearch | None = None,
        carried: Point | None = None,
    ) -> Ending:
        """Run to an end, and leave the folder complete.

        The first reference is the start. The answer is the search's best point, or else the last reference.
        A search that is not ready begins once the `carried` point and the limited outputs' sizes are known.
        """
        start, limits = references[0], self.job.document.budget
        budget = limits.simulations if search else None
        progress = Progress(
            self.job, self.folder, self.ledger, self.dispatcher, None if search else references
        )
        requests.file, self._searching = self.folder.stop_request, search

        def answer() -> Point | None:
            best = self.ledger.best
            return references[-1] if search is None else None if best is None else best.point

        def observe() -> None:
            progress.update(self.elapsed)
            if self._checkpoint_is_due():
                self._save(start, answer(), None)

        def coordinator(ledger: Ledger, rounds_kept_back: int = 0) -> Coordinator:
            brake = Brake(requests, deadlines, limits.drain, rounds_kept_back)
            return Coordinator(ledger, self.store, self.dispatcher, brake, self.pool.now, observe)

        try:
            with requests.listening():
                ending = None
                if carried is not None and not self.ledger.knows(carried, self.problem.realizations):
                    log.info("Simulating the earlier best point first.")
                    self.store.note(Carried(to_values(carried).tolist()))
                    ending = coordinator(self.ledger).run(references, None, budget, extra=carried)
                elif search is not None and not self.ledger.gauge.is_sized:
                    ending = coordinator(self.ledger).run(references, None, budget)
                if ending is None or ending.status == "converged":
                    ending = self._search(
                        coordinator(self.ledger, self._validation_rounds()), references, search, budget
                    )
                if ending.exit_status == FINISHED:
                    ending = self._finish(start, answer(), ending, coordinator)
        except Exception as error:
            ending = _ending_of(error)
        self.pool.close()
        ending = self._close(start, answer(), ending)
        progress.close(self.elapsed, ending)
        return ending

    @staticmethod
    def _search(
        coordinator: Coordinator, references: list[Point], search: JournalledSearch | None, budget: int | None
    ) -> Ending:
        if search is not None and not search.is_ready:
            search.begin()
        ending = coordinator.run(references, search, budget)
        if search is not None and ending.status == "converged":
            search.note_convergence(ending.reason)
        return ending

    def _validation_rounds(self) -> int:
        """How many simulations in a row the start and the answer take on the validation realizations."""
        runs = 0 if self.validation is None else 2 * len(self.validation.problem.realizations)
        return math.ceil(runs / len(self.pool.workers))

    def _finish(
        self, start: Point, point: Point | None, ending: Ending, coordinator: Callable[[Ledger], Coordinator]
    ) -> Ending:
        """After a search that has run its course: make sure of an answer, and validate it."""
        if point is None or self.ledger.objective(point) is None:
            return Ending("failed", f"No point succeeded on every realization. {ending.reason}")
        if self._searching is not None and self.ledger.violation(point):
            reason = f"No point kept every constraint; the answer breaks them least. {ending.reason}"
            ending = replace(ending, reason=reason)
        if self.validation is None:
            return ending
        log.info("Simulating the validation realizations.")
        self.dispatcher.abandon()
        self.validation.forget_fatal_failures([])
        validated = coordinator(self.validation).run([start, point])
        if validated.status == "budget":
            return replace(validated, reason="The time in budget.walltime ran out during validation.")
        return validated if validated.status == "stopped" else ending

    def _checkpoint_is_due(self) -> bool:
        rest = min(max((self.pool.now() - self.opened) / 100, _CHECKPOINT_SECONDS[0]), _CHECKPOINT_SECONDS[1])
        return self.pool.now() >= self._checkpoint[0] + rest

    def _save(self, start: Point, point: Point | None, ending: Ending | None) -> None:
        changed = ending is not None or self.store.cases != self._checkpoint[1]
        self._checkpoint = (self.pool.now(), self.store.cases)
        self.store.note(Clock(self.elapsed))
        self.folder.prune_failed(self.job.execution.keep_failed)
        if changed:
            self.result = summarize(self.ledger, self.validation, self.store, start, point, ending)
            self.result |= {"name": self.job.document.name, "simulator": self.job.execution.kind}
            self.result["optimizer"] = self._searching and self._searching.findings
            with self.store.minding_room():
                write_result(self.folder.result, self.result)
            self._outliner.save(start, point)

    def _close(self, start: Point, point: Point | None, ending: Ending) -> Ending:
        self.store.note(Clock(self.elapsed))
        self.store.close()
        inputs_hold = not any(map(self.problem.inputs.changed, self.problem.realizations))
        if inputs_hold and point is not None and self.ledger.objective(point) is not None:
            try:
                with self.store.minding_room():
                    self._write_best(point)
            except Exception as error:
                ending = replace(_ending_of(error), reason=f"best/ could not be written: {error}")
        if self.store.full and ending.status != "failed":
            ending = disk_full("the output folder")
        self._save(start, point, ending)
        return ending

    def _write_best(self, point: Point) -> None:
        plan = self.problem.plan(point)
        with self.folder.replacing_best() as draft:
            for realization in self.problem.realizations:
                (place := draft / str(realization)).mkdir()
                self._simulator.write_input(self.problem.task(plan, realization), place)
        self._outliner.has_input = True


def _ending_of(error: Exception) -> Ending:
    if is_full(error):
        return disk_full("the output folder")
    if isinstance(error, WorkerError):
        return Ending("failed", f"A worker cannot go on: {error}")
    log.debug("The error in full:", exc_info=error)
    return Ending("failed", f"{type(error).__name__}: {error}", "run.log has the details.")


@contextmanager
def open_campaign(
    prepared: Prepared,
    folder: Folder,
    command: str,
    make_pool: Callable[[Briefing], Pool],
    fresh: bool = False,
    age: Callable[[], float] = lambda: 0.0,
) -> Iterator[Campaign]:
    job, checked = prepared.job, prepared.checked
    session = prepared.session(command)
    folder.claim()
    with ExitStack() as stack:
        stack.callback(Lock(folder.lock).release)
        folder.stop_request.unlink(missing_ok=True)
        with blaming(job):
            contents, aside = open_folder(folder, session, fresh)
        stack.enter_context(_logging_to(folder))
        if aside:
            log.info("The earlier results were moved to %s.", aside)
        for warning in checked.warnings:
            log.warning("Warning: %s", warning)
        contents.repair()
        if contents.session is not None:
            session = replace(session, setup=merged(contents.session.setup, session.setup))
        for transient in (folder.stop_request, folder.reserve):
            stack.callback(transient.unlink, missing_ok=True)
        folder.clear_scratch()
        stack.callback(folder.clear_scratch)
        pool = make_pool(prepared.briefing(folder))
        stack.callback(pool.close)
        yield Campaign(prepared, contents, session, pool, age, aside)


@contextmanager
def _logging_to(folder: Folder) -> Iterator[None]:
    handler = logging.FileHandler(folder.log, encoding="utf-8", errors="replace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.getLogger("runner").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("runner").removeHandler(handler)
        with suppress(OSError):
            handler.close()
