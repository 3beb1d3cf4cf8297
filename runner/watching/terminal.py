"""Finding the terminal on which this process's output appears, if there is one.

Under a launcher, a rank's own output says nothing: MPICH's is a pipe even on a terminal, and Open
MPI's is a terminal even in a batch job. So the launcher's output is looked at, which Linux shows
where the launcher runs on the same node.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from simulators.environment import without_launcher

_LAUNCHER = re.compile(r"(mpirun|mpiexec|orterun|prterun)(\..*)?")
_PROGRAM = re.compile(r"python[\d.]*|wellfleet")
# With these, a launcher prefixes each line or sends it elsewhere.
_REWRITING = re.compile(r"--?(l|prepend-.*|outfile.*|output.*|.*-output|xml.*|tag.*)")


def terminal_width(environment: Mapping[str, str] = os.environ) -> int | None:
    """None where a display cannot be redrawn in place."""
    if environment.get("TERM", "dumb") in ("dumb", "unknown", ""):
        return None
    with suppress(OSError, ValueError):
        if not _is_launched(environment):
            return _width(1) if os.tcgetpgrp(1) == os.getpgrp() else None
        for process in _ancestors():
            words = (process / "cmdline").read_text(errors="replace").split("\0")
            if _LAUNCHER.fullmatch(Path(words[0]).name):
                return _launcher_width(process, words[1:])
    return None


def _is_launched(environment: Mapping[str, str]) -> bool:
    dropped = environment.keys() - without_launcher(environment).keys()
    return any(name.endswith("_RANK") for name in dropped)


def _launcher_width(process: Path, arguments: list[str]) -> int | None:
    for word in arguments:
        if _PROGRAM.fullmatch(Path(word).name):
            break
        if _REWRITING.fullmatch(word):
            return None
    _, _, group, _, device, foreground = _state(process)[:6]
    output = process / "fd" / "1"
    if group != foreground or output.stat().st_rdev != int(device):
        return None
    descriptor = os.open(output, os.O_WRONLY | os.O_NOCTTY)
    try:
        return _width(descriptor)
    finally:
        os.close(descriptor)


def _width(descriptor: int) -> int:
    return os.get_terminal_size(descriptor).columns or 80


def _ancestors() -> Iterator[Path]:
    parent = os.getppid()
    while parent > 0:
        yield (process := Path("/proc") / str(parent))
        parent = int(_state(process)[1])


def _state(process: Path) -> list[str]:
    """The fields of `stat` after the name: state, parent, group, session, terminal, its foreground group."""
    return (process / "stat").read_text(errors="replace").rpartition(")")[2].split()
