"""The grid and its interpolants, against the paper's counts and formulas."""

from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from algorithms.gosgrid.grid import CLOSED, OPEN, Box, SparseGrid, subspace_points, subspaces
from algorithms.gosgrid.model import interpolate, interpolate_vanishing

SMALL = Box(np.array([0.3, 0.6]), np.full(2, 0.05))


def unit_box(size):
    return Box.between(np.zeros(size), np.ones(size))


def grid_of(box, level, basis=CLOSED):
    spaces = [space for each in range(1, level + 1) for space in subspaces(box.centre.size, each)]
    return SparseGrid(basis, box, spaces)


def wavy(points):
    return np.column_stack([np.sin(3 * points.sum(axis=1)) + 2, np.exp(points[:, 0] * points[:, -1])])


@pytest.mark.parametrize(
    ("size", "level", "count"),
    [(2, 4, 29), (1, 5, 17), (7, 3, 113), (10, 4, 1581), (25, 4, 1 + 8 * 25 + 12 * 300 + 8 * comb(25, 3))],
)
def test_the_grid_has_the_known_number_of_distinct_points(size, level, count):
    grid = grid_of(unit_box(size), level)
    assert len(grid) == len(np.unique(grid.points, axis=0)) == count


def test_the_nodes_are_chebyshev_s_extrema():
    expected = (1 - np.cos(np.pi * np.arange(17) / 16)) / 2
    assert np.sort(grid_of(unit_box(1), 5).points[:, 0]) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize("basis", [CLOSED, OPEN])
def test_a_grid_s_points_are_those_of_its_subspaces(basis):
    grid = grid_of(SMALL, 5, basis)
    assert np.array_equal(grid.points, np.vstack([subspace_points(basis, SMALL, s) for s in grid.spaces]))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(size=st.integers(1, 4), level=st.integers(1, 5), seed=st.integers(0, 999))
def test_polynomials_of_a_degree_below_the_level_are_exact_with_their_gradients(size, level, seed):
    random = np.random.default_rng(seed)
    slope, elsewhere = random.normal(size=size), random.uniform(-0.1, 1.1, (5, size))
    grid = grid_of(unit_box(size), level)
    values, pullback = interpolate(grid, (2 + grid.points @ slope)[:, None] ** (level - 1))(elsewhere)
    inner = (2 + elsewhere @ slope)[:, None]
    assert values == pytest.approx(inner ** (level - 1), abs=1e-8)
    expected = (level - 1) * inner ** max(level - 2, 0) * slope
    assert pullback(np.ones((5, 1))) == pytest.approx(expected, abs=1e-7)


def test_level_four_holds_the_eighth_power_but_not_the_ninth():
    grid, place = grid_of(unit_box(2), 4), np.array([[0.93, 0.21]])
    x, y = grid.points.T
    values = interpolate(grid, np.column_stack([x**8 + x**4 * y**2, x**9]))(place)[0][0]
    assert values[0] == pytest.approx(0.93**8 + 0.93**4 * 0.21**2, abs=1e-13)
    assert abs(values[1] - 0.93**9) > 1e-6


def test_known_values_are_interpolated_whatever_is_missing():
    grid = grid_of(unit_box(3), 5)
    values = wavy(grid.points)
    lost = np.random.default_rng(0).random(values.shape) < 0.2
    predicted = interpolate(grid, np.where(lost, np.nan, values))(grid.points)[0]
    assert predicted[~lost] == pytest.approx(values[~lost], abs=1e-10)


@pytest.mark.parametrize("lost", [0, 1])
def test_a_gap_on_a_coarse_level_leaves_no_spike(lost):
    grid = grid_of(unit_box(2), 6)
    values = wavy(grid.points)
    holed = values.copy()
    holed[lost] = np.nan
    assert interpolate(grid, holed)(grid.points)[0][lost] == pytest.approx(values[lost], abs=0.01)


def test_the_refinement_basis_is_the_paper_s():
    """b1 = 1 - a(-1) - a(1), and the others are the Lagrange polynomials of the next level."""
    grid, places = grid_of(unit_box(1), 2, OPEN), np.linspace(0, 1, 11)
    nodes, values = (1 - np.cos(np.pi * np.arange(5) / 4)) / 2, np.array([0, 2.0, -1.0, 0.5, 0])
    expected = np.polyval(np.polyfit(nodes, values, 4), places)
    assert grid.points[:, 0] == pytest.approx(nodes[[2, 1, 3]])
    refined = interpolate_vanishing(grid, values[[2, 1, 3], None])
    assert refined(places[:, None])[0][:, 0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("level", [1, 2, 4])
def test_the_refined_model_interpolates_and_is_continuous_at_the_boundary(level):
    grid = grid_of(SMALL, level, OPEN)
    refined = interpolate_vanishing(grid, wavy(grid.points))
    assert refined(grid.points)[0] == pytest.approx(wavy(grid.points))
    along = np.linspace(-0.9, 0.9, 7)
    edges = np.vstack([np.column_stack([along, np.ones(7)]), np.column_stack([-np.ones(7), along])])
    assert np.abs(refined(SMALL.centre + SMALL.half_width * edges * (1 - 1e-9))[0]).max() < 1e-5
    assert not refined(SMALL.centre + SMALL.half_width * edges * 1.5)[0].any()


def test_the_refined_model_s_gradient_matches_differences():
    grid = grid_of(SMALL, 3, OPEN)
    refined, place = interpolate_vanishing(grid, wavy(grid.points)), np.array([[0.32, 0.57]])
    weights, steps = np.array([[1.0, -2.0]]), 1e-7 * np.eye(2)
    differences = (refined(place + steps)[0] - refined(place - steps)[0]) @ weights[0] / 2e-7
    assert refined(place)[1](weights)[0] == pytest.approx(differences, rel=1e-6)
