"""The conversation between rank 0 and the other ranks.

Rank 0 sends a worker_setup, then tasks, then None. A rank answers each task with a reply, or with the
text of an error that ends the campaign, and answers None with None. While its simulation runs, a
rank sends heartbeats, by which rank 0 tells a long simulation from a rank that hangs.

Nothing here blocks in MPI, where waiting burns a whole core: it probes, and sleeps in between.
"""

import contextlib
import math
import os
import socket
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from runner.workers.worker import (
    HEARTBEAT_SECONDS,
    MISSED_HEARTBEATS,
    Reply,
    Worker,
    WorkerError,
    WorkerSetup,
)

if TYPE_CHECKING:
    from mpi4py import MPI

# Each sleep is a share of the time waited so far, which bounds the delay that it adds.
_SLEEP_SHARE = 0.25
# Waking from a sleep takes about as long as a cheap function does, so at first only give way.
_AWAKE_SECONDS = 1e-3
_LONGEST_SLEEP = 0.01
# How often a busy rank looks whether it has been dismissed.
_LOOK_UP_SECONDS = 0.1
_HEARTBEAT = True
# Launchers drop the output that they have not passed on when a job is aborted. They need milliseconds.
_OUTPUT_SECONDS = 0.5


def wait_until(happened: Callable[[], object], seconds: float = math.inf, quiet: float = 0.0) -> None:
    """Wait at most `seconds`. `quiet` is how long nothing has happened before this call."""
    began = time.monotonic()
    # Twice, because MPI often makes progress in one call and shows it only in the next.
    while not (happened() or happened()) and (waited := time.monotonic() - began) < seconds:
        if quiet + waited < _AWAKE_SECONDS:
            os.sched_yield()
        else:
            time.sleep(min(_LONGEST_SLEEP, _SLEEP_SHARE * (quiet + waited), seconds - waited))


class Ranks:
    """Rank 0's side."""

    def __init__(self, world: "MPI.Comm") -> None:
        from mpi4py import MPI

        self._world = world
        self._status = MPI.Status()
        self._sending: dict[int, list[MPI.Request]] = {rank: [] for rank in range(1, world.size)}
        self._last_sent = time.monotonic()
        self._error: WorkerError | None = None
        self._receiving: list[tuple[int, MPI.Request]] = []
        self._missed: dict[int, int] = {}
        """For each rank that owes an answer, the heartbeats that it has missed in a row."""
        self._next_heartbeat = 0.0
        self._dismissed = False
        self.workers = range(1, world.size)
        self.unresponsive: set[int] = set()

    def send(self, rank: int, message: object) -> None:
        self._last_sent = time.monotonic()
        self._sending[rank].append(self._world.isend(message, rank))
        if not isinstance(message, WorkerSetup):
            self._missed.setdefault(rank, 0)

    def replies(self, seconds: float) -> list[tuple[int, Reply]]:
        """Raises a rank's error, once the replies that came with it have been handed over."""
        if self._error is not None:
            raise self._error
        replies = []
        for rank, message in self._receive(seconds):
            if isinstance(message, Reply):
                replies.append((rank, message))
            else:
                self._error = WorkerError(f"rank {rank} {message}")
            del self._missed[rank]
        return replies

    def dismiss(self) -> None:
        """Have every rank end its simulation and leave its loop. A second call does nothing."""
        if self._dismissed:
            return
        self._dismissed = True
        for rank in self.workers:
            self.send(rank, None)
        while self._missed.keys() - self.unresponsive:
            for rank, message in self._receive(_LOOK_UP_SECONDS):
                if message is None:
                    del self._missed[rank]

    def finish(self, exit_status: int) -> None:
        """Dismiss the ranks. If one hangs, abort the job, since MPI_Finalize would wait for it for ever."""
        self.dismiss()
        barrier = self._world.Ibarrier()
        wait_until(barrier.Test, 0.0 if self._missed else MISSED_HEARTBEATS * HEARTBEAT_SECONDS)
        if not barrier.Test():
            with contextlib.suppress(OSError, ValueError):
                sys.stdout.flush()
            time.sleep(_OUTPUT_SECONDS)
            self._world.Abort(exit_status)

    def _receive(self, seconds: float) -> list[tuple[int, Any]]:
        """The messages but heartbeats that come within `seconds`. A rank may hang halfway through one."""
        messages: list[tuple[int, Any]] = []

        def has_arrived() -> bool:
            while matched := self._world.improbe(status=self._status):
                self._receiving.append((self._status.source, matched.irecv()))
            receiving, self._receiving = self._receiving, []
            for rank, request in receiving:
                is_complete, message = request.test()
                if is_complete:
                    messages.append((rank, message))
                else:
                    self._receiving.append((rank, request))
            return bool(messages)

        wait_until(has_arrived, seconds, quiet=time.monotonic() - self._last_sent)
        for rank, _ in messages:
            self._sending[rank] = [request for request in self._sending[rank] if not request.Test()]
            self._missed[rank] = 0
            self.unresponsive.discard(rank)
        self._count_missed_heartbeats()
        return [(rank, message) for rank, message in messages if message is not _HEARTBEAT]

    def _count_missed_heartbeats(self) -> None:
        """Counted, not timed, so that a pause of rank 0 or of the whole job costs a rank only one."""
        if time.monotonic() >= self._next_heartbeat:
            self._next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
            self._missed = {rank: missed + 1 for rank, missed in self._missed.items()}
            self.unresponsive.update(
                rank for rank, missed in self._missed.items() if missed > MISSED_HEARTBEATS
            )


def serve(world: "MPI.Comm") -> None:
    """The loop of every rank but 0."""

    def receive() -> Any:
        wait_until(world.iprobe)
        return world.recv(source=0)

    def answer(message: object) -> None:
        wait_until(world.isend(message, 0).Test)

    worker_setup: WorkerSetup | None = receive()
    if worker_setup is not None:
        worker = Worker(worker_setup)
        while (order := receive()) is not None:
            try:
                worker.start(*order)
                last_heard = time.monotonic()
                while not (reply := worker.wait(_LOOK_UP_SECONDS)) and not world.iprobe():
                    if time.monotonic() > last_heard + HEARTBEAT_SECONDS:
                        answer(_HEARTBEAT)
                        last_heard = time.monotonic()
            except Exception as error:
                said = error if isinstance(error, WorkerError) else repr(error)
                answer(f"on {socket.gethostname()}: {said}")
            else:
                if reply is not None:
                    answer(reply)
        worker.close()
    answer(None)
    # Open MPI's mpirun hangs if a job is aborted while ranks are in MPI_Finalize, so they wait here.
    wait_until(world.Ibarrier().Test)
