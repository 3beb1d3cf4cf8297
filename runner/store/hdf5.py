"""`cases.h5`: one row for each case. `docs/store.md` states the layout."""

import io
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np
from numpy.typing import NDArray

from runner.store.disk import write_at
from runner.store.records import FORMAT, Case, Series, Session, session_from, slices

# What h5py raises for a damaged file depends on where the damage is.
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError)

_COLUMNS = {
    "number": "i8",
    "realization": "i8",
    "worker": "i4",
    "attempts": "i4",
    "origin": "u1",
    "started": "f8",
    "seconds": "f8",
    "status": "S16",
    "model": "u2",
    "baseline": "S32",
}
_TEXTS = ("status", "message")
_READ = (*_COLUMNS, "objective", "message", "variables")
_CHUNK_VALUES = 4096
# For each open dataset: its last chunks, and no more, since a large field has thousands of datasets.
_CACHE_BYTES = 16 * _CHUNK_VALUES
_BLOCK_ROWS = 2048
# HDF5 1.10's format has checksums on its metadata, and every current reader opens it.
_LIBRARY_VERSIONS = ("v110", "v110")


class DeferredErrorFile(io.RawIOBase):
    """A file whose writes never fail: after an error they are held in memory, until `check` raises it.

    The HDF5 library cannot close a file after a failed write, and later crashes the process.
    """

    def __init__(self, file: io.FileIO) -> None:
        self._descriptor = file.fileno()
        self._size = os.fstat(self._descriptor).st_size
        self._position = 0
        self._error: OSError | None = None
        self._held: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._error is not None:
            raise self._error

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        view[:] = os.pread(self._descriptor, len(view), start).ljust(len(view), b"\0")
        for offset, data in self._held:
            first, last = max(offset, start), min(offset + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        self._position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        data = memoryview(buffer).cast("B")
        if self._error is None:
            try:
                write_at(self._descriptor, data, self._position)
            except OSError as error:
                self._error = error
        if self._error is not None:
            self._held.append((self._position, bytes(data)))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        try:
            os.ftruncate(self._descriptor, self._size)
        except OSError as error:
            self._error = self._error or error
        return self._size


def extend(path: Path, session: Session, blocks: Iterable[tuple[Sequence[Case], Sequence[float]]]) -> None:
    """Append blocks of cases, each with its objectives, to a file that is made if it does not exist."""
    exists = path.exists()
    with io.FileIO(path, "r+" if exists else "w+") as raw:
        deferring = DeferredErrorFile(raw)
        with h5py.File(
            deferring, "r+" if exists else "w", libver=_LIBRARY_VERSIONS, rdcc_nbytes=_CACHE_BYTES
        ) as file:
            if not exists:
                _lay_out(file, session)
            tables = dict(file["outputs"])
            for cases, objectives in blocks:
                _append_outputs(
                    file["outputs"], tables, [case.outputs for case in cases], len(file["number"])
                )
                _append_columns(file, cases, objectives)
                deferring.check()
        deferring.check()


def _lay_out(file: h5py.File, session: Session) -> None:
    file.attrs["format"] = FORMAT
    file.attrs["units"] = session.units or ""
    file["session"] = json.dumps(asdict(session))
    file["variable_names"] = np.array(session.setup.variables, h5py.string_dtype())
    for name, kind in (_COLUMNS | {"objective": "f8", "message": h5py.string_dtype()}).items():
        checksum = name != "message"  # HDF5 has none for strings of varying length.
        file.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(1024,), fletcher32=checksum)
    _create_table(file, "variables", len(session.setup.variables))
    file.create_group("outputs")


def _append_columns(file: h5py.File, cases: Sequence[Case], objectives: Sequence[float]) -> None:
    first = len(file["number"])
    last = first + len(cases)
    fields = dict(zip(Case._fields, zip(*cases, strict=True), strict=True))
    columns: dict[str, NDArray[Any]] = {name: np.array(fields[name], kind) for name, kind in _COLUMNS.items()}
    columns["objective"] = np.array(objectives)
    columns["variables"] = np.frombuffer(b"".join(fields["point"]), "<f8").reshape(len(cases), -1)
    for name, column in columns.items():
        file[name].resize(last, axis=0)
        file[name][first:] = column
    file["message"].resize(last, axis=0)
    if failed := [row for row, case in enumerate(cases) if case.message]:
        texts = [cases[row].message.replace("\0", " ") for row in failed]
        file["message"][first + np.array(failed)] = np.array(texts, h5py.string_dtype())


def _append_outputs(
    group: h5py.Group, tables: dict[str, h5py.Dataset], outputs: Sequence[Series], first: int
) -> None:
    """`tables` holds the group's datasets open, which spares HDF5 reading each last chunk back."""
    rows_by_layout = defaultdict(list)
    for row, series in enumerate(outputs):
        rows_by_layout[series.layout].append(row)
    parts: dict[str, list[tuple[list[int], NDArray[np.float64]]]] = defaultdict(list)
    for layout, rows in rows_by_layout.items():
        data = np.frombuffer(b"".join(outputs[row].data for row in rows), "<f8").reshape(len(rows), -1)
        for name, where in slices(layout).items():
            parts[_dataset_name(name)].append((rows, data[:, where]))
    for name in {*tables, *parts}:
        block = padded(parts[name], len(outputs))
        if name not in tables:
            tables[name] = _create_table(group, name, block.shape[1])
        _write_rows(tables[name], block, first)


