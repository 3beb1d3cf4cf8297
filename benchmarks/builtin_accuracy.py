"""The builtin simulator's answers beside Flow's, and the noise in its NPV."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from benchmarks.builtin_cases import (
    FASTEST_FLOW,
    liquid_moved,
    simulator,
    timed_run,
)
from benchmarks.figures import print_table
from benchmarks.runs import Runs, run_parts
from simulators.arrays import Floats
from simulators.interface import Outputs, Simulator, Task
from simulators.plan import Control, Plan, Timeline

TOTALS = ("FOPT", "FWPT", "FWIT")
SMALL_DECKS = {
    "two_wells": "two_wells/2D2WMODEL.DATA",
    "five_spot": "five_spot/ECL_5SPOT_5WELLS.DATA",
    "faulted": "faulted/CP.DATA",
}
CONTROL_SETS = 20
# The realization and the seed of those sets. The constants of the flux shift were chosen on 1.
RANKED = 12
# Eight wells in five control steps, as shares of their ranges.
CONTROLS = (8, 5)
MIDDLE = np.full(CONTROLS, 0.5)
# Low enough to hold most of Egg's injectors below their rates for years.
BINDING_LIMIT = 403.0
# The prices of oil, of produced water and of injected water.
EGG_PRICES, QUICK_START_PRICES = (126, 19, 6), (450, 12.5, 12.5)
# A line of this many points, on which each control moves by up to this share of its range either way.
LINE_POINTS, LINE_REACH = 15, 0.001


def timeline(report: float) -> Timeline:
    return Timeline(tuple(4 * report * step for step in range(5)), tuple(report * n for n in range(1, 21)))


def egg_plan(shares: Floats, limit: float = 420.0) -> Plan:
    """The problem of the Egg job."""
    rates = (1 + 78.5 * shares).tolist()
    controls = (Control(f"INJECT{n}", "rate", tuple(row), bhp_limit=limit) for n, row in enumerate(rates, 1))
    return Plan(timeline(180.0), tuple(controls))


def quick_start_plan(shares: Floats) -> Plan:
    pressures = {"P": 80 + 130 * shares[:4], "I": 200 + 200 * shares[4:]}
    controls = (
        Control(f"{letter}{n}", "bhp", tuple(row))
        for letter, rows in pressures.items()
        for n, row in enumerate(rows.tolist(), 1)
    )
    return Plan(timeline(365.0), tuple(controls))


def npv(outputs: Outputs, prices: tuple[float, ...] = EGG_PRICES) -> float:
    oil, water, injected = (np.diff(outputs[name], prepend=0.0) for name in TOTALS)
    cash = prices[0] * oil - prices[1] * water - prices[2] * injected
    return float((cash / 1.1 ** (outputs["TIME"] / 365)).sum())


def differences(name: str, ours: Outputs, theirs: Outputs) -> list[str]:
    moved = liquid_moved(theirs)
    finals = [100 * (ours[total][-1] - theirs[total][-1]) / moved for total in TOTALS]
    curve = max(100 * np.abs(ours[total] - theirs[total]).max() / moved for total in TOTALS)
    oil = 100 * (ours["FOPT"][-1] / theirs["FOPT"][-1] - 1)
    return [name, *(f"{value:+.2f}" for value in finals), f"{curve:.2f}", f"{oil:+.2f}"]


def both(pair: tuple[Simulator, Simulator], plan: Plan, realization: int) -> tuple[Outputs, Outputs]:
    ours, theirs = (timed_run(each, Task(plan, realization))[0] for each in pair)
    return ours, theirs


def compare_decks(decks: Path, egg: tuple[Simulator, Simulator]) -> None:
    rows = []
    for name, path in SMALL_DECKS.items():
        pair = simulator("builtin", deck=str(decks / path)), simulator("flow", deck=str(decks / path))
        rows.append(differences(name, *both(pair, Plan(), 0)))
    generated = simulator("builtin", model={}), simulator("flow", model={})
    rows.append(differences("quick start 1", *both(generated, quick_start_plan(MIDDLE), 1)))
    for realization in (1, 2, 3):
        rows.append(differences(f"egg {realization}", *both(egg, Plan(), realization)))
    for realization in (4, 5):
        limited = egg_plan(np.ones(CONTROLS), BINDING_LIMIT)
        rows.append(differences(f"egg {realization}, BHP limits binding", *both(egg, limited, realization)))
    header = [
        "deck",
        *(f"{total}, % of liquid" for total in TOTALS),
        "worst along the curves",
        "FOPT, % of itself",
    ]
    print_table("builtin_accuracy", header, rows)


def rank_controls(egg: tuple[Simulator, Simulator]) -> None:
    shares = np.random.default_rng(RANKED).uniform(size=(CONTROL_SETS, *CONTROLS))
    ours, theirs = np.transpose([[npv(each) for each in both(egg, egg_plan(row), RANKED)] for row in shares])
    errors = 100 * (ours / theirs - 1)
    header = ["random control sets", "rank correlation of NPV", "NPV error, %", "spread of NPV, %"]
    row = [str(CONTROL_SETS), f"{spearmanr(ours, theirs).statistic:.4f}"]
    row += [f"{errors.min():+.2f} to {errors.max():+.2f}", f"{100 * np.ptp(theirs) / theirs.mean():.1f}"]
    print_table("builtin_accuracy, ranking", header, [row])


def noise(builtin: Simulator, plan: Callable[[Floats], Plan], prices: tuple[float, ...]) -> list[str]:
    """What a parabola leaves unexplained along lines of small changes, as a share of the NPV."""
    random, along, residuals = np.random.default_rng(2), np.linspace(-1, 1, LINE_POINTS), []
    for centre in (MIDDLE, *random.uniform(0.1, 0.9, (2, *CONTROLS))):
        direction = LINE_REACH * random.uniform(-1, 1, CONTROLS)
        runs = (timed_run(builtin, Task(plan(centre + distance * direction), 1))[0] for distance in along)
        values = np.array([npv(outputs, prices) for outputs in runs])
        residuals.append((values - np.polyval(np.polyfit(along, values, 2), along)) / values.mean())
    return [f"{np.std(residuals):.1e}", f"{np.abs(residuals).max():.1e}"]


def main(shared: Path, runs: Runs) -> None:
    decks = shared / "data"
    files = {"PERM.INC": str(decks / "egg/realizations/{realization}/PERM.INC")}
    deck = str(decks / "egg/EGG.DATA")
    builtin = simulator("builtin", files, deck=deck)
    rows = [
        ["egg", *noise(builtin, egg_plan, EGG_PRICES)],
        [
            "egg, BHP limits binding",
            *noise(builtin, lambda shares: egg_plan(shares, BINDING_LIMIT), EGG_PRICES),
        ],
        ["quick start", *noise(simulator("builtin", model={}), quick_start_plan, QUICK_START_PRICES)],
    ]
    print_table("builtin_accuracy, noise", ["problem", "noise in NPV, root mean square", "largest"], rows)
    egg = builtin, simulator("flow", files, deck=deck, arguments=FASTEST_FLOW)
    compare_decks(decks, egg)
    rank_controls(egg)


if __name__ == "__main__":
    run_parts("builtin_accuracy", {"all": main})
