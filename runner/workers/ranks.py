"""The conversation between rank 0 and the other ranks.

Rank 0 sends a briefing, then tasks, then None. A rank answers each task with a reply, or with the
text of an error that ends the campaign, and answers None with None.

Nothing here blocks in MPI, where waiting burns a whole core: it probes, and sleeps in between.
"""

import math
import os
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from runner.workers.worker import Briefing, Reply, Worker, WorkerError

if TYPE_CHECKING:
    from mpi4py import MPI

# Each sleep is a share of the time waited so far, which bounds the delay that it adds.
_SLEEP_SHARE = 0.25
# Waking from a sleep takes about as long as a cheap function does, so at first only give way.
_AWAKE_SECONDS = 1e-3
_LONGEST_SLEEP = 0.01
# How often a busy rank looks whether it has been dismissed.
_LOOK_UP_SECONDS = 0.1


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
        self.workers = range(1, world.size)

    def send(self, rank: int, message: object) -> None:
        self._last_sent = time.monotonic()
        self._sending[rank].append(self._world.isend(message, rank))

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
        return replies

    def dismiss(self) -> None:
        """Have every rank end its simulation and leave its loop. A second call does nothing."""
        for rank in self._sending:
            self.send(rank, None)
        while self._sending:
            for rank, message in self._receive(math.inf):
                if message is None:
                    del self._sending[rank]

    def _receive(self, seconds: float) -> list[tuple[int, Any]]:
        messages = []
        wait_until(self._world.iprobe, seconds, quiet=time.monotonic() - self._last_sent)
        while self._world.iprobe(status=self._status) or self._world.iprobe(status=self._status):
            rank = self._status.source
            messages.append((rank, self._world.recv(source=rank)))
            self._sending[rank] = [request for request in self._sending[rank] if not request.Test()]
        return messages


def serve(world: "MPI.Comm") -> None:
    """The loop of every rank but 0."""

    def receive() -> Any:
        wait_until(world.iprobe)
        return world.recv(source=0)

    def answer(message: object) -> None:
        wait_until(world.isend(message, 0).Test)

    briefing: Briefing | None = receive()
    if briefing is not None:
        worker = Worker(briefing)
        while (order := receive()) is not None:
            try:
                worker.start(*order)
                while not (reply := worker.wait(_LOOK_UP_SECONDS)) and not world.iprobe():
                    pass
            except Exception as error:
                said = error if isinstance(error, WorkerError) else repr(error)
                answer(f"on {socket.gethostname()}: {said}")
            else:
                if reply is not None:
                    answer(reply)
        worker.close()
    answer(None)
