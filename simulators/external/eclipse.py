"""ECLIPSE, through `eclrun`; or any other simulator that reads a deck and writes a summary."""

import re
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pydantic import Field

from simulators.environment import THREAD_VARIABLES
from simulators.errors import InputError
from simulators.external.deck_program import DeckProgram, DeckProgramOptions
from simulators.external.diagnosis import has_error
from simulators.external.programs import Exit, Words, ask, execute, tail
from simulators.external.summary import IncompleteError, Summary, read_summary
from simulators.interface import Site, Task
from simulators.parameters.template import Value
from simulators.registry import Kind

_ADVICE = "Load the site's ECLIPSE module before the job starts, or give simulator.command."
_RELEASE = re.compile(r"\b20[0-9]{2}\.[0-9]\b")
_ECLIPSE_300 = re.compile(r"(?:^|[/@_])e300(?![^/]*/)", re.IGNORECASE)
_ERROR_COUNT = re.compile(r"^\s*(Errors|Bugs)\s+(\d+)\s*$", re.MULTILINE)
# A summary that another node wrote can reach a shared disk after `eclrun` has ended. ERT waits as long.
_LATE_SUMMARY_SECONDS = 15.0


class EclipseOptions(DeckProgramOptions):
    version: str | None = Field(
        default=None,
        description="The release to run, such as 2024.1; by default the newest that `eclrun` has. "
        "With `command`, it only labels the stored results.",
        coerce_numbers_to_str=True,
    )
    command: Words = Field(
        default=(),
        description="A command in place of `eclrun`. It may hold `{deck}`, `{case}` (the deck's name without "
        "its suffix) and `{cores}`; with neither of the first two, the deck comes last.",
    )


class Eclipse(DeckProgram):
    def __init__(self, options: EclipseOptions, site: Site) -> None:
        is_compositional = any(_ECLIPSE_300.search(word) for word in options.command)
        super().__init__(options, site, "300" if is_compositional else "100")
        self._options = options
        self._cores = site.cores

    def check(self, task: Task) -> list[str]:
        warnings = super().check(task)
        parallel = self._source.load(task.realization).deck.find("PARALLEL", "RUNSPEC")
        processes = int(parallel.record.number(1, 1)) if parallel else 1
        if processes != self._cores and not self._options.command:
            raise InputError(
                f"found {self._cores}, but ECLIPSE takes its number of processes from the deck's PARALLEL "
                f"keyword, which makes it {processes}. Make the two agree.",
                "simulator.cores",
            )
        return warnings

    def _version(self) -> str:
        # Built for its errors: a program that is missing, or a placeholder that is unknown.
        self._command("CASE.DATA", ())
        return self._release

    @cached_property
    def _release(self) -> str:
        """Passed to `eclrun` even if the job names none, so that an upgrade cannot mix two releases."""
        if self._options.version or self._options.command:
            return self._options.version or ""
        answer = ask(self._eclrun("--report-versions", "eclipse"))
        if not (releases := _RELEASE.findall(answer.log)):
            raise InputError(
                f"asked for its releases, {answer} and said: {answer.log.strip()[-400:] or 'nothing'}. "
                "Name the release to run.",
                "simulator.version",
            )
        return str(max(releases))

    def _eclrun(self, *arguments: str) -> list[str]:
        return self._commands.prefixed(["eclrun", *arguments], "simulator.kind", _ADVICE)

    def _command(self, deck: str, arguments: tuple[str, ...]) -> list[str]:
        words = self._options.command
        if not words:
            return self._eclrun("-v", self._release, *_without_conversion(arguments), "eclipse", deck)
        values: dict[str, Value] = {"deck": deck, "case": Path(deck).stem, "cores": self._cores}
        command = self._commands.resolve(words, values, "simulator.command", [deck, Path(deck).stem])
        names_deck = any("{deck}" in word or "{case}" in word for word in words)
        return self._commands.prefixed(
            [*command, *arguments, *([] if names_deck else [deck])], "simulator.command"
        )

    def _simulate(self, deck: Path, arguments: tuple[str, ...]) -> Exit:
        # `cores` counts ECLIPSE's processes, so each gets one thread.
        threads = dict.fromkeys(THREAD_VARIABLES, "1")
        return execute(self._command(deck.name, arguments), deck.parent, "eclipse.log", threads)

    def _summary(self, ended: Exit, deck: Path, times: list[float]) -> Summary:
        """ECLIPSE can go on after an error, and `eclrun` ends with status 0 whatever happened."""
        report = tail(deck.with_suffix(".PRT"))
        counts = dict(_ERROR_COUNT.findall(tail(deck.with_suffix(".ECLEND")) or report))
        if counted := [f"{count} under {word}" for word, count in counts.items() if int(count)]:
            raise IncompleteError(f"its error summary counts {' and '.join(counted)}")
        may_come = ended.status == 0 and not has_error(ended.log + report)
        deadline = time.monotonic() + _LATE_SUMMARY_SECONDS * may_come
        while time.monotonic() < deadline:
            with suppress(IncompleteError):
                summary = read_summary(deck.with_suffix(""))
                summary.rows_at(times[-1:])
                return summary
            time.sleep(_LATE_SUMMARY_SECONDS / 30)
        return read_summary(deck.with_suffix(""))


def _without_conversion(arguments: tuple[str, ...]) -> tuple[str, ...]:
    """Left to itself, `eclrun` also converts the summary to HDF5, which takes time and is never read."""
    is_chosen = any(word.startswith("--summary-conversion") for word in arguments)
    return arguments if is_chosen else ("--summary-conversion", "no", *arguments)


KIND = Kind(EclipseOptions, Eclipse)
