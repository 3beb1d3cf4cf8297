"""`result.json`."""

import json
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from runner.campaign.ending import Ending
from runner.campaign.ledger import Ledger
from runner.problem.space import Point
from runner.store.disk import replacing
from runner.store.store import Store
from simulators.errors import InputError

RESULT_FORMAT = 1
_TOTALS = ("FOPT", "FWPT", "FWIT")


def summarize(
    ledger: Ledger,
    validation: Ledger | None,
    store: Store,
    start: Point,
    point: Point | None,
    ending: Ending | None,
) -> dict[str, Any]:
    """What is not known yet is None, like the status of a campaign that is running."""
    problem, figures = ledger.problem, _figures(ledger, start, point)
    known = point if figures["objective"] is not None else None
    return {
        "format": RESULT_FORMAT,
        "units": problem.units,
        "status": ending and ending.status,
        "reason": ending and ending.reason,
        **figures,
        "variables": None if point is None else problem.space.named(point),
        "start_variables": problem.space.named(start),
        "totals": None if known is None or problem.timeline is None else _totals(ledger, store, known),
        "validation": validation and _figures(validation, start, point),
        "history": ledger.history,
    }


def _figures(ledger: Ledger, start: Point, point: Point | None) -> dict[str, Any]:
    def by_realization(at: Point) -> dict[str, float | None]:
        scores = ledger.scores(at)
        return {str(realization): scores.get(realization) for realization in ledger.problem.realizations}

    objective = None if point is None else ledger.objective(point)
    known = None if objective is None else point
    return {
        "objective": objective,
        "start_objective": ledger.objective(start),
        "realizations": None if point is None else by_realization(point),
        "start_realizations": by_realization(start),
        "feasible": None if known is None else _is_feasible(ledger, known),
        "start_feasible": None if ledger.objective(start) is None else _is_feasible(ledger, start),
        "violation": None if known is None else ledger.violation(known),
        "constraints": None if known is None else [asdict(margin) for margin in ledger.margins(known)],
        "simulations": ledger.simulations,
        "failed_simulations": ledger.failed_simulations,
    }


def _is_feasible(ledger: Ledger, point: Point) -> bool:
    return not ledger.violation(point) and ledger.problem.plans.allows(point)


def _totals(ledger: Ledger, store: Store, point: Point) -> dict[str, float]:
    entries = ledger.entries(point)
    outputs = [store.read(entries[realization].offset).outputs for realization in ledger.problem.realizations]
    return {
        name: fmean([each[name][-1] for each in outputs], ledger.problem.risk.weights) for name in _TOTALS
    }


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
