"""Reads a summary in the Eclipse format: unified or one file a step, binary or formatted."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import resfo
from numpy.typing import NDArray

from simulators.deck.dates import SECOND
from simulators.deck.vectors import split_vector
from simulators.units import UNITS

# Summaries hold single precision, and simulators count time in whole seconds.
_RELATIVE_TIME_TOLERANCE = 2 * float(np.finfo(np.float32).eps)
_TIME_TOLERANCE = 2 * SECOND
_RATE_OR_RATIO = re.compile(r"[FGWCRS]([A-Z][PIF]R|WCT|[OGW][OGL]R)")
_NO_NAME = ":+:+:+:+"
_NAME_LENGTH = 8
_SYSTEM_OF_UNIT = {"BARSA": "METRIC", "PSIA": "FIELD", "STB": "FIELD", "STB/DAY": "FIELD"}
_UNREADABLE = (resfo.ResfoParsingError, ValueError, LookupError, OSError)


class IncompleteError(Exception):
    """The results are missing or stop early. The message is a clause."""


@dataclass(frozen=True)
class Summary:
    columns: Mapping[str, int]
    """By the vector's name, such as `WBHP:PROD1`."""
    times: NDArray[np.float64]
    """In days."""
    rows: Sequence[NDArray[np.float32]]
    reports: tuple[int, ...]
    """The rows that end a report step."""
    start: datetime | None = None
    units: str | None = None
    """The unit system, if the summary says."""

    def column(self, name: str) -> int | None:
        """Simulators may write a well's name in upper case, or cut it short."""
        mnemonic, owner, place = split_vector(name)
        cut = ":".join(filter(None, (mnemonic, owner[:_NAME_LENGTH], place)))
        spellings = (name, name.upper(), cut, cut.upper())
        return next((self.columns[each] for each in spellings if each in self.columns), None)

    def rows_at(self, times: Sequence[float], reports: Sequence[float] = ()) -> list[int]:
        """`reports` are the times of all the deck's report steps, if they are known.

        Late in a run, single precision cannot tell two close reports apart, but their numbers do.
        """
        ends = [row for row in self.reports if self.times[row] > 0]
        rows = []
        for time in times:
            distances = np.abs(self.times - time)
            tolerance = _TIME_TOLERANCE + _RELATIVE_TIME_TOLERANCE * time
            number = bisect_left(reports, time - SECOND)
            if number < min(len(ends), len(reports)) and distances[ends[number]] <= tolerance:
                rows.append(ends[number])
                continue
            # The last of equals: in single precision, a short step can have the time of the one before.
            row = len(distances) - 1 - int(np.argmin(distances[::-1]))
            if not distances[row] <= tolerance:
                if time > self.times[-1]:
                    raise IncompleteError(f"its summary ends on day {self.times[-1]:g} of {times[-1]:g}")
                raise IncompleteError(f"its summary has nothing for day {time:g}")
            rows.append(row)
        return rows

    def shut_in_at(self, times: Sequence[float]) -> "Summary":
        """With rows for those of the times that come after its end, at which nothing flows any more."""
        later = [
            time for time in times if time > self.times[-1] * (1 + _RELATIVE_TIME_TOLERANCE) + _TIME_TOLERANCE
        ]
        still = self.rows[-1].copy()
        still[[column for name, column in self.columns.items() if _RATE_OR_RATIO.match(name)]] = 0
        return replace(self, times=np.append(self.times, later), rows=[*self.rows, *[still] * len(later)])

    def values(self, names: Sequence[str], rows: Sequence[int]) -> dict[str, NDArray[np.float64]]:
        """Those of the named vectors that the summary has."""
        columns = {name: column for name in names if (column := self.column(name)) is not None}
        picked = np.array(list(columns.values()), dtype=np.intp)
        table = np.array([self.rows[row][picked] for row in rows], dtype=np.float64)
        return dict(zip(columns, table.T.copy(), strict=True))


def read_summary(case: Path) -> Summary:
    """`case` is the path of the files without their suffix. A torn end is left out."""
    files = _files_by_suffix(case)
    specification = files.get("SMSPEC") or files.get("FSMSPEC")
    if specification is None:
        raise IncompleteError("it wrote no summary")
    try:
        header = {name.strip(): np.asarray(array) for name, array in resfo.read(specification)}
        names = _vector_names(header)
        time_column = names.index("TIME")
        hours = _texts(header["UNITS"])[time_column] == "HOURS"
    except _UNREADABLE as error:
        raise IncompleteError(f"{specification.name} cannot be read ({error})") from None
    rows, reports = _read_rows(files, len(names))
    if not rows:
        raise IncompleteError("its summary is empty")
    times = np.array([row[time_column] for row in rows], dtype=np.float64) / (24 if hours else 1)
    return Summary(_columns(names, rows), times, rows, reports, _start(header), _unit_system(header))


