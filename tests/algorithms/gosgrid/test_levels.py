"""The search: its batches, its use of a budget, and its restarts."""

from dataclasses import replace

import numpy as np
import pytest

from algorithms.gosgrid import Gosgrid, GosgridOptions
from algorithms.interface import Evaluated, Search
from tests.algorithms.driving import drive, plain

TRUTH = np.array([0.75, 0.25, 0.75, 0.1, 0.75, 0.8, 0.2])
MIXING = np.random.default_rng(0).normal(size=(7, 60)) * np.geomspace(1, 0.05, 7)[:, None]
NOISE = np.random.default_rng(1).normal(0, 0.01, 60)


def create(size, simulations=None, least_squares=False, **options):
    search = Search(np.full(size, 0.5), simulations=simulations, least_squares=least_squares)
    return Gosgrid(search, GosgridOptions(**options))


def batches(campaign):
    return [len(call[1]) for call in campaign.calls if isinstance(call, tuple) and call[1]]


def camel(point):
    """The six-hump camel on the paper's domain. Its least value is -1.0316285."""
    x, y = -2.5 + 4 * point[0], -1.5 + 4 * point[1]
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def funnel(point):
    return -1 / (0.05 + np.sum((point - 0.31) ** 2))


def misfit(candidate):
    residuals = np.tanh(candidate.point @ MIXING) - np.tanh(TRUTH @ MIXING) + NOISE
    return Evaluated(candidate, float(residuals @ residuals), residuals=residuals)


def test_the_paper_s_steps_come_as_batches_in_its_order():
    """Levels 1 and 2, a minimum, level 3, a minimum; refinement to levels 2 and 3 with theirs; level 4."""
    campaign = drive(create(3, polish=False), plain(lambda p: np.cosh(4 * p - [1.3, 2.4, 1.8]).prod()), 110)
    assert batches(campaign)[:10] == [1, 6, 1, 18, 1, 6, 1, 24, 1, 44]


def test_the_global_minimum_among_six_is_found():
    assert drive(create(2), plain(camel), 100).best.value == pytest.approx(-1.0316285, abs=1e-6)


def test_polishing_gains_digits_that_the_paper_s_refinement_does_not():
    polished, paper = (drive(create(3, polish=each), plain(funnel), 150).best.value for each in (True, False))
    assert polished == pytest.approx(-20, abs=1e-6)
    assert paper > -20 + 1e-4


def test_refinement_points_beyond_the_bounds_are_not_simulated():
    campaign = drive(create(2, polish=False), plain(lambda p: np.exp(p[0] + np.cos(5 * p[1]))), 40)
    assert batches(campaign)[:6] == [1, 4, 1, 8, 1, 3]
    assert campaign.best.candidate.point == pytest.approx([0, np.pi / 5], abs=0.02)


def test_the_stall_test_refines_past_the_global_level_and_ends():
    sizes = batches(drive(create(1, polish=False, stall=True), plain(funnel), 300))
    grids = [size for size in sizes if size > 1]
    assert grids[:7] == [2, 2, 2, 4, 8, 16, 32]
    assert grids[grids.index(max(grids[:10])) + 1] == 4


def test_modelling_each_residual_matches_cubic_ones_at_level_three():
    def score(candidate):
        x, y, z = 4 * candidate.point - 2
        residuals = np.array([x**2 * y - 0.3, y * z**2 - 2.7, x + z - 2, y - 1.2])
        return Evaluated(candidate, float(residuals @ residuals), residuals=residuals)

    assert drive(create(3, least_squares=True, polish=False), score, 27).best.value < 1e-10
    assert drive(create(3, polish=False), score, 27).best.value > 1e-3


@pytest.mark.parametrize("budget", [60, 100, 130])
def test_a_small_budget_matches_noisy_data_as_well_as_the_truth_does(budget):
    campaign = drive(create(7, budget, least_squares=True), misfit, budget)
    assert campaign.best.value <= NOISE @ NOISE


@pytest.mark.parametrize("polish", [True, False])
def test_a_budget_that_ends_inside_a_level_goes_to_the_variables_that_matter(polish):
    """Level 3 has 221 points in ten variables, and only the last two interact."""

    def valley(point):
        return (
            100 * (point[8] + point[9] - 0.7) ** 2
            + 30 * (point[9] - 0.2) ** 2
            + np.sum((point[:8] - 0.4) ** 2)
        )

    assert drive(create(10, 60, polish=polish), plain(valley), 60).best.value < 1e-8
    assert drive(create(10, polish=polish), plain(valley), 60).best.value > 0.1


@pytest.mark.parametrize("cut", [4, 20, 45, 60])
def test_a_restart_retraces_the_search_without_simulating_again(cut):
    whole = drive(create(3), plain(funnel), 120)
    rounded = [
        replace(result, candidate=replace(result.candidate, point=result.candidate.point.round(10)))
        for result in whole.results[:cut]
    ]
    restarted = create(3)
    restarted.warm_start(rounded)
    assert np.array_equal(drive(restarted, plain(funnel), 120 - cut).points, whole.points[cut:])


def test_a_polynomial_ends_the_search_when_two_levels_add_nothing():
    optimizer = create(2)
    drive(optimizer, plain(lambda point: np.sum((point - 0.3) ** 2) + point.prod()), 1000)
    assert optimizer.finished == "The model is exact: levels 4 and 5 changed nothing."
