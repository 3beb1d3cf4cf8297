"""The whole method, on problems whose minima are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear, rosen, rosen_der, rosen_hess

from algorithms.banana import Banana, BananaOptions
from algorithms.interface import Evaluated, Search
from benchmarks.banana_functions import FUNCTIONS, count
from tests.algorithms.driving import drive, plain
from tests.algorithms.problems import chance


def create(start, least_squares=False, **options):
    return Banana(Search(np.array(start, float), least_squares=least_squares), BananaOptions(**options))


def squares(function):
    def score(candidate):
        residuals = function(candidate.point)
        return Evaluated(candidate, float(residuals @ residuals), residuals=residuals)

    return score


def curved(point):
    x, y = 4 * point - 2
    return np.array([10 * (y - x**2), 1 - x])


def test_the_table_s_derivatives_are_exact():
    x = np.array([-1.2, 0.7])
    gradient, hessian = FUNCTIONS[3].derivatives(x)
    assert gradient == pytest.approx(rosen_der(x), rel=1e-11)
    assert hessian == pytest.approx(rosen_hess(x), rel=1e-11)


@pytest.mark.parametrize("leap", [True, False])
def test_the_thesis_s_functions_are_solved_within_a_fifth_more_than_its_count(leap):
    assert sum(function.thesis for function in FUNCTIONS) == 4035
    assert sum(count(function, leap=leap) for function in FUNCTIONS) <= 4850


def test_the_stages_beat_newton_s_method_in_a_long_curved_valley():
    """A grouping of 0 puts all eigenvectors in the first cross section."""
    assert count(FUNCTIONS[1], leap=False) < 0.8 * count(FUNCTIONS[1], leap=False, grouping=0)


@pytest.mark.parametrize("known", ["values", "residuals"])
def test_differences_are_enough_for_thirteen_digits(known):
    assert count(FUNCTIONS[3], known) < 250


@settings(max_examples=25, deadline=None, derandomize=True)
@given(size=st.integers(1, 6), seed=st.integers(0, 999), leap=st.booleans())
def test_bounded_linear_least_squares_ends_at_the_solution(size, seed, leap):
    random = np.random.default_rng(seed)
    matrix = (
        random.normal(size=(size + 2, size)) * np.geomspace(1, 0.01, size) @ random.normal(size=(size, size))
    )
    aim = matrix @ random.uniform(-0.5, 1.5, size) + random.normal(0, 0.01, size + 2)
    optimizer = create(random.random(size), least_squares=True, leap=leap)
    campaign = drive(optimizer, squares(lambda point: matrix @ point - aim), 2000)
    assert optimizer.finished
    assert campaign.best.value == pytest.approx(
        2 * lsq_linear(matrix, aim, (0, 1), "bvls", max_iter=100).cost, rel=1e-5
    )


def test_a_saddle_is_left():
    saddle = plain(lambda point: (point[0] - 0.5) ** 2 + np.cos(4 * np.pi * (point[1] - 0.5)))
    assert drive(create([0.5, 0.5]), saddle, 300).best.value == pytest.approx(-1)


@pytest.mark.parametrize(
    "spoil", [lambda r, point: r + 0.01 * (chance(point, 2) - 0.5), lambda r, point: np.round(r, 2)]
)
def test_differences_grow_when_noise_or_rounding_hides_them(spoil):
    campaign = drive(create([0.2, 0.75], True), squares(lambda point: spoil(curved(point), point)), 600)
    assert np.sum(curved(campaign.best.candidate.point) ** 2) < 0.05


def test_many_variables_take_no_probes_in_pairs():
    campaign = drive(
        create(np.full(30, 0.5)), plain(lambda point: rosen(0.2 + point) / 100), 3000, enough=1e-6
    )
    assert max(len(call[1]) for call in campaign.calls if isinstance(call, tuple)) == 60
    assert campaign.best.value < 1e-6
