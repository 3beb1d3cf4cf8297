"""`wellfleet JOB.toml`: run a campaign, or resume it."""

import logging
from pathlib import Path

from algorithms.registry import METHODS, choose_method
from runner.campaign.campaign import Campaign, open_campaign
from runner.campaign.ending import Ending
from runner.campaign.opening import import_cases, read_source
from runner.campaign.prepared import Prepared
from runner.campaign.progress import gain, number
from runner.campaign.search import JournalledSearch, Strategy
from runner.campaign.stopping import Deadline
from runner.commands.context import Context, announce
from runner.job.loading import blaming
from runner.job.tables import Job
from runner.problem.problem import Problem
from runner.problem.space import Point
from runner.slurm.allocation import write_verdict
from runner.store.contents import Contents
from runner.store.folder import Folder
from simulators.errors import InputError

log = logging.getLogger(__name__)

# Kept back from budget.walltime for writing the results: a twentieth of it, and at most a minute.
_CLOSING_SHARE = 0.05
_LONGEST_CLOSING = 60.0


def output_folder(job: Job, output: Path | None) -> Folder:
    return Folder(output or Path("results") / job.document.name)


def prepare_search(job: Job) -> Prepared:
    """Read a job's input, and refuse one that leaves nothing to search."""
    prepared = Prepared.of(job)
    problem, budget = prepared.checked.problem, job.document.budget.simulations
    with blaming(job.path):
        if not problem.space.dimension:
            raise InputError(
                "there is nothing to optimize. Add [[controls]] or [[variables]] with min below max, "
                "or simulate the job as it is with `evaluate`."
            )
        if budget is not None and budget < len(problem.realizations):
            raise InputError(
                f"{budget} cannot pay for one candidate, which takes {len(problem.realizations)}. Raise it.",
                "budget.simulations",
            )
    return prepared


def run(job: Job, output: Path | None, fresh: bool, context: Context) -> int:
    prepared = prepare_search(job)
    with open_campaign(prepared, output_folder(job, output), "run", context.make_pool, fresh) as campaign:
        problem, ledger, contents = campaign.problem, campaign.ledger, campaign.contents
        _introduce(campaign)
        ledger.forget_fatal_failures([problem.space.start])
        search = JournalledSearch(_strategy(job, problem), ledger, campaign.store.note)
        search.resume(contents.began, contents.events, _warm_start(campaign, prepared))
        campaign.opened = campaign.pool.now() - context.age()  # Reading the decks is running time too.
        deadlines = context.deadlines(campaign.pool) + _walltime(campaign)
        before = campaign.store.cases
        ending = campaign.simulate([problem.space.start], context.requests, deadlines, search)
        write_verdict(campaign.folder, ending, progressed=campaign.store.cases > before)
        _conclude(campaign)
        return announce(ending, campaign.folder)


def _introduce(campaign: Campaign) -> None:
    job, problem = campaign.job, campaign.problem
    log.info(
        "%s: variables %d, realizations %d, simulator %s, method %s, workers %d.",
        *(job.document.name, problem.space.dimension, len(problem.realizations), job.execution.kind),
        *(job.searching.method, len(campaign.pool.workers)),
    )
    if campaign.ledger.cases:
        log.info("Resuming from %d stored simulations.", campaign.ledger.cases)


def _strategy(job: Job, problem: Problem) -> Strategy:
    method, options = job.searching.method, job.method_options
    if method == "auto":
        method, reason = choose_method(problem.space.dimension, len(problem.realizations))
        options = METHODS[method].options()
        log.info("Chose %s: %s.", method, reason.rstrip("."))
    return Strategy(method, options, job.document.seed, job.document.budget.simulations)


def _warm_start(campaign: Campaign, prepared: Prepared) -> Point:
    """Take over what `optimizer.warm_start` offers; returns the point that the search begins at."""
    job, problem = campaign.job, campaign.problem
    if job.searching.warm_start is not None and campaign.contents.began is not None:
        log.info("optimizer.warm_start is read only when a campaign begins; this one goes on from its store.")
    elif job.searching.warm_start is not None:
        path = prepared.site.path(job.searching.warm_start, 0)
        with blaming(job.path):
            source = read_source(
                Folder(path.parent if path.is_file() else path), problem, prepared.checked.setup
            )
        if not isinstance(source, Contents):
            return source
        import_cases(source, problem, campaign.store, campaign.ledger)
    return problem.space.start


def _walltime(campaign: Campaign) -> list[Deadline]:
    walltime = campaign.job.document.budget.walltime
    if walltime is None:
        return []
    left = walltime - min(_CLOSING_SHARE * walltime, _LONGEST_CLOSING) - campaign.elapsed
    ending = Ending("budget", "The time in budget.walltime allows no further simulation.")
    return [Deadline(campaign.pool.now() + left, ending)]


def _conclude(campaign: Campaign) -> None:
    for title, figures in (
        ("Best objective", campaign.result),
        ("In validation", campaign.result["validation"]),
    ):
        if figures is not None and figures["objective"] is not None:
            best, start = figures["objective"], figures["start_objective"]
            change = f" ({gain(best, start)})" if start else ""
            since = "" if start is None else f", from {number(start)} at the start{change}"
            counts = f"{figures['simulations']} simulations, {figures['failed_simulations']} failed"
            log.info("%s: %s%s; %s.", title, number(best), since, counts)
