"""What every registered method promises. A new method joins by being registered."""

from dataclasses import fields
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from algorithms.interface import Candidate, Evaluated, Failed
from algorithms.registry import METHODS
from algorithms.risk import Risk
from tests.algorithms.driving import create, drive, ensemble, plain
from tests.algorithms.problems import CENTRE, START, Bowls, bowl, chance

VARIANTS = {name: partial(create, name) for name in METHODS}
VARIANTS["pso-asynchronous"] = partial(create, "pso", asynchronous=True)
# BUDGET is only 22 moves of the paper's 50 particles, whose coefficients are set for thousands.
VARIANTS["pso-adaptive"] = partial(create, "pso-adaptive", swarm=16)
# Its default ends a search sooner than these tests expect, to leave simulations for other discrete values.
VARIANTS["mixed-tr"] = partial(create, "mixed-tr", tolerance=1e-6)
BUDGET = 1200
# The candidates that 600, 3,000 and 9,000 simulations buy on three realizations.
CANDIDATES = {"dftr": 200, "apps": 1000, "pso": 3000, "ensemble-tr": 200}
CANDIDATES |= {"kriging": 200, "pso-adaptive": 3000}


@pytest.fixture(params=VARIANTS)
def new(request):
    return VARIANTS[request.param]


def known(points, function=bowl):
    score = plain(function)
    return [score(Candidate(0, point)) for point in points]


@pytest.mark.parametrize("workers", [1, 3, 63])
@pytest.mark.parametrize("name", CANDIDATES)
def test_the_function_job_is_solved_within_its_budget(name, workers):
    score = ensemble(lambda point: np.array([np.sum((4 * point - 2 - r / 10) ** 2) for r in (1, 2, 3)]), 3)
    optimizer = create(name, [0.875] * 3, realizations=3, seed=workers)
    campaign = drive(optimizer, score, CANDIDATES[name], workers, realizations=3, enough=0.0209)
    assert campaign.best.value == pytest.approx(0.02, abs=0.001)


@pytest.mark.parametrize("start", [[0, 0, 0], [1, 0, 1], [0.5, 1, 0.5]])
def test_a_minimum_on_the_bounds_is_found_without_leaving_the_box(new, start):
    score = plain(lambda point: np.sum((point - [1.5, -0.5, 0.3]) ** 2))
    campaign = drive(new(start), score, BUDGET, 4, enough=0.5 + 1e-6)
    assert campaign.points.min() >= 0
    assert campaign.points.max() <= 1
    assert campaign.best.candidate.point == pytest.approx([1, 0, 0.3], abs=0.01)


def test_the_start_is_proposed_bit_for_bit_and_numbers_are_unique(new):
    start = [0.1, 1 / 3, 0.7]
    campaign = drive(new(start), plain(bowl), 60, workers=7)
    assert start in campaign.points.tolist()
    assert len({result.candidate.number for result in campaign.results}) == len(campaign.results)


@pytest.mark.parametrize("workers", [1, 8])
def test_one_variable_is_enough(new, workers):
    campaign = drive(new([1.0]), plain(lambda point: np.cosh(point[0] - 0.37)), 600, workers)
    assert campaign.best.candidate.point[0] == pytest.approx(0.37, abs=1e-3)


@pytest.mark.parametrize("value", [0.0, 3e7, None])
def test_a_flat_or_always_failing_objective_ends_with_a_reason(new, value):
    optimizer = new(START)
    drive(optimizer, plain(lambda point: value), 5000, workers=3)
    assert optimizer.finished.endswith(".")
    assert ("failed" in optimizer.finished) == (value is None)
    assert optimizer.ask(3) == []


def test_repeating_the_calls_rebuilds_the_state(new):
    score = ensemble(Bowls(10).failing(0.05), 10)
    campaign = drive(new(START, realizations=10, seed=3), score, 30, workers=47, realizations=10)
    again = new(START, realizations=10, seed=3)
    for call in campaign.calls:
        if isinstance(call, tuple):
            idle, candidates = call
            expected = [(candidate.number, candidate.point.tolist()) for candidate in candidates]
            assert [(candidate.number, candidate.point.tolist()) for candidate in again.ask(idle)] == expected
        else:
            again.tell(call)


def test_the_swarm_ignores_the_workers_and_the_order_of_results():
    alone = drive(create("pso", START), plain(bowl), 100)
    crowd = drive(create("pso", START), plain(bowl), 100, workers=13, timing=1)
    assert np.array_equal(alone.points, crowd.points)


@pytest.mark.slow
def test_scaling_the_objective_changes_no_point(new):
    small = drive(new(START), plain(lambda point: 2.0**-40 * bowl(point)), 80)
    large = drive(new(START), plain(lambda point: 2.0**40 * bowl(point)), 80)
    assert np.array_equal(small.points, large.points)


def test_random_failures_do_not_stop_convergence(new):
    score = plain(lambda point: None if chance(point) < 0.1 else bowl(point))
    assert drive(new(START), score, BUDGET, workers=4, enough=9e-6).best.value < 1e-5


