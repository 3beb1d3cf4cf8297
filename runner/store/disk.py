"""Writing files so that a kill or a power cut leaves the old content or the new, never a part."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path


class FolderMovedError(Exception):
    """The output folder is no longer at its path, where another campaign may be running by now."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft beside `path`, which takes its place when the block ends without an error."""
    draft = path.with_name(f".{path.name}.draft")
    draft.unlink(missing_ok=True)  # A kill may have left one.
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def write_at(descriptor: int, data: memoryview | bytearray, offset: int) -> None:
    done = 0
    while done < len(data):
        done += os.pwrite(descriptor, data[done:] if done else data, offset + done)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(OSError):  # Some network file systems refuse this, and need none.
        os.fsync(descriptor)
    os.close(descriptor)


def is_same_file(path: Path, descriptor: int) -> bool:
    """Whether an open file is still found under its name."""
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except OSError:
        return False


def unused_name(path: Path) -> Path:
    """The first of `path.1`, `path.2`, ... that does not exist."""
    names = (path.with_name(f"{path.name}.{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def is_full(error: BaseException) -> bool:
    """Whether the error is a full disk, a used-up quota, or a limit on the size of a file."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
