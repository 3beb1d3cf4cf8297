"""Keeps what was costly to build, within a limit on memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import is_dataclass
from typing import NamedTuple, TypeVar, cast

import numpy as np

Value = TypeVar("Value")


class _Entry(NamedTuple):
    value: object
    version: object
    size: int


class MemoryCache:
    """When it is full, the least recently used go first. The two latest stay, however large."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()

    def get(self, key: Hashable, build: Callable[[], Value], version: object = None) -> Value:
        """A key holds one value. One of another `version` replaces it."""
        if key not in self._entries or self._entries[key].version != version:
            self._entries.pop(key, None)
            value = build()
            self._entries[key] = _Entry(value, version, array_bytes(value))
            # One simulation needs two entries: its model and its multigrid hierarchy.
            while (
                len(self._entries) > 2
                and sum(each.size for each in self._entries.values()) > self._most_bytes
            ):
                self._entries.popitem(last=False)
        self._entries.move_to_end(key)
        return cast(Value, self._entries[key].value)


def array_bytes(value: object) -> int:
    """The size of the arrays within tuples, dicts and dataclasses."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        value = tuple(value.values())
    return sum(map(array_bytes, value)) if isinstance(value, tuple) else 0