def test_a_region_of_failure_in_the_way_is_passed(new):
    score = plain(lambda point: None if np.linalg.norm(point - 0.65) < 0.2 else bowl(point))
    assert drive(new(START), score, BUDGET, workers=4, enough=9e-6).best.value < 1e-5


def test_a_failed_start_is_left_behind(new):
    score = plain(lambda point: None if point[0] > 0.8 else bowl(point))
    assert drive(new(START), score, BUDGET, workers=4, enough=9e-6).best.value < 1e-5


def test_a_minimum_on_the_edge_of_a_region_of_failure_is_approached(new):
    score = plain(lambda point: None if point[0] < 0.6 else np.sum((point - CENTRE) ** 2))
    assert drive(new(START), score, BUDGET, enough=0.3**2 + 1.9e-3).best.value == pytest.approx(
        0.3**2, abs=2e-3
    )


@pytest.mark.slow
def test_fifty_realizations_that_fail_two_times_in_a_hundred_converge(new):
    bowls = Bowls(50)
    campaign = drive(
        new(START, realizations=50),
        ensemble(bowls.failing(0.02), 50),
        BUDGET,
        50,
        50,
        enough=bowls.least + 1e-3,
    )
    assert campaign.best.value == pytest.approx(bowls.least, abs=1e-3)


def test_the_search_stays_out_of_a_region_where_one_realization_always_fails(new):
    bowls = Bowls(10)
    score = ensemble(
        lambda point: np.where((np.arange(10) == 4) & (point[0] < 0.6), np.nan, bowls(point)), 10
    )
    campaign = drive(new(START, realizations=10), score, BUDGET, 10, 10, enough=bowls.least + 0.3**2 + 5e-3)
    assert campaign.best.value == pytest.approx(bowls.least + 0.3**2, abs=5e-3)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    ("risk", "least"),
    [
        (Risk(weights=(1.0,) * 9 + (9.0,)), 0.5),
        (Risk("worst"), 0.5),
        (Risk("cvar", 0.3), 0.4),
        (Risk("percentile", 0.5), 0.2),
        (Risk("mean-std", 1 / 3), 0.32),
    ],
)
def test_the_risk_measure_is_minimized_in_spite_of_failed_realizations(name, risk, least):
    """Nine realizations are best at 0.2, and one at 0.8. `least` is where each measure is, by hand."""
    aims = np.array([0.2] * 9 + [0.8])

    def distances(point):
        lost = (chance(point, 10) < 0.03) & (point[0] != 0.95)
        return np.where(lost, np.nan, (point[0] - aims) ** 2)

    optimizer = create(name, [0.95], 10, search={"risk": risk})
    enough = risk((least - aims) ** 2) + 1e-5
    campaign = drive(optimizer, ensemble(distances, 10, risk), BUDGET, 10, 10, risk=risk, enough=enough)
    assert campaign.best.candidate.point[0] == pytest.approx(least, abs=5e-3)


@pytest.mark.slow
def test_a_warm_start_goes_on_from_the_best_case(new):
    random = np.random.default_rng(0)
    cases = known(CENTRE + random.uniform(-0.01, 0.01, (30, 3))) + known(random.random((3000, 3)))
    cases += [Failed(Candidate(0, point)) for point in random.random((300, 3))]
    optimizer = new(START)
    optimizer.warm_start(cases)
    points = drive(optimizer, plain(bowl), 20).points
    near = np.abs(points - CENTRE).max(axis=1) < 0.25
    assert near.sum() >= min(8, len(points))
    assert min(map(bowl, points)) < 0.02


def test_a_warm_start_at_another_objective_s_minimum_still_converges(new):
    optimizer = new(START)
    optimizer.warm_start(known(0.7 + np.random.default_rng(0).uniform(-1e-7, 1e-7, (50, 3))))
    assert drive(optimizer, plain(bowl), BUDGET, enough=9e-5).best.value < 1e-4


@pytest.mark.parametrize(
    "cases",
    [
        [],
        [Failed(Candidate(0, np.array(START)))],
        [Evaluated(Candidate(0, np.ones(3)), bowl(np.ones(3)))] * 9,
    ],
)
def test_a_warm_start_that_teaches_little_does_no_harm(new, cases):
    optimizer = new(START)
    optimizer.warm_start(cases)
    assert drive(optimizer, plain(bowl), BUDGET, enough=9e-6).best.value < 1e-5


@pytest.mark.parametrize("name", METHODS)
def test_the_manual_lists_every_option_with_its_default_and_description(name):
    section = (Path(__file__).parents[2] / "docs" / "methods" / f"{name}.md").read_text(encoding="utf-8")
    for option in fields(METHODS[name].options):
        default = str(option.default).lower()
        assert f"| `{option.name}` | {default} | {option.metadata['description']} |" in section


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dftr", {"radius": 0}, "radius must be above 0, not 0"),
        ("dftr", {"radius": float("nan")}, "radius must be above 0, not nan"),
        ("apps", {"step": 50}, "step must be at most 1, not 50"),
        ("pso", {"swarm": 1}, "swarm must be at least 2, not 1"),
    ],
)
def test_an_option_out_of_range_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        create(name, START, **options)
