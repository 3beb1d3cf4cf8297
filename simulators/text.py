"""Reading the text files that users save."""

import codecs
import json
from pathlib import Path

from simulators.errors import InputError


def read_limited(path: Path, megabytes: int, if_large: str, if_missing: str = "") -> bytes:
    """A file's bytes. The two sentences advise the user if it is too large, or cannot be read."""
    try:
        with path.open("rb") as file:
            data = file.read((megabytes << 20) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. {if_missing}".rstrip()) from None
    if len(data) > megabytes << 20:
        raise InputError(f"{path} is larger than {megabytes} MB. {if_large}")
    return data


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Anything else is Windows-1252, in which Excel and older editors save, and which users' files rely on.
    """
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding, "replace" if encoding.startswith("utf-16") else "strict")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
