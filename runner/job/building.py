"""Joining a job with its decks, and refusing what does not fit before anything is simulated."""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from pydantic_core import to_jsonable_python

from runner import __version__
from runner.job.loading import blaming
from runner.job.proxy import PreparedProxy
from runner.job.stating import output_bounds_of, state_problem
from runner.job.tables import Job
from runner.job.workers import worker_setup
from runner.problem.baselines import Baseline, build_baselines
from runner.problem.blocks import JobContext
from runner.problem.controls import SwitchBlock
from runner.problem.parameters import file_choices
from runner.problem.problem import Problem, gradient_source_of
from runner.problem.timeline import coarseness
from runner.store.folder import Folder
from runner.store.records import Session
from runner.store.setup import Model, Setup
from runner.workers.worker import WorkerSetup
from simulators.errors import InputError, InputErrors, suggestion
from simulators.interface import Description, Simulator, Site
from simulators.placement.placing import CONNECTIONS_VERSION
from simulators.plan import Plan
from simulators.registry import load_kind
from simulators.source import Instructing

_MOST_REALIZATION_ERRORS = 10


@dataclass(frozen=True)
class Prepared:
    """A job whose input has been read, and whose start every realization can run. Nothing is written yet."""

    job: Job
    site: Site
    simulator: Simulator
    problem: Problem
    validation: Problem | None
    """The same on the validation realizations, any of which may fail."""
    setup: Setup
    warnings: list[str]
    coarse_reports: str | None = None
    """A sentence on the job's reports, if they are coarser than the deck's."""
    baselines: Sequence[Baseline] = ()
    start_date: datetime | None = None
    """The deck's START."""
    proxy: PreparedProxy | None = None
    """Only for a search."""

    @classmethod
    def of(cls, job: Job) -> "Prepared":
        site = site_of(job)
        with blaming(job):
            simulator = load_kind(job.execution.kind).create(job.simulator_options, site)
            prepared = build_problem(job, simulator, site)
        if hasattr(os, "sched_getaffinity") and (cores := len(os.sched_getaffinity(0))) < site.cores:
            prepared.warnings.append(
                f"simulator.cores is {site.cores}, but this rank may use {cores}. "
                "Give srun --cpus-per-task, or Open MPI's mpirun --bind-to none."
            )
        return prepared

    def session(self, command: str) -> Session:
        return Session(
            command, __version__, to_jsonable_python(self.job.written), self.problem.units, self.setup
        )

    def worker_setup(self, folder: Folder) -> WorkerSetup:
        return worker_setup(self.job.execution, self.job.simulator_options, self.site, folder)


def site_of(job: Job) -> Site:
    files, history = job.document.ensemble.files, job.posterior.history if job.posterior else ()
    choices = file_choices(job.document.variables, files.values())
    return Site(job.base, files, job.execution.cores, choices, history=history)


