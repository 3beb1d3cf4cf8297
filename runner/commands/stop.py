"""`wellfleet stop DIR`: ask a running campaign to stop, from any node that sees its folder."""

import logging
from pathlib import Path

from runner.evaluator.stopping import FINISHED
from runner.store.folder import Folder
from runner.store.lock import holder_of

log = logging.getLogger(__name__)


def stop(path: Path) -> int:
    folder = Folder.of_campaign(path)
    if holder := holder_of(folder.lock):
        folder.stop_request.touch()
        log.info("Asked %s to stop. It lets running simulations finish for budget.drain.", holder)
    else:
        log.info("No campaign is running in %s. One that waits in SLURM's queue is ended with scancel.", path)
    return FINISHED
