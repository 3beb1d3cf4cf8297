import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from algorithms.apps import EDGES_PER_VARIABLE, cone_generators
from tests.algorithms.limited_problems import LINEAR, Problem, random_polytope
from tests.algorithms.problems import CENTRE, START, bowl

seeds = st.integers(0, 2**32 - 1)


def cone(random, planes, variables):
    """Whole numbers, so that many planes meet in one edge, and some are equal or opposite."""
    normals = random.integers(-1, 2, (planes, variables)).astype(float)
    normals[:, 0] = np.where(normals.any(axis=1), normals[:, 0], 1)
    normals *= np.where(normals[:, :1] < 0, -1, 1)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


@given(seeds, st.integers(1, 10), st.integers(2, 5))
def test_the_directions_stay_in_the_cone_and_generate_all_of_it(seed, planes, variables):
    """By Moreau's theorem, a vector is the sum of its projections on a cone and on that of its normals."""
    random = np.random.default_rng(seed)
    normals = cone(random, planes, variables)
    directions, vector = cone_generators(normals, random), random.normal(size=variables)
    assert (directions @ normals.T <= 1e-9).all()
    parts = [rays.T @ nnls(rays.T, vector)[0] for rays in (directions, normals)]
    assert sum(parts) == pytest.approx(vector, abs=1e-8)


def test_a_pyramid_s_tip_has_its_four_edges():
    normals = np.array([[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]]) / np.sqrt(2)
    edges = cone_generators(normals, np.random.default_rng(0)) * np.sqrt(3)
    assert sorted(edges.round(9).tolist()) == [[-1, -1, -1], [-1, 1, -1], [1, -1, -1], [1, 1, -1]]


def test_a_cone_with_too_many_edges_gives_some_of_them():
    sides = np.column_stack([np.vstack([np.eye(19), -np.eye(19)]), np.ones(38)]) / np.sqrt(2)
    edges = cone_generators(sides, np.random.default_rng(0))
    assert 20 <= len(edges) <= EDGES_PER_VARIABLE * 20
    assert (edges @ sides.T <= 1e-9).all()


@pytest.mark.parametrize("name", LINEAR)
def test_hock_and_schittkowski_s_optima_are_reached_from_inside(name):
    problem = LINEAR[name]
    optimizer, campaign, least = problem.solve("apps", 1000)
    assert optimizer.finished
    assert least == pytest.approx(problem.least, rel=1e-5, abs=1e-5)
    assert problem.linear.holds(campaign.points).all()


@settings(max_examples=12, deadline=None, derandomize=True)
@given(seeds, st.integers(2, 5), st.sampled_from(["vertex", "degenerate", "slab"]), st.sampled_from([1, 16]))
def test_from_a_vertex_of_any_polytope_no_point_leaves_it_and_the_optimum_is_found(seed, size, kind, workers):
    problem = random_polytope(seed, size, kind)
    _, campaign, least = problem.solve("apps", 4000, workers)
    assert problem.linear.holds(campaign.points).all()
    assert least == pytest.approx(problem.least, abs=1e-4)


def test_a_limit_that_does_not_bind_leaves_the_optimum_unchanged():
    campaign = Problem(bowl, START, 0, 1, 0, (([1, 1, 1], 2.7),)).solve("apps", 1000)[1]
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-5)
