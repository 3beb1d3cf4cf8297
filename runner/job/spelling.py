"""Tables and values, written as a job file would have them."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from numbers import Integral, Real
from typing import Any

from simulators.errors import InputError


def toml_value(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return repr(int(value) if isinstance(value, Integral) else float(value))
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, Iterable):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    raise InputError(f"a job cannot hold {value!r}. Give a number, a text, a list or a table.")


def toml_text(tables: Mapping[str, Any]) -> str:
    def is_table(value: Any) -> bool:
        return isinstance(value, dict) or (
            isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)
        )

    blocks = ["\n".join(_assignments({key: each for key, each in tables.items() if not is_table(each)}))]
    for key, value in tables.items():
        if is_table(value):
            head, each = (
                (f"[{_key(key)}]", [value]) if isinstance(value, dict) else (f"[[{_key(key)}]]", value)
            )
            blocks += ["\n".join([head, *_assignments(table)]) for table in each]
    return "\n\n".join(blocks).strip() + "\n"


def dotted(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value under the key that `--set` would give it."""
    for key, value in tables.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{_key(key)}.")
        else:
            yield prefix + _key(key), value


def _assignments(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{_key(key)} = {toml_value(value)}" for key, value in table.items())


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else toml_value(str(key))
