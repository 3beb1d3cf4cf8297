"""The writing side of a campaign's store."""

import contextlib
from array import array
from collections.abc import Callable, Iterator

from runner.store.disk import is_full
from runner.store.folder import Folder
from runner.store.journal import Journal, read_frames, read_payload
from runner.store.publisher import Publisher
from runner.store.records import Case, Note, Session, decode_case, encode, is_case

# Freed when the disk fills, so that results in flight and result.json still find room.
_RESERVE_BYTES = 1 << 20


class Store:
    """Appends to an intact journal, under the folder's lock."""

    def __init__(self, folder: Folder, session: Session, objective: Callable[[Case], float]) -> None:
        """`objective` gives the column of that name in `cases.h5`."""
        self._folder = folder
        self._objective = objective
        self._objectives = array("d")
        self._journal = Journal(folder.journal)
        self._session = session
        self._next_number = 0
        self._unsynced = False
        self.publisher = Publisher(folder.journal, folder.cases, session, self._objectives)
        self.full = False
        """Whether the disk has been full. The campaign should then stop."""

    @property
    def cases(self) -> int:
        return len(self._objectives)

    def load(self) -> Iterator[tuple[Case, float, int]]:
        """Each stored case with its objective and offset. To be read to its end before any `add`."""
        for frame in read_frames(self._folder.journal):
            if is_case(frame.payload):
                case = decode_case(frame.payload)
                self._objectives.append(self._objective(case))
                self._next_number = max(self._next_number, case.number + 1)
                yield case, self._objectives[-1], frame.start
        self._journal.append(encode(self._session))
        self._unsynced = True
        with contextlib.suppress(OSError):
            self._folder.reserve.write_bytes(bytes(_RESERVE_BYTES))

    def add(self, case: Case) -> tuple[Case, float, int]:
        """Number a case and append it; returns what `load` would. It is durable after `commit`."""
        case = case._replace(number=self._next_number)
        self._next_number += 1
        self._objectives.append(self._objective(case))
        self._unsynced = True
        return case, self._objectives[-1], self._journal.append(encode(case))

    def note(self, record: Note) -> None:
        """Append a record whose loss would cost no simulation, and so needs no sync of its own."""
        self._journal.append(encode(record))

    def write(self, sync: bool = False) -> None:
        """Hand what was appended to the operating system, after which a kill cannot lose it."""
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
            with self.minding_room():
                self.publisher.keep_up(self._journal.written)

    def read(self, offset: int) -> Case:
        return decode_case(read_payload(self._folder.journal, offset))

    def close(self) -> None:
        self._folder.reserve.unlink(missing_ok=True)
        with self.minding_room():
            self._journal.flush(sync=True)
        self._journal.close()
        with self.minding_room():
            self.publisher.finish(self._journal.written)

    @contextlib.contextmanager
    def minding_room(self) -> Iterator[None]:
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
