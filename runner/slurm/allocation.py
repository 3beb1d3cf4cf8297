"""The allocation that a campaign runs in: when it ends, and whether another should follow."""

import contextlib
import os
import re
import subprocess
import time

from runner.evaluator.stopping import Deadline, Ending
from runner.store.folder import Folder
from runner.workers.pool import Pool

# Kept back for writing the results: a tenth of the time left, within these bounds.
_CLOSING_SECONDS = (5.0, 120.0)
_SQUEUE_SECONDS = 30


def allocation_deadlines(pool: Pool) -> list[Deadline]:
    left = _seconds_left()
    if left is None:
        return []
    closing = min(max(left / 10, _CLOSING_SECONDS[0]), _CLOSING_SECONDS[1])
    ending = Ending("stopped", "Stopped before SLURM's time limit.", requeue=True)
    return [Deadline(pool.now() + left - closing, ending)]


def parse_time_left(text: str) -> float | None:
    """SLURM's [days-][hours:]minutes:seconds; None for UNLIMITED and the like."""
    match = re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", text.strip())
    if match is None:
        return None
    return float(
        sum(int(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
    )


def _seconds_left() -> float | None:
    job = os.environ.get("SLURM_JOB_ID")
    if job is None:
        return None
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = ["squeue", "--noheader", "--jobs", job, "--format", "%L"]
        answer = subprocess.run(command, capture_output=True, text=True, timeout=_SQUEUE_SECONDS, check=True)
        return parse_time_left(answer.stdout)
    # Set from SLURM 23.02 on. It comes second because it misses a limit that was changed since.
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(end) - time.time() if end.isdigit() else None


def write_verdict(folder: Folder, ending: Ending, progressed: bool) -> None:
    """Tell the batch script what to do; launchers garble exit statuses, and a crash leaves no verdict.

    An allocation that finished no simulation counts as a crash, or the job would be requeued for ever.
    """
    if "SLURM_JOB_ID" in os.environ:
        verdict = ending.exit_status if not ending.requeue else "continue" if progressed else "stalled"
        with contextlib.suppress(OSError):
            folder.slurm.mkdir(exist_ok=True)
            folder.verdict.write_text(f"{verdict}\n")
