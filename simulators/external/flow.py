"""OPM Flow, as a child of the worker."""

import os
import re
import tempfile
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from pydantic import Field, field_validator

from simulators.deck.files import DEFAULT_SKIP_MODE
from simulators.deck.vectors import FIELD_VECTORS, WELL_VECTORS
from simulators.environment import THREAD_VARIABLES
from simulators.errors import InputError
from simulators.external.deck_program import DeckProgram, DeckProgramOptions
from simulators.external.diagnosis import diagnose
from simulators.external.flow_targets import for_release
from simulators.external.programs import Exit, Words, ask, execute, find_launcher
from simulators.external.summary import Summary, read_summary
from simulators.interface import Site, Task
from simulators.registry import Kind
from simulators.source import DeckCase
from simulators.units import UNITS

_INSTALL = (
    "Install OPM Flow (Debian and Ubuntu: apt install libopm-simulators-bin; others: opm-project.org), "
    'give its path here, or use kind = "builtin".'
)
# Open MPI then starts no daemon and looks for no network, which halves Flow's start-up.
_SERIAL = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
# Shared memory on this node only, with no need of ssh.
_PARALLEL = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader", "OMPI_MCA_plm_rsh_agent": "false"}
_AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
_UNKNOWN_ARGUMENT = re.compile(
    r"unused run-time specified parameters\]\s+(\w+)|Parameter '([\w-]+)' is missing"
)
_PLANNED_EXIT = re.compile(r"Simulation exit with status: 0 requested")
# The restart file holds the oil, water and gas totals of wells, groups and connections. It holds none for
# regions, and none for polymer, solvent, salt or energy.
_TOTAL_LOST_AT_RESTART = re.compile(r"R[OWGL][PIF]T|[FGWC][CNSE][PI]T")
_RECOVERY_FACTOR = re.compile(r"[FR]OE")
# The oldest release that is known to keep the initial oil in place over a restart.
_RESTORES_RECOVERY_FACTORS = "2026.04"


class FlowOptions(DeckProgramOptions):
    executable: str = Field(default="flow", min_length=1, description="Flow's name on PATH, or its path.")
    launcher: Words = Field(
        default=(),
        description="The MPI launcher for `cores` above 1, to which `-n` and the number are added. "
        "By default, the one that belongs to Flow's MPI library.",
    )

    @field_validator("arguments", "fallback")
    @classmethod
    def _keep_results_in_the_run_folder(cls, words: tuple[str, ...]) -> tuple[str, ...]:
        if any(word.startswith("--output-dir") for word in words):
            raise ValueError("remove --output-dir: each simulation writes to a run folder of its own")
        return words


