"""Finding what a name or a pattern in the job stands for."""

from collections.abc import Sequence
from fnmatch import fnmatchcase


def matching(pattern: str, known: Sequence[str]) -> list[str]:
    """The name itself, or else what the pattern matches; in any letter case only if nothing does."""
    loose = pattern.strip().upper()
    return (
        [name for name in known if name == pattern]
        or [name for name in known if fnmatchcase(name, pattern)]
        or [name for name in known if name.upper() == loose or fnmatchcase(name.upper(), loose)]
    )
