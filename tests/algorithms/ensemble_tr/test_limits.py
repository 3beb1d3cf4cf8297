"""Linear limits and output limits, on problems whose optima are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from algorithms.ensemble_tr.sampling import SamplingRegion
from algorithms.interface import Candidate, Evaluated, Failed, Search
from algorithms.limits import LinearLimits, OutputLimit
from algorithms.penalty import Inequalities
from algorithms.region import Region
from algorithms.risk import Risk
from tests.algorithms.driving import create, drive, ensemble, plain
from tests.algorithms.limited_problems import LINEAR, NONLINEAR, Problem, random_polytope
from tests.algorithms.problems import CENTRE, START, Bowls, chance

PROBLEMS = LINEAR | NONLINEAR
seeds, kinds = st.integers(0, 2**32 - 1), st.sampled_from(["vertex", "degenerate", "slab"])


def limited_search(function, outputs, limits, realizations, simulations, workers=1, start=START):
    """`outputs(point)` has the shape (realizations, limits). Returns the campaign and its feasible best."""
    values = ensemble(function, realizations)

    def score(candidate):
        result, excesses = values(candidate), outputs(candidate.point)
        return Evaluated(candidate, result.value, result.values, excesses=dict(enumerate(excesses)))

    known = {"outputs": limits, "simulations": simulations}
    optimizer = create("ensemble-tr", start, realizations, search=known)
    campaign = drive(optimizer, score, simulations / realizations, workers, realizations)
    counts = dict.fromkeys(map(tuple, campaign.points), 0)
    for result in campaign.results:
        counts[tuple(result.candidate.point)] += len(result.values)
    complete = [np.array(point) for point, count in counts.items() if count >= realizations]
    feasible = [
        point
        for point in complete
        if all(
            limit.beyond(limit.combine(row)) <= 0 for limit, row in zip(limits, outputs(point).T, strict=True)
        )
    ]
    return campaign, min(feasible, key=lambda point: function(point).mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "workers"),
    [("hs24", 1), ("hs48", 1), ("hs76", 6), ("hs7", 1), ("hs10", 4), ("hs22", 1), ("hs43", 1)],
)
def test_hock_and_schittkowski_s_optima_are_reached_by_feasible_points(name, workers):
    problem = PROBLEMS[name]
    optimizer, campaign, least = problem.solve("ensemble-tr", 300, workers)
    assert optimizer.finished
    assert least == pytest.approx(problem.least, rel=1e-5, abs=1e-5)
    assert problem.linear is None or problem.linear.holds(campaign.points).all()


@pytest.mark.slow
@settings(max_examples=5, deadline=None, derandomize=True)
@given(seeds, st.integers(2, 5), kinds, st.sampled_from([1, 4]))
def test_from_a_vertex_of_any_polytope_no_point_leaves_it_and_the_optimum_is_found(seed, size, kind, workers):
    problem = random_polytope(seed, size, kind)
    _, campaign, least = problem.solve("ensemble-tr", 100, workers, tolerance=1e-4)
    assert problem.linear.holds(campaign.points).all()
    assert least == pytest.approx(problem.least, abs=1e-4)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(seeds, st.integers(2, 12), kinds, st.sampled_from([0.2, 1e-4]))
def test_samples_from_a_vertex_stay_inside_and_span_the_polytope(seed, size, kind, radius):
    problem, random = random_polytope(seed, size, kind), np.random.default_rng(seed)
    sampling = SamplingRegion(Region(problem.start, radius, problem.linear), np.ones(size))
    signs = random.choice([-1.0, 1.0], (20 * size, size))
    points = np.array([sampling.exactly_inside(point) for point in sampling.points(signs, random)])
    assert problem.linear.holds(points).all()
    assert points.min() >= 0
    assert np.linalg.matrix_rank(points - problem.start, tol=0.01 * radius) >= size - (kind == "slab")


def test_a_row_that_only_a_widened_sample_would_reach_is_kept():
    row, random = LinearLimits(np.array([[1.0, 0.0]]), np.array([0.65])), np.random.default_rng(0)
    sampling = SamplingRegion(Region(np.full(2, 0.5), 0.1, row), np.array([2.0, 0.5]))
    assert row.holds(sampling.points(random.choice([-1.0, 1.0], (20, 2)), random)).all()


def test_limits_that_do_not_bind_change_no_point():
    bowls, far = Bowls(3), LinearLimits(np.array([[1.0, 1.0, 1.0]]), np.array([3.1]))
    free = drive(create("ensemble-tr", START, 3, search={"simulations": 45}), ensemble(bowls, 3), 15, 1, 3)
    rowed = create("ensemble-tr", START, 3, search={"simulations": 45, "linear": far})
    limited, _ = limited_search(bowls, lambda x: np.full((3, 1), x @ x - 30), (OutputLimit(),), 3, 45)
    assert np.array_equal(limited.points, free.points)
    assert np.array_equal(drive(rowed, ensemble(bowls, 3), 15, 1, 3).points, free.points)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "level"), [(Risk("worst"), 0.6), (Risk(), 0.7), (Risk("percentile", 0.75), 0.65)]
)
def test_a_limit_is_kept_by_its_measure_from_an_infeasible_start(risk, level):
    """Realization r allows x · x up to 0.6 + r / 20."""
    _, best = limited_search(
        lambda x: np.arange(5) - x.sum(),
        lambda x: x @ x - 0.6 - np.arange(5)[:, None] / 20,
        (OutputLimit(risk),),
        5,
        120,
        workers=5,
    )
    assert best.sum() == pytest.approx(np.sqrt(3 * level), abs=1e-3)


def test_the_optimum_is_found_where_two_realizations_are_both_at_the_limit():
    """Two discs of radius 0.5, whose upper crossing is at (0.5, 0.6)."""
    middles = np.array([[0.2, 0.2], [0.8, 0.2], [0.5, 0.4]])
    _, best = limited_search(
        lambda x: np.full(3, -x[1]),
        lambda x: ((x - middles) ** 2).sum(axis=1, keepdims=True) - 0.25,
        (OutputLimit(),),
        3,
        120,
        start=[0.5, 0.1],
    )
    assert best == pytest.approx([0.5, 0.6], abs=1e-4)


def test_three_hundred_outputs_that_outline_a_circle_are_kept():
    angles = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    problem = Problem(
        lambda x: np.sum((x - [2, 0]) ** 2), [-2] * 2, -2, 2, 1, outputs=lambda x: np.exp(normals @ x) - np.e
    )
    assert problem.solve("ensemble-tr", 40)[2] == pytest.approx(1, abs=1e-4)


def test_if_nothing_is_feasible_it_ends_at_the_least_violation():
    """Two discs that do not meet: the sum of the excesses is least halfway between them."""
    middles = np.array([[0.2, 0.3], [0.8, 0.5]])
    problem = Problem(np.sum, [0.9, 0.9], 0, 1, 0, outputs=lambda x: ((x - middles) ** 2).sum(axis=1) - 0.01)
    optimizer, campaign, _ = problem.solve("ensemble-tr", 200, tolerance=1e-4)
    assert optimizer.finished
    nearest = min(campaign.results, key=lambda result: np.maximum(result.excess, 0).sum())
    assert nearest.candidate.point == pytest.approx([0.5, 0.4], abs=1e-3)


def test_a_feasible_point_is_found_for_an_objective_that_never_changes():
    problem = Problem(lambda x: 1.0, START, 0, 1, 1, outputs=lambda x: [np.sum((x - CENTRE) ** 2) - 0.01])
    assert problem.solve("ensemble-tr", 30)[2] == 1


def test_a_failed_start_and_failures_are_passed_without_leaving_the_limits():
    problem = LINEAR["hs35"]

    def score(candidate):
        fails = candidate.point[0] < 0.3 or chance(candidate.point) < 0.1
        return Failed(candidate) if fails else problem.score(candidate)

    optimizer = create("ensemble-tr", [1 / 6] * 3, search={"linear": problem.linear})
    campaign = drive(optimizer, score, 70, workers=2)
    assert problem.linear.holds(campaign.points).all()
    assert campaign.best.value == pytest.approx(1 / 9, abs=1e-4)


def test_earlier_cases_outside_the_limits_are_never_the_incumbent():
    limits = LinearLimits(-np.ones((1, 3)), np.array([-CENTRE.sum() - 0.6]))
    score = plain(lambda point: np.sum((point - CENTRE) ** 2))
    optimizer = create("ensemble-tr", START, search={"linear": limits})
    optimizer.warm_start([score(Candidate(0, point)) for point in np.random.default_rng(0).random((30, 3))])
    campaign = drive(optimizer, score, 25)
    assert limits.holds(campaign.points).all()
    assert campaign.best.candidate.point == pytest.approx(CENTRE + 0.2, abs=1e-3)


@given(seeds)
def test_the_inequalities_count_violation_as_the_search_does(seed):
    random = np.random.default_rng(seed)
    risks = Risk("worst"), Risk(), Risk("cvar", 0.5), Risk("percentile", 0.8), Risk("mean-std", 1.0)
    limits = tuple(OutputLimit(risk, each, random.uniform(1, 9)) for risk in risks for each in (None, 0.3))
    search, excesses = Search(np.zeros(1), 4, outputs=limits), random.normal(size=(len(limits), 4))
    combined = np.array([limit.combine(row) for limit, row in zip(limits, excesses, strict=True)])
    inequalities, result = Inequalities(search), Evaluated(Candidate(0, search.start), 0.0, excess=combined)
    assert inequalities.violation(
        inequalities.values(excesses / inequalities.scales[:, None])
    ) == pytest.approx(search.violation(result))
