"""The paths that a job gives: `{realization}` in them, and names written on a system that ignores case."""

import re
from pathlib import Path

_REALIZATION = re.compile(r"\{realization(?::([0-9]{0,2}d?))?\}")


def names_realization(path: str) -> bool:
    return bool(_REALIZATION.search(path))


def with_realization(path: str, realization: int) -> str:
    """Fill in `{realization}`, and forms such as `{realization:03d}`, which gives 007."""
    return _REALIZATION.sub(lambda match: format(realization, match[1] or ""), path)


def as_on_disk(folder: Path, name: str | Path) -> Path:
    """`folder / name`, with each part that does not exist replaced by the one that differs in case only."""
    for part in Path(name).parts:
        folder = _entry(folder, part)
    return folder


def _entry(folder: Path, name: str) -> Path:
    try:
        if not (folder / name).exists():
            alike = [entry for entry in folder.iterdir() if entry.name.lower() == name.lower()]
            if len(alike) == 1:
                return alike[0]
    except OSError:
        pass
    return folder / name
