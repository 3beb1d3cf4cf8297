"""Noticing that an input file changes while a campaign runs."""

from collections.abc import Iterable
from pathlib import Path


class InputWatch:
    """A result from an edited file must not be stored as one from the file that the store describes."""

    def __init__(self) -> None:
        self._stamps: dict[int, dict[Path, tuple[int, int] | None]] = {}

    def watch(self, realization: int, paths: Iterable[Path]) -> None:
        self._stamps[realization] = {path: _stamp(path) for path in paths}

    def changed(self, realization: int) -> Path | None:
        stamps = self._stamps.get(realization, {})
        return next((path for path, stamp in stamps.items() if _stamp(path) != stamp), None)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
