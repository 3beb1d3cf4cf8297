"""The stages of a closed loop, and the job of each. The truths are in none but the loop's own."""

import hashlib
import json
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from runner.assimilation.matching import naming_update_keys
from runner.assimilation.measuring import Surveillance
from runner.assimilation.preparing import localization_of, parts_of, read_prior, without_sameness
from runner.assimilation.scalars import prior_scores, uncertain_scalars, values_of
from runner.job.building import Prepared
from runner.job.loading import blaming
from runner.job.posterior import Posterior
from runner.job.tables import Job
from runner.problem.baselines import Baselines
from runner.problem.blocks import JobContext
from runner.problem.controls import ControlBlock, WaterCutBlock
from runner.problem.objectives.misfit import Misfit
from runner.problem.objectives.npv import NetPresentValue
from runner.problem.observations.series import time_tolerance
from runner.problem.problem import Problem
from runner.problem.updating import LoopTable, UpdateTable
from simulators.errors import InputError
from simulators.plan import Timeline

# A loop may resume after a change to these keys, which decide no result that it has stored.
_FREE_KEYS = {
    "simulator": (
        "timeout",
        "retries",
        "retry_delay",
        "cores",
        "memory",
        "scratch",
        "keep_failed",
        "fallback",
    ),
    "ensemble": ("max_failures", "files"),
    "budget": ("walltime", "drain"),
    "loop": ("truth",),
}


@dataclass(frozen=True)
class _Measured(Problem):
    """Its simulations also give the vectors that are measured."""

    vectors: tuple[str, ...] = ()

    @cached_property
    def required(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().required, *self.vectors]))


@dataclass(frozen=True)
class Cycle:
    job: Job
    """As the user gave it."""
    prior: Prepared
    """Of the first search."""
    truths: Prepared
    """Of the loop's own campaign, whose realizations play the field."""
    days: tuple[float, ...]
    """Of the updates, since the deck's START."""
    surveillance: Surveillance

    def updating(self, plan: Mapping[str, float], observations: Path) -> Job:
        """The update of the prior on all the measurements so far, which were taken under this plan."""
        document = self.job.document
        keys = {"observations": (str(observations),), "vectors": (), "error": {}, "min_error": {}}
        table = (document.update or UpdateTable()).model_copy(update=keys)
        budget = document.budget.model_copy(update={"simulations": None, "walltime": None})
        document = document.model_copy(update={"update": table, "budget": budget})
        return replace(self.job, document=document, starts=self._decisions(plan))

    def revising(self, plan: Mapping[str, float], posterior: Posterior, day: float) -> Job:
        """The search from this plan on a posterior, for the control steps that have not begun by a day."""
        job, ensemble = self.prior.job, self.job.document.ensemble
        changes = {
            "files": ensemble.files | posterior.files,
            "exclude": tuple(each for each in ensemble.realizations if each not in posterior.values),
            "validation": (),
        }
        document = job.document.model_copy(
            update={"ensemble": ensemble.model_copy(update=changes), "baselines": ()}
        )
        return replace(
            job,
            document=document,
            searching=job.searching.model_copy(update={"warm_start": None, "start_from": None}),
            posterior=replace(posterior, history=job.posterior.history if job.posterior else ()),
            starts=self._decisions(plan),
            fixed=frozenset(plan).difference(_revisable(self.prior.problem, day)),
            first_report=_first_revisable_report(self.prior.problem, day),
        )

    def _decisions(self, plan: Mapping[str, float]) -> dict[str, float]:
        uncertain = {each.variable.name for each in uncertain_scalars(self.job)}
        return {name: value for name, value in plan.items() if name not in uncertain}


def prepare_cycle(job: Job, searchable: Callable[[Prepared], Prepared] = lambda prior: prior) -> Cycle:
    """`searchable` checks the first search, and adds its proxy."""
    with blaming(job), naming_update_keys(job):
        table = _loop_table(job)
        prior = Prepared.of(_with_draws(job, {"validation": ()}))
        problem, update = prior.problem, job.document.update or UpdateTable()
        reservoir = prior.simulator.describe(problem.realizations[0]).reservoir
        if reservoir is None or problem.timeline is None:
            raise InputError("a loop revises the controls of wells, but this simulator runs no deck.", "loop")
        context = JobContext(prior.site, prior.simulator, problem.realizations, reservoir, problem.timeline)
        days = _days([context.day(each) for each in table.updates], problem, problem.timeline)
        scalars, files, prior_fields = read_prior(job, prior)
        localization_of(update, prior, scalars, prior_fields)
        wells = (*reservoir.wells, *(name for block in problem.blocks for name in block.new_wells()))
        surveillance = Surveillance.of(update, replace(reservoir, wells=tuple(dict.fromkeys(wells))))
    prior = searchable(prior)
    with blaming(job), naming_update_keys(job):
        truths = _truths(job, table, prior, surveillance)
    truths.warnings.extend(files.warnings)
    return Cycle(job, prior, truths, days, surveillance)


