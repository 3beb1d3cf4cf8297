"""Starts programs in a run folder, never through a shell."""

import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from simulators.deck.files import file_digest
from simulators.environment import without_launcher
from simulators.errors import InputError, NotInstalledError
from simulators.external.placeholders import Value, fill
from simulators.interface import Site, Table

# Errors are at the end of a log, which may be gigabytes long.
_LOG_TAIL_BYTES = 256 * 1024
# A container may have to be unpacked before it answers.
_QUESTION_SECONDS = 300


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
        """Fill the placeholders. A word that names a file beside the job becomes its full path, unless
        it is among `local`, the names of files in the run folder."""
        filled = [fill(word, values, key) for word in words]
        return [word if word in local else str(self._job_file(word) or word) for word in filled]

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

    def digests(self, words: Sequence[str], realization: int, local: Sequence[str] = ()) -> dict[str, str]:
        """Of the scripts and data that a command names. A program given by its full path is the site's."""
        named = {word: word.replace("{realization}", str(realization)) for word in words if word not in local}
        if words and Path(words[0]).is_absolute():
            named.pop(words[0], None)
        return {word: file_digest(path) for word, name in named.items() if (path := self._job_file(name))}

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
