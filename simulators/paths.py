"""Finding files whose names were written on a system that ignores letter case."""

from pathlib import Path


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
