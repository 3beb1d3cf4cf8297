"""A simulation's outputs in one array, which is cheap to send, store and stack."""

import json
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


class Series(Mapping[str, NDArray[np.float64]]):
    """`layout` is a JSON object of names and lengths; `data` holds those arrays end to end."""

    def __init__(self, layout: bytes, data: bytes) -> None:
        self.layout = layout
        self.data = data

    @classmethod
    def pack(cls, outputs: Mapping[str, NDArray[np.float64]]) -> "Series":
        layout = json.dumps({name: len(array) for name, array in outputs.items()}, separators=(",", ":"))
        data = b"".join(np.asarray(array, "<f8").tobytes() for array in outputs.values())
        return cls(layout.encode(), data)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return np.frombuffer(self.data, "<f8")[slices(self.layout)[name]]

    def __contains__(self, name: object) -> bool:
        return name in slices(self.layout)

    def __iter__(self) -> Iterator[str]:
        return iter(slices(self.layout))

    def __len__(self) -> int:
        return len(slices(self.layout))


@lru_cache(maxsize=256)
def slices(layout: bytes) -> dict[str, slice]:
    """Where each name lies in the data."""
    found, position = {}, 0
    for name, length in json.loads(layout).items():
        found[name] = slice(position, position + length)
        position += length
    return found


EMPTY = Series.pack({})
