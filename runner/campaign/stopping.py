"""Requests to stop, and deadlines."""

import logging
import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from runner.campaign.ending import Ending

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.2
# A launcher may deliver one Ctrl-C twice.
_SECOND_PRESS_SECONDS = 0.5


@dataclass(frozen=True)
class Deadline:
    time: float
    """On the pool's clock."""
    ending: Ending
    most_kept_back: float = 0.0
    """Seconds that may be set aside for what follows the search."""


class Requests:
    """Signals and the file of `wellfleet stop`."""

    def __init__(self) -> None:
        self.ending: Ending | None = None
        self.urgent = False
        self.file: Path | None = None
        self._pressed = math.inf
        self._looked = -math.inf

    @contextmanager
    def listening(self) -> Iterator[None]:
        earlier = {number: signal.signal(number, self.hear) for number in (signal.SIGINT, signal.SIGUSR1)}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def look(self) -> Ending | None:
        if self.file is not None and time.monotonic() > self._looked + _LOOK_SECONDS:
            self._looked = time.monotonic()
            if self.file.exists():
                self.ending = Ending("stopped", "Stopped by `wellfleet stop`.")
        return self.ending

    def hear(self, number: int, _: object) -> None:
        if number == signal.SIGINT:
            self.ending = Ending("stopped", "Stopped by Ctrl-C.")
            self.urgent |= time.monotonic() > self._pressed + _SECOND_PRESS_SECONDS
            self._pressed = min(self._pressed, time.monotonic())
        elif self.ending is None:
            self.ending = Ending("stopped", "Stopped by SIGUSR1.", requeue=True)


class Brake:
    """Decides when no more simulations start, and until when the running ones may go on."""

    def __init__(
        self, requests: Requests, deadlines: Sequence[Deadline], drain: float, rounds_kept_back: int
    ) -> None:
        """`rounds_kept_back` simulations in a row should still fit before a deadline that is final."""
        self._requests = requests
        self._deadlines = deadlines
        self._drain = drain
        self._rounds = rounds_kept_back
        self.ending: Ending | None = None
        self.cut_off = min((deadline.time for deadline in deadlines), default=math.inf)
        self.is_pulled = False

    def update(self, now: float, expected_seconds: Callable[[], float]) -> None:
        if request := self._requests.look():
            self.pull(request, now)
        if self._requests.urgent:
            self.cut_off = now
        for deadline in self._deadlines:
            if self.ending is None:
                expected = expected_seconds()
                if now + expected + min(self._rounds * expected, deadline.most_kept_back) >= deadline.time:
                    self.ending = deadline.ending
                    log.info("No further simulation would finish in the time left; none is started.")

    def pull(self, ending: Ending, now: float) -> None:
        # A wish to stay stopped outranks one to go on in the next allocation.
        if self.ending is None or (self.ending.requeue and not ending.requeue):
            self.ending = ending
        if not self.is_pulled:
            self.is_pulled = True
            self.cut_off = min(self.cut_off, now + self._drain)
            log.info("Stopping: running simulations get %.0f s to finish.", max(0, self.cut_off - now))
