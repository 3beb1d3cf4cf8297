"""Where a job file has each of its keys, for messages."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from simulators.errors import InputError

Key = tuple[str, ...]

_NAME = r"""(?:"[^"\n]*"|'[^'\n]*'|[\w-]+)"""
_DOTTED = rf"{_NAME}(?:[ \t]*\.[ \t]*{_NAME})*"
_STATEMENT = re.compile(rf"[ \t]*(?:(?P<brackets>\[\[?)[ \t]*(?P<table>{_DOTTED})|(?P<key>{_DOTTED})[ \t]*=)")
# What can hide a line end or a bracket, then those themselves.
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*|[\[\]{}\n]''', re.S
)


def split_key(key: str) -> list[str]:
    """The names and positions in `controls[0].max`, `controls.0.max` or `files."PERM.INC"`."""
    return ["".join(piece) for piece in re.findall(r'"([^"]*)"|\'([^\']*)\'|([^.\[\]\s]+)', key)]


def _folded(key: str) -> Key:
    return tuple(name.lower().replace("-", "_") for name in split_key(key))


def key_lines(text: str) -> dict[Key, int]:
    """Of valid TOML: the line of each table and key. Keys inside a value count as on its first line."""
    lines: dict[Key, int] = {}
    table: Key = ()
    arrays: Counter[Key] = Counter()
    for number, start in _statements(text):
        if not (match := _STATEMENT.match(text, start)):
            continue
        if match["table"]:
            table = _folded(match["table"])
            if match["brackets"] == "[[":
                arrays[table] += 1
            for length in range(len(table), 0, -1):
                if table[:length] in arrays:
                    table = (*table[:length], str(arrays[table[:length]] - 1), *table[length:])
        key = table + _folded(match["key"] or "")
        for length in range(1, len(key) + 1):
            lines.setdefault(key[:length], number)
    return lines


def _statements(text: str) -> Iterable[tuple[int, int]]:
    """The number and the offset of each line that begins outside any value."""
    yield 1, 0
    number, depth = 1, 0
    for token in _TOKEN.finditer(text):
        number += token[0].count("\n")
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and not depth:
            yield number, token.end()


@dataclass(frozen=True)
class Origin:
    """A job's file, and the keys that the command line has set."""

    path: Path
    lines: Mapping[Key, int] = field(default_factory=dict)
    settings: tuple[str, ...] = ()

    def blame(self, fault: InputError) -> str:
        """The fault, after the file and the line of its key, or of the nearest table around it."""
        key = _folded(fault.key or "")
        for setting in self.settings:
            overridden = _folded(setting.partition("=")[0])
            if key and key[: len(overridden)] == overridden:
                return f"{self.path}, with --set: {fault}"
        around = (key[:length] for length in range(len(key), 0, -1))
        line = next((self.lines[each] for each in around if each in self.lines), None)
        return f"{self.path}{f', line {line}' if line else ''}: {fault}"
