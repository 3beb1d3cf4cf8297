"""Joining a job with its decks, and refusing what does not fit before anything is simulated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from runner.job.tables import MOST_VARIABLES, Job
from runner.problem.problem import Problem
from runner.problem.timeline import build_timeline
from runner.problem.variables import BLOCK_MAKERS
from runner.store.records import Setup
from simulators.errors import InputError
from simulators.interface import Description, Reservoir, Simulator
from simulators.plan import Plan


@dataclass(frozen=True)
class Checked:
    """A problem whose input has been read, and whose start every realization can run."""

    problem: Problem
    validation: Problem | None
    """The same on the validation realizations, any of which may fail."""
    setup: Setup
    warnings: list[str]


def build_problem(job: Job, simulator: Simulator) -> Checked:
    document, realizations = job.document, job.document.ensemble.members + job.document.ensemble.validation
    identity = simulator.identity()
    first = simulator.describe(realizations[0])
    problem = _state_problem(job, first.reservoir)
    plan = problem.plan(problem.space.start)
    files: dict[str, dict[str, str]] = {}
    warnings: dict[str, None] = {}
    for realization in realizations:
        description = first if realization == realizations[0] else simulator.describe(realization)
        _refuse_unlike(first, description, realizations[0], realization, document.schedule is None)
        problem.inputs.watch(realization, description.paths)
        files[str(realization)] = dict(description.files)
        warnings |= dict.fromkeys(simulator.check(problem.task(plan, realization)))
    if first.reservoir and len(files) > 1 and len({tuple(each.values()) for each in files.values()}) == 1:
        warnings[
            "every realization has the same input. Put {realization} in simulator.deck or ensemble.files."
        ] = None
    settings = _settings(job.execution.kind, identity, plan)
    validation = None
    if held_out := document.ensemble.validation:
        risk = replace(problem.risk, weights=None)
        validation = replace(problem, realizations=held_out, tolerated_failures=len(held_out), risk=risk)
    return Checked(problem, validation, Setup(problem.space.names, settings, files), list(warnings))


def _state_problem(job: Job, reservoir: Reservoir | None) -> Problem:
    document, ensemble = job.document, job.document.ensemble
    job.objective.check(reservoir is not None)
    if reservoir is None and document.schedule is not None:
        raise InputError("this simulator runs no deck. Remove the table.", "schedule")
    timeline = build_timeline(document.schedule, reservoir) if reservoir else None
    blocks = [block for make in BLOCK_MAKERS for block in make(document, reservoir, timeline)]
    if (count := sum(len(block.variables) for block in blocks)) > MOST_VARIABLES:
        raise InputError(f"the job has {count:,} variables; the most is {MOST_VARIABLES:,}. Use fewer steps.")
    risk = job.scoring.risk.measure(job.objective.maximized, ensemble.member_weights)
    units = reservoir.units if reservoir else None
    return Problem(
        blocks, job.objective, ensemble.members, ensemble.tolerated_failures, timeline, units, risk
    )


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


def _settings(kind: str, identity: Mapping[str, str], plan: Plan) -> dict[str, str]:
    """Stored campaigns are compared with this text, so its form is part of the store's format."""

    def days(times: Iterable[float]) -> str:
        return ", ".join(f"{time:.12g}" for time in times)

    settings = {"simulator.kind": kind} | {f"the simulator's {name}": text for name, text in identity.items()}
    if plan.timeline is not None:
        settings["the schedule's control steps (days)"] = days(plan.timeline.switches)
        settings["the schedule's reports (days)"] = days(plan.timeline.reports)
    for control in plan.controls:
        for name, limit in (("bhp_limit", control.bhp_limit), ("rate_limit", control.rate_limit)):
            if limit is not None:
                settings[f"{name} of {control.name}"] = f"{limit:.12g}"
    return settings
