"""A campaign's folder, opened for one session."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from runner.campaign.dispatcher import Dispatcher
from runner.campaign.ledger import Ledger, score_of
from runner.campaign.opening import open_folder
from runner.campaign.prepared import Prepared
from runner.campaign.retries import RetryPolicy
from runner.job.loading import blaming
from runner.store.changes import merged
from runner.store.contents import Contents
from runner.store.folder import Folder
from runner.store.lock import Lock
from runner.store.records import SUCCEEDED, VALIDATION, Session
from runner.store.store import Store
from runner.workers.pool import Pool
from runner.workers.worker import Briefing
from simulators.interface import FailureKind

log = logging.getLogger(__name__)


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
        self.prepared = prepared
        self.warnings = list(prepared.checked.warnings)
        """For `result.json`: those that the job gave before running, and those added with `warn`."""
        execution = self.job.execution
        policy = RetryPolicy(execution.retries, execution.retry_delay, prepared.simulator.has_fallback)
        self.dispatcher = Dispatcher(pool, policy)
        self.ledger = Ledger(self.problem)
        held_out = prepared.checked.validation
        self.validation = None if held_out is None else Ledger(held_out, VALIDATION)
        self.store = Store(self.folder, session, partial(score_of, self.problem))
        self._load()
        self.opened = pool.now() - age()  # Reading the decks and the store is running time too.

    def warn(self, sentence: str) -> None:
        """Log a warning once, and put it in the next `result.json` of this session."""
        if sentence not in self.warnings:
            self.warnings.append(sentence)
            log.warning("Warning: %s", sentence)

    def _load(self) -> None:
        timeout = self.job.execution.timeout or math.inf
        for case, score, offset in self.store.load():
            for ledger in filter(None, (self.ledger, self.validation)):
                ledger.add(case, score, offset)
                # The limit has been raised since.
                if case.status == FailureKind.TIMEOUT and case.seconds < timeout:
                    ledger.forget_failure(case.point, case.realization)
            if case.status == SUCCEEDED:
                self.dispatcher.durations.append(case.seconds)

    @property
    def elapsed(self) -> float:
        """Seconds over all sessions."""
        return self.contents.elapsed + self.pool.now() - self.opened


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
