"""What every external simulator of decks does: write the merged deck, run, and read the summary."""

import shlex
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import Field

from simulators.deck.dates import SECOND
from simulators.deck.files import file_digest
from simulators.deck.instructions import Instructions
from simulators.deck.vectors import is_zero_without
from simulators.deck.writer import assemble, case_name, write_deck
from simulators.errors import InputError
from simulators.external.diagnosis import diagnose
from simulators.external.programs import Commands, Exit, ProgramOptions, Words, execute, tail
from simulators.external.summary import IncompleteError, Summary
from simulators.interface import Description, Failure, FailureKind, Outcome, Outputs, Site, Task
from simulators.parameters.template import Value, names_in, parameter_values
from simulators.placement.survey import Survey
from simulators.source import DeckCase, DeckSource, SourceOptions

# A restarted run reports nothing at the restart itself, so it is asked for a report this soon after.
_RESTART_SAMPLE_DELAY = 10 * SECOND


class DeckProgramOptions(SourceOptions, ProgramOptions):
    arguments: Words = Field(default=(), description="More arguments for the simulator.")
    fallback: Words = Field(
        default=(), description="Arguments added for one more try, after a failure to converge."
    )


class DeckProgram(ABC):
    """A subclass says how its program is started."""

    def __init__(self, options: DeckProgramOptions, site: Site, skip_mode: str) -> None:
        self._shared = options
        self._source = DeckSource(options, site, skip_mode)
        self._commands = Commands(options, site)

    @abstractmethod
    def _version(self) -> str:
        """Raises `InputError` if the program cannot be started."""

    @abstractmethod
    def _simulate(self, deck: Path, arguments: tuple[str, ...]) -> Exit:
        """Run the program on a deck, in the deck's folder."""

    @abstractmethod
    def _summary(self, ended: Exit, deck: Path, times: list[float]) -> Summary:
        """What the run gave for these times. Raises `IncompleteError` if it cannot be trusted."""

    @property
    def has_fallback(self) -> bool:
        return bool(self._shared.fallback)

    def identity(self) -> dict[str, str]:
        # Not `fallback`: adding it in the middle of a campaign must not void what did converge.
        commands = {"arguments": self._shared.arguments, "prepare": self._shared.prepare}
        return {"version": self._version()} | {
            key: shlex.join(words) for key, words in commands.items() if words
        }

    def describe(self, realization: int) -> Description:
        description = self._source.describe(realization)
        local = [self._deck_name(realization)]
        scripts = self._commands.inputs(self._shared.prepare, realization, local)
        files = {**description.files, **{name: file_digest(path) for name, path in scripts.items()}}
        return replace(description, files=files, paths=(*description.paths, *scripts.values()))

    def survey(self, task: Task) -> Survey:
        return self._source.survey(task)

    def instructions(self, task: Task) -> Instructions:
        return self._source.instructions(task)

    def check(self, task: Task) -> list[str]:
        self._version()
        self._preparation(task)
        if not self._output_times(task):
            raise InputError("the deck has no report steps. Give the job a [schedule].", "schedule")
        return self._source.check(task, names_in(" ".join(self._shared.prepare)))

    def write_input(self, task: Task, folder: Path) -> None:
        self._source.write_input(task, folder)
        if failure := self._prepare(task, folder):
            raise OSError(failure.message)

    def run(self, task: Task, folder: Path) -> Outcome:
        case, samples = self._case(task), list(self._output_times(task))
        schedule = case.schedule
        if schedule.restart and samples[0] <= schedule.first_time:
            samples[0] = min(schedule.first_time + _RESTART_SAMPLE_DELAY, schedule.report_times[0])
            case = replace(case, schedule=schedule.with_reports(samples[:1]))
        deck = self._write(task, case, folder)
        if failure := self._prepare(task, folder):
            return failure
        ended = self._simulate(
            deck, self._shared.arguments + (self._shared.fallback if task.fallback else ())
        )
        # The status proves nothing: a simulator can abort after its last report, or stop early with 0.
        try:
            outputs = self._outputs(task, case, self._summary(ended, deck, samples), samples)
        except IncompleteError as problem:
            return diagnose(ended, folder, str(problem), tail(deck.with_suffix(".PRT")))
        if missing := [name for name in task.required if name not in outputs]:
            advice = "Check the names; wells and groups must differ in their first eight letters."
            return Failure(FailureKind.ERROR, f"{ended.program} gave no {', '.join(missing)}. {advice}")
        return outputs

    def _case(self, task: Task) -> DeckCase:
        return self._source.case(task)

    def _write(self, task: Task, case: DeckCase, folder: Path) -> Path:
        keywords = assemble(case.deck, case.schedule, case.vectors(task), lean=True)
        # A preparing command that edited a link would edit the user's own file.
        return write_deck(case.deck, keywords, folder, link=not self._shared.prepare)

    def _deck_name(self, realization: int) -> str:
        return f"{case_name(self._source.load(realization).deck)}.DATA"

    def _preparation(self, task: Task) -> list[str]:
        deck = self._deck_name(task.realization)
        values: dict[str, Value] = {"realization": task.realization, "deck": deck}
        return self._commands.preparation(parameter_values(task.plan) | values, [deck])

    def _prepare(self, task: Task, folder: Path) -> Failure | None:
        if command := self._preparation(task):
            ended = execute(command, folder, "prepare.log")
            return diagnose(ended, folder) if ended.status else None
        return None

    def _output_times(self, task: Task) -> tuple[float, ...]:
        timeline = task.plan.timeline
        return (
            timeline.output_times if timeline else self._source.load(task.realization).schedule.report_times
        )

    def _outputs(self, task: Task, case: DeckCase, summary: Summary, samples: list[float]) -> Outputs:
        names = case.vectors(task)
        zeros = {name: np.zeros(len(samples)) for name in names if is_zero_without(name, case.deck.phases)}
        found = summary.values(names, summary.rows_at(samples, case.schedule.report_times))
        return {"TIME": np.array(self._output_times(task), dtype=np.float64), **zeros, **found}
