"""The guard: a small process between a worker and its simulator, which leaves no descendant behind.

It forks the host, which runs the simulations, and waits on a pipe from the worker, the lifeline.
When the host ends, or the worker writes to the lifeline, or the lifeline closes because the worker
is gone, it kills every descendant. As a subreaper it adopts those that left their process group or
lost their parent. It runs no simulator code, so nothing that a simulator does can block it.

It also ends a simulation of which a process stays stopped, as after SIGSTOP.
"""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


def main() -> NoReturn:
    lifeline, channel = int(sys.argv[1]), int(sys.argv[2])
    scratch, heartbeat, patience = sys.argv[3], float(sys.argv[4]), int(sys.argv[5])
    # SLURM signals every process of a step. The warning is for rank 0; simulators inherit this.
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    host = os.fork()
    if host == 0:
        os.close(lifeline)
        _become_host(channel)
    os.close(channel)
    status = _watch(host, lifeline, heartbeat, patience)
    _kill_descendants(host)
    if status is None and not os.read(lifeline, 1):
        shutil.rmtree(scratch, ignore_errors=True)
    # A shell's convention: above 128 is a signal.
    os._exit(0 if status is None else status if status >= 0 else 128 - status)


def _become_host(channel: int) -> NoReturn:
    os.setpgid(0, 0)
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    os.set_inheritable(channel, False)
    from runner.workers.host import serve  # After the fork, so that the guard stays small.

    serve(channel)
    os._exit(0)


def _watch(host: int, lifeline: int, heartbeat: float, patience: int) -> int | None:
    """The host's exit code, or None if the lifeline spoke first.

    The code is that of SIGSTOP once a descendant has been found stopped at `patience` heartbeats in a row.
    """
    stopped: Counter[tuple[int, int]] = Counter()
    wakeup, wakeup_writer = os.pipe()
    os.set_blocking(wakeup_writer, False)
    signal.set_wakeup_fd(wakeup_writer)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    # A request to end goes to the host, whose end is then handled like any other.
    signal.signal(signal.SIGTERM, lambda *_: os.kill(host, signal.SIGKILL))
    events = select.poll()
    events.register(lifeline, select.POLLIN)
    events.register(wakeup, select.POLLIN)
    while True:
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == host:
                return os.waitstatus_to_exitcode(ended[1])
        ready = dict(events.poll(1000 * heartbeat))
        if lifeline in ready:
            return None
        if ready:
            os.read(wakeup, 512)
            continue
        stopped = Counter({process: stopped[process] + 1 for process in _stopped_descendants(os.getpid())})
        if max(stopped.values(), default=0) >= patience:
            return -signal.SIGSTOP


def _stopped_descendants(process: int) -> Iterator[tuple[int, int]]:
    """Each with its CPU time, which tells it from a process that is only throttled by signals."""
    for thread in Path(f"/proc/{process}/task").glob("*"):
        with contextlib.suppress(OSError):
            for child in map(int, (thread / "children").read_text().split()):
                fields = Path(f"/proc/{child}/stat").read_bytes().rpartition(b")")[2].split()
                if fields[0] == b"T":
                    yield child, int(fields[11]) + int(fields[12])
                yield from _stopped_descendants(child)


def _kill_descendants(host: int) -> None:
    """Kill children until none is left; each death hands its own children to this process."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(host, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):
        while True:
            for child in _children():
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.kill(child, signal.SIGKILL)
            os.wait()


def _children() -> list[int]:
    found = []
    for stat in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, IndexError):
            if int((stat / "stat").read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(stat.name))
    return found


def _prctl(option: int, value: int) -> None:
    """Linux only. Elsewhere the host's process group is all that can be found."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
