"""Data profiles (Moré and Wild, 2009) of `dftr`, Py-BOBYQA and COBYQA.

The problems are the unconstrained and bound-constrained ones of up to 10 variables that `optiprofiler`
ships. All solvers get the same problem in the unit box, and the same first and last radius.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pybobyqa
from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_select
from scipy.optimize import Bounds, minimize

from algorithms.interface import Evaluated, Failed, Search, Vector
from algorithms.registry import METHODS
from benchmarks.figures import print_table
from benchmarks.runs import Runs, run_parts

TOLERANCE = 1e-3
GRADIENTS = (25, 100)
# A bound that is missing, or farther, is put this many times max(1, |start|) from the start.
REACH = 100.0
LAST_RADIUS = 1e-10
# One evaluation of these takes 20 ms to 1 s: together, several times as long as all the others.
SLOW = {
    *("ARGLINB", "ENSOLS", "FBRAIN2LS", "FBRAIN3LS", "GAUSS1LS", "GAUSS2LS", "GAUSS3LS", "MAXLIKA"),
    *("MUONSINELS", "NELSONLS", "SPECAN", "VESUVIALS", "VESUVIOLS", "VESUVIOULS"),
}


@dataclass
class Problem:
    """A test problem in the unit box, which records the values that it returns."""

    function: Callable[[Vector], float]
    start: Vector
    radius: float
    values: list[float] = field(default_factory=list)

    @property
    def budget(self) -> int:
        return max(GRADIENTS) * (self.start.size + 1)

    def __call__(self, point: Vector) -> float:
        value = self.function(point)
        self.values.append(value if math.isfinite(value) else math.inf)
        return self.values[-1]


def load(name: str) -> Problem:
    """Scale a problem to the unit box, without the variables that its bounds fix."""
    source = s2mpj_load(name)
    start = np.clip(source.x0, source.xl, source.xu)
    reach = REACH * np.maximum(1.0, np.abs(start))
    lower, upper = np.maximum(source.xl, start - reach), np.minimum(source.xu, start + reach)
    free = upper > lower
    width = (upper - lower)[free]

    def function(point: Vector) -> float:
        variables = lower.copy()
        variables[free] += width * point
        return float(source.fun(np.minimum(variables, upper)))

    bounded = np.array_equal(lower, source.xl) and np.array_equal(upper, source.xu)
    return Problem(function, (start - lower)[free] / width, 0.1 if bounded else 0.5 / REACH)


def run_dftr(problem: Problem) -> None:
    method = METHODS["dftr"]
    settings = {"radius": problem.radius, "tolerance": LAST_RADIUS}
    optimizer = method.create(Search(problem.start), method.options(**settings))
    while not optimizer.finished and len(problem.values) < problem.budget:
        for candidate in optimizer.ask(1):
            value = problem(candidate.point)
            optimizer.tell(Evaluated(candidate, value) if math.isfinite(value) else Failed(candidate))


def run_bobyqa(problem: Problem) -> None:
    pybobyqa.solve(
        lambda point: min(problem(point), 1e30),  # the barrier that COBYQA applies by itself
        problem.start,
        bounds=(np.zeros_like(problem.start), np.ones_like(problem.start)),
        rhobeg=problem.radius,
        rhoend=LAST_RADIUS,
        maxfun=problem.budget,
        do_logging=False,
    )


def run_cobyqa(problem: Problem) -> None:
    options = {"maxfev": problem.budget, "initial_tr_radius": problem.radius, "final_tr_radius": LAST_RADIUS}
    box = Bounds(np.zeros_like(problem.start), np.ones_like(problem.start))
    minimize(problem, problem.start, method="COBYQA", bounds=box, options=options)


SOLVERS = {"`dftr`": run_dftr, "Py-BOBYQA": run_bobyqa, "COBYQA": run_cobyqa}


def solve(name: str, solver: str) -> list[tuple[float, float]]:
    """The start and each improvement on it: the simplex gradients spent, and the value."""
    problem = load(name)
    SOLVERS[solver](problem)
    found = [(0.0, problem.function(problem.start))]
    for count, value in enumerate(problem.values[: problem.budget], 1):
        if value < found[-1][1]:
            found.append((count / (problem.start.size + 1), value))
    return found


def gradients_needed(histories: list[list[tuple[float, float]]]) -> list[float]:
    """For each solver, the simplex gradients until all but TOLERANCE of the best decrease was found."""
    first, least = histories[0][0][1], min(each[-1][1] for each in histories)
    target = least + TOLERANCE * (first - least)
    return [next((spent for spent, value in each if value <= target), math.inf) for each in histories]


def main(shared: Path, runs: Runs) -> None:
    warnings.simplefilter("ignore")  # the problems overflow far from their starts
    names = [name for name in s2mpj_select({"ptype": "ub", "maxdim": 10}) if name not in SLOW]
    needed = np.array(
        [
            gradients_needed([runs.get(f"{name}, {each}", solve, name, each) for each in SOLVERS])
            for name in names
        ]
    )
    rows = ([most, *(f"{share:.1%}" for share in (needed <= most).mean(axis=0))] for most in GRADIENTS)
    print_table("data_profiles", ["simplex gradients", *SOLVERS], rows)


if __name__ == "__main__":
    run_parts("data_profiles", {"all": main})
