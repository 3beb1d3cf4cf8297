"""A mistyped formula would pass unseen in a data profile."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.sparse_grids.problems import MICHALEWICZ, PROBLEMS


@pytest.mark.parametrize("problem", [*PROBLEMS, MICHALEWICZ], ids=lambda each: f"{each.name}-{each.size}")
def test_each_problem_has_its_published_minimum(problem):
    near = np.full(problem.size, problem.near, float)
    found = min(problem.function(near), minimize(problem.function, near, method="L-BFGS-B").fun)
    assert found == pytest.approx(problem.least, rel=3e-4, abs=1e-9)
