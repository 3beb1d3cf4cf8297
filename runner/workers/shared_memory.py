"""MPICH's files in /dev/shm.

A killed job leaves them behind. They are named after SLURM's job and step, so a job that is
requeued to the same node finds its predecessor's, and hangs in MPI_Init.
"""

import contextlib
import fcntl
import os
import time
from pathlib import Path

_FOLDER = Path("/dev/shm")
_PATTERN = "mpich_shm_*"
# A younger file may belong to a job that is starting; SLURM takes longer than this to requeue.
_ABANDONED_AFTER_SECONDS = 5


def release_names() -> None:
    """Unlink the files that this job has mapped. The memory stays until its last rank ends."""
    for file in _mapped_by(Path("/proc/self")):
        with contextlib.suppress(OSError):
            file.unlink()


def remove_abandoned() -> None:
    """Remove this user's files that no process maps: those of a job killed inside MPI_Init."""
    for file in _FOLDER.glob(_PATTERN):
        with contextlib.suppress(OSError), file.open("rb") as opened:
            # Other ranks do the same, and one of them may already have made the file anew.
            fcntl.flock(opened, fcntl.LOCK_EX)
            status = file.stat()
            if (
                status.st_uid == os.getuid()
                and time.time() - status.st_mtime > _ABANDONED_AFTER_SECONDS
                and not any(file in _mapped_by(process) for process in Path("/proc").glob("[0-9]*"))
            ):
                file.unlink()


def _mapped_by(process: Path) -> set[Path]:
    try:
        words = (process / "maps").read_text(errors="replace").split()
    except OSError:
        return set()
    return {Path(word) for word in words if word.startswith(str(_FOLDER)) and Path(word).match(_PATTERN)}
