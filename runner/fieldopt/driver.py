"""A driver file, which remembers what has been read of it, so that nothing is left out in silence."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simulators.errors import InputError, suggestion
from simulators.text import decode_text, read_limited

_MOST_MEGABYTES = 10
_LARGEST_NUMBER = 1e15

Tables = dict[str, Any]
"""Keys of a job, with their values."""


class DriverSection:
    """An object in the file. A getter without a default requires its key."""

    def __init__(self, content: dict[str, Any], place: str, notes: list[str]) -> None:
        self._content, self._place = content, place
        self._read: dict[str, list[DriverSection]] = {}
        self.notes = notes
        """Of the whole file: what the job does otherwise than the driver says."""

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def place(self, key: str = "") -> str:
        return f"{self._place}.{key}".strip(".")

    def error(self, key: str, problem: str) -> InputError:
        return InputError(problem, self.place(key))

    def note(self, key: str, words: str) -> None:
        self.notes.append(f"{self.place(key)}: {words}")

    def skip(self, *keys: str) -> None:
        """Pass over keys that have no bearing on the job, or that a note has spoken of."""
        self._read |= {key: [] for key in keys}

    def skip_all(self) -> None:
        self.skip(*self._content)

    def section(self, key: str, required: bool = True) -> "DriverSection":
        content = self._value(key, dict, "an object, in braces", None if required else {})
        if not self._read[key]:
            self._read[key] = [DriverSection(content, self.place(key), self.notes)]
        return self._read[key][0]

    def sections(self, key: str, required: bool = True) -> list["DriverSection"]:
        items = self._list(key, dict, "objects", required)
        if not self._read[key]:
            self._read[key] = [
                DriverSection(item, f"{self.place(key)}[{position}]", self.notes)
                for position, item in enumerate(items)
            ]
        return self._read[key]

    def text(self, key: str, default: str | None = None) -> str:
        text: str = self._value(key, str, "text, in quotes", default)
        if not text.isprintable():
            raise self.error(key, f"found {text!r:.60}. It must be one line of printable text.")
        return text.strip()

    def choice(self, key: str, choices: dict[str, Any], default: str | None = None) -> Any:
        word = self.text(key, default)
        for choice, meaning in choices.items():
            if choice.lower() == word.lower():
                return meaning
        raise self.error(key, f"found '{word}', which a job cannot express. {suggestion(word, choices)}")

    def texts(self, key: str) -> list[str]:
        return [text.strip() for text in self._list(key, str, "names", required=False)]

    def flag(self, key: str) -> bool:
        return bool(self._value(key, bool, "true or false", False))

    def number(self, key: str, default: float | None = None) -> float:
        return float(self._value(key, float, "a number", default))

    def numbers(self, key: str) -> list[float]:
        return self._list(key, float, "numbers", required=True)

    def unread(self) -> Iterator[str]:
        for key in self._content:
            if key in self._read:
                yield from (place for section in self._read[key] for place in section.unread())
            elif "comment" not in key.lower():
                yield self.place(key if key.isprintable() else repr(key))

    def _list(self, key: str, kind: type, what: str, required: bool) -> list[Any]:
        items: list[Any] = self._value(key, list, f"a list of {what}", None if required else [])
        if not all(_is_a(item, kind) for item in items) or (required and not items):
            raise self.error(key, f"found {json.dumps(items):.60}, but it must be a list of {what}.")
        return items

    def _value(self, key: str, kind: type, what: str, default: Any) -> Any:
        self._read.setdefault(key, [])
        if key not in self._content:
            if default is None:
                raise self.error(key, f"this is missing. Add it: {what}.")
            return default
        if not _is_a(value := self._content[key], kind):
            raise self.error(key, f"found {json.dumps(value):.60}, but it must be {what}.")
        return value


def _is_a(value: Any, kind: type) -> bool:
    if isinstance(value, float) and not (math.isfinite(value) and abs(value) < _LARGEST_NUMBER):
        return False
    return isinstance(value, kind)


def read_driver(path: Path) -> DriverSection:
    text = decode_text(read_limited(path, _MOST_MEGABYTES, "Is it a driver file?"))
    try:
        content = json.loads(text.rstrip("\x1a"), parse_int=float)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}.") from None
    if not isinstance(content, dict):
        raise InputError("a driver file is one object, in braces, with Model and Optimizer in it.")
    return DriverSection(content, "", [])
