"""A mistyped formula would pass unseen in a data profile."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.sparse_grids.problems import MICHALEWICZ, PROBLEMS


@pytest.mark.parametrize("problem", [*PROBLEMS, MICHALEWICZ], ids=lambda each: f"{each.name}-{each.size}")
def test_each_problem_has_its_published_minimum(problem):
    near = np.full(problem.size, problem.near, float)
    lower, upper = (np.broadcast_to(bound, problem.size) for bound in (problem.lower, problem.upper))
    random, bounds = np.random.default_rng(0), list(zip(lower, upper, strict=True))
    start = np.clip(near + 1e-3 * random.uniform(-1, 1, problem.size), lower, upper)
    found = minimize(problem.function, start, method="L-BFGS-B", bounds=bounds, tol=1e-15).fun
    values = [problem.function(point) for point in random.uniform(lower, upper, (200, problem.size))]
    # Schaffer's function has ripples that get ever finer towards its minimum.
    assert found == pytest.approx(problem.least, rel=3e-4, abs=0.02 if problem.name == "Schaffer 2" else 1e-5)
    assert problem.least < min(values) < max(values)
