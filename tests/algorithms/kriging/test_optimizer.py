import json

import numpy as np
import pytest

from algorithms.interface import Candidate, Search
from algorithms.kriging import Kriging, KrigingOptions
from tests.algorithms.driving import drive, plain
from tests.algorithms.limited import (
    BALL_ANSWER,
    INSIDE,
    SLAB_ANSWER,
    ball,
    best_feasible,
    distance,
    in_ball,
    slab,
)
from tests.algorithms.problems import START, bowl


def run(search, score, workers=1, earlier=(), **options):
    optimizer = Kriging(search, KrigingOptions(**options))
    optimizer.warm_start(earlier)
    return optimizer, drive(optimizer, score, search.simulations or 1000, workers, timing=workers)


def batches(campaign):
    return [len(call[1]) for call in campaign.calls if isinstance(call, tuple) and call[1]]


def branin(point):
    """Its three minima are 0.397887."""
    a, b = 15 * point[0] - 5, 15 * point[1]
    return (
        (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
        + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a)
        + 10
    )


@pytest.mark.parametrize("solver", ["swarm", "sqp"])
def test_one_shot_simulates_ten_points_for_each_variable_and_checks_its_answer(solver):
    optimizer, campaign = run(Search(np.array(START)), plain(bowl), 4, refine=False, solver=solver)
    assert batches(campaign) == [30, 1]
    findings, check = json.loads(json.dumps(optimizer.findings)), campaign.results[-1]
    assert findings["values"]["actual"] == check.value < 1e-3
    assert findings["values"]["predicted"] == pytest.approx(check.value, abs=0.01)
    assert findings["values"]["predicted"] != check.value
    assert findings["press"] == pytest.approx(30 * findings["rmse"] ** 2)
    assert 0 < findings["rmse"] < 0.05


@pytest.mark.parametrize(
    ("budget", "samples", "expected"), [(12, None, [11, 1]), (12, 40, [11, 1]), (99, 7, [7, 1])]
)
def test_one_shot_keeps_the_end_of_the_budget_for_its_check(budget, samples, expected):
    search = Search(np.array(START), simulations=budget)
    assert batches(run(search, plain(bowl), refine=False, samples=samples, solver="sqp")[1]) == expected


def test_a_failed_check_is_reported_as_such():
    score = plain(lambda point: None if bowl(point) < 1e-3 else bowl(point))
    optimizer, _ = run(Search(np.array(START)), score, refine=False, solver="sqp")
    assert "failed" in optimizer.finished
    assert optimizer.findings["values"]["actual"] is None


@pytest.mark.parametrize(("refine", "relaxable"), [(False, False), (False, True), (True, True)])
def test_only_one_shot_samples_beyond_relaxable_rows_and_every_answer_keeps_them(refine, relaxable):
    search = Search(np.array(INSIDE), simulations=40, linear=slab(relaxable))
    _, campaign = run(search, plain(distance), refine=refine, solver="swarm" if relaxable else "sqp")
    holds = search.limits.holds(campaign.points)
    assert search.limits.strict.holds(campaign.points).all()
    assert holds[-1]
    assert holds.all() == (refine or not relaxable)
    assert best_feasible(campaign.results, search) == pytest.approx(SLAB_ANSWER, abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["swarm", "sqp"])
@pytest.mark.parametrize("equality", [False, True])
def test_a_limit_on_an_output_is_modelled_from_an_infeasible_start(equality, solver):
    search = Search(np.array(START), simulations=40, outputs=ball(equality))
    results = run(search, in_ball, solver=solver)[1].results
    assert best_feasible(results, search) == pytest.approx(BALL_ANSWER, abs=5e-3)


def test_refining_finds_a_minimum_of_branin_s_function_in_fifty_simulations():
    optimizer, campaign = run(Search(np.array([0.0, 0.0]), simulations=50), plain(branin))
    assert optimizer.findings["values"]["actual"] == campaign.best.value
    assert campaign.best.value == pytest.approx(0.397887, abs=1e-3)


def test_with_budget_left_it_leaves_the_minimum_that_it_has_refined():
    def two_wells(point):
        return -np.exp(-(((point[0] - 0.8) / 0.2) ** 2)) - 2 * np.exp(-(((point[0] - 0.07) / 0.02) ** 2))

    campaign = run(Search(np.array([0.8]), simulations=80), plain(two_wells))[1]
    assert campaign.simulations == 80
    assert campaign.best.value == pytest.approx(-2, abs=1e-3)


def test_batches_fill_the_workers_with_distinct_points_and_end_with_the_budget():
    campaign = run(Search(np.array(START), simulations=50), plain(bowl), workers=15)[1]
    assert batches(campaign)[:4] == [15, 15, 15, 5]
    assert len(np.unique(campaign.points, axis=0)) == 50


def test_with_a_fixed_batch_the_points_do_not_depend_on_the_workers():
    search = Search(np.array(START), simulations=20)
    alone, crowd = (run(search, plain(bowl), workers, batch=4)[1] for workers in (1, 13))
    assert np.array_equal(alone.points, crowd.points)


def test_a_warm_start_simulates_only_the_rest_of_the_design():
    earlier = [plain(bowl)(Candidate(0, point)) for point in np.random.default_rng(0).random((22, 3))]
    campaign = run(Search(np.array(START)), plain(bowl), earlier=earlier, refine=False, solver="sqp")[1]
    assert batches(campaign) == [8, 1]


@pytest.mark.filterwarnings("error")
def test_the_largest_float_as_a_penalty_does_not_end_the_search():
    score = plain(lambda point: np.finfo(float).max if point[0] > 0.7 else (point[0] - 0.4) ** 2)
    optimizer, campaign = run(Search(np.array([0.9]), simulations=40), score)
    assert campaign.best.value < 1e-6
    json.dumps(optimizer.findings, allow_nan=False)
