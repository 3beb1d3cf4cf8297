import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from simulators.builtin.kernels import multigrid
from simulators.builtin.network import Graph, build_hierarchy, empty_network
from simulators.builtin.warming import load_kernels


@pytest.fixture(autouse=True, scope="module")
def _kernels():
    load_kernels()


def lattice(shape, random, missing=0.0):
    """Neighbours joined by weights that span four orders of magnitude."""
    node = np.arange(np.prod(shape)).reshape(shape)
    first = np.concatenate([np.delete(node, -1, axis).ravel() for axis in range(3)])
    second = np.concatenate([np.delete(node, 0, axis).ravel() for axis in range(3)])
    kept = random.uniform(size=first.size) >= missing
    rock = np.exp(1.5 * random.standard_normal(node.size))
    return Graph(node.size, first[kept], second[kept], (1 / (1 / rock[first] + 1 / rock[second]))[kept])


def solve(graph, anchor, right, solution):
    levels = build_hierarchy(graph)
    network = empty_network(levels)
    network.weight[:], network.anchor[: graph.size], network.right[: graph.size] = graph.weight, anchor, right
    multigrid.prepare(levels, network)
    return multigrid.solve(levels, network, solution, 1e-8 * np.abs(right).sum(), 200)


@given(st.tuples(*[st.integers(1, 12)] * 3), st.sampled_from([0, 0.2, 0.7]), st.integers(0, 1000))
def test_the_solution_is_that_of_a_direct_solver_from_any_first_guess(shape, missing, seed):
    random = np.random.default_rng(seed)
    graph = lattice(shape, random, missing)
    anchor, right, solution = random.uniform(1e-3, 1e-2, graph.size), *random.standard_normal((2, graph.size))
    ties = sparse.coo_array((graph.weight, (graph.first, graph.second)), shape=(graph.size,) * 2)
    matrix = sparse.diags_array(anchor + ties.sum(axis=0) + ties.sum(axis=1)) - ties - ties.T
    expected = spsolve(matrix.tocsc(), right)
    assert solve(graph, anchor, right, solution) < 200
    np.testing.assert_allclose(solution, expected, atol=1e-5 * np.abs(expected).max())


def test_iterations_hardly_grow_with_sixty_four_times_the_nodes():
    counts = []
    for side in (12, 48):
        random = np.random.default_rng(0)
        graph = lattice((side,) * 3, random)
        counts.append(solve(graph, 1e-9, random.standard_normal(graph.size), np.zeros(graph.size)))
    assert counts[1] < 1.7 * counts[0] < 70
