"""An append-only file of checksummed frames."""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from runner.store.disk import is_same_file, replacing, sync_folder, write_at

_MAGIC = b"\xf7WFJ"
_HEADER = struct.Struct("<4sII")
_BUFFER = 1 << 20


class Frame(NamedTuple):
    start: int
    end: int
    payload: bytes


def frame(payload: bytes) -> bytes:
    return _HEADER.pack(_MAGIC, len(payload), zlib.crc32(payload)) + payload


def is_journal(path: Path) -> bool:
    return path.is_file() and next(read_frames(path), None) is not None


def read_frames(path: Path, start: int = 0, end: int | None = None) -> Iterator[Frame]:
    """The intact frames between two offsets. Damage shows as a gap between one and the next."""
    with path.open("rb", buffering=_BUFFER) as file:
        end = os.fstat(file.fileno()).st_size if end is None else end
        file.seek(start)
        while len(header := file.read(_HEADER.size)) == _HEADER.size and start < end:
            magic, length, checksum = _HEADER.unpack(header)
            after = start + _HEADER.size + length
            if magic == _MAGIC and length and after <= end:
                payload = file.read(length)
                if zlib.crc32(payload) == checksum:
                    yield Frame(start, after, payload)
                    start = after
                    continue
            start = _seek_magic(file, start + 1)


def read_payload(path: Path, offset: int) -> bytes:
    """Of a frame that is known to be intact."""
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(_HEADER.unpack(file.read(_HEADER.size))[1])


def _seek_magic(file: BinaryIO, position: int) -> int:
    """Move to the next place where a frame could begin, or to the end of the file."""
    while True:
        file.seek(position)
        block = file.read(_BUFFER)
        if (found := block.find(_MAGIC)) >= 0:
            return file.seek(position + found)
        if len(block) < _BUFFER:
            return file.tell()
        position += len(block) - len(_MAGIC)


def write_frames(path: Path, payloads: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(map(frame, payloads))
        file.flush()
        os.fsync(file.fileno())


class Journal:
    """The writing end. Frames gather in memory until `flush`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        sync_folder(path.parent)
        self._pending = bytearray()
        self.written = os.fstat(self._descriptor).st_size

    def append(self, payload: bytes) -> int:
        """Returns the frame's offset."""
        offset = self.written + len(self._pending)
        self._pending += frame(payload)
        return offset

    def flush(self, sync: bool) -> None:
        """Write what has gathered. After an error, a later call writes all of it again."""
        write_at(self._descriptor, self._pending, self.written)
        if sync:
            getattr(os, "fdatasync", os.fsync)(self._descriptor)
        self.written += len(self._pending)
        self._pending.clear()

    def read(self, offset: int) -> bytes:
        """The payload of a frame that has been flushed."""
        length = _HEADER.unpack(os.pread(self._descriptor, _HEADER.size, offset))[1]
        return os.pread(self._descriptor, length, offset + _HEADER.size)

    @property
    def is_in_place(self) -> bool:
        return is_same_file(self._path, self._descriptor)

    def restore(self) -> None:
        """Write a deleted journal again. The system keeps its content for as long as it is open."""
        with replacing(self._path) as draft, draft.open("wb") as copy:
            for offset in range(0, self.written, _BUFFER):
                copy.write(os.pread(self._descriptor, _BUFFER, offset))
        os.close(self._descriptor)
        self._descriptor = os.open(self._path, os.O_RDWR)

    def close(self) -> None:
        os.close(self._descriptor)