def padded(parts: Sequence[tuple[Any, NDArray[np.float64]]], count: int) -> NDArray[np.float64]:
    """One table of `count` rows, from tables that each fill some of the rows."""
    if len(parts) == 1 and len(parts[0][0]) == count:
        return np.ascontiguousarray(parts[0][1])
    block = np.full((count, max((data.shape[1] for _, data in parts), default=0)), np.nan)
    for rows, data in parts:
        block[rows, : data.shape[1]] = data
    return block


def _write_rows(table: h5py.Dataset, block: NDArray[np.float64], first: int) -> None:
    """Through h5py's low level, where a write costs a tenth of what it does by slicing."""
    dataset = table.id
    dataset.set_extent((first + len(block), max(block.shape[1], dataset.shape[1])))
    if block.size:
        target = dataset.get_space()
        target.select_hyperslab((first, 0), block.shape)
        dataset.write(h5py.h5s.create_simple(block.shape), target, block)


def _create_table(group: h5py.Group, name: str, width: int) -> h5py.Dataset:
    chunk = (max(1, _CHUNK_VALUES // max(1, width)), max(1, width))
    return group.create_dataset(
        name, (0, width), "f8", maxshape=(None, None), chunks=chunk, fillvalue=np.nan, fletcher32=True
    )


def _dataset_name(output: str) -> str:
    """HDF5 reads a slash as a path, and well names such as 34/10-A have one."""
    escaped = output.replace("%", "%25").replace("/", "%2F").replace("\0", "%00")
    return {".": "%2E", "": "%"}.get(escaped, escaped)


def _output_name(dataset: str) -> str:
    return "" if dataset == "%" else unquote(dataset)


def verify(path: Path) -> tuple[Session, set[int]]:
    """The session and the case numbers of a file that reads whole. Raises one of `DAMAGE` otherwise."""
    with h5py.File(path, "r", locking=False) as file:
        session = read_session(file)
        for name in (*_READ, "variable_names"):
            _column(file, name)[()]
        for table in file["outputs"].values():
            for first in range(0, len(table), _BLOCK_ROWS):
                table[first : first + _BLOCK_ROWS]
        return session, set(file["number"][()].tolist())


def _column(file: h5py.File, name: str) -> Any:
    """All cases of format 1 are of one model, and none is a baseline's."""
    is_absent = name in ("model", "baseline") and file.attrs["format"] == 1
    return np.zeros(len(file["number"]), _COLUMNS[name]) if is_absent else file[name]


def read_session(file: h5py.File) -> Session:
    return session_from(json.loads(file["session"][()]))


def read_columns(file: h5py.File) -> dict[str, NDArray[Any]]:
    """All but the outputs, with texts as arrays of `str` objects."""
    texts = {name: file[name].asstr("utf-8", "replace")[()] for name in _TEXTS}
    return {name: texts[name] if name in _TEXTS else _column(file, name)[()] for name in _READ}


def columns_of(cases: Sequence[Case], variables: int) -> dict[str, NDArray[Any]]:
    """As `read_columns` would give them, but with no objectives."""
    kinds = _COLUMNS | dict.fromkeys(_TEXTS, "O")
    columns = {name: np.array([getattr(case, name) for case in cases], kind) for name, kind in kinds.items()}
    columns["objective"] = np.full(len(cases), np.nan)
    points = np.frombuffer(b"".join(case.point for case in cases), "<f8")
    columns["variables"] = points.reshape(len(cases), variables)
    return {name: columns[name] for name in _READ}


def output_names(file: h5py.File) -> list[str]:
    return list(map(_output_name, file["outputs"]))


def read_outputs(
    file: h5py.File, names: Iterable[str], rows: NDArray[np.intp]
) -> dict[str, NDArray[np.float64]]:
    """Of those of the names that the file has."""
    distinct, places = np.unique(rows, return_inverse=True)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    tables = {name: file["outputs"].get(_dataset_name(name)) for name in names}
    return {
        name: np.concatenate([table[run[0] : run[-1] + 1] for run in runs])[places]
        for name, table in tables.items()
        if table is not None
    }


def read_cases(path: Path) -> Iterator[Case]:
    with h5py.File(path, "r", locking=False) as file:
        for first in range(0, len(file["number"]), _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS)
            columns = {name: _column(file, name)[rows].tolist() for name in (*_COLUMNS, "message")}
            points = file["variables"][rows]
            tables = {_output_name(name): table[rows] for name, table in file["outputs"].items()}
            for row, point in enumerate(points):
                fields = {name: column[row] for name, column in columns.items()}
                fields |= {name: fields[name].decode() for name in ("status", "message", "baseline")}
                outputs = {name: _unpadded(table[row]) for name, table in tables.items()}
                series = Series.pack({name: array for name, array in outputs.items() if array.size})
                yield Case(**fields, point=point.astype("<f8").tobytes(), outputs=series)


def _unpadded(row: NDArray[np.float64]) -> NDArray[np.float64]:
    present = np.flatnonzero(~np.isnan(row))
    return row[: present[-1] + 1 if present.size else 0]
