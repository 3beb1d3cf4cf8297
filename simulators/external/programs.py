"""Starts programs in a run folder, never through a shell."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from simulators.environment import without_launcher
from simulators.errors import InputError, NotInstalledError
from simulators.interface import Site, Table
from simulators.parameters.template import Value, fill_word
from simulators.paths import with_realization

# Errors are at the end of a log, which may be gigabytes long.
_LOG_TAIL_BYTES = 256 * 1024
# A container may have to be unpacked before it answers.
_QUESTION_SECONDS = 300
_SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".csh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".jar", ".awk")


def _split(command: Any) -> Any:
    if isinstance(command, list):
        return [str(word) if type(word) in (int, float) else word for word in command]
    if not isinstance(command, str):
        return command
    # Backslashes stay: they are more often part of a path than an escape.
    words = shlex.split(command.replace("\\", "\0"))
    if operators := [word for word in words if word in ("|", "&&", "||", ";", ">", ">>", "<", "2>&1")]:
        raise ValueError(f"'{operators[0]}' needs a shell, and none is used. Put the line in a script")
    return [word.replace("\0", "\\") for word in words]


Words = Annotated[tuple[str, ...], BeforeValidator(_split)]
"""A list of words, or one string that is split at blanks outside quotes."""


class ProgramOptions(Table):
    """The keys that `flow`, `eclipse` and `command` share."""

    prefix: Words = Field(
        default=(),
        description="Words put before the simulator's command, for a container or a site's wrapper.",
    )
    prepare: Words = Field(
        default=(), description="A command run in each run folder, after the input is written."
    )


@dataclass(frozen=True)
class Exit:
    """How a program ended."""

    program: str
    status: int
    log: str
    """The end of what it printed."""

    def __str__(self) -> str:
        if self.status >= 0:
            return f"{self.program} ended with status {self.status}"
        return f"{self.program} was killed by signal {-self.status} ({signal.strsignal(-self.status)})"


def tail(path: Path) -> str:
    """The end of a text file, if there is one."""
    try:
        with path.open("rb") as stream:
            stream.seek(max(0, path.stat().st_size - _LOG_TAIL_BYTES))
            return stream.read().decode("utf-8", "replace")
    except OSError:
        return ""


def execute(command: Sequence[str], folder: Path, log: str, environment: Mapping[str, str] = {}) -> Exit:
    """Run a command to its end, with its output in the file `log` and a temporary folder of its own."""
    temporary = folder.absolute() / "tmp"
    temporary.mkdir(exist_ok=True)
    with (folder / log).open("wb") as stream:
        status = subprocess.call(
            command,
            cwd=folder,
            env={**without_launcher(os.environ), "TMPDIR": str(temporary), **environment},
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=subprocess.STDOUT,
            close_fds=True,
        )
    return Exit(Path(command[0]).name, status, tail(folder / log))


def ask(command: Sequence[str], environment: Mapping[str, str] = {}) -> Exit:
    """Run a command that answers at once, such as one for a version."""
    try:
        answer = subprocess.run(
            command,
            env={**without_launcher(os.environ), **environment},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_QUESTION_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Exit(Path(command[0]).name, 127, str(error))
    return Exit(Path(command[0]).name, answer.returncode, answer.stdout.decode("utf-8", "replace"))


class Commands:
    """Turns the commands in a job into ones that work from any run folder."""

    def __init__(self, options: ProgramOptions, site: Site) -> None:
        self._options = options
        self._site = site

    def resolve(
        self, words: Sequence[str], values: Mapping[str, Value], key: str, local: Sequence[str] = ()
    ) -> list[str]:
        """Fill the placeholders, and give files beside the job their full paths. `local` are the names
        of files in the run folder."""
        filled = [part for word in words for part in fill_word(word, values, key)]
        return [str(self._input(word, index, local) or word) for index, word in enumerate(filled)]

    def prefixed(
        self, command: Sequence[str], key: str, advice: str = "Check its name, and PATH."
    ) -> list[str]:
        """A simulator's whole command. Behind a prefix, the program may exist only in a container."""
        if not self._options.prefix:
            return _runnable(command, key, advice)
        prefix = [str(self._job_file(word) or word) for word in self._options.prefix]
        return [*_runnable(prefix, "simulator.prefix", "Check its name, and PATH."), *command]

    def preparation(self, values: Mapping[str, Value], local: Sequence[str]) -> list[str]:
        """The preparing command; empty if there is none."""
        command = self.resolve(self._options.prepare, values, "simulator.prepare", local)
        return command and _runnable(command, "simulator.prepare", "Check its name, and PATH.")

    def inputs(self, words: Sequence[str], realization: int, local: Sequence[str] = ()) -> dict[str, Path]:
        """The scripts and data that a command names.

        Anything but a script that is given by its full path is the site's: a program, an image, a log.
        """
        paths = {
            word: self._input(with_realization(word, realization), index, local)
            for index, word in enumerate(words)
            if not Path(word).is_absolute() or (index and Path(word).suffix.lower() in _SCRIPT_SUFFIXES)
        }
        return {word: path for word, path in paths.items() if path}

    def _input(self, word: str, index: int, local: Sequence[str]) -> Path | None:
        """The file beside the job that a word stands for. Not for any bare name: that may be an output
        of the program, which every run would then write over the user's own."""
        path = None if word in local else self._job_file(word)
        if path is None or index == 0 or "/" in word or "\\" in word:
            return path
        return path if path.suffix.lower() in _SCRIPT_SUFFIXES or os.access(path, os.X_OK) else None

    def _job_file(self, word: str) -> Path | None:
        try:
            path = self._site.base / Path(word.replace("\\", "/")).expanduser()
            return path if path.is_file() else None
        except (OSError, RuntimeError):
            return None


def _runnable(command: Sequence[str], key: str, advice: str) -> list[str]:
    program = shutil.which(command[0])
    if program is None and Path(command[0]).is_absolute() and Path(command[0]).is_file():
        raise InputError(f"{command[0]} is not executable. Use chmod +x, or name its interpreter first.", key)
    if program is None:
        raise NotInstalledError(f"the program '{command[0]}' was not found. {advice}", key)
    return [str(Path(program).absolute()), *command[1:]]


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


# Another MPI's launcher, such as the campaign's own, starts copies that each believe they are alone.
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
