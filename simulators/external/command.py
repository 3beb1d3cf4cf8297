"""Any program, with input filled in from templates and results in JSON or a summary."""

import json
import shlex
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from simulators.deck.files import decode, encode, file_digest
from simulators.errors import InputError
from simulators.external.diagnosis import diagnose
from simulators.external.programs import Commands, ProgramOptions, Words, execute, tail
from simulators.external.summary import IncompleteError, read_summary
from simulators.interface import Description, Outcome, Outputs, Site, Task
from simulators.parameters.template import Value, fill, parameter_values
from simulators.registry import Kind

_PARAMETERS = "parameters.json"

SUMMARY_SUFFIXES = (".SMSPEC", ".FSMSPEC", ".UNSMRY", ".FUNSMRY")


def _inside_run_folder(name: str) -> str:
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(f"'{name}' must be the name of a file inside the run folder")
    return str(path)


LocalName = Annotated[str, AfterValidator(_inside_run_folder)]


class CommandOptions(ProgramOptions):
    command: Words = Field(
        min_length=1, description="The program and its arguments, which may hold placeholders."
    )
    templates: dict[LocalName, str] = Field(
        default={}, description="A file to write in the run folder, to the path of its template."
    )
    output: LocalName = Field(
        default="result.json",
        description="The file that the program writes: JSON, or a summary's NAME.SMSPEC.",
    )
    fallback: Words = Field(
        default=(), description="Arguments added for one more try, after a failure to converge."
    )


