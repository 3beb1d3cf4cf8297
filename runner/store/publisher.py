"""Keeping `cases.h5` close behind the journal, without holding up the coordinator."""

import shutil
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from runner.store import hdf5
from runner.store.disk import replacing
from runner.store.journal import read_frames
from runner.store.records import Case, Session, decode_case, is_case

# Publishing waits this many times as long as it last took, within these bounds.
_REST_FACTOR = 100
_SHORTEST_REST = 2.0
_LONGEST_REST = 45.0
_BLOCK_BYTES = 4 << 20


class Publisher:
    """Copies the last file, appends the journal's new cases, and renames the copy into place.

    The published file is never written to, so a reader needs no lock and a kill cannot damage it.
    """

    def __init__(self, journal: Path, path: Path, session: Session, objectives: Sequence[float]) -> None:
        """`objectives` grows with the journal: one for each case, in its order."""
        self._journal = journal
        self._path = path
        self._session = session
        self._objectives = objectives
        self._offset = 0
        self._rows = 0
        self._stamp: tuple[int, int] | None = None
        self._due = 0.0
        self._thread = ThreadPoolExecutor(1)
        self._running: Future[None] | None = None
        self.cpu_seconds = 0.0
        self.current_at = 0.0
        """The Unix time at which the journal held just what the published file holds."""

    def keep_up(self, end: int) -> None:
        """Start publishing up to that offset if it is time. Raises what the last attempt raised."""
        if self._running is not None:
            if not self._running.done():
                return
            finished, self._running = self._running, None
            finished.result()
        if time.monotonic() >= self._due and (self._stamp is None or len(self._objectives) > self._rows):
            self._running = self._thread.submit(self._publish, end)

    def finish(self, end: int) -> None:
        self._thread.shutdown()
        self._publish(end)

    def _publish(self, end: int) -> None:
        began, cpu_began, current_at = time.monotonic(), time.thread_time(), time.time()
        self._due = began + _LONGEST_REST
        extending = self._stamp is not None and self._stamp == self._current_stamp()
        self._stamp = None  # Until this attempt has succeeded.
        if not extending:
            self._offset = self._rows = 0
        with replacing(self._path) as draft:
            if extending:
                shutil.copyfile(self._path, draft)
            hdf5.extend(draft, self._session, map(self._with_objectives, self._blocks(self._offset, end)))
        self._offset, self._stamp = end, self._current_stamp()
        rest = _REST_FACTOR * (time.monotonic() - began)
        self._due = began + min(_LONGEST_REST, max(_SHORTEST_REST, rest))
        self.current_at = current_at
        self.cpu_seconds += time.thread_time() - cpu_began

    def _with_objectives(self, cases: list[Case]) -> tuple[list[Case], Sequence[float]]:
        self._rows += len(cases)
        return cases, self._objectives[self._rows - len(cases) : self._rows]

    def _current_stamp(self) -> tuple[int, int] | None:
        """Changes if someone else has touched the file, which is then built anew."""
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_size, status.st_mtime_ns

    def _blocks(self, start: int, end: int) -> Iterator[list[Case]]:
        cases = []
        for frame in read_frames(self._journal, start, end):
            if is_case(frame.payload):
                cases.append(decode_case(frame.payload))
                if frame.end - start > _BLOCK_BYTES:
                    yield cases
                    cases, start = [], frame.end
        if cases:
            yield cases