class Flow(DeckProgram):
    def __init__(self, options: FlowOptions, site: Site) -> None:
        modes = (
            word.partition("=")[2] for word in options.arguments if word.startswith("--input-skip-mode=")
        )
        super().__init__(options, site, next(modes, DEFAULT_SKIP_MODE))
        self._options = options
        self._cores = site.cores
        self._understood = {"TIME", *FIELD_VECTORS, *WELL_VECTORS}

    def check(self, task: Task) -> list[str]:
        warnings = super().check(task)
        if self._source.load(task.realization).schedule.restart:
            self._require_history(task.required)
        return warnings + self._try_out(task)

    def _require_history(self, vectors: tuple[str, ...]) -> None:
        for name in vectors:
            is_lost = _RECOVERY_FACTOR.match(name) and self._version() < _RESTORES_RECOVERY_FACTORS
            if is_lost or _TOTAL_LOST_AT_RESTART.match(name):
                raise InputError(
                    f"{name} would lack its history, because Flow {self._version()} starts it from zero "
                    "after a RESTART. Use the totals of wells or groups, or a deck that runs the history too."
                )

    def _case(self, task: Task) -> DeckCase:
        case, timeline = super()._case(task), task.plan.timeline
        if timeline is None or not task.plan.controls:
            return case
        schedule = for_release(case.schedule, timeline.start, self._version(), UNITS[case.deck.units])
        return replace(case, schedule=schedule)

    def _version(self) -> str:
        return self._reported_version

    @cached_property
    def _reported_version(self) -> str:
        answer = ask([*self._command(()), "--version"], _SERIAL)
        if not (versions := re.findall(r"^flow\S* (\d.*)$", answer.log, re.MULTILINE)):
            raise InputError(
                f"asked for Flow's version, {answer} and said: {answer.log.strip()[-400:] or 'nothing'}",
                "simulator.prefix" if self._options.prefix else "simulator.executable",
            )
        if self._cores > 1:
            self._require_parallel()
        return str(versions[0]).strip()

    def _command(self, launcher: tuple[str, ...]) -> list[str]:
        executable = self._commands.resolve([self._options.executable], {}, "simulator.executable")
        if launcher:
            return self._commands.prefixed([*launcher, *executable], "simulator.launcher")
        return self._commands.prefixed(executable, "simulator.executable", _INSTALL)

    @cached_property
    def _launcher(self) -> tuple[str, ...]:
        if self._options.prefix and not self._options.launcher:
            raise InputError("behind a prefix, Flow's MPI launcher has to be named.", "simulator.launcher")
        named = self._commands.resolve(self._options.launcher, {}, "simulator.launcher")
        return (*(named or find_launcher(self._command(())[0])), "-n", str(self._cores))

    @property
    def _parallel_environment(self) -> dict[str, str]:
        return _PARALLEL | (_AS_ROOT if os.geteuid() == 0 else {})

    def _require_parallel(self) -> None:
        """Only the first process of a parallel Flow prints its help, while each of a set of copies does."""
        answer = ask([*self._command(self._launcher), "--help"], self._parallel_environment)
        if (copies := answer.log.count("Usage:")) != 1:
            problem = "starts separate copies of Flow" if copies else f"failed: {answer.log.strip()[-400:]}"
            raise InputError(
                f"{self._launcher[0]} {problem}. Name the launcher of the MPI that Flow was built with.",
                "simulator.launcher",
            )

    def _simulate(self, deck: Path, arguments: tuple[str, ...]) -> Exit:
        # Flow refuses an option that is given twice; the later one is meant to win.
        options = {word.partition("=")[0]: word for word in ("--threads-per-process=1", *arguments)}
        parallel = self._cores > 1
        command = [*self._command(self._launcher if parallel else ()), deck.name, *options.values()]
        # Recent releases let OMP_NUM_THREADS override the argument, in each of `cores` processes.
        threads = dict.fromkeys(THREAD_VARIABLES, options["--threads-per-process"].partition("=")[2])
        return execute(
            command, deck.parent, "flow.log", threads | (self._parallel_environment if parallel else _SERIAL)
        )

    def _summary(self, ended: Exit, deck: Path, times: list[float]) -> Summary:
        summary = read_summary(deck.with_suffix(""))
        return summary.shut_in_at(times) if ended.status == 0 and _PLANNED_EXIT.search(ended.log) else summary

    def _try_out(self, task: Task) -> list[str]:
        """Ask Flow, in a run that only reads the deck, about arguments and vectors beyond the usual ones."""
        arguments = self._options.arguments + self._options.fallback
        doubtful = {*arguments, *(name.partition(":")[0] for name in task.required)} - self._understood
        if not doubtful:
            return []
        with tempfile.TemporaryDirectory(prefix="wellfleet-check-") as folder:
            deck = self._write(task, self._case(task), Path(folder))
            self._prepare(task, Path(folder))
            ended = self._simulate(deck, (*arguments, "--enable-dry-run=true"))
            # Only a warning: a container may not see this folder.
            warnings = [f"in a dry run, {diagnose(ended, Path(folder)).message}"] if ended.status else []
        self._refuse_unknown(doubtful, ended.log)
        self._understood |= doubtful
        return warnings

    def _refuse_unknown(self, doubtful: set[str], log: str) -> None:
        if unknown := _UNKNOWN_ARGUMENT.search(log):
            name = unknown[1] or unknown[2]
            is_fallback = name.lower() in "".join(self._options.fallback).replace("-", "").lower()
            raise InputError(
                f"Flow {self._version()} does not take the argument {name}. See flow --help, "
                "and write each as --name=value.",
                "simulator.fallback" if is_fallback else "simulator.arguments",
            )
        for mnemonic in sorted(doubtful):
            if re.search(rf"(Unknown|Unhandled summary) keyword:? {re.escape(mnemonic)}\b", log):
                raise InputError(f"Flow {self._version()} has no summary vector {mnemonic}. Check its name.")


KIND = Kind(FlowOptions, Flow)
