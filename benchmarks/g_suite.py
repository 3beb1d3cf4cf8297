"""The adaptive swarm on g01 to g13, with the settings of Innocente et al. (2015), section 7.

Run as `python -m benchmarks.g_suite`. It takes about three minutes.
"""

import argparse
import time

import numpy as np

from algorithms.pso_adaptive.swarm import MOST_STEPS, PARTICLES, minimize_vectorized
from benchmarks.campaigns import print_table
from benchmarks.g_problems import PROBLEMS, Problem

NEAR = 1e-3


def solve(problem: Problem, seed: int) -> tuple[float, bool, int]:
    """The answer's value, whether it is feasible, and the steps taken."""
    swarm = minimize_vectorized(problem, len(problem.lower), problem.final, np.random.default_rng(seed))
    answer = swarm.memory.points[swarm.best_particle]
    values, excess = problem(answer[None])
    is_inside = answer.min() >= 0 and answer.max() <= 1
    return float(values[0]), bool(is_inside and (excess <= problem.final).all()), swarm.steps


def longest_run(problem: Problem) -> float:
    """CPU seconds of a run that may not end early."""
    began = time.process_time()
    minimize_vectorized(
        problem, len(problem.lower), problem.final, np.random.default_rng(0), least_steps=MOST_STEPS
    )
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    runs = parser.parse_args().runs
    rows, near = [], 0
    for name, problem in PROBLEMS.items():
        values, feasible, steps = zip(*(solve(problem, seed) for seed in range(runs)), strict=True)
        error = abs(np.median(values) / problem.optimum - 1)
        near += error <= NEAR
        figures = [f"{value:.7g}" for value in (problem.optimum, min(values), np.median(values))]
        rows.append([name, *figures, f"{error:.3%}", f"{sum(feasible)}/{runs}", round(np.mean(steps))])
    print_table(["problem", "optimum", "best", "median", "median's error", "feasible", "mean steps"], rows)
    print(f"The median is within {NEAR:.1%} on {near} of {len(PROBLEMS)} problems.")
    seconds = longest_run(PROBLEMS["g02"])
    print(f"{PARTICLES * MOST_STEPS:,} evaluations of g02, the largest problem, take {seconds:.1f} s of CPU.")


if __name__ == "__main__":
    main()
