"""The status of a campaign, as another process sees it. Nothing is written, and no lock is taken."""

import json
from dataclasses import replace

from runner.store.folder import Folder
from runner.store.lock import is_beating
from runner.watching.status import INTERRUPTED, QUEUED, RUNNING, Status, read_status
from simulators.errors import InputError

_NO_ENDING = "It has no ending: it was killed, or its node does not answer. Run the job again to go on."


def observe(folder: Folder) -> Status:
    try:
        warnings = [str(each) for each in json.loads(folder.result.read_bytes())["warnings"]]
    except (OSError, ValueError, KeyError, TypeError):
        warnings = []
    return replace(_progress(folder), warnings=warnings)


def _progress(folder: Folder) -> Status:
    is_alive = is_beating(folder.lock)
    status = read_status(folder.status)
    if is_alive:
        if status is not None and status.status == RUNNING:
            return status
        earlier = status or Status(folder.path.name, RUNNING)
        return replace(earlier, status=RUNNING, reason="It is starting, or writing its results.")
    if not folder.has_campaign:
        is_sent = folder.slurm.exists()
        reason = "It was submitted and has not begun; squeue says why." if is_sent else _NO_ENDING
        return Status(folder.path.name, QUEUED if is_sent else INTERRUPTED, reason)
    if status is not None and status.status != RUNNING:
        return status
    return _from_store(folder, status)


def _from_store(folder: Folder, last: Status | None) -> Status:
    """The store knows of simulations that ended after the last status was written."""
    from runner.reading.stored import Stored  # With numpy and h5py, which a live campaign's status spares.

    try:
        stored = Stored(folder.path)
    except InputError as error:
        return replace(
            last or Status(folder.path.name, INTERRUPTED),
            status=INTERRUPTED,
            reason=str(error),
            running=0,
            remaining=None,
        )
    result = stored.result
    if last is None:
        last = Status(
            name=stored.name,
            status=result["status"] or INTERRUPTED,
            reason=result["reason"] or "Its ending is not recorded. Run the job again to go on.",
            objective=result["objective"],
            start_objective=result["start_objective"],
            feasible=result["feasible"],
            realizations=len(stored.outline.realizations),
            elapsed=stored.case_index.running_time,
        )
    else:
        last = replace(last, status=INTERRUPTED, reason=_NO_ENDING, running=0, remaining=None)
    paid, failed = stored.case_index.counts
    return replace(last, simulations=int(paid.max(initial=0)), failed_simulations=failed)
