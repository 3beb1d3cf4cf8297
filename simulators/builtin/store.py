"""Keeps what was costly to build, within a limit on memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import is_dataclass
from typing import TypeVar, cast

import numpy as np

Value = TypeVar("Value")


class Store:
    """When it is full, the least recently used go first. The two latest stay, however large."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._entries: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()

    def get(self, key: Hashable, build: Callable[[], Value]) -> Value:
        if key not in self._entries:
            value = build()
            self._entries[key] = value, array_bytes(value)
            # One simulation needs two entries: its model and its multigrid hierarchy.
            while (
                len(self._entries) > 2 and sum(size for _, size in self._entries.values()) > self._most_bytes
            ):
                self._entries.popitem(last=False)
        self._entries.move_to_end(key)
        return cast(Value, self._entries[key][0])


def array_bytes(value: object) -> int:
    """The size of the arrays within tuples and dataclasses."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        value = tuple(vars(value).values())
    return sum(map(array_bytes, value)) if isinstance(value, tuple) else 0
