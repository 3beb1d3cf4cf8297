"""One writer for each campaign.

The operating system's lock ends with its process, so a dead job leaves none. Some cluster file
systems have no locks, or locks that hold within one node only, so the holder also rewrites the file
every second, and a newcomer that finds a stranger's name there watches whether it changes.
"""

import contextlib
import errno
import fcntl
import os
import socket
import threading
import time
from itertools import count
from pathlib import Path

from runner.store.disk import is_same_file
from simulators.errors import InputError

_BEAT_SECONDS = 1.0
_WATCHED_BEATS = 6
_LOOKS_A_BEAT = 10
# A note that looks older than this is watched only briefly.
_CLOCKS_DIFFER_SECONDS = 300
_NOTE_BYTES = 320


class Lock:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        if holder := _holder(path, self._descriptor):
            os.close(self._descriptor)
            raise InputError(
                f"{path.parent} is in use by {holder}. "
                "Wait for it, end it with `wellfleet stop`, or choose another folder with --output."
            )
        self._released = threading.Event()
        self._write(0)
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    @property
    def is_in_place(self) -> bool:
        """False once the folder has been moved or deleted."""
        return is_same_file(self._path, self._descriptor)

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            os.ftruncate(self._descriptor, 0)
        os.close(self._descriptor)

    def _beat(self) -> None:
        for beat in count(1):
            if self._released.wait(_BEAT_SECONDS):
                return
            self._write(beat)

    def _write(self, beat: int) -> None:
        note = f"{socket.gethostname()} {os.getpid()} {beat}".ljust(_NOTE_BYTES)
        with contextlib.suppress(OSError):
            os.pwrite(self._descriptor, note.encode(), 0)
            os.fsync(self._descriptor)


def holder_of(path: Path) -> str | None:
    """Who is writing the campaign now, if anyone."""
    if not path.exists():
        return None
    with path.open("r+b") as file:
        return _holder(path, file.fileno())


def is_beating(path: Path) -> bool:
    """Whether a campaign is running. It only reads: a lock, however brief, could turn away a run that starts.

    The answer takes up to one beat for a live campaign, and several for one just killed on another node.
    """
    try:
        note = _read(path)
        if len(note) != 3 or (note[0] == socket.gethostname() and not _exists(note[1])):
            return False
        beats = _WATCHED_BEATS if time.time() - path.stat().st_mtime < _CLOCKS_DIFFER_SECONDS else 2
        for _ in range(beats * _LOOKS_A_BEAT):
            time.sleep(_BEAT_SECONDS / _LOOKS_A_BEAT)
            if (later := _read(path)) != note:
                return bool(later)
    except OSError:
        pass
    return False


def _exists(process: str) -> bool:
    try:
        os.getpgid(int(process))
    except (ProcessLookupError, ValueError, OverflowError):
        return False
    return True


def _holder(path: Path, descriptor: int) -> str | None:
    """Takes the system's lock on `descriptor` if it is free."""
    taken = supported = True
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        taken, supported = False, error.errno in (errno.EAGAIN, errno.EACCES)
    note = _read(path)
    name = f"process {note[1]} on {note[0]}" if len(note) == 3 else "another process"
    if supported and not taken:
        return name
    if len(note) != 3 or (taken and note[0] == socket.gethostname()):
        return None
    for _ in range(_WATCHED_BEATS):
        time.sleep(_BEAT_SECONDS)
        if (later := _read(path)) != note:
            return name if later else None
    return None


def _read(path: Path) -> list[str]:
    # Opened anew each time, which makes NFS look past its cache.
    return path.read_text(errors="replace").split()
