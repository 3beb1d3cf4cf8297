"""What the commands that simulate get from the process around them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from runner.campaign.ending import FAILED, STOPPED, Ending
from runner.campaign.stopping import Deadline, Requests
from runner.job.tables import Job
from runner.slurm.allocation import allocation_deadlines
from runner.store.folder import Folder
from runner.workers.pool import LocalPool, Pool
from runner.workers.worker import Briefing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Context:
    make_pool: Callable[[Briefing], Pool] = LocalPool
    requests: Requests = field(default_factory=Requests)
    age: Callable[[], float] = lambda: 0.0
    """Seconds since the program started."""
    deadlines: Callable[[Pool], list[Deadline]] = allocation_deadlines


def output_folder(job: Job, output: Path | None, suffix: str = "") -> Folder:
    return Folder(output or Path("results") / f"{job.document.name}{suffix}")


def announce(ending: Ending, folder: Folder) -> int:
    """Say why a session ended, and return its exit status."""
    lines = [ending.reason, ending.details]
    if ending.exit_status == FAILED:
        log.error("%s", "\n".join(filter(None, lines)))
        return FAILED
    lines.append(f"The results are in {folder.path}.")
    if ending.exit_status == STOPPED:
        lines.append("The same command goes on from here.")
    log.info("%s", "\n".join(filter(None, lines)))
    return ending.exit_status
