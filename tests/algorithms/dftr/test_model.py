"""The interpolation set and the model on it, against the paper's equations written out in monomials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from algorithms.dftr.interpolation import choose_set, improving_steps
from algorithms.dftr.model import fit
from algorithms.region import Region

seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, 6)


def sampled(seed, count, variables):
    random = np.random.default_rng(seed)
    steps = np.vstack([np.zeros(variables), random.uniform(-1, 1, (count - 1, variables))])
    return steps, np.append(0.0, random.normal(size=count - 1))


def test_two_points_give_a_slope_along_their_line_and_none_across_it():
    model = fit(choose_set(np.array([[0.0, 0, 0], [0, 0.5, 0]])), np.array([0.0, 3.0]))
    assert model.gradient == pytest.approx([0, 6, 0])
    assert not model.hessian.any()


@given(seeds, sizes, st.integers(2, 40))
def test_the_model_interpolates_every_point_of_its_set(seed, variables, count):
    steps, changes = sampled(seed, count, variables)
    points = choose_set(steps)
    model = fit(points, changes)
    assert points.size == min(count, (variables + 1) * (variables + 2) // 2)
    assert [model.change(step) for step in steps[points.members]] == pytest.approx(
        changes[points.members], abs=1e-6
    )


@given(seeds, sizes)
def test_a_full_set_recovers_a_quadratic(seed, variables):
    steps, _ = sampled(seed, 40, variables)
    random = np.random.default_rng(seed + 1)
    gradient, half = random.normal(size=variables), random.normal(size=(variables, variables))
    model = fit(choose_set(steps), steps @ gradient + ((steps @ half) * steps).sum(axis=1))
    assert model.gradient == pytest.approx(gradient, abs=1e-8)
    assert model.hessian == pytest.approx(half + half.T, abs=1e-8)


@given(seeds, st.integers(6, 13))
def test_the_hessian_has_the_least_frobenius_norm_of_any_interpolant(seed, count):
    steps, changes = sampled(seed, count, 4)
    quadratic_terms = 0.5 * np.einsum("pi,pj->pij", steps, steps).reshape(count, -1)
    beyond_linear = null_space(np.column_stack([np.ones(count), steps]).T).T
    least = np.linalg.pinv(beyond_linear @ quadratic_terms) @ beyond_linear @ changes
    assert fit(choose_set(steps), changes).hessian.ravel() == pytest.approx(least, rel=1e-6, abs=1e-6)


@given(seeds, sizes)
def test_a_pivot_polynomial_vanishes_at_the_points_before_its_own(seed, variables):
    steps, _ = sampled(seed, 12, variables)
    linear = choose_set(steps).linear
    values = steps[linear.members] @ linear.polynomials
    assert np.triu(values, 1) == pytest.approx(0, abs=1e-12)
    assert np.abs(np.diag(values)).min() > 1e-4


def test_quadratic_terms_wait_for_all_the_linear_ones():
    points = choose_set(np.array([[0.0, 0], [1, 1], [-1, -1], [0.5, 0.5]]))
    assert (points.size, points.is_sub_basis, points.fully_linear) == (2, True, False)


def test_six_points_on_a_circle_do_not_determine_a_quadratic():
    angles = np.arange(6) * np.pi / 3
    assert choose_set(0.5 * np.column_stack([np.cos(angles) - 1, np.sin(angles)])).size == 5


def test_an_old_point_serves_without_certifying_and_gives_way_to_a_near_one():
    old = np.array([[0.0, 0], [1, 0], [0, 50]])
    assert (choose_set(old).is_sub_basis, choose_set(old).fully_linear) == (False, False)
    renewed = choose_set(np.vstack([old, [0, -0.5]]))
    assert renewed.fully_linear
    assert sorted(renewed.linear.members) == [1, 3]


@given(seeds, sizes, st.sampled_from([0.5, 0.1, 1e-6]))
def test_n_improving_steps_make_any_set_fully_linear_even_in_a_corner(seed, variables, radius):
    random = np.random.default_rng(seed)
    region = Region(random.choice([0, 1, 0.5, 1 - radius / 10], variables), radius)
    steps = np.outer([0, 1, 0.5], random.uniform(region.lower, region.upper))
    for _ in range(variables):
        if not (points := choose_set(steps)).fully_linear:
            step = improving_steps(points.linear, region)[-1]
            assert np.array_equal(step, np.clip(step, region.lower, region.upper))
            steps = np.vstack([steps, step])
    assert choose_set(steps).fully_linear
