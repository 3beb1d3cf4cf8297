"""Sums of squares, against SciPy's solvers for them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear

from algorithms.dftr.interpolation import choose_set
from algorithms.dftr.model import fit_sum_of_squares
from algorithms.interface import Candidate, Evaluated
from algorithms.limits import LinearLimits, OutputLimit
from tests.algorithms.driving import create, drive, ensemble
from tests.algorithms.problems import CENTRE, START, chance

SQUARES = {"least_squares": True}


def squares(function):
    def score(candidate):
        residuals = function(candidate.point)
        return Evaluated(candidate, float(residuals @ residuals), residuals=residuals)

    return score


def declines(variables, count):
    random = np.random.default_rng(0)
    rates = 3 * random.dirichlet(np.full(variables, 0.3), count)
    data = np.exp(-rates @ random.uniform(0.2, 0.8, variables)) + random.normal(0, 0.02, count)
    return lambda point: np.exp(-rates @ point) - data


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 8))
def test_a_simplex_of_linear_residuals_gives_their_minimum_in_one_step(seed, size):
    random = np.random.default_rng(seed)
    matrix, aim = random.normal(size=(30, size)), random.uniform(0.45, 0.55, size)
    target = matrix @ aim + random.normal(0, 0.01, 30)
    score = squares(lambda point: matrix @ point - target)
    optimizer = create("dftr", [0.3] * size, search=SQUARES, radius=0.5)
    simplex = 0.3 + 0.4 * np.vstack([np.zeros(size), np.eye(size)])
    optimizer.warm_start([score(Candidate(0, point)) for point in simplex])
    assert optimizer.ask(1)[0].point == pytest.approx(lsq_linear(matrix, target).x, abs=1e-6)


@pytest.mark.parametrize(("workers", "budget"), [(1, 65), (8, 130)])
def test_three_thousand_residuals_of_twelve_variables_are_fitted_in_a_few_simplexes(workers, budget):
    function, start = declines(12, 3000), np.full(12, 0.9)
    least = 2 * least_squares(function, start, bounds=(0, 1)).cost
    campaign = drive(create("dftr", start, search=SQUARES), squares(function), budget, workers)
    assert campaign.best.value == pytest.approx(least, rel=1e-3)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 6), st.integers(1, 20))
def test_the_model_of_a_sum_of_squares_is_nowhere_negative(seed, size, count):
    random = np.random.default_rng(seed)
    points = choose_set(random.uniform(-1, 1, (4 * size, size)))
    at_centre = random.normal(size=count)
    model = fit_sum_of_squares(points, at_centre, list(random.normal(size=(points.members.size, count))))
    steps = random.uniform(-3, 3, (50, size))
    assert min(map(model.change, steps)) >= -(at_centre @ at_centre) * (1 + 1e-6)


def test_residuals_that_stay_large_do_not_slow_the_end():
    """Brown and Dennis's function, on which Gauss-Newton alone crawls. Its least value is 85822.2."""
    t = np.arange(1, 21) / 5

    def function(point):
        x = 60 * point - 30
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    optimizer = create("dftr", (np.array([25, 5, -5, -1]) + 30) / 60, search=SQUARES)
    assert drive(optimizer, squares(function), 40).best.value == pytest.approx(85822.2, abs=0.1)


def test_candidates_that_lost_a_realization_and_so_have_no_residuals_are_borne():
    function, start = declines(4, 400), np.full(4, 0.9)

    def misfits(point):
        return np.where(chance(point, 20) < 0.04, np.nan, (function(point).reshape(20, -1) ** 2).sum(axis=1))

    values = ensemble(misfits, 20)

    def score(candidate):
        result = values(candidate)
        complete = len(getattr(result, "values", ())) == 20
        return replace(result, residuals=function(candidate.point) / np.sqrt(20)) if complete else result

    campaign = drive(create("dftr", start, 20, search=SQUARES), score, 50, 20, 20)
    assert np.mean([getattr(result, "residuals", None) is None for result in campaign.results]) > 0.4
    assert campaign.best.value == pytest.approx(least_squares(function, start).cost / 10, rel=1e-4)


def test_a_fit_keeps_linear_limits_and_output_limits():
    linear = LinearLimits(np.array([[-1.0, -1, 0]]), np.array([-CENTRE[:2].sum() - 0.2]))
    search = {"linear": linear, "outputs": (OutputLimit(),), **SQUARES}

    def score(candidate):
        result = squares(lambda point: point - CENTRE)(candidate)
        return replace(result, excess=np.array([0.36 - candidate.point[2] ** 2]))

    campaign = drive(create("dftr", START, search=search), score, 60)
    best = min((result for result in campaign.results if result.excess[0] <= 0), key=lambda r: r.value)
    assert best.candidate.point == pytest.approx(CENTRE + np.array([0.1, 0.1, 0.2]), abs=1e-5)
