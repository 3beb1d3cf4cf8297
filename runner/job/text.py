"""From a job file and `--set` options to nested tables."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from runner.job.lines import Origin, key_lines, split_key
from runner.job.saved import decoded, read_saved
from simulators.errors import InputError

_MOST_MEGABYTES = 10
# A value in double quotes that has backslashes, none of them doubled, and ends like a file's name.
_WINDOWS_PATH = re.compile(
    r"""(?<=[=\[,])([ \t]*)"(?![^"\n]*\\(?:\\|u[0-9a-fA-F]{4}))"""
    r"""((?=[^"\n]{0,999}\\)[^"'\n<>|]{1,999}\.[A-Za-z]\w{0,7}(?::\w+)?)"(?=[ \t]*(?:[,\]}#\n]|$))"""
)


def read_tables(path: Path, settings: Iterable[str] = ()) -> tuple[dict[str, Any], Origin]:
    text = re.sub(r"\r\n?", "\n", decoded(read_saved(path, _MOST_MEGABYTES, "Is it a job file?")))
    try:
        tables = _parse(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{path} has lists nested too deeply, or an endless number. Is it a job file?"
        ) from error
    origin = Origin(path, key_lines(text), tuple(settings))
    try:
        tables = _in_lower_case(tables, "", depth=2)
        _refuse_escapes(tables, "")
    except InputError as error:
        raise InputError(origin.blame(error)) from error
    for setting in origin.settings:
        _apply(tables, setting)
    return {"name": path.stem} | tables, origin


def _parse(text: str) -> dict[str, Any]:
    """A Windows path means what it says, not what TOML's escapes would make of it."""
    if '"""' in text or "'''" in text:  # Inside those, quotes are the user's text.
        return tomllib.loads(text)
    # What follows an apostrophe may be in single quotes already.
    lines = (line.partition("'") for line in text.split("\n"))
    return tomllib.loads(
        "\n".join(_WINDOWS_PATH.sub(r"\1'\2'", head) + mark + rest for head, mark, rest in lines)
    )


def _in_lower_case(value: Any, key: str, depth: int) -> Any:
    """The names of tables and their keys. Deeper down, a key can be the name of a well or a file."""
    if isinstance(value, list) and depth:
        return [_in_lower_case(item, f"{key}[{position}]", depth) for position, item in enumerate(value)]
    if not isinstance(value, dict) or not depth:
        return value
    table = {}
    for written, item in value.items():
        name = _plain(written)
        inner = f"{key}.{name}".lstrip(".")
        if name in table:
            raise InputError("this key is given twice, in two spellings. Remove one.", inner)
        table[name] = _in_lower_case(item, inner, depth - 1)
    return table


def _plain(name: str) -> str:
    return name.lower().replace("-", "_")


def _hint(text: str, error: str) -> str:
    """The line that the parser stopped at, and the usual cause."""
    place = re.search(r"line (\d+)", error)
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()
    causes = {
        r'".*\\': " In a path, write / for \\, or put it in single quotes.",
        r"[\u2018\u2019\u201c\u201d]": " Use straight quotes.",
        r"\u00a0": " The line has a non-breaking space.",
        r"=\s*-?\d+,\d": " Write numbers with a decimal point and no commas.",
        r"=\s*(\d+\s*)?[A-Za-z]": " Text and durations need quotes.",
    }
    cause = next((cause for pattern, cause in causes.items() if re.search(pattern, line)), "")
    return f".{cause}\n    {line[:200]}"


def _refuse_escapes(value: Any, key: str) -> None:
    """TOML reads the backslash of "runs\\best" as an escape, which would quietly name another file."""
    if isinstance(value, dict):
        for name, item in value.items():
            _refuse_escapes(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            _refuse_escapes(item, key)
    elif isinstance(value, str) and key != "slurm.setup" and re.search(r"[\b\f\r\t]", value):
        advice = "In a path, write / for \\, or put it in single quotes."
        raise InputError(f"{value!r} has a control character. {advice}", key)


def _apply(tables: dict[str, Any], setting: str) -> None:
    key, equals, text = setting.partition("=")
    names = split_key(key)
    for position in [at for at, name in enumerate(names) if not name.isdecimal()][:2]:
        names[position] = _plain(names[position])
    if not equals or not names:
        raise InputError(f"--set {setting}: write KEY=VALUE, like --set budget.simulations=200.")
    if names[:2] == ["ensemble", "files"] and len(names) > 2:
        names[2:] = [".".join(names[2:])]  # File names have dots of their own.
    place: Any = tables
    for name in names[:-1]:
        place = place[_slot(place, name, setting)] if isinstance(place, list) else place.setdefault(name, {})
        if not isinstance(place, dict | list):
            raise InputError(f"--set {setting}: '{name}' is a value, not a table.")
    place[_slot(place, names[-1], setting) if isinstance(place, list) else names[-1]] = _value(text, setting)


def _slot(items: list[Any], name: str, setting: str) -> int:
    if not name.isdecimal() or int(name) >= len(items):
        raise InputError(
            f"--set {setting}: found '{name}' where a position from 0 to {len(items) - 1} belongs, "
            "as in controls.0.max."
        )
    return int(name)


def _value(text: str, setting: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.lstrip().startswith(("[", "{", '"', "'")) and not text.startswith("{realization}"):
            raise InputError(f"--set {setting}: not a TOML value. Quote the text inside lists.") from error
        return text.strip()