def _loop_table(job: Job) -> LoopTable:
    document, table = job.document, job.document.loop
    if table is None:
        raise InputError("this is required. Add [loop], with `truth` and `updates`.", "loop")
    if seen := sorted(set(table.truth) & set(document.ensemble.members)):
        raise InputError(
            f"{seen[0]} is in the ensemble, which would then know it. Name another.", "loop.truth"
        )
    if job.objectives or isinstance(job.objective, Misfit):
        raise InputError("a loop needs one [objective] that values a plan, such as `npv`.", "loop")
    if document.schedule and document.schedule.variable:
        raise InputError("a loop needs control steps at fixed times. Remove it.", "schedule.variable")
    if document.update and document.update.observations:
        raise InputError("a loop takes its measurements from the truth. Remove it.", "update.observations")
    return table


def _with_draws(job: Job, changes: Mapping[str, object]) -> Job:
    """With a changed `[ensemble]`, in which each realization has its own draw of the uncertain variables."""
    ensemble, scalars = job.document.ensemble.model_copy(update=changes), uncertain_scalars(job)
    job = replace(job, document=job.document.model_copy(update={"ensemble": ensemble}))
    if not scalars or (job.posterior and not job.posterior.values.keys() >= set(ensemble.members)):
        return job
    drawn = values_of(scalars, prior_scores(job, scalars, ensemble.members))
    values = dict(zip(ensemble.members, drawn, strict=True))
    return replace(job, posterior=replace(job.posterior or Posterior({}), values=values))


def _days(days: Sequence[float], problem: Problem, timeline: Timeline) -> tuple[float, ...]:
    for earlier, day in zip((timeline.start, *days), days, strict=False):
        named = f"day {day - timeline.start:g} of the schedule"
        if not any(
            earlier + time_tolerance(day) < each <= day + time_tolerance(day) for each in timeline.reports
        ):
            raise InputError(
                f"nothing new is measured by {named}. Each time needs a report since the one before, "
                "or since the start: give later times, or shorten schedule.report.",
                "loop.updates",
            )
        if not problem.space.axes(_revisable(problem, day)):
            raise InputError(
                f"no control step is left to revise from {named} on. "
                "Give earlier times, or [[controls]] with more schedule.steps.",
                "loop.updates",
            )
    return tuple(days)


def _revisable(problem: Problem, day: float) -> list[str]:
    """The variables of the control steps that begin on a day or later. All others are decided once."""
    assert problem.timeline is not None
    return [
        variable.name
        for block in problem.blocks
        if isinstance(block, ControlBlock | WaterCutBlock)
        for variable, begins in zip(block.variables, problem.timeline.switches, strict=True)
        if begins >= day - time_tolerance(day)
    ]


def _first_revisable_report(problem: Problem, day: float) -> int:
    """A posterior may break a limit before it. If that counted, no plan would be feasible."""
    assert problem.timeline is not None
    begins = next(each for each in problem.timeline.switches if each >= day - time_tolerance(day))
    return bisect_right(problem.timeline.reports, begins + time_tolerance(begins))


def _truths(job: Job, table: LoopTable, prior: Prepared, surveillance: Surveillance) -> Prepared:
    baselines, objective = job.document.baselines, prior.problem.objective
    has_limit = isinstance(objective, NetPresentValue) and objective.break_even_water_cut() is not None
    if has_limit and not any(each.kind == "reactive" for each in baselines):
        baselines += (Baselines(name="reactive control", kind="reactive"),)
    alone = {"realizations": table.truth, "exclude": (), "weights": None, "validation": (), "max_failures": 0}
    with_baselines = replace(job, document=job.document.model_copy(update={"baselines": baselines}))
    truths = Prepared.of(_with_draws(with_baselines, alone))
    problem = _Measured(**parts_of(truths.problem), vectors=surveillance.vectors)
    try:
        truths.simulator.check(problem.task(problem.plan(problem.space.start), table.truth[0]))
    except InputError as error:
        raise InputError(error.message, "update.vectors") from error
    warnings = without_sameness(truths.warnings)
    if not any(each.kind == "reactive" for each in baselines):
        warnings.append(
            "reactive control is left out. Add a reactive baseline with a water_cut to compare with it."
        )
    settings = truths.setup.settings | _settings(job, prior)
    return replace(truths, problem=problem, setup=replace(truths.setup, settings=settings), warnings=warnings)


def _settings(job: Job, prior: Prepared) -> dict[str, str]:
    """A finished stage is never looked at again, so all that it depends on must stay as it is."""

    def digest(value: object) -> str:
        return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]

    settings = {"the digest of the ensemble's files": digest(prior.setup.model.files)}
    if prices := prior.problem.objective.signature.get("price_file"):
        settings["the digest of the price file"] = digest(prices)
    if prior.proxy:
        settings["the digest of the proxy's files"] = digest(prior.proxy.model.files)
    for name, written in job.written.items():
        if name in _FREE_KEYS:
            written = {key: value for key, value in written.items() if key not in _FREE_KEYS[name]}
        if name not in ("name", "slurm") and written not in ({}, []):
            settings[f"the digest of the job's '{name}'"] = digest(written)
    return settings
