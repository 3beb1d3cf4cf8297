"""From a job's tables and one realization's deck to the problem: variables, objectives and limits."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from runner.input.bounds import MOST_VARIABLES
from runner.job.tables import Job
from runner.problem.blocks import Block, JobContext, filled_plan, restarted
from runner.problem.constraints.outputs import OutputBound, output_bounds
from runner.problem.constraints.totals import Totals
from runner.problem.controls import SwitchBlock, control_blocks, switch_block
from runner.problem.drilling.block import DrillingBlock
from runner.problem.drilling.resolving import drilling_blocks
from runner.problem.injection import conversion_blocks, wag_blocks
from runner.problem.parameters import parameter_blocks
from runner.problem.placement.block import placement_blocks
from runner.problem.plans import Plans
from runner.problem.problem import Criterion, Problem
from runner.problem.timeline import build_timeline, with_reports
from simulators.errors import InputError

# Each kind of variable, by its key in the job. Parameters can shape the grid, and controls name new wells.
BLOCK_MAKERS: dict[str, Callable[[Any, JobContext], Iterable[Block]]] = {
    "variables": parameter_blocks,
    "wells": placement_blocks,
    "drilling": drilling_blocks,
    "controls": control_blocks,
    "wag": wag_blocks,
    "conversions": conversion_blocks,
}


def state_problem(
    job: Job, context: JobContext, other_reports: Iterable[float]
) -> tuple[Problem, JobContext]:
    document, ensemble, reservoir = job.document, job.document.ensemble, context.reservoir
    if reservoir is None and document.schedule is not None:
        raise InputError("this simulator runs no deck. Remove the table.", "schedule")
    timeline = build_timeline(document.schedule, reservoir, other_reports) if reservoir else None
    # The objective may name a well that is yet to be placed.
    wells = (*(reservoir.wells if reservoir else ()), *(table.name for table in document.wells))
    drilled = reservoir and replace(reservoir, wells=tuple(dict.fromkeys(wells)))
    if reservoir is None and document.emissions:
        raise InputError("this simulator runs no deck. Remove the table.", "emissions")
    scored = replace(context, reservoir=drilled, timeline=timeline)
    criteria = tuple(_criteria(job, scored))
    objective = criteria[0].objective if criteria else job.objective.bind(scored)
    times = [*objective.times, *(time for each in criteria for time in each.objective.times)]
    timeline = timeline and with_reports(timeline, times)
    blocks, context = _blocks(job, replace(context, timeline=timeline))
    risk = job.scoring.risk.measure(objective.maximized, ensemble.member_weights)
    units = reservoir.units if reservoir else None
    totals = Totals(blocks, context.reservoir.wells if context.reservoir else ())
    limits = totals.limits(document.constraints)
    bounds = output_bounds_of(job, context, blocks, ensemble.member_weights)
    plans = Plans(blocks, limits, timeline)
    problem = Problem(plans, objective, ensemble.members, ensemble.tolerated_failures, units, risk, bounds)
    problem = replace(problem, criteria=criteria, emissions=document.emissions)
    if job.posterior:
        if unknown := sorted(job.posterior.means.keys() - set(plans.space.names)):
            raise InputError(f"the posterior has {unknown[0]}. Declare it as its update did.", "variables")
        problem = replace(problem, member_values=job.posterior.values)
    if reservoir and "GAS" in reservoir.phases:
        problem = replace(problem, totals=(*problem.totals, "FGPT", "FGIT"))
    return problem, context


def _criteria(job: Job, context: JobContext) -> Iterator[Criterion]:
    for position, (scoring, objective) in enumerate(job.objectives):
        try:
            bound = objective.bind(context)
        except InputError as error:
            key = re.sub(r"^objective\b", f"objectives[{position}]", error.key or "objective")
            raise InputError(error.message, key) from error
        yield Criterion(
            scoring.name, bound, scoring.risk.measure(bound.maximized, job.document.ensemble.member_weights)
        )


def output_bounds_of(
    job: Job, context: JobContext, blocks: Sequence[Block], weights: tuple[float, ...] | None
) -> list[OutputBound]:
    shortest = next((block.shortest for block in blocks if isinstance(block, SwitchBlock)), None)
    return output_bounds(job.document.constraints, context, shortest, weights, job.first_report)


def _blocks(job: Job, context: JobContext) -> tuple[list[Block], JobContext]:
    """In the order in which the job declares them; and the context with what they add."""
    made: dict[str, list[Block]] = {}
    count, means = 0, job.posterior.means if job.posterior else {}
    for key, make in BLOCK_MAKERS.items():
        made[key] = []
        for block in make(getattr(job.document, key), context):
            made[key].append(restarted(block, {**job.starts, **means}, job.fixed.union(means)))
            _require_few_variables(count := count + len(block.variables), key)
        starts = ((block, [each.start for each in block.variables]) for block in made[key])
        context = replace(context, start=filled_plan(context.start, starts))
        if context.reservoir is not None:
            wells = (*context.reservoir.wells, *(name for block in made[key] for name in block.new_wells()))
            context = replace(
                context, reservoir=replace(context.reservoir, wells=tuple(dict.fromkeys(wells)))
            )
    blocks = [block for key in job.written for block in made.get(key, ())]
    if (schedule := job.document.schedule) and schedule.variable and context.timeline:
        if not made["controls"] and not (job.document.drilling and job.document.drilling.most_open):
            raise InputError("there are no [[controls]] whose steps could move.", "schedule.variable")
        blocks = [
            replace(each, steps_move=True) if isinstance(each, DrillingBlock) else each for each in blocks
        ]
        blocks.append(switch_block(context.timeline, schedule.shortest))
        _require_few_variables(count + len(blocks[-1].variables), "schedule.variable")
    return blocks, context


def _require_few_variables(count: int, key: str) -> None:
    if count > MOST_VARIABLES:
        advice = "Use fewer." if key == "variables" else "Use fewer wells or fewer steps."
        raise InputError(f"with these, the job has more than {MOST_VARIABLES:,} variables. {advice}", key)
