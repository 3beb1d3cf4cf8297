"""What the journal holds, and the bytes that stand for it. `docs/store.md` states the format."""

import json
import struct
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

from runner.store.series import Series

FORMAT = 1
SUCCEEDED = "ok"

Origin = Literal[0, 1, 2]
SEARCH: Origin = 0
IMPORTED: Origin = 1
"""Taken over from another campaign."""
VALIDATION: Origin = 2


class Case(NamedTuple):
    """One finished simulation. A tuple, since a campaign may read a million of them."""

    number: int
    realization: int
    worker: int
    attempts: int
    origin: Origin
    """Only `SEARCH` is paid from the budget."""
    started: float
    """Unix time."""
    seconds: float
    point: bytes
    """The variables in physical units, as little-endian doubles."""
    status: str
    """`SUCCEEDED`, or the kind of failure."""
    message: str
    outputs: Series


@dataclass(frozen=True)
class Setup:
    """All that a simulation's result depends on, besides its variables' values."""

    variables: list[str]
    settings: dict[str, str]
    """The simulator's identity, the schedule and the controls, each under the job's name for it."""
    files: dict[str, dict[str, str]]
    """For each realization, the digest of each input file."""


@dataclass(frozen=True)
class Session:
    """One start of the program."""

    command: str
    """`run` or `evaluate`."""
    version: str
    job: dict[str, Any]
    units: str | None
    setup: Setup
    format: int = FORMAT


@dataclass(frozen=True)
class Began:
    """A new optimizer was made. The asks and tells after this record are its own."""

    search: dict[str, Any]
    """All that must stay the same for a replay: the method, its options, the seed, the problem."""
    known: int
    """It was warm-started from this many cases, the first in the journal."""


@dataclass(frozen=True)
class Carried:
    """An earlier search's best point, to be simulated in full before the next optimizer is made."""

    values: list[float]


@dataclass(frozen=True)
class Converged:
    """The latest optimizer has ended, and replaying it would not show that."""

    reason: str


@dataclass(frozen=True)
class Asked:
    idle: int
    digest: int
    """Of the candidates that came back, to notice a replay that goes another way."""


@dataclass(frozen=True)
class Told:
    candidate: int
    value: float | None


@dataclass(frozen=True)
class Clock:
    elapsed: float
    """Seconds that the campaign has run, over all its sessions."""


Event = Asked | Told | Converged
Note = Began | Carried | Clock | Event
Record = Case | Session | Note

_CASE_TAG = b"C"
_CASE = struct.Struct("<cqqiiBddIIII")
_TAGS: dict[type, bytes] = {
    Session: b"S",
    Began: b"B",
    Asked: b"A",
    Told: b"T",
    Clock: b"K",
    Carried: b"P",
    Converged: b"E",
}
_TYPES = {tag: kind for kind, tag in _TAGS.items()}


def encode(record: Record) -> bytes:
    if isinstance(record, Case):
        message = record.message.encode(errors="replace")
        parts = (record.point, record.status.encode(), message, record.outputs.layout)
        return b"".join((_CASE.pack(_CASE_TAG, *record[:7], *map(len, parts)), *parts, record.outputs.data))
    fields = asdict(record) if isinstance(record, Session) else vars(record)
    return _TAGS[type(record)] + json.dumps(fields, separators=(",", ":")).encode()


def is_case(payload: bytes) -> bool:
    return payload[:1] == _CASE_TAG


def is_kind(payload: bytes, kind: type) -> bool:
    return payload[:1] == _TAGS[kind]


def case_number(payload: bytes) -> int:
    return int.from_bytes(payload[1:9], "little")


def decode(payload: bytes) -> Record:
    if is_case(payload):
        return decode_case(payload)
    kind, fields = _TYPES[payload[:1]], json.loads(payload[1:])
    record: Record = session_from(fields) if kind is Session else kind(**fields)
    return record


def decode_case(payload: bytes) -> Case:
    head = _CASE.unpack_from(payload)
    status = _CASE.size + head[8]
    message = status + head[9]
    layout = message + head[10]
    data = layout + head[11]
    return Case._make(
        (
            *head[1:8],
            payload[_CASE.size : status],
            payload[status:message].decode(),
            payload[message:layout].decode(),
            Series(payload[layout:data], payload[data:]),
        )
    )


class NewerFormatError(Exception):
    """The store was written by a later release."""


def session_from(fields: dict[str, Any]) -> Session:
    if fields["format"] > FORMAT:
        raise NewerFormatError(f"format {fields['format']}, written by wellfleet {fields.get('version')}")
    return Session(**{**fields, "setup": Setup(**fields["setup"])})
