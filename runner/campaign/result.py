"""`result.json`."""

import json
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from runner.campaign.campaign import Campaign
from runner.evaluator.cache import CaseCache
from runner.evaluator.stopping import Ending
from runner.problem.plans import Plans
from runner.problem.space import Point
from runner.store.disk import replacing
from runner.store.store import Store
from simulators.errors import InputError
from simulators.plan import Plan

RESULT_FORMAT = 1


def summarize(campaign: Campaign, start: Point, point: Point | None, ending: Ending | None) -> dict[str, Any]:
    """What is not known yet is None, like the status of a campaign that is running."""
    cache, validation, store = campaign.cache, campaign.validation, campaign.store
    problem, figures = cache.problem, _figures(cache, start, point)
    known = point if figures["objective"] is not None else None
    return {
        "format": RESULT_FORMAT,
        "units": problem.units,
        "status": ending and ending.status,
        "reason": ending and ending.reason,
        **figures,
        "variables": None if point is None else problem.space.named(point),
        "choices": None if point is None else _texts(problem.plan(point)),
        "start_variables": problem.space.named(start),
        "totals": None if known is None or problem.timeline is None else _totals(cache, store, known),
        "drilling": _drilling(problem.plans, point) if point and problem.plans.drills else None,
        "validation": validation and _figures(validation, start, point),
        "baselines": {each.name: own.objective(each.point) for each, own in campaign.baselines.items()},
        "baseline_simulations": sum(own.simulations for own in set(campaign.baselines.values())),
        "history": cache.history,
        "name": campaign.job.document.name,
        "simulator": campaign.job.execution.kind,
    }


def _figures(cache: CaseCache, start: Point, point: Point | None) -> dict[str, Any]:
    def by_realization(at: Point) -> dict[str, float | None]:
        scores = cache.scores(at)
        return {str(realization): scores.get(realization) for realization in cache.problem.realizations}

    objective = None if point is None else cache.objective(point)
    known = None if objective is None else point
    return {
        "objective": objective,
        "start_objective": cache.objective(start),
        "realizations": None if point is None else by_realization(point),
        "start_realizations": by_realization(start),
        "feasible": None if known is None else _is_feasible(cache, known),
        "start_feasible": None if cache.objective(start) is None else _is_feasible(cache, start),
        "violation": None if known is None else cache.violation(known),
        "constraints": None if known is None else [asdict(margin) for margin in cache.margins(known)],
        "simulations": cache.simulations,
        "failed_simulations": cache.failed_simulations,
    }


def _texts(plan: Plan) -> dict[str, str]:
    return {name: each for name, each in plan.discrete.items() if isinstance(each, str)}


def _drilling(plans: Plans, point: Point) -> list[dict[str, Any]]:
    """With days since the schedule's start, and a slot only where there are slots."""
    first = plans.timeline.start if plans.timeline else 0.0
    wells = (
        each._replace(start=each.start - first, open=each.open - first) for each in plans.drilling(point)
    )
    return [{key: value for key, value in each._asdict().items() if value != ""} for each in wells]


def _is_feasible(cache: CaseCache, point: Point) -> bool:
    return not cache.violation(point) and cache.problem.plans.allows(point)


def _totals(cache: CaseCache, store: Store, point: Point) -> dict[str, float]:
    entries = cache.entries(point)
    outputs = [store.read(entries[realization].offset).outputs for realization in cache.problem.realizations]
    names = (name for name in cache.problem.totals if all(name in each for each in outputs))
    return {name: fmean([each[name][-1] for each in outputs], cache.problem.risk.weights) for name in names}


def write_result(path: Path, result: dict[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(result, indent=2, allow_nan=False) + "\n")


def read_result(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or unreadable."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def read_best(path: Path) -> dict[str, Any]:
    """The result of a campaign that has a best point."""
    result = read_result(path)
    if not {"objective", "variables"} <= result.keys():
        raise InputError(f"{path} is missing or unreadable. Name the output folder of a campaign.")
    found = result["objective"] is not None and result["variables"] is not None
    if not found:
        raise InputError(f"the campaign in {path.parent} has no best point yet.")
    return result
