"""Tables and values, written as a job file would have them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from numbers import Integral, Real
from typing import Any

import tomlkit

from simulators.errors import InputError


def toml_value(value: Any) -> str:
    """A value on one line, as it stands after the `=`."""
    return _inline(value).as_string()


def toml_text(tables: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    """A whole job file, after some lines of comment. Tables inside the job's tables are written inline."""

    def table(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {key: _inline(value) for key, value in keys.items()}

    document = tomlkit.document()
    for line in comments:
        document.add(tomlkit.comment("".join(filter(str.isprintable, line))))
    for key, value in tables.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            document[key] = [table(each) for each in value]
        else:
            document[key] = table(value) if isinstance(value, dict) else _inline(value)
    return tomlkit.dumps(document)


def _inline(value: Any) -> tomlkit.items.Item:
    """Also of paths, tuples, and numpy's numbers and arrays, which tomlkit does not take as they are."""
    if isinstance(value, str | os.PathLike):
        return tomlkit.item(os.fspath(value))
    if isinstance(value, bool | date):
        return tomlkit.item(value)
    if isinstance(value, Real):
        return tomlkit.item(int(value) if isinstance(value, Integral) else float(value))
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, Iterable):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    raise InputError(f"a job cannot hold {value!r}. Give a number, a text, a list or a table.")


def dotted(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value under the key that `--set` would give it."""
    for key, value in tables.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{_key(key)}.")
        else:
            yield prefix + _key(key), value


def _key(key: object) -> str:
    return tomlkit.key(str(key)).as_string()