def _start(header: Mapping[str, NDArray[Any]]) -> datetime | None:
    day, month, year, hour, minute, microseconds = [*map(int, header.get("STARTDAT", ())), *[0] * 6][:6]
    try:
        return datetime(year, month, day, hour, minute) + timedelta(microseconds=microseconds)
    except (ValueError, OverflowError):
        return None


def _unit_system(header: Mapping[str, NDArray[Any]]) -> str | None:
    """Older summaries have no INTEHEAD, but name each vector's unit."""
    stated = dict(enumerate(UNITS, 1)).get(int(next(iter(header.get("INTEHEAD", ())), 0)))
    units = _texts(header["UNITS"])
    return stated or next((_SYSTEM_OF_UNIT[unit] for unit in units if unit in _SYSTEM_OF_UNIT), None)


def _columns(names: list[str], rows: list[NDArray[np.float32]]) -> dict[str, int]:
    """Without the names of wells that were cut to the same letters: a wrong well is worse than none."""
    columns: dict[str, int] = {}
    unusable = {""}
    for column, name in enumerate(names):
        first = columns.setdefault(name, column)
        if first != column and name[:1] in ("W", "G") and any(row[first] != row[column] for row in rows):
            unusable.add(name)
    return {name: column for name, column in columns.items() if name not in unusable}


def _files_by_suffix(case: Path) -> dict[str, Path]:
    entries = case.parent.iterdir() if case.parent.is_dir() else ()
    return {path.suffix[1:].upper(): path for path in entries if path.stem.upper() == case.name.upper()}


def _texts(array: NDArray[Any]) -> list[str]:
    return [(text.decode("utf-8", "replace") if isinstance(text, bytes) else text).strip() for text in array]


def _vector_names(header: Mapping[str, NDArray[Any]]) -> list[str]:
    mnemonics = _texts(header["KEYWORDS"])
    subjects = _texts(header["NAMES" if "NAMES" in header else "WGNAMES"])
    numbers = header.get("NUMS", np.zeros(len(mnemonics), dtype=int))
    columns, rows = (int(size) for size in header["DIMENS"][1:3])

    def name(mnemonic: str, subject: str, number: int) -> str:
        kind = mnemonic[:1]
        if kind in "WG":
            return f"{mnemonic}:{subject}" if subject not in ("", _NO_NAME) else ""
        if kind in "BC" and number > 0:
            index = number - 1
            cell = f"{index % columns + 1},{index // columns % rows + 1},{index // (columns * rows) + 1}"
            return f"{mnemonic}:{cell}" if kind == "B" else f"{mnemonic}:{subject}:{cell}"
        if kind == "S" and number > 0:
            return f"{mnemonic}:{subject}:{number}"
        return f"{mnemonic}:{number}" if kind in "RA" and number > 0 else mnemonic

    return [name(*vector) for vector in zip(mnemonics, subjects, map(int, numbers), strict=True)]


def _data_files(files: Mapping[str, Path]) -> Iterator[Path]:
    if unified := files.get("UNSMRY") or files.get("FUNSMRY"):
        yield unified
    else:
        steps = [suffix for suffix in files if re.fullmatch(r"[SA][0-9]{4,}", suffix)]
        yield from (files[suffix] for suffix in sorted(steps, key=lambda suffix: int(suffix[1:])))


def _read_rows(files: Mapping[str, Path], width: int) -> tuple[list[NDArray[np.float32]], tuple[int, ...]]:
    rows: list[NDArray[np.float32]] = []
    ends: list[int] = []
    with suppress(*_UNREADABLE):
        for path in _data_files(files):
            for entry in resfo.lazy_read(path):
                keyword = entry.read_keyword().strip()
                if keyword == "SEQHDR":
                    ends.append(len(rows) - 1)
                elif keyword == "PARAMS":
                    rows.append(np.asarray(entry.read_array(), dtype=np.float32).reshape(width))
    return rows, tuple(dict.fromkeys(end for end in (*ends, len(rows) - 1) if end >= 0))
