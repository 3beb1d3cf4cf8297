"""The parts of the swarm against the figures and equations of Innocente et al. (2015)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from algorithms.pso_adaptive.particles import (
    BEHAVIOURS,
    first_positions,
    neighbourhoods,
    paired_points,
    rrr1,
    rrr2,
    sub_swarms,
)
from algorithms.pso_adaptive.swarm import ScoredPoints, Swarm, measure, minimize_vectorized
from algorithms.pso_adaptive.tolerances import SAMPLES, Tolerances, self_tuned
from benchmarks.g_problems import PROBLEMS


def test_the_coefficients_are_those_of_section_5():
    assert [each.most - each.least for each in BEHAVIOURS] == pytest.approx([2.4667, 1.8, 2.9922], abs=1e-4)
    assert [each.inertia for each in BEHAVIOURS] == pytest.approx([0.8167, 0.8, 0.7298], abs=1e-4)
    assert sub_swarms(50) == (17, 16, 17)


@pytest.mark.parametrize("inertia", [0.1, 0.5, 0.8167])
def test_the_mean_particle_rests_in_type_1_and_meets_its_attractor_in_type_2(inertia):
    def two_steps(behaviour):
        pull = (behaviour.least + behaviour.most) / 2
        first = 100 - pull * 100
        return first, first + inertia * (first - 100) - pull * first

    first, second = two_steps(rrr1(inertia))
    assert second == pytest.approx(first)
    assert two_steps(rrr2(inertia))[1] == pytest.approx(0, abs=1e-9)


def test_the_neighbourhood_looks_forward_widens_and_overlaps_at_the_first_particles():
    first, middle, last = ([set(row) for row in neighbourhoods((17, 16, 17), t)] for t in (0, 0.4, 1))
    assert [first[each] for each in (3, 16, 32, 49)] == [{3, 4}, {16, 0}, {32, 17}, {49, 33}]
    assert [first[each] for each in (0, 17, 33)] == [{0, 1, 17, 33}, {0, 17, 18, 33}, {0, 17, 33, 34}]
    assert middle[3] == set(range(3, 11))
    assert (last[3], last[20], last[33]) == (set(range(17)), set(range(17, 33)), {0, 17, *range(33, 50)})


def test_each_sub_swarm_starts_on_a_wide_latin_hypercube_with_twins_a_hundredth_away():
    random = np.random.default_rng(0)
    positions = first_positions(50, 4, random)
    for part in np.split(positions, [17, 33]):
        assert (np.arange(len(part)) == np.sort(np.floor(part * len(part)), axis=0).T).all()
        plain = [pdist(qmc.LatinHypercube(4, seed=seed).random(len(part))).min() for seed in range(30)]
        assert pdist(part).min() > np.quantile(plain, 0.95)
    others = paired_points(positions, random)
    assert np.abs(others - positions) == pytest.approx(0.01)
    assert np.abs(others - 0.5).max() <= 0.5


@pytest.mark.parametrize(("name", "published"), [("g11", 0.26), ("g13", 6.63), ("g10", 10.83), ("g06", 2790)])
def test_the_self_tuned_tolerances_are_those_of_section_5_2_1(name, published):
    problem, random = PROBLEMS[name], np.random.default_rng(0)
    samples = [problem(random.random((SAMPLES, len(problem.lower))))[1] for _ in range(25)]
    tuned = np.median([self_tuned(sample, problem.final)[0] for sample in samples])
    assert tuned == pytest.approx(published, rel=0.08)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0, 0.85), st.floats(1, 1e6))
def test_the_tuned_tolerance_reaches_the_target_ratio(feasible, unit):
    excess = unit * (np.linspace(0, 1, SAMPLES)[:, None] - feasible)
    before, after = (excess <= 0).mean(), (excess <= self_tuned(excess, np.zeros(1))).mean()
    least = 1.1 * before if before > 0.25 else 0.2
    assert least <= after <= least + 0.051


@pytest.mark.parametrize(
    ("share", "step", "factor"),
    [(1, 1, 0.9), (0.95, 1, 0.945), (0.9, 1, 0.99), (0.5, 19, 1), (0.5, 20, 0.99)],
)
def test_tolerances_fall_as_equations_28_to_30_say(share, step, factor):
    tolerances = Tolerances(np.array([2.0, 20.0]), np.array([0, 1e-4]))
    tolerances.tighten(share, step, 0.1)
    assert tolerances.current == pytest.approx([2 * factor, 20 * factor])


def test_tolerances_are_forced_down_between_72_and_80_percent_of_the_search():
    tolerances = Tolerances(np.array([10.0, 1.0]), np.array([0, 1e-4]))
    for step in range(721, 761):
        tolerances.tighten(0.0, step, step / 1000)
    assert tolerances.current == pytest.approx([1e-2, 1e-2])
    tolerances.tighten(0.0, 800, 0.8)
    assert (tolerances.current.tolist(), tolerances.are_final) == ([0, 1e-4], True)


def test_the_priority_rules_choose_each_memory():
    def scored(level, pairs):
        values, excess = np.array(pairs, float).T
        return ScoredPoints(np.full((6, 1), level), values, excess[:, None], np.zeros(6))

    winners = scored(1.0, [(1, 0), (9, 2), (9, -5), (1, 3), (1, 0.9), (9, 1)])
    losers = scored(0.0, [(2, -9), (1, 3), (1, 2), (2, 3), (2, 0), (1, 1.1)])
    for pair in ((winners, losers), (losers, winners)):
        swarm = Swarm(*pair, Tolerances(np.ones(1), np.zeros(1)), np.random.default_rng(0))
        assert swarm.memory.points.ravel().tolist() == [1] * 6


def test_the_six_measures_of_a_drifting_pair():
    """The leader moves by (3, 4) / 100 in a step; the other is always (0.6, 0.8) from it, and stays poor."""
    pair = np.array([[0.6, 0.8], [0.0, 0.0]])
    found = measure([(pair + t * np.array([0.03, 0.04]), np.array([50.0, -2 * t]), 1) for t in range(11)])
    assert (found.spread, found.offset) == pytest.approx((0.5, 0.5 / np.sqrt(2)))
    assert (found.mean_change, found.best_change) == pytest.approx((1, 2))
    assert (found.centre_move, found.best_move) == pytest.approx([0.05 / np.sqrt(2)] * 2)


@pytest.mark.parametrize(("name", "steps"), [("g04", 3000), ("g08", 500), ("g11", 1500), ("g12", 500)])
def test_published_optima_are_found_and_easy_problems_end_at_the_least_length(name, steps):
    problem = PROBLEMS[name]
    most = 10_000 if steps == 500 else steps
    swarm = minimize_vectorized(
        problem, len(problem.lower), problem.final, np.random.default_rng(1), most_steps=most
    )
    assert swarm.steps <= steps
    assert (swarm.memory.excess[swarm.best_particle] <= problem.final).all()
    assert swarm.memory.values[swarm.best_particle] == pytest.approx(problem.optimum, rel=1e-4)
