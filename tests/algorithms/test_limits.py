import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from algorithms.limits import LinearLimits, OutputLimit
from algorithms.risk import Risk


def polytope(seed, size, rows):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(rows, size)) * 10.0 ** random.integers(-3, 4, (rows, 1))
    room = random.choice([0.0, 0.1], rows) * np.linalg.norm(matrix, axis=1)
    return LinearLimits(matrix, matrix @ random.random(size) + room), random


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 8))
def test_no_feasible_point_is_nearer_than_the_projection(seed, size, rows):
    limits, random = polytope(seed, size, rows)
    point = random.uniform(-0.5, 1.5, size)
    nearest = limits.project(point)
    assert limits.holds(nearest)
    other = minimize(
        lambda x: np.sum((x - point) ** 2),
        nearest,
        bounds=[(0, 1)] * size,
        constraints=LinearConstraint(
            limits.matrix / limits.lengths[:, None], ub=limits.bound / limits.lengths
        ),
    )
    assert np.sum((nearest - point) ** 2) <= other.fun + 1e-5


def test_limits_that_leave_nothing_have_no_projection():
    with pytest.raises(ValueError, match="no point"):
        LinearLimits(np.array([[1.0, 1.0]]), np.array([-0.1])).project(np.full(2, 0.5))


def test_a_step_reaches_the_first_plane_or_bound_and_slides_along_a_plane():
    limits, point = LinearLimits(np.array([[1.0, 1.0]]), np.array([1.0])), np.array([0.25, 0.75])
    directions = np.array([[1.0, 0.0], [1.0, -1.0], [-1.0, 0.0]])
    assert limits.reach(np.tile(point, (3, 1)), directions) == pytest.approx([0, 0.75, 0.25])


def test_a_sample_of_a_simplex_has_the_moments_of_the_uniform_distribution():
    points = LinearLimits(np.ones((1, 5)), np.ones(1)).sample(2000, np.random.default_rng(0))
    # Each coordinate is Beta(1, 5).
    assert points.mean(axis=0) == pytest.approx(1 / 6, abs=0.015)
    assert points.var(axis=0) == pytest.approx(5 / 252, rel=0.15)


def test_a_sample_fills_a_thin_slab():
    limits = LinearLimits(np.array([[1.0, -1.0, 0.0], [-1.0, 1.0, 0.0]]), np.array([1e-4, 0.0]))
    points = limits.sample(500, np.random.default_rng(0))
    assert limits.holds(points).all()
    assert points.var(axis=0) == pytest.approx(1 / 12, rel=0.2)


def test_the_worst_case_of_an_equality_is_the_farthest_on_either_side():
    excesses = np.array([0.1, -0.3, 0.2])
    assert OutputLimit().combine(excesses) == 0.2
    assert OutputLimit(tolerance=0.1).combine(excesses) == -0.3
    assert OutputLimit(Risk(), tolerance=0.1).combine(excesses) == pytest.approx(0)


@pytest.mark.parametrize("tolerance", [0.0, -1.0, np.nan])
def test_an_equality_with_no_room_is_refused(tolerance):
    with pytest.raises(ValueError, match="tolerance above 0"):
        OutputLimit(tolerance=tolerance)
