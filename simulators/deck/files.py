"""The text files of a deck, read alike however they were saved."""

import codecs
import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from simulators.errors import InputError

# ZCORN for a hundred million cells is about this size.
MAX_FILE_BYTES = 8 * 2**30

_SKIP_MARK = re.compile(rb"\n[ \t]*(SKIP|SKIP100|SKIP300|ENDSKIP)(?=\s|--)[^\n]*", re.IGNORECASE)
# What word processors and DOS editors put in place of blanks and quotes.
_LOOKALIKES = {"\u00a0": b" ", "\u2018": b"'", "\u2019": b"'", "\ufeff": b""}

Stamp = tuple[int, int, int]
# ECLIPSE 100 and Flow skip the blocks that begin with SKIP100, and ECLIPSE 300 those with SKIP300. The skip
# modes "100", "300" and "all" are named as in Flow's --input-skip-mode.
DEFAULT_SKIP_MODE = "100"


def stamp_of(path: Path) -> Stamp:
    """What changes when a file does."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    return status.st_ino, status.st_size, status.st_mtime_ns


def file_digest(path: Path) -> str:
    """A digest of a file's bytes."""
    return _file_digest(path, stamp_of(path))


@lru_cache(maxsize=4096)
def _file_digest(path: Path, _stamp: Stamp) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None


def decode(content: bytes) -> str:
    """Text from which `encode` gives the same bytes, whatever their encoding."""
    return content.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


@dataclass(frozen=True)
class TextFile:
    """A file of a deck. It holds no text, so that many large decks can be open at once."""

    path: Path
    stamp: Stamp
    digest: str
    plain: bool
    """Whether a simulator reads the file on disk as we do, with no mending."""
    skip_mode: str

    def content(self) -> bytes:
        """The cleaned text, read again."""
        self.require_unchanged()
        return read_text_file(self.path, self.skip_mode)[1]

    def require_unchanged(self) -> None:
        if stamp_of(self.path) != self.stamp:
            raise InputError(f"{self.path} changed while it was in use. Restore it, or start again.")


def read_text_file(path: Path, skip_mode: str) -> tuple[TextFile, bytes]:
    """A file and its cleaned text."""
    stamp = stamp_of(path)
    if stamp[1] > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than {MAX_FILE_BYTES // 2**30} GiB. Split it.")
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    content = clean(raw, str(path), skip_mode)
    plain = content == raw or content == raw.replace(b"\r\n", b"\n")
    return TextFile(path, stamp, hashlib.sha256(content).hexdigest(), plain, skip_mode), content


def clean(raw: bytes, name: str, skip_mode: str = DEFAULT_SKIP_MODE) -> bytes:
    """Text with Unix line ends, no byte-order mark and no SKIP blocks. Lines keep their numbers."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raw = raw.decode("utf-16", "replace").encode()
    if b"\0" in raw:
        raise InputError(f"{name} is not a text file. Save it as plain text; binary grids need IMPORT.")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not raw.isascii():
        raw = _without_lookalikes(raw)
    return _without_skipped(raw.removesuffix(b"\x1a"), skip_mode)


def _without_lookalikes(content: bytes) -> bytes:
    try:
        content.decode()
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).translate(bytes.maketrans(b"\xa0\x91\x92", b" ''"))
    for lookalike, plain in _LOOKALIKES.items():
        content = content.replace(lookalike.encode(), plain)
    return content


def _without_skipped(content: bytes, skip_mode: str) -> bytes:
    """Blank the blocks that the simulator skips."""
    if b"K" not in content and b"k" not in content:
        return content
    padded = b"\n" + content + b"\n"
    pieces = []
    position, skipping = 0, False
    for mark in _SKIP_MARK.finditer(padded):
        before = padded[position : mark.start()]
        pieces += [b"\n" * before.count(b"\n") if skipping else before, b"\n"]
        word = mark[1].upper().decode()
        skipping = word != "ENDSKIP" and (
            skipping or skip_mode == "all" or word in ("SKIP", f"SKIP{skip_mode}")
        )
        position = mark.end()
    pieces.append(b"\n" if skipping else padded[position:])
    return b"".join(pieces)[1:-1]
