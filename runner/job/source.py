"""Reading a job file and the `--set` options into nested tables, and finding the line of a key."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from runner.job.syntax import MOST_DEPTH, PATH_ADVICE, Statement, parse_document, parse_value
from simulators.errors import InputError
from simulators.text import decode_text, read_limited

Key = tuple[str, ...]

MOST_MEGABYTES = 10
# A message may quote a key or a value of any length. These many characters of it are shown.
_LONGEST_KEY, _LONGEST_MESSAGE = 120, 3000


def split_key(key: str) -> list[str]:
    """The names and positions in `controls[0].max`, `controls.0.max` or `files."PERM.INC"`."""
    return ["".join(piece) for piece in re.findall(r'"([^"]*)"|\'([^\']*)\'|([^.\[\]\s]+)', key)]


def plain_name(name: str) -> str:
    """A key's name as the models spell it."""
    return name.lower().replace("-", "_")


def is_within(key: str | None, tables: Collection[str]) -> bool:
    """Whether a key is one of these keys, or lies inside one. Every key lies inside the empty one."""
    key = key or ""
    return any(not table or key == table or key.startswith((f"{table}.", f"{table}[")) for table in tables)


@dataclass(frozen=True)
class Origin:
    """Where a job's keys came from: its file, and the `--set` options."""

    path: Path
    statements: Sequence[Statement] = ()
    settings: tuple[str, ...] = ()

    def describe(self, error: InputError) -> str:
        """The error's message, after the file, the line and the key."""
        key = _plain_key(error.key or "")
        line = self.line_of(error)
        place = f", line {line}" if line else ""
        for setting in self.settings:
            changed = _plain_key(setting.partition("=")[0])
            if key and (key[: len(changed)] == changed or (not line and changed[: len(key)] == key)):
                place = ", with --set"
        named = f"{_shortened(error.key, _LONGEST_KEY)}: " if error.key else ""
        return f"{self.path}{place}: {named}{_shortened(error.message, _LONGEST_MESSAGE)}"

    def line_of(self, error: InputError) -> int | None:
        """The line of the error's key, or of the nearest table around it."""
        key = _plain_key(error.key or "")[:MOST_DEPTH]
        around = (key[:length] for length in range(len(key), 0, -1))
        return next((self._lines[each] for each in around if each in self._lines), None)

    @cached_property
    def _lines(self) -> dict[Key, int]:
        """The first line of each table and key. Keys inside a value count as on the value's first line."""
        lines: dict[Key, int] = {}
        table: Key = ()
        arrays: Counter[Key] = Counter()
        for line, written, brackets in self.statements:
            key = _plain_key(written)
            if brackets:
                if brackets == 2:
                    arrays[key] += 1
                table, key = key, ()
                for length in range(len(table), 0, -1):
                    if table[:length] in arrays:
                        table = (*table[:length], str(arrays[table[:length]] - 1), *table[length:])
            key = table + key
            while key and key not in lines:
                lines[key], key = line, key[:-1]
        return lines


def read_tables(path: Path, settings: Iterable[str] = ()) -> tuple[dict[str, Any], Origin]:
    """The tables of a job as they are written, after the `--set` options. Nothing is validated yet."""
    text = decode_text(read_limited(path, MOST_MEGABYTES, "Is it a job file?"))
    origin = Origin(path)
    try:
        tables, statements = parse_document(text.replace("\r\n", "\n").replace("\r", "\n"))
        origin = Origin(path, statements)
        tables = _with_plain_names(tables, "", depth=2)
        _refuse_escapes(tables, "")
    except InputError as error:
        raise InputError(origin.describe(error)) from error
    origin = Origin(path, statements, tuple(settings))
    for setting in origin.settings:
        try:
            _apply(tables, setting)
        except InputError as error:
            raise InputError(f"--set {_shortened(setting, _LONGEST_KEY)}: {error.message}") from error
    return {"name": path.stem} | tables, origin


def _plain_key(key: str) -> Key:
    return tuple(split_key(plain_name(key)))


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]} ... {text[-most // 2 :]}"


def _with_plain_names(value: Any, key: str, depth: int) -> Any:
    """Change the names of tables and of their keys. Deeper down, a key may name a well or a file."""
    if isinstance(value, list) and depth:
        return [_with_plain_names(item, f"{key}[{position}]", depth) for position, item in enumerate(value)]
    if not isinstance(value, dict) or not depth:
        return value
    table = {}
    for written, item in value.items():
        name = plain_name(written)
        inner = f"{key}.{name}".lstrip(".")
        if name in table:
            raise InputError("this key is given twice, in two spellings. Remove one.", inner)
        table[name] = _with_plain_names(item, inner, depth - 1)
    return table


def _refuse_escapes(value: Any, key: str, depth: int = 0) -> None:
    """TOML reads the backslash of "runs\\best" as an escape, which would silently name another folder."""
    if depth > 2 * MOST_DEPTH:
        raise InputError(
            f"lists and tables are nested more than {MOST_DEPTH} deep. No job needs so many.", key
        )
    if isinstance(value, dict):
        for name, item in value.items():
            _refuse_escapes(item, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list):
        for item in value:
            _refuse_escapes(item, key, depth + 1)
    elif isinstance(value, str) and key != "slurm.setup" and re.search(r"[\b\f\r\t]", value):
        raise InputError(f"{value!r:.200} has a control character. {PATH_ADVICE}", key)


def _apply(tables: dict[str, Any], setting: str) -> None:
    key, equals, text = setting.partition("=")
    names = split_key(key)
    if not equals or not names:
        raise InputError("write KEY=VALUE, like --set budget.simulations=200.")
    if len(names) > MOST_DEPTH:
        raise InputError(f"the key has more than {MOST_DEPTH} parts between dots. No job needs so many.")
    for position in [at for at, name in enumerate(names) if not name.isdecimal()][:2]:
        names[position] = plain_name(names[position])
    if names[:2] == ["ensemble", "files"] and len(names) > 2:
        names[2:] = [".".join(names[2:])]  # File names have dots of their own.
    place: Any = tables
    for name in names[:-1]:
        place = place[_position(place, name)] if isinstance(place, list) else place.setdefault(name, {})
        if not isinstance(place, dict | list):
            raise InputError(f"'{name}' is a value, not a table.")
    place[_position(place, names[-1]) if isinstance(place, list) else names[-1]] = _value(text)


def _position(items: list[Any], name: str) -> int:
    if not name.isdecimal() or len(name) > 9 or int(name) >= len(items):
        raise InputError(
            f"found '{name:.40}' where a position from 0 to {len(items) - 1} belongs, as in controls.0.max."
        )
    return int(name)


def _value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return parse_value(text)
    except InputError as error:
        raise InputError(error.message.removeprefix("at line 1, ")) from error
    except ValueError as error:
        if text.lstrip().startswith(("[", "{", '"', "'")) and not re.match(r"\{realization[:}]", text):
            raise InputError("this is not a TOML value. Put quotes around the text inside lists.") from error
        return text.strip()