def build_problem(
    job: Job, simulator: Simulator, site: Site, other_reports: frozenset[float] = frozenset()
) -> Prepared:
    """`other_reports` are the report times that only later realizations' decks have, once they are known."""
    document, realizations = job.document, job.document.ensemble.members + job.document.ensemble.validation
    options = dict(simulator.identity())
    _require_in_posterior(job, realizations)
    first = simulator.describe(realizations[0])
    context = JobContext(
        site,
        simulator,
        realizations,
        first.reservoir,
        None,
        last_day=first.last_day,
        emissions=document.emissions,
    )
    problem, context = state_problem(job, context, other_reports)
    baselines = _baselines(job, problem, simulator)
    deck_reports: set[float] = set()
    plan = problem.plan(problem.space.start)
    files: dict[str, dict[str, str]] = {}
    warnings = dict.fromkeys(
        filter(
            None,
            [
                *problem.objective.warnings,
                *(text for each in problem.criteria for text in each.objective.warnings),
                problem.plans.start_repair(),
            ],
        )
    )
    errors: dict[int, InputError] = {}
    for realization in realizations:
        try:
            description = first if realization == realizations[0] else simulator.describe(realization)
            _refuse_unlike(first, description, realizations[0], realization, document.schedule is None)
            deck_reports.update(description.reservoir.report_times if description.reservoir else ())
            problem.inputs.watch(realization, description.paths)
            files[str(realization)] = dict(description.files)
            if own := problem.member_values.get(realization):
                files[str(realization)]["of the updated variables"] = _digest(own)
            warnings |= dict.fromkeys(simulator.check(problem.task(plan, realization)))
        except InputError as error:
            # Every realization would repeat an error of the job, but each may have its own.
            if str(error) in map(str, errors.values()) or len(errors) == _MOST_REALIZATION_ERRORS:
                break
            errors[realization] = error
    if errors:
        distinct = (_with_key(error, problem) for error in _joined(errors, realizations))
        raise InputErrors(distinct) from next(iter(errors.values()))
    coarse = None
    if first.reservoir and problem.timeline and document.schedule:
        if document.schedule.report != "deck":
            coarse = coarseness(problem.timeline, first.reservoir.report_times)
        elif (others := frozenset(deck_reports).difference(first.reservoir.report_times)) != other_reports:
            return build_problem(job, simulator, site, others)
    warnings |= dict.fromkeys(list(_baseline_warnings(baselines, problem, simulator, warnings)))
    warnings |= dict.fromkeys(_placement_warnings(job, problem, plan))
    if site.history:
        options["history"] = _digest(site.history)
    if first.reservoir and len(files) > 1 and len({tuple(each.values()) for each in files.values()}) == 1:
        warnings[
            "every realization has the same input. Put {realization} in simulator.deck or ensemble.files."
        ] = None
    problem = replace(problem, gradient_source=gradient_source_of(problem, simulator))
    if job.posterior and (missing := set(document.ensemble.exclude) - job.posterior.values.keys()):
        listed = ", ".join(map(str, sorted(missing)))
        warnings[f"these realizations are not in the posterior, and are left out: {listed}."] = None
    versions = {"simulator": options.pop("version")} if "version" in options else {}
    versions |= {"connections": str(CONNECTIONS_VERSION)} if document.wells else {}
    model = Model(job.execution.kind, versions, options, files)
    validation = None
    if held_out := document.ensemble.validation:
        validation = replace(
            problem,
            realizations=held_out,
            tolerated_failures=len(held_out),
            risk=replace(problem.risk, weights=None),
            criteria=tuple(replace(each, risk=replace(each.risk, weights=None)) for each in problem.criteria),
            output_bounds=output_bounds_of(job, context, problem.blocks, None),
        )
    return Prepared(
        job,
        site,
        simulator,
        problem,
        validation,
        Setup(problem.space.names, _settings(problem), [model]),
        list(warnings),
        coarse,
        baselines,
        first.reservoir.start if first.reservoir else None,
    )


def _require_in_posterior(job: Job, realizations: Sequence[int]) -> None:
    if job.posterior and (strangers := [each for each in realizations if each not in job.posterior.values]):
        raise InputError(f"the posterior has no realization {strangers[0]}. Name others.", "ensemble.from")


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _baselines(job: Job, problem: Problem, simulator: Simulator) -> list[Baseline]:
    """This also moves the problem's start to the baseline that `optimizer.start_from` names."""
    tables, plans, instructions = job.document.baselines, problem.plans, None
    if tables and isinstance(simulator, Instructing):
        instructions = simulator.instructions(
            problem.task(problem.plan(plans.space.start), problem.realizations[0])
        )
    baselines = build_baselines(tables, plans, problem.objective, instructions)
    if (name := job.searching.start_from) is not None:
        key, named = "optimizer.start_from", {each.name: each for each in baselines}
        if name not in named:
            raise InputError(f"there is no baseline '{name}'. {suggestion(name, list(named))}", key)
        if named[name].kind == "deck":
            raise InputError(
                "the deck's schedule gives the variables no values. Set each `start` instead.", key
            )
        if not plans.allows(named[name].point):
            raise InputError(f"'{name}' lies outside the bounds of the variables, or breaks a limit.", key)
        plans.space = plans.space.starting_at(named[name].point)
    return baselines


