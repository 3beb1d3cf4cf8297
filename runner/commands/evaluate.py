"""`wellfleet evaluate`: simulate the start point, or a campaign's start and best, on every realization."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from runner.campaign.campaign import open_campaign
from runner.campaign.result import read_best
from runner.commands.context import Context, announce, output_folder, warn_of_coarse_reports
from runner.commands.report import leave_report
from runner.job.building import Prepared
from runner.job.tables import Job
from runner.problem.gradients import BackwardRun
from runner.problem.space import Point, Space, to_point
from runner.store.folder import Folder
from runner.studies.method import NO_GRADIENTS, gradient_warnings
from runner.studies.study import Evaluation
from runner.watching.progress import Progress
from runner.watching.status import against_baselines, gain, number
from simulators.builtin.simulator import BuiltinOptions
from simulators.errors import InputError

log = logging.getLogger(__name__)

_DERIVATIVES_SHOWN = 10


def evaluate(
    job: Job, output: Path | None, source: Path | None, context: Context, gradient: bool = False
) -> int:
    earlier = None if source is None else read_best(Folder(source).result)
    prepared = _differentiating(job) if gradient else Prepared.of(job)
    warn_of_coarse_reports(prepared, source)
    # An evaluation with a realization missing is no evaluation.
    prepared = replace(prepared, problem=(problem := replace(prepared.problem, tolerated_failures=0)))
    points = [problem.space.start]
    if earlier is not None:
        points = [_point(earlier[key], problem.space, job) for key in ("start_variables", "variables")]
        if breaches := [each for point in points for each in problem.plans.breaches(point)]:
            raise InputError(
                f"{job.path}: a plan of {source} does not fit this job. {breaches[0]} "
                "Use the job that the campaign was run with."
            )
    folder = output_folder(job, output, "-evaluate")
    with open_campaign(prepared, folder, "evaluate", context.make_pool) as campaign:
        log.info(
            "%s: simulating %s on %d realizations with %s.",
            job.document.name,
            "the start point" if source is None else f"the start and the best of {source}",
            *(len(problem.realizations), job.execution.kind),
        )
        campaign.stop_requests, campaign.deadlines = context.requests, context.deadlines(campaign.pool)
        study, progress = Evaluation(campaign, points, gradient), Progress(campaign, points, gradient)
        progress.close(ending := study.run())
        leave_report(folder)
        log.info("%s", _table(study.result, earlier))
        if comparison := against_baselines(study.result, campaign.problem.objective.maximized):
            log.info("%s", comparison)
        if gradient and any(each is not None for each in (study.result["gradient"] or {}).values()):
            log.info("%s", _derivatives(study.result["gradient"], problem.space))
        return announce(ending, folder)


def _differentiating(job: Job) -> Prepared:
    """The builtin simulator takes its implicit solver, whose gradients are exact."""
    if isinstance(job.simulator_options, BuiltinOptions) and job.simulator_options.solver != "implicit":
        log.info("--gradient runs the implicit solver, which values an oil-water deck a little differently.")
        job = replace(job, simulator_options=job.simulator_options.model_copy(update={"solver": "implicit"}))
    prepared = Prepared.of(job)
    if (source := prepared.problem.gradient_source) is None:
        raise InputError(f"{job.path}: --gradient needs gradients, but {NO_GRADIENTS}.")
    if isinstance(source, BackwardRun):
        source = replace(source, by_cell=True)
    problem = replace(prepared.problem, gradient_source=source.of_objective())
    warnings = [*prepared.warnings, *gradient_warnings(problem, prepared.simulator)]
    return replace(prepared, problem=problem, warnings=warnings)


def _derivatives(gradient: dict[str, float | None], space: Space) -> str:
    """Of the variables that matter most over their range."""
    widths = dict(zip(space.names, (space.upper - space.lower).tolist(), strict=True))
    known = [(name, value) for name, value in gradient.items() if value is not None]
    shown = sorted(known, key=lambda each: -abs(each[1]) * widths[each[0]])[:_DERIVATIVES_SHOWN]
    width = max([len("variable"), *(len(name) for name, _ in shown)])
    lines = [
        f"{'variable':>{width}}  derivative",
        *(f"{name:>{width}}  {value:10.4g}" for name, value in shown),
    ]
    return "\n".join(lines) + (
        "\nresult.json has those by the other variables." if len(known) > len(shown) else ""
    )


def _point(values: dict[str, float], space: Space, job: Job) -> Point:
    if odd := sorted(set(values) ^ set(space.names)):
        owner = "the job" if odd[0] in space.names else "the campaign"
        raise InputError(
            f"{job.path}: only {owner} has the variable {odd[0]}. Use the job that the campaign was run with."
        )
    return to_point([values[name] for name in space.names])


def _table(result: dict[str, Any], earlier: dict[str, Any] | None) -> str:
    """Each realization's objective and the ensemble's; after a campaign, beside the campaign's own."""

    def column(title: str, scores: dict[str, float | None], mean: float | None, last: str = "") -> list[str]:
        values = [*(scores.get(realization) for realization in result["realizations"]), mean]
        return [title, *("-" if value is None else number(value) for value in values), last]

    columns = [["realization", *result["realizations"], "objective", "gain" if earlier else ""]]
    if earlier is None:
        columns.append(column(result["simulator"], result["realizations"], result["objective"]))
    else:
        simulators = earlier["simulator"], result["simulator"]
        titles = simulators if simulators[0] != simulators[1] else ("campaign", "this run")
        for title, each in zip(titles, (earlier, result), strict=True):
            start, best = each["start_objective"], each["objective"]
            change = "" if best is None else gain(best, start)
            columns.append(column(f"{title} start", each["start_realizations"], start))
            columns.append(column(f"{title} best", each["realizations"], best, change))
    padded = [[cell.rjust(max(map(len, cells))) for cell in cells] for cells in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True)).rstrip()
