import numpy as np
import pytest

from algorithms.ensemble_tr import refinement
from algorithms.ensemble_tr.subspaces import Subspace, equal_periods, periods_about_changes
from algorithms.interface import Search
from algorithms.limits import LinearLimits
from tests.algorithms.driving import create, drive, ensemble, plain

WELLS, STEPS = 4, 80
SERIES = tuple(tuple(range(well * STEPS, (well + 1) * STEPS)) for well in range(WELLS))
AXES = [np.array(each) for each in SERIES]
START = np.full(WELLS * STEPS, 0.5)
# Each well falls from a high rate to a low one, on a step at which no period of equal length begins.
AIMS = np.where(np.arange(STEPS) < np.array([[13], [27], [41], [58]]), 0.9, 0.2).ravel()


def distance(point):
    return np.mean((point - AIMS) ** 2)


@pytest.mark.parametrize("seed", range(10))
def test_a_subspace_keeps_the_bounds_and_the_limits_and_can_be_inverted(seed):
    random = np.random.default_rng(seed)
    centre = np.repeat(random.uniform(-0.2, 1.2, 32), 10).clip(0, 1)
    matrix = np.tile(np.eye(STEPS), WELLS)
    limits = LinearLimits(matrix, matrix @ centre + random.uniform(0, 2, STEPS))
    groups = periods_about_changes(AXES, int(random.integers(1, 30)), centre, random)
    assert np.array_equal(np.concatenate(groups), np.arange(centre.size))
    subspace = Subspace(Search(START, series=SERIES, linear=limits), centre, groups)
    start = subspace.search.start
    assert np.array_equal(subspace.whole(start), centre)
    for own in start + random.random((20, 1)) * (random.random((20, start.size)) - start):
        assert subspace.own(subspace.whole(own)) == pytest.approx(own)
        assert subspace.search.limits.holds(own) == limits.holds(subspace.whole(own))
    assert subspace.own(random.random(centre.size)) is None


def test_shorter_periods_lie_within_the_longer_ones():
    starts = [{group[0] for group in equal_periods([np.arange(37)], periods)} for periods in (4, 8, 64)]
    assert starts[0] < starts[1] < starts[2] == set(range(37))


@pytest.mark.slow
def test_the_search_begins_coarse_and_ends_better_than_any_plan_of_eight_periods():
    optimizer = create("ensemble-tr", START, search={"series": SERIES, "simulations": 450})
    campaign = drive(optimizer, plain(distance), 450, workers=8)
    assert np.count_nonzero(np.diff(campaign.points[:50].reshape(-1, STEPS)), axis=1).max() == 3
    assert campaign.best.value < AIMS.reshape(-1, STEPS // 8).var(axis=1).mean()


@pytest.mark.slow
def test_an_ensemble_under_a_limit_in_each_step_resumes_without_a_repeat():
    limits = LinearLimits(np.tile(np.eye(STEPS), WELLS), np.full(STEPS, 2.4))
    score = ensemble(lambda point: distance(point) + np.arange(3.0), 3)
    search, results, bests = {"series": SERIES, "linear": limits, "simulations": 150}, [], []
    for _ in range(2):
        optimizer = create("ensemble-tr", START, 3, search=search)
        optimizer.warm_start(results)
        campaign = drive(optimizer, score, 50, 3, 3)
        assert limits.holds(campaign.points).all()
        results, bests = results + campaign.results, [*bests, campaign.best.value]
    assert len({(each.candidate.point.tobytes(), each.candidate.realizations) for each in results}) == len(
        results
    )
    assert bests[1] < bests[0] < 1 + 0.5 * distance(START)


@pytest.mark.slow
def test_variables_without_an_order_take_turns(monkeypatch):
    monkeypatch.setattr(refinement, "PER_VARIABLE", 1)
    campaign = drive(create("ensemble-tr", START, search={"simulations": 600}), plain(distance), 600, 8)
    assert (campaign.best.candidate.point != START).all()
    assert campaign.best.value < 0.6 * distance(START)
