"""Selection, order and controls in one search, against the same budget spent on them in turn."""

from statistics import median
from typing import Any

from benchmarks.campaigns import print_table
from benchmarks.development.cases import JOBS, Case, Runs

BUDGET = 900
CASE = Case(JOBS / "drilling.toml")
# The job's bounds. A stage that does not search the controls holds them where the job starts them.
BOUNDS = {"P": (80, 210), "I": (200, 400)}
STAGES = {
    "All together": [{"selection", "order", "controls"}],
    "Selection and order, then controls": [{"selection", "order"}, {"controls"}],
    "Selection, then order, then controls": [{"selection"}, {"order"}, {"controls"}],
}


def against_stages(runs: Runs) -> None:
    rows = []
    for name, stages in STAGES.items():
        values = [each["objective"] / 1e6 for each in runs.of_seeds(name, _in_turn, stages)]
        rows.append([name, f"{median(values):.1f} ({', '.join(f'{each:.1f}' for each in values)})"])
    print_table(["search", f"NPV in millions after {BUDGET} simulations"], rows)


def _in_turn(seed: int, stages: list[set[str]], case: Case = CASE, budget: int = BUDGET) -> dict[str, Any]:
    """A stage starts from the last one's best plan, which it gets free, and with what that left unspent."""
    result: dict[str, Any] = {}
    for position, free in enumerate(stages):
        known = len(case.problem.realizations) * bool(result)
        drilled = [each["well"] for each in result.get("drilling", ())]
        result = case.campaign(seed, budget // (len(stages) - position) + known, *_settings(free, drilled))
        budget -= result["simulations"] - known
    return result


def _settings(free: set[str], drilled: list[str]) -> list[str]:
    settings = [f"drilling.fixed_order={str('order' not in free).lower()}"]
    if drilled:
        others = [well for kind in BOUNDS for at in range(1, 6) if (well := f"{kind}{at}") not in drilled]
        settings += [
            f"drilling.order={drilled}",
            f"drilling.optional={others}",
            f"drilling.count={len(drilled)}",
        ]
    tables = []
    for kind, (low, high) in BOUNDS.items():
        wells = [well for well in drilled or [f"{kind}*"] if well.startswith(kind)]
        bounds = (low, high) if "controls" in free else [(low + high) / 2] * 2
        tables.append(f"{{ wells = {wells}, mode = 'bhp', min = {bounds[0]}, max = {bounds[1]} }}")
    return [*settings, f"controls=[{', '.join(tables)}]"]