def _baseline_warnings(
    baselines: Sequence[Baseline], problem: Problem, simulator: Simulator, known: Collection[str]
) -> Iterator[str]:
    for position, baseline in enumerate(baselines):
        plan = baseline.adapted(problem.plan(baseline.point))
        try:
            found = simulator.check(problem.task(plan, problem.realizations[0]))
        except InputError as error:
            raise InputError(error.message, f"baselines[{position}]") from error
        yield from (f"in the baseline '{baseline.name}', {each}" for each in found if each not in known)


def _placement_warnings(job: Job, problem: Problem, plan: Plan) -> Iterator[str]:
    kinds = {job.scoring.kind, *(scoring.kind for scoring, _ in job.objectives)}
    if any(each.amount for each in problem.plans.outlays(problem.space.start)) and "npv" not in kinds:
        yield f'only "npv" counts the wells\' costs; "{job.scoring.kind}" leaves them out.'
    summed = {
        name.rpartition(".")[0]
        for limit in problem.plans.limits
        for name in (*limit.terms, *(limit.per or ()))
        if name.endswith("]") and ".open[" not in name
    }
    for well in plan.wells:
        if plan.timeline and (well.start or 0.0) > plan.timeline.start and well.name in summed:
            yield (
                f"constraints count {well.name}'s targets even before it is drilled. "
                "Give it min and max of 0 in those steps."
            )
    targets = {control.name for control in (*plan.controls, *plan.equipment)} & summed
    converted = (each.well for each in plan.injections)
    if wells := [well for well in dict.fromkeys([*plan.shut, *converted]) if well in targets]:
        yield (
            f"constraints count the targets of {', '.join(wells)} also while a well is undrilled, shut or "
            'converted. To limit what really flows, limit an output, such as "FWIR".'
        )


def _joined(errors: Mapping[int, InputError], realizations: Sequence[int]) -> Iterator[InputError]:
    """One error for neighbouring realizations whose errors differ only in numbers."""

    def wording(realization: int) -> str:
        return re.sub(r"\d+", "", str(errors.get(realization, "")))

    for has_error, group in groupby(realizations, wording):
        if has_error:
            first, *others = group
            also = f" The same holds for realization{'s' * (len(others) > 1)} {', '.join(map(str, others))}."
            yield InputError(errors[first].message + also, errors[first].key) if others else errors[first]


def _with_key(error: InputError, problem: Problem) -> InputError:
    """A simulator that refuses an output knows its name, but not the key that asked for it."""
    keys = {
        bound.output: f"{bound.name.partition(':')[0]}.output" for bound in reversed(problem.output_bounds)
    }
    for name, key in (keys | dict.fromkeys(problem.objective.required, "objective")).items():
        if error.key is None and re.match(rf"'?{re.escape(name)}[': ]", error.message):
            return InputError(error.message, key)
    return error


def _refuse_unlike(first: Description, other: Description, one: int, another: int, own_dates: bool) -> None:
    """One plan and one set of prices must mean the same in every realization."""
    if first.reservoir is None or other.reservoir is None:
        return
    shared = {"units": "unit system", "start": "START date", "first_time": "restart date"}
    if own_dates:
        shared["report_times"] = "report dates (add a [schedule] to give them the same)"
    for field, words in shared.items():
        if getattr(first.reservoir, field) != getattr(other.reservoir, field):
            raise InputError(
                f"realizations {one} and {another} differ in their {words}.", "ensemble.realizations"
            )


def _settings(problem: Problem) -> dict[str, str]:
    """Stored campaigns are compared with this text, so its form is part of the store's format."""

    def days(times: Iterable[float]) -> str:
        return ", ".join(f"{time:.12g}" for time in times)

    settings = {}
    if problem.timeline is not None:
        moving = any(isinstance(block, SwitchBlock) for block in problem.blocks)
        settings["schedule.steps"] = days(problem.timeline.switches[: 1 if moving else None])
        settings["schedule.reports"] = days(problem.timeline.reports)
    for block in problem.blocks:
        settings |= block.settings()
    return settings
