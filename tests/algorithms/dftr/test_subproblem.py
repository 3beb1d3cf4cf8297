import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from algorithms.dftr.model import Quadratic
from algorithms.dftr.subproblem import solve_in_box, solve_within
from algorithms.failures import FailureBoundary, fit_boundary
from algorithms.limits import LinearLimits
from algorithms.region import Polytope

seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, 12)
ONES = np.ones(2)


def box(random, variables):
    return -random.choice([0, 0.3, 1], variables), random.choice([0.3, 1], variables)


@given(seeds, sizes, st.sampled_from([1e-12, 1, 1e12]))
def test_a_convex_model_is_solved_as_well_as_by_bounded_least_squares(seed, variables, scale):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(variables, variables)) * np.logspace(0, -3, variables)[:, None]
    target = matrix @ random.normal(size=variables)
    lower, upper = box(random, variables)
    model = Quadratic(-scale * matrix.T @ target, scale * matrix.T @ matrix)
    exact = lsq_linear(matrix, target, (lower, upper), method="bvls", tol=1e-14).x
    assert model.change(solve_in_box(model, lower, upper)) / scale == pytest.approx(
        model.change(exact) / scale, rel=1e-4
    )


@given(seeds, sizes)
def test_any_model_ends_in_the_box_where_the_projected_gradient_vanishes(seed, variables):
    random = np.random.default_rng(seed)
    half = random.normal(size=(variables, variables))
    lower, upper = box(random, variables)
    model = Quadratic(random.normal(size=variables), half + half.T)
    step = solve_in_box(model, lower, upper)
    assert model.change(step) <= 0
    assert np.clip(step - model.gradient_at(step), lower, upper) == pytest.approx(step, abs=1e-6)


def test_a_linear_model_goes_to_a_corner_but_leaves_flat_variables_alone():
    step = solve_in_box(
        Quadratic(np.array([5.0, -1e-6, 0]), np.zeros((3, 3))), np.array([-0.4, -1, -1]), np.ones(3)
    )
    assert step.tolist() == [-0.4, 1, 0]


def test_a_saddle_point_is_left_along_its_negative_curvature():
    assert np.abs(solve_in_box(Quadratic(np.zeros(2), np.diag([1.0, -1.0])), -ONES, ONES)) == pytest.approx(
        [0, 1]
    )


def test_behind_a_boundary_a_round_bowl_s_minimum_is_the_projection_on_it():
    model, boundary = (
        Quadratic(np.array([-0.9, -0.5]), np.eye(2)),
        FailureBoundary(ONES / np.sqrt(2), 0.6 / np.sqrt(2)),
    )
    assert solve_within(
        boundary, model, np.array([0.9, 0.5]), Polytope(-ONES, ONES, LinearLimits.none(2))
    ) == pytest.approx([0.5, 0.1], abs=1e-4)


def test_a_boundary_lies_across_the_gap_between_successes_and_failures():
    boundary = fit_boundary(np.array([[0.0, 0], [0, 1], [0, -1], [-1, 0]]), np.array([[1.0, 0.5], [1, -0.5]]))
    assert boundary.normal == pytest.approx([1, 0], abs=1e-6)
    assert 0 < boundary.offset < 1


def test_a_failure_among_successes_makes_no_boundary():
    assert fit_boundary(np.array([[0.0, 0], [1, 1], [1, -1]]), np.array([[0.5, 0]])) is None
