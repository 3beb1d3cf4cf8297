"""The tables of a job file. Those that depend on a kind or a method have their model beside its code."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
)

from algorithms.options import Options
from runner.input.quantities import (
    BareSeconds,
    Line,
    Lines,
    Megabytes,
    Realizations,
    Seconds,
    Texts,
    Weights,
)
from runner.job.posterior import Posterior
from runner.job.source import Origin
from runner.problem.baselines import Baselines
from runner.problem.constraints.table import Constraint
from runner.problem.controls import Controls
from runner.problem.drilling.table import Drilling
from runner.problem.emissions import Emissions
from runner.problem.injection import Conversions, Wag
from runner.problem.objectives.interface import Objective
from runner.problem.parameters import Variables
from runner.problem.placement.table import Wells
from runner.problem.risk import RiskTable
from runner.problem.timeline import ScheduleTable
from runner.problem.updating import LoopTable, UpdateTable
from simulators.errors import InputError
from simulators.external.programs import Words
from simulators.interface import Table

ARRAYS = ("variables", "wells", "controls", "wag", "conversions", "constraints", "baselines", "objectives")
"""The tables that a job may have many of."""


def _folder_name(text: str) -> str:
    if not text.strip(". ") or re.search(r"[/\\]", text):
        raise ValueError(
            f"found '{text}'. It names the output folder, so it cannot be empty or have slashes."
        )
    return text


class Execution(Table):
    """The keys of `[simulator]` that every kind has."""

    kind: str = Field(description="`builtin`, `flow`, `eclipse`, `command`, `python` or `welltest`.")
    timeout: BareSeconds | None = Field(None, gt=0, description="The longest that one simulation may take.")
    retries: int | None = Field(
        None, ge=0, description="Repeats of a transient failure. Default: 2, and 10 for a licence error."
    )
    retry_delay: Seconds | None = Field(
        None,
        description="The wait before the first retry; it doubles. Default: 0.05 s, and 1 s for a licence.",
    )
    cores: int = Field(1, ge=1, description="For one simulation: Flow's processes, or a function's threads.")
    memory: Megabytes | None = Field(
        None, gt=0, description='For one simulation, such as `"4 GB"`. It sizes the SLURM request.'
    )
    scratch: Line | None = Field(
        None,
        description='Where run folders go. Variables are expanded on each node: `"$TMPDIR"`. '
        "Default: inside the output folder.",
    )
    keep_failed: int = Field(5, ge=0, description="How many of the latest failed run folders are kept.")


class Proxying(Execution):
    """The keys of `[proxy]` that every kind has."""

    kind: str = Field(
        "builtin", description="Any kind of `[simulator]`, whose `deck` or `model` it inherits."
    )
    files: dict[str, str] | None = Field(
        None, description="In place of `ensemble.files`, for a deck of its own. Default: the same files."
    )
    method: str = Field(
        "auto", description="The method that searches the proxy. `auto` takes `adjoint` wherever it can."
    )
    tolerance: float = Field(
        0.01,
        ge=0,
        lt=1,
        description="The search ends when real runs confirm that less than this share of the gain is left.",
    )


class Ensemble(Table):
    realizations: Realizations = Field(
        (0,), description='`"1-10, 15"` or a list. They fill `{realization}` in paths. Default: 0.'
    )
    files: dict[str, str] = Field(
        {},
        description="A file's name in the deck, to the path that replaces it: "
        '`{ "PERM.INC" = "real-{realization}/PERM.INC" }`.',
    )
    source: Line | None = Field(
        None,
        alias="from",
        description="The output folder of an `update`. Its posterior gives the realizations, their files and "
        "their variables, and the schedule starts by default at its last measurement.",
    )
    exclude: Realizations = Field((), description="Realizations to leave out.")
    weights: Weights | None = Field(
        None,
        description="One for each of `realizations`, or a table by realization. Only their ratios count. "
        "Default: equal.",
    )
    validation: Realizations = Field(
        (),
        description="Other realizations, which the search never sees. When it ends, the start and the answer "
        "are simulated on them, with equal weights and outside `budget.simulations`; up to half of "
        "`budget.walltime` is kept back for that.",
    )
    max_failures: int | None = Field(
        None,
        ge=0,
        description="How many realizations of a candidate may fail. Default: a tenth, rounded down.",
    )

    @property
    def members(self) -> tuple[int, ...]:
        excluded = set(self.exclude)
        return tuple(number for number in self.realizations if number not in excluded)

    @property
    def member_weights(self) -> tuple[float, ...] | None:
        weights = self.weights
        if isinstance(weights, tuple):
            weights = dict(zip(self.realizations, weights, strict=True))
        return None if weights is None else tuple(weights[number] for number in self.members)

    @property
    def tolerated_failures(self) -> int:
        return len(self.members) // 10 if self.max_failures is None else self.max_failures

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if strangers := sorted(set(self.exclude) - set(self.realizations)):
            raise InputError(f"{strangers[0]} is not one of ensemble.realizations.", "exclude")
        if not self.members:
            raise InputError("no realization is left. Name at least one.", "realizations")
        if self.tolerated_failures >= len(self.members):
            raise InputError(f"it must be below the {len(self.members)} realizations.", "max_failures")
        if seen := sorted(set(self.validation) & set(self.members)):
            raise InputError(f"{seen[0]} is also searched on. Validate on other realizations.", "validation")
        return self

    @model_validator(mode="after")
    def _has_a_weight_for_each(self) -> Self:
        if isinstance(self.weights, tuple) and len(self.weights) != len(self.realizations):
            count = len(self.realizations)
            raise InputError(
                f"found {len(self.weights)}. Give one for each of the {count} realizations.", "weights"
            )
        if isinstance(self.weights, dict):
            if missing := [number for number in self.members if number not in self.weights]:
                raise InputError(f"realization {missing[0]} has none. Give one for each.", "weights")
            if strangers := sorted(set(self.weights) - set(self.realizations)):
                raise InputError(f"{strangers[0]} is not one of ensemble.realizations.", "weights")
        return self


class Searching(Table):
    """The keys of `[optimizer]` that every method has."""

    method: str = Field("auto", description="A method, or `auto`, which picks one and says why.")
    warm_start: Line | None = Field(None, description="The output folder of a campaign to start from.")
    start_from: Line | None = Field(None, description="The name of a baseline whose variables are the start.")


class Scoring(Table):
    """The keys of `[objective]` that every kind has."""

    kind: str = Field(description="`npv`, `weighted-sum`, `co2`, `misfit` or `value`.")
    risk: RiskTable = Field(
        RiskTable(kind="mean"), description="How the realizations are combined. Default: `mean`."
    )


class NamedScoring(Scoring):
    """The keys of `[[objectives]]` that every kind has."""

    name: Line = Field(min_length=1, description="Its name in the front and the report.")


class Budget(Table):
    simulations: int | None = Field(
        None,
        ge=1,
        description="Over all restarts. Each plan on each realization counts once, when it finishes or "
        "finally fails. Retries, known points and runs cut by a kill are free. Default: no limit.",
    )
    proxy_simulations: int | None = Field(
        None,
        ge=1,
        description="The same for the proxy, with its backward runs and calibrations. Default: no limit.",
    )
    walltime: Seconds | None = Field(
        None,
        gt=0,
        description="Running time over all restarts. A twentieth, at most a minute, is kept for writing "
        "the results. Default: no limit.",
    )
    drain: Seconds = Field(
        60.0, description='How long running simulations may go on after a request to stop. Default: `"60 s"`.'
    )


class Slurm(Table):
    tasks: int | None = Field(
        None,
        ge=1,
        description="Ranks: rank 0, and one for each simulation at a time. Default: realizations + 1.",
    )
    time: Seconds | None = Field(None, ge=60, description="For each allocation. Default: the partition's.")
    partition: Line | None = Field(None, description="The partition.")
    account: Line | None = Field(None, description="The account to charge.")
    setup: Texts = Field((), description='Shell lines to run first, such as `"module load opm"`.')
    options: Lines = Field((), description='More for `#SBATCH`, such as `"--qos=long"`.')
    launcher: Words = Field(
        (), description="The launcher and its arguments. Default: `srun`, to suit the MPI."
    )
    restarts: int = Field(3, ge=0, description="How often the job is requeued after a crash.")


class Document(Table):
    """The top level. The tables left untyped here are split between a shared model and their kind's."""

    name: Annotated[Line, AfterValidator(_folder_name)] = Field(
        description="Names the output folder and the SLURM job. Default: the file's name."
    )
    seed: int = Field(0, ge=0, description="Of the optimizer's random choices.")
    simulator: dict[str, Any]
    proxy: dict[str, Any] | None = None
    ensemble: Ensemble = Ensemble()
    schedule: ScheduleTable | None = None
    wells: tuple[Wells, ...] = ()
    drilling: Drilling | None = None
    controls: tuple[Controls, ...] = ()
    wag: tuple[Wag, ...] = ()
    conversions: tuple[Conversions, ...] = ()
    variables: tuple[Variables, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    baselines: tuple[Baselines, ...] = ()
    objective: dict[str, Any] | None = None
    objectives: tuple[dict[str, Any], ...] = ()
    emissions: Emissions | None = None
    optimizer: dict[str, Any] = Field(default_factory=dict)
    update: UpdateTable | None = None
    loop: LoopTable | None = None
    budget: Budget = Budget()
    slurm: Slurm = Slurm()


@dataclass(frozen=True)
class Job:
    """A job file with every table validated."""

    origin: Origin
    document: Document
    written: dict[str, Any]
    """The tables as the user wrote them, after `--set`."""
    execution: Execution
    simulator_options: Table
    scoring: Scoring
    objective: Objective
    searching: Searching
    method_options: Options
    """Of `searching.method`; `auto` has none."""
    objectives: tuple[tuple[NamedScoring, Objective], ...] = ()
    """Those of `[[objectives]]`. The first is also `scoring` and `objective`."""
    proxy: tuple[Proxying, Table] | None = None
    """The shared keys of `[proxy]`, and those of its kind."""
    posterior: Posterior | None = None
    """That of `ensemble.from`. The tables already have its realizations, files and variables."""
    starts: Mapping[str, float] = field(default_factory=dict)
    """Values for some variables to start from, in place of those in the tables."""
    fixed: frozenset[str] = frozenset()
    """The variables that stay at their start, whatever their bounds. A table's name fixes all its own."""
    first_report: int = 0
    """Limits on outputs count from this report on. Those before it are past, and no plan changes them."""

    @property
    def path(self) -> Path:
        return self.origin.path

    @property
    def base(self) -> Path:
        return self.path.absolute().parent
