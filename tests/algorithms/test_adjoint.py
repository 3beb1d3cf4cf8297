from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import rosen, rosen_der

from algorithms.interface import Evaluated
from algorithms.limits import LinearLimits
from tests.algorithms.driving import create, drive, gradients
from tests.algorithms.limited_problems import LINEAR, NONLINEAR, random_polytope


def exactly(function):
    """`function` returns the value and the gradient."""

    def score(candidate):
        value, gradient = function(candidate.point)
        return Evaluated(candidate, float(value), gradients={0: gradients(gradient)})

    return score


def rosenbrock(point):
    return rosen(4 * point - 2), 4 * rosen_der(4 * point - 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", LINEAR | NONLINEAR)
def test_the_problems_of_hock_and_schittkowski_are_solved(name):
    problem = (LINEAR | NONLINEAR)[name]
    _, campaign, least = problem.solve("adjoint", 150)
    assert least == pytest.approx(problem.least, rel=1e-4, abs=1e-4)
    assert problem.linear is None or problem.linear.holds(campaign.points).all()


@pytest.mark.parametrize("kind", ["slab", "degenerate", "vertex"])
def test_a_bowl_in_a_random_polytope_is_solved_from_a_vertex(kind):
    for seed in range(3):
        problem = random_polytope(seed, 6, kind)
        _, campaign, least = problem.solve("adjoint", 20)
        assert least == pytest.approx(problem.least, abs=1e-6)
        assert problem.linear.holds(campaign.points).all()


@pytest.mark.slow
def test_more_workers_take_less_time_down_rosenbrock_s_valley():
    alone, several = (
        drive(create("adjoint", [0.2] * 6), exactly(rosenbrock), 600, workers, enough=1e-6)
        for workers in (1, 3)
    )
    assert max(alone.best.value, several.best.value) <= 1e-6
    rounds = [
        sum(isinstance(call, tuple) and bool(call[1]) for call in each.calls) for each in (alone, several)
    ]
    assert rounds[1] < 0.9 * rounds[0]


def test_thousands_of_variables_share_a_limit_in_each_step():
    """Each of 20 wells wants 0.5 to 0.9, and together they may have 8. So each gets 0.3 less."""
    wells, steps = 20, 110
    aims = np.repeat(np.linspace(0.5, 0.9, wells), steps)
    limits = LinearLimits(np.tile(np.eye(steps), wells), np.full(steps, 8.0))
    optimizer = create("adjoint", np.full(aims.size, 0.1), search={"linear": limits})
    campaign = drive(optimizer, exactly(lambda x: (np.sum((x - aims) ** 2), 2 * (x - aims))), 8)
    assert campaign.best.candidate.point == pytest.approx(aims - 0.3, abs=1e-5)


@pytest.mark.parametrize(("aim", "expected"), [(0.2, 0.2), (0.7, 0.5)])
def test_a_variable_leaves_its_plateau_if_that_pays(aim, expected):
    """Above 0.5 the first variable has no effect, like a rate above what a well's pressure allows."""

    def score(candidate):
        point = candidate.point
        offset, is_flat = np.minimum(point, [0.5, 1]) - [aim, 0.3], np.array([point[0] > 0.5, False])
        known = replace(gradients(2 * offset * ~is_flat), binding=np.where(is_flat, 0.5, np.nan))
        return Evaluated(candidate, float(offset @ offset), gradients={0: known})

    best = drive(create("adjoint", [0.95, 0.9]), score, 30).best.candidate.point
    assert np.minimum(best, [0.5, 1]) == pytest.approx([expected, 0.3], abs=1e-4)


def test_a_known_curvature_need_not_be_learnt():
    size = 60
    changes = 30 * sparse.csr_array(np.diff(np.eye(size), axis=0))
    known, aims = 2 * changes.T @ changes, np.random.default_rng(0).random(size)
    score = exactly(lambda x: (np.sum((x - aims) ** 2) + x @ known @ x / 2, 2 * (x - aims) + known @ x))
    campaign = drive(create("adjoint", np.full(size, 0.9), search={"curvature": known}), score, 6)
    assert campaign.best.candidate.point == pytest.approx(
        np.linalg.solve(np.eye(size) + known / 2, aims), abs=1e-5
    )
