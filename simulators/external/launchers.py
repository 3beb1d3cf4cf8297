"""Finds the MPI launcher that belongs to a program's MPI library.

Another MPI's launcher starts copies that each take themselves for the only one. The first `mpirun` on
PATH is often such a one: the campaign's own.
"""

import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from simulators.errors import NotInstalledError
from simulators.external.programs import ask


@dataclass(frozen=True)
class _Family:
    library: str
    """A pattern for the library's file name."""
    banner: str
    """A pattern for what its launcher answers to --version."""
    arguments: tuple[str, ...]
    """They keep the processes on this node, and on the cores that the rank was given."""


_FAMILIES = (
    _Family(r"libmpi\.so\.[248]0", r"Open MPI|OpenRTE", ("--oversubscribe", "--bind-to", "none")),
    _Family(r"libmpi(ch)?\.so\.12", r"HYDRA|Intel", ("-launcher", "fork", "-bind-to", "none")),
)
_NAMES = ("mpirun.openmpi", "mpirun.mpich", "mpirun", "mpiexec")


def find_launcher(program: str) -> list[str]:
    """The words that start `program` in parallel, once `-n` and a number are added."""
    libraries = ask(["ldd", program]).log
    for family in _FAMILIES:
        if linked := re.search(rf"{family.library}\S* => (/.*) \(", libraries):
            for launcher in _launchers(Path(linked.groups()[-1])):
                if re.search(family.banner, ask([launcher, "--version"]).log):
                    return [launcher, *family.arguments]
    raise NotInstalledError(
        f"no MPI launcher that fits {program} was found. Name it in simulator.launcher, or use one core.",
        "simulator.cores",
    )


def _launchers(library: Path) -> Iterator[str]:
    """Those installed with the library come first."""
    beside = [str(parent / "bin") for parent in library.resolve().parents[1:3]]
    for folder in (*beside, *os.get_exec_path()):
        yield from filter(None, (shutil.which(name, path=folder) for name in _NAMES))