class Command:
    def __init__(self, options: CommandOptions, site: Site) -> None:
        self._options = options
        self._site = site
        self._commands = Commands(options, site)

    @property
    def has_fallback(self) -> bool:
        return bool(self._options.fallback)

    def identity(self) -> dict[str, str]:
        identity = {"command": shlex.join(self._options.command), "output": self._options.output}
        return identity | ({"prepare": shlex.join(self._options.prepare)} if self._options.prepare else {})

    def describe(self, realization: int) -> Description:
        inputs = self._templates(realization) | self._copies(realization, {})
        for chosen in self._site.alternatives():
            copies = self._copies(realization, chosen).items() - inputs.items()
            inputs |= {f"{name} ({', '.join(chosen.values())})": path for name, path in sorted(copies)}
        for words in (self._options.prepare, self._options.command):
            inputs |= self._commands.inputs(words, realization, self._local_names())
        return Description(
            {name: file_digest(path) for name, path in inputs.items()}, paths=tuple(inputs.values())
        )

    def check(self, task: Task) -> list[str]:
        if taken := [name for name in ("realization", "cores") if name in task.plan.parameters]:
            raise InputError(
                f"'{taken[0]}' is a placeholder already. Give the variable another name.", "variables"
            )
        inputs = [
            _PARAMETERS,
            *self._templates(task.realization),
            *self._copies(task.realization, task.plan.discrete),
        ]
        names = [*inputs, self._options.output]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"two files in the run folder would be named {twice[0]}. Rename one.", "simulator"
            )
        list(self._filled_templates(task))
        self._preparation(task)
        self._command(task, self._options.fallback)
        return []

    def write_input(self, task: Task, folder: Path) -> None:
        self._write(task, folder)
        if (command := self._preparation(task)) and (ended := execute(command, folder, "prepare.log")).status:
            raise OSError(diagnose(ended, folder).message)

    def run(self, task: Task, folder: Path) -> Outcome:
        self._write(task, folder)
        if (command := self._preparation(task)) and (ended := execute(command, folder, "prepare.log")).status:
            return diagnose(ended, folder)
        ended = execute(
            self._command(task, self._options.fallback if task.fallback else ()), folder, "command.log"
        )
        output = folder / self._options.output
        report = tail(output.with_suffix(".PRT")) if output.suffix.upper() in SUMMARY_SUFFIXES else ""
        # Without a last date to reach, only the status can say whether the results are whole.
        if ended.status:
            return diagnose(ended, folder, report=report)
        try:
            return read_results(output, task)
        except IncompleteError as problem:
            return diagnose(ended, folder, str(problem), report)

    def _values(self, task: Task) -> dict[str, Value]:
        return parameter_values(task.plan) | {
            "realization": task.realization,
            "cores": self._site.cores,
        }

    def _local_names(self) -> list[str]:
        copies = [name.replace("\\", "/") for name in self._site.files]
        return [_PARAMETERS, self._options.output, *self._options.templates, *copies]

    def _preparation(self, task: Task) -> list[str]:
        return self._commands.preparation(self._values(task), self._local_names())

    def _command(self, task: Task, arguments: tuple[str, ...]) -> list[str]:
        words = (*self._options.command, *arguments)
        command = self._commands.resolve(words, self._values(task), "simulator.command", self._local_names())
        return self._commands.prefixed(command, "simulator.command")

    def _templates(self, realization: int) -> dict[str, Path]:
        templates = self._options.templates.items()
        return {name: self._existing(path, realization, "simulator.templates") for name, path in templates}

    def _copies(self, realization: int, chosen: Mapping[str, object]) -> dict[str, Path]:
        try:
            files = {_inside_run_folder(name): path for name, path in self._site.chosen_files(chosen).items()}
        except ValueError as error:
            raise InputError(f"{error}.", "ensemble.files") from None
        return {name: self._existing(path, realization, "ensemble.files") for name, path in files.items()}

    def _existing(self, template: str, realization: int, key: str) -> Path:
        path = self._site.path(template, realization)
        if not path.is_file():
            raise InputError(f"there is no file {path}. Paths are relative to the job file.", key)
        return path

    def _filled_templates(self, task: Task) -> Iterator[tuple[str, bytes]]:
        for name, path in self._templates(task.realization).items():
            content = path.read_bytes()
            if b"\0" in content:
                raise InputError(f"{path} is binary or UTF-16. Save it as UTF-8 text.", "simulator.templates")
            text = decode(content).removeprefix("\ufeff")
            yield name, encode(fill(text, self._values(task), "simulator.templates", str(path)))

    def _write(self, task: Task, folder: Path) -> None:
        values = {name: value for name, value in self._values(task).items() if "[" not in name}
        parameters = json.dumps(values, indent=1).encode()
        for name, content in [(_PARAMETERS, parameters), *self._filled_templates(task)]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        # Copies, not links: a program may well rewrite its input.
        for name, path in self._copies(task.realization, task.plan.discrete).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / name)


KIND = Kind(CommandOptions, Command)


def read_results(path: Path, task: Task) -> Outputs:
    if path.suffix.upper() in SUMMARY_SUFFIXES:
        return _summary_results(path, task)
    try:
        # Given bytes, json finds the encoding and any byte-order mark itself.
        document = json.loads(path.read_bytes())
        return dict(_arrays("", document if isinstance(document, dict) else {"value": document}))
    except FileNotFoundError:
        raise IncompleteError(f"it wrote no {path.name}") from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise IncompleteError(f"{path.name} is not valid JSON ({error})") from None


def _summary_results(path: Path, task: Task) -> Outputs:
    """The field's vectors and those that the task needs, at its output times or else at each report."""
    summary = read_summary(path.with_suffix(""))
    timeline = task.plan.timeline
    rows = summary.rows_at(timeline.output_times) if timeline else list(summary.reports)
    names = [*(name for name in summary.columns if name.startswith("F")), *task.required]
    times = np.array(timeline.output_times, dtype=np.float64) if timeline else summary.times[rows]
    return summary.values(names, rows) | {"TIME": times}


def _arrays(prefix: str, table: dict[str, Any]) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """Numbers and lists of them, with dots in the names of nested ones. Text is no output; null is NaN."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _arrays(f"{prefix}{name}.", value)
            continue
        try:
            yield prefix + name, np.array(value, dtype=np.float64).reshape(-1)
        except (ValueError, TypeError):
            continue
