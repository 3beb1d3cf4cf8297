"""Linear limits and output limits, on problems whose optima are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from algorithms.cases import ranked
from algorithms.dftr.interpolation import choose_set
from algorithms.dftr.model import fit, fit_many
from algorithms.interface import Candidate, Evaluated, Failed, Search
from algorithms.limits import LinearLimits, OutputLimit
from algorithms.risk import Risk
from tests.algorithms.driving import create, drive, plain
from tests.algorithms.limited_problems import LINEAR, NONLINEAR, Problem, random_polytope
from tests.algorithms.problems import CENTRE, START, bowl, chance

PROBLEMS = LINEAR | NONLINEAR
seeds = st.integers(0, 2**32 - 1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "workers"), [*((name, 1) for name in PROBLEMS), ("hs76", 6), ("hs71", 6)])
def test_hock_and_schittkowski_s_optima_are_reached_by_feasible_points(name, workers):
    problem = PROBLEMS[name]
    optimizer, campaign, least = problem.solve("dftr", 400, workers)
    assert optimizer.finished
    assert least == pytest.approx(problem.least, rel=1e-5, abs=1e-5)
    assert problem.linear is None or problem.linear.holds(campaign.points).all()


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True)
@given(seeds, st.integers(2, 6), st.sampled_from(["vertex", "degenerate", "slab"]), st.sampled_from([1, 4]))
def test_from_a_vertex_of_any_polytope_no_point_leaves_it_and_the_optimum_is_found(seed, size, kind, workers):
    problem = random_polytope(seed, size, kind)
    _, campaign, least = problem.solve("dftr", 300, workers)
    assert problem.linear.holds(campaign.points).all()
    assert least == pytest.approx(problem.least, abs=1e-5)


def test_limits_that_leave_one_point_end_the_search_there():
    problem = Problem(np.sum, [0.0, 0.0], 0, 1, 0, (([1, 1], 0),))
    optimizer, campaign, _ = problem.solve("dftr", 50)
    assert optimizer.finished
    assert campaign.points.tolist() == [[0, 0]]


def test_limits_that_do_not_bind_leave_the_optimum_unchanged():
    problem = Problem(bowl, START, 0, 1, 0, (([1, 1, 1], 2.7),), lambda x: [x @ x - 2])
    assert problem.solve("dftr", 200)[1].best.candidate.point == pytest.approx(CENTRE, abs=1e-5)


def test_failures_are_passed_without_leaving_the_limits():
    problem = LINEAR["hs35"]

    def score(candidate):
        fails = candidate.point[0] < 0.3 or chance(candidate.point) < 0.1
        return Failed(candidate) if fails else problem.score(candidate)

    campaign = drive(create("dftr", [1 / 6] * 3, search={"linear": problem.linear}), score, 200, workers=2)
    assert problem.linear.holds(campaign.points).all()
    assert campaign.best.value == pytest.approx(1 / 9, abs=1e-5)


def test_earlier_cases_outside_the_limits_are_never_the_centre():
    limits = LinearLimits(-np.ones((1, 3)), np.array([-CENTRE.sum() - 0.6]))
    score = plain(lambda point: np.sum((point - CENTRE) ** 2))
    optimizer = create("dftr", START, search={"linear": limits})
    optimizer.warm_start([score(Candidate(0, point)) for point in np.random.default_rng(0).random((30, 3))])
    campaign = drive(optimizer, score, 100)
    assert limits.holds(campaign.points).all()
    assert campaign.best.candidate.point == pytest.approx(CENTRE + 0.2, abs=1e-5)


def test_three_hundred_outputs_that_outline_a_circle_are_kept():
    angles = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    problem = Problem(
        lambda x: np.sum((x - [2, 0, 0.5]) ** 2),
        [-2] * 3,
        -2,
        2,
        1,
        outputs=lambda x: np.exp(normals @ x[:2]) - np.e,
    )
    assert problem.solve("dftr", 150)[2] == pytest.approx(1, abs=1e-5)


def test_if_nothing_is_feasible_it_ends_at_the_least_violation():
    """Two discs that do not meet: the sum of the excesses is least halfway between them."""
    middles = np.array([[0.2, 0.3], [0.8, 0.5]])
    problem = Problem(np.sum, [0.9, 0.9], 0, 1, 0, outputs=lambda x: ((x - middles) ** 2).sum(axis=1) - 0.01)
    optimizer, campaign, least = problem.solve("dftr", 300)
    assert optimizer.finished
    assert least == np.inf
    nearest = min(campaign.results, key=lambda result: np.maximum(result.excess, 0).sum())
    assert nearest.candidate.point == pytest.approx([0.5, 0.4], abs=1e-3)


@pytest.mark.parametrize(
    ("risk", "level"), [(Risk("worst"), 0.6), (Risk(), 0.825), (Risk("percentile", 0.9), 0.645)]
)
def test_a_limit_on_an_ensemble_is_kept_by_its_measure_in_spite_of_failed_realizations(risk, level):
    """Realization r allows x · x up to 0.6 + r / 20."""
    limit = OutputLimit(risk)

    def score(candidate):
        point = candidate.point
        kept = np.flatnonzero(chance(point, 10) > 0.03)
        excesses = point @ point - 0.6 - kept[:, None] / 20
        values = dict.fromkeys(kept.tolist(), -point.sum())
        by_realization = dict(zip(values, excesses, strict=True))
        value = -point.sum() + (kept.size < 10)
        return Evaluated(candidate, value, values, limit.combine(excesses.T), by_realization)

    campaign = drive(create("dftr", START, 10, search={"outputs": (limit,)}), score, 150, 10, 10)
    best = ranked(campaign.results, Search(np.array(START), 10, outputs=(limit,)))[0]
    assert best.excess[0] <= 0
    assert best.value == pytest.approx(-np.sqrt(3 * level), abs=1e-4)


def test_the_units_of_the_objective_and_of_an_output_do_not_matter():
    given = NONLINEAR["hs43"]
    problem = Problem(
        lambda x: 1e7 * given.objective(x),
        [3] * 4,
        -3,
        3,
        0,
        outputs=lambda x: given.outputs(x) * [1e-3, 1, 1e3],
    )
    assert problem.solve("dftr", 200)[2] == pytest.approx(-44e7, rel=1e-6)


@given(seeds, st.integers(1, 5), st.integers(2, 25), st.booleans())
def test_many_models_at_once_are_the_models_of_each_response(seed, variables, count, framed):
    random = np.random.default_rng(seed)
    frame = np.diag(random.uniform(1, 3, variables)) if framed else None
    points = choose_set(random.uniform(-1, 1, (count, variables)), frame)
    changes, step = random.normal(size=(count, 3)), random.uniform(-1, 1, variables)
    many, each = fit_many(points, changes[points.members]), [fit(points, column) for column in changes.T]
    assert many.changes(step) == pytest.approx([model.change(step) for model in each], rel=1e-5, abs=1e-6)
    assert many.jacobian(step, slice(None)) == pytest.approx(
        np.array([m.gradient_at(step) for m in each]), rel=1e-5, abs=1e-6
    )
