"""Dual numbers against calculus, and the Jacobian that they give against finite differences."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.builtin.implicit.kernels.dual import SECOND, chain, of_first, of_second, variable
from simulators.builtin.implicit.kernels.jacobian import multiply
from simulators.builtin.implicit.kernels.wellbore import STOPPED
from tests.simulators.builtin.black_oil_decks import CASES
from tests.simulators.builtin.running import implicit_run

pytestmark = pytest.mark.slow

NUMBERS = st.floats(0.1, 10)


@numba.njit
def expression(x, y):
    u, v = variable(x, 0), variable(y, 2)
    wide = (of_first(chain(u, np.sin(x), np.cos(x))) - 2) / of_second(v) + 3 / of_first(u) * -of_second(v)
    return wide.value, wide[0], wide[1], wide[SECOND + 2]


@given(NUMBERS, NUMBERS)
def test_dual_numbers_follow_the_rules_of_calculus(x, y):
    value = (np.sin(x) - 2) / y - 3 * y / x
    by_x, by_y = np.cos(x) / y + 3 * y / x**2, (2 - np.sin(x)) / y**2 - 3 / x
    assert expression(x, y) == pytest.approx((value, by_x, 0, by_y), abs=1e-9)


def part_way(case, folder):
    """A run after a year, moved a little off the tables' rows, where derivatives jump."""
    run = implicit_run(CASES[case].write(folder), 360)
    unknowns = run.space.state.unknowns
    unknowns *= 1 + 1e-3 * np.random.default_rng(0).uniform(0.5, 1, unknowns.shape) * [0.01, 1, 1]
    return run


def residual(run, unknowns, before):
    run.space.state.unknowns[:] = unknowns
    run.space.update_properties()
    run.wells.solve(1, may_share=False), run.wells.solve(1, may_share=False)
    run.newton.assemble(before, 10.0)
    return run.space.residual.copy()


@pytest.mark.parametrize(
    "case",
    [
        "gas injection",
        "condensate",
        "STONE1",
        "STONE2",
        "gas and water",
        "gas and oil",
        "vertical scaling",
        "rock tables",
        "threshold pressure",
        "Carter-Tracy",
        "reservoir rates",
        "stopped well with crossflow",
        "head pressures",
        "group targets",
    ],
)
def test_the_jacobian_is_that_of_finite_differences_with_the_wells_solved_anew(case, tmp_path):
    run = part_way(case, tmp_path)
    centre, before = run.space.state.unknowns.copy(), run.space.cells.amount.copy()
    for unknown in range(3):
        direction, product = np.zeros((2, len(centre), 4), np.float32)
        direction[:, unknown] = np.random.default_rng(1).uniform(-1, 1, len(centre)) * centre[:, unknown]
        ahead, behind = (residual(run, centre + step * direction[:, :3], before) for step in (1e-8, -1e-8))
        residual(run, centre, before)
        multiply(run.space.jacobian, direction, product)
        expected = (ahead - behind) / 2e-8
        assert (np.abs(product[:, :3] - expected) <= 1e-4 * np.abs(expected).max(axis=0) + 1e-9).all(), (
            unknown
        )
    if "crossflow" in case:
        assert STOPPED in run.wells.flows.mode
        assert run.wells.flows.perforation_rates[-4:].min() < 0 < run.wells.flows.perforation_rates[-4:].max()


@pytest.mark.parametrize("case", ["gas cap", "condensate", "groups of oil and water"])
def test_the_linear_solver_reduces_the_residual_as_asked_in_a_few_iterations(case, tmp_path):
    run = part_way(case, tmp_path)
    space = run.space
    right = residual(run, space.state.unknowns.copy(), space.cells.amount.copy())
    iterations, product = run.newton.solve_linear(1e-3), np.zeros_like(space.change)
    multiply(space.jacobian, space.change, product)
    scales = space.krylov.scales[:, :3]
    assert np.linalg.norm((product[:, :3] - right) * scales) < 1.2e-3 * np.linalg.norm(right * scales)
    assert iterations < 10
