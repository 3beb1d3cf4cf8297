"""The writing side of a campaign's store."""

import contextlib
import logging
from array import array
from collections.abc import Callable, Iterator

from runner.store.disk import FolderMovedError, is_full
from runner.store.folder import Folder
from runner.store.journal import Journal, read_frames
from runner.store.lock import Lock
from runner.store.publisher import Publisher
from runner.store.records import Case, Note, Session, decode_case, encode, encode_copy, is_case

log = logging.getLogger(__name__)

# Freed when the disk fills, so that results in flight and result.json still find room.
_RESERVE_BYTES = 1 << 20


class Store:
    """Appends to an intact journal, under the folder's lock."""

    def __init__(self, folder: Folder, session: Session, lock: Lock) -> None:
        self._folder = folder
        self._lock = lock
        self._objectives = array("d")
        self._journal = Journal(folder.journal)
        self.session = session
        self._next_number = self._loaded = 0
        self._unsynced = False
        self.publisher = Publisher(folder.journal, folder.cases, session, self._objectives)
        self.full = False
        """Whether the disk has been full. The campaign should then stop."""

    @property
    def cases(self) -> int:
        return len(self._objectives)

    def load(self, objective: Callable[[Case], float]) -> Iterator[tuple[Case, float, int]]:
        """Each stored case with its objective and offset. To be read to its end before any `add`."""
        for frame in read_frames(self._folder.journal):
            if is_case(frame.payload):
                case = decode_case(frame.payload)
                self._objectives.append(objective(case))
                self._next_number = max(self._next_number, case.number + 1)
                yield case, self._objectives[-1], frame.start
        self._journal.append(encode(self.session))
        self._unsynced, self._loaded = True, self.cases
        with contextlib.suppress(OSError):
            self._folder.reserve.write_bytes(bytes(_RESERVE_BYTES))

    def add(self, case: Case, objective: float) -> int:
        """Number a case, append it and return its offset. It is durable after `commit`."""
        case = case._replace(number=self._next_number)
        self._next_number += 1
        self._objectives.append(objective)
        self._unsynced = True
        offset = self._journal.append(encode(case))
        if self.cases - self._loaded in (1, 100, 10_000):  # Far enough apart to be in other disk blocks.
            self._journal.append(encode_copy(self.session))
        return offset

    def note(self, record: Note) -> None:
        """Append a record whose loss would cost no simulation, and so needs no sync of its own."""
        self._journal.append(encode(record))

    def write(self, sync: bool = False) -> None:
        """Hand what was appended to the operating system, after which a kill cannot lose it."""
        self.require_in_place()
        try:
            self._journal.flush(sync)
        except OSError as error:
            self._make_room(error)
            self._journal.flush(sync)

    def commit(self) -> None:
        """Write what was appended, sync it if it holds a result, and keep `cases.h5` close behind."""
        self.write(self._unsynced)
        self._unsynced = False
        if not self.full:
            with self.tolerating_full_disk():
                self.publisher.keep_up(self._journal.written)

    def read(self, offset: int) -> Case:
        return decode_case(self._journal.read(offset))

    def require_in_place(self) -> None:
        """Restore a journal that was deleted. Raises `FolderMovedError` if the whole folder has gone."""
        if self._journal.is_in_place:
            return
        if not self._lock.is_in_place:
            raise FolderMovedError(
                f"{self._folder.path} was moved or deleted while the campaign ran, so the campaign has "
                "stopped. To go on with a folder that was moved, name it with --output."
            )
        self._journal.restore()
        log.warning("The journal was deleted or replaced while the campaign ran. It has been restored.")

    def finish(self) -> None:
        """Sync the journal, and publish all of it."""
        self.require_in_place()
        self._folder.reserve.unlink(missing_ok=True)
        with self.tolerating_full_disk():
            self._journal.flush(sync=True)
        with self.tolerating_full_disk():
            self.publisher.finish(self._journal.written)

    def close(self) -> None:
        self._journal.close()

    @contextlib.contextmanager
    def tolerating_full_disk(self) -> Iterator[None]:
        """For writing that can be left undone on a full disk, which is then noted."""
        try:
            yield
        except OSError as error:
            self._make_room(error)

    def _make_room(self, error: OSError) -> None:
        if not is_full(error):
            raise error
        self.full = True
        self._folder.reserve.unlink(missing_ok=True)
