"""`result.json`."""

import json
from pathlib import Path
from statistics import fmean
from typing import Any

from runner.campaign.ending import Ending
from runner.campaign.ledger import Ledger
from runner.problem.problem import Problem
from runner.problem.space import Point
from runner.store.disk import replacing
from runner.store.store import Store
from simulators.errors import InputError

RESULT_FORMAT = 1
_TOTALS = ("FOPT", "FWPT", "FWIT")


def summarize(
    problem: Problem, ledger: Ledger, store: Store, start: Point, point: Point | None, ending: Ending | None
) -> dict[str, Any]:
    """What is not known yet is None, like the status of a campaign that is running."""

    def by_realization(at: Point) -> dict[str, float | None]:
        scores = ledger.scores(at)
        return {str(realization): scores.get(realization) for realization in problem.realizations}

    objective = None if point is None else ledger.objective(point)
    totals = None
    if point is not None and objective is not None and problem.timeline is not None:
        outputs = [store.read(entry.offset).outputs for entry in ledger.entries(point).values()]
        totals = {name: fmean(each[name][-1] for each in outputs) for name in _TOTALS}
    return {
        "format": RESULT_FORMAT,
        "units": problem.units,
        "status": ending and ending.status,
        "reason": ending and ending.reason,
        "objective": objective,
        "start_objective": ledger.objective(start),
        "variables": None if point is None else problem.space.named(point),
        "realizations": None if point is None else by_realization(point),
        "totals": totals,
        "feasible": None if objective is None else True,
        "simulations": ledger.simulations,
        "failed_simulations": ledger.failed_simulations,
        "history": ledger.history,
        "start_variables": problem.space.named(start),
        "start_realizations": by_realization(start),
    }


def write_result(path: Path, result: dict[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(result, indent=2, allow_nan=False) + "\n")


def read_best(path: Path) -> dict[str, Any]:
    """The result of a campaign that has a best point."""
    try:
        result: dict[str, Any] = json.loads(path.read_bytes())
        found = result["objective"] is not None and result["variables"] is not None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is missing or unreadable. Name the output folder of a campaign.") from error
    if not found:
        raise InputError(f"the campaign in {path.parent} has no best point yet.")
    return result
