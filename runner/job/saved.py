"""Text files as editors, Windows and spreadsheets save them."""

import codecs
from pathlib import Path

from simulators.errors import InputError

_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_saved(path: Path, megabytes: int, if_large: str, if_missing: str = "") -> bytes:
    """The two sentences are the advice for a file that is too large, and for one that cannot be read."""
    try:
        with path.open("rb") as file:
            data = file.read((megabytes << 20) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. {if_missing}".rstrip()) from None
    if len(data) > megabytes << 20:
        raise InputError(f"{path} is larger than {megabytes} MB. {if_large}")
    return data


def decoded(data: bytes) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark; marked UTF-32; or else Windows-1252."""
    for mark, encoding in _MARKED_ENCODINGS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    if data[:2].count(0) == 1:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
