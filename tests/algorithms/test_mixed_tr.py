from itertools import combinations, permutations
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from algorithms.domains import Arrangement, Choice, Discrete, Features, Integer, Order, Subset
from algorithms.gaussian_process import Regression
from algorithms.interface import Candidate, Evaluated
from algorithms.limits import LinearLimits, OutputLimit
from algorithms.mixed_tr.model import ModelFitter, Posterior
from algorithms.risk import Risk
from tests.algorithms.driving import create, drive, ensemble, plain

WEIGHTS, DURATIONS = np.array([3.0, 9, 1, 7, 4, 6]), np.array([2.0, 5, 3, 1, 4, 2])
RANKS = np.linspace(0, 1, 6)


def discrete(*domains):
    axes = [axis for domain in domains for axis in domain.axes]
    return Discrete(domains, lambda point: Features((point[axes],), np.ones(point.size, bool)))


def optimizer(start, *domains, realizations=1, seed=1, **search):
    return create("mixed-tr", start, realizations, seed, {"discrete": discrete(*domains), **search})


def weighted_completion(point):
    order = np.argsort(point)
    return WEIGHTS[order] @ DURATIONS[order].cumsum()


@pytest.mark.parametrize(
    ("domain", "members"),
    [
        (Order((0, 1, 2, 3)), set(permutations([0, 1 / 3, 2 / 3, 1]))),
        (
            Subset((0, 1, 2, 3), 1, 2),
            {
                tuple(float(at in each) for at in range(4))
                for n in (1, 2)
                for each in combinations(range(4), n)
            },
        ),
        (Integer((0,), 9), {(level / 8,) for level in range(9)}),
        (Choice((0,), (0.0, 0.1, 1.0)), {(0.0,), (0.1,), (1.0,)}),
    ],
    ids=["order", "subset", "integer", "choice"],
)
@given(seed=st.integers(0, 1000))
def test_moves_change_a_point_and_reach_its_whole_domain_but_nothing_else(domain, members, seed):
    random, walk = np.random.default_rng(seed), [min(members)]
    while set(walk) != members:
        walk.append(tuple(domain.neighbour(np.array(walk[-1]), random).tolist()))
        assert walk[-1] in members - {walk[-2]}
        assert len(walk) < 2000


@given(seed=st.integers(0, 1000))
def test_moves_reach_every_order_of_every_selection_and_keep_the_item_that_is_not_optional(seed):
    domain = Arrangement(Order((0, 1, 2)), Subset((3, 4), 0, 1), (0, 2))
    members = {(1,), (0, 1), (1, 0), (1, 2), (2, 1)}
    random, values, walk = np.random.default_rng(seed), np.array([0, 0.5, 1, 0, 0]), [(1,)]
    while set(walk) != members:
        values = domain.neighbour(values, random)
        assert sorted(values[:3]) == [0, 0.5, 1]
        walk.append(tuple(item for item in np.argsort(values[:3]) if [values[3], 1, values[4]][item]))
        assert walk[-1] in members - {walk[-2]}
        assert len(walk) < 2000


@pytest.mark.parametrize("workers", [1, 8])
def test_it_finds_the_order_of_smith_s_rule_and_repeats_none(workers):
    least = weighted_completion(DURATIONS / WEIGHTS)
    campaign = drive(
        optimizer(RANKS, Order(tuple(range(6)))), plain(weighted_completion), 80, workers, enough=least
    )
    assert campaign.best.value == least
    assert len(np.unique(campaign.points, axis=0)) == len(campaign.points)


def test_it_ends_when_every_plan_has_been_simulated():
    method = optimizer([1, 1, 0, 0], Subset((0, 1, 2, 3), 2, 2))
    assert drive(method, plain(lambda point: point @ WEIGHTS[:4]), 50, 3).simulations == 6
    assert "Every plan" in method.finished


def test_a_whole_number_and_continuous_variables_that_depend_on_it_are_found_together():
    def valley(point):
        return (point[0] - 0.72) ** 2 + (point[1] - point[0] / 2) ** 2 + (point[2] - 0.2) ** 2

    campaign = drive(optimizer([0, 0.9, 0.9], Integer((0,), 11)), plain(valley), 120, enough=5e-4)
    assert campaign.best.candidate.point == pytest.approx([0.7, 0.35, 0.2], abs=0.011)


@pytest.mark.parametrize(("risk", "answer"), [(Risk(), 0.2), (Risk("worst"), 0.5)])
def test_it_minimizes_the_risk_measure_mostly_by_single_simulations(risk, answer):
    centres = np.array([0, 0, 0, 0, 1.0])
    method = optimizer([1.0, 0.0], Integer((0,), 11), Integer((1,), 11), realizations=5, risk=risk)
    score = ensemble(lambda point: (point[0] - centres) ** 2 + (point[1] - 0.6) ** 2, 5, risk)
    least = score(Candidate(0, np.array([answer, 0.6]))).value
    campaign = drive(method, score, 25, 3, realizations=5, risk=risk, enough=least + 1e-9)
    assert campaign.best.candidate.point == pytest.approx([answer, 0.6])
    assert np.median([len(each.candidate.realizations or centres) for each in campaign.results]) == 1


def test_it_solves_a_knapsack_whose_weight_is_an_output():
    def score(candidate):
        return Evaluated(
            candidate, -candidate.point @ WEIGHTS, excess=np.array([candidate.point @ DURATIONS - 8])
        )

    method = optimizer(np.ones(6), Subset(tuple(range(6)), 0, 6), outputs=(OutputLimit(scale=8.0),))
    assert min(each.value for each in drive(method, score, 30).results if each.excess[0] <= 0) == -22


def test_no_point_breaks_a_linear_limit_between_both_kinds_of_variable():
    limits = LinearLimits(np.array([[1.0, 1.0]]), np.array([1.0]), np.array([False]))
    method = optimizer([0, 0], Integer((0,), 5), linear=limits)
    campaign = drive(method, plain(lambda point: np.sum((point - [1, 0.5]) ** 2)), 50, 2)
    assert campaign.points.sum(axis=1).max() <= 1 + 1e-8
    assert campaign.best.candidate.point == pytest.approx([0.75, 0.25], abs=0.01)


def test_it_gets_past_plans_that_fail_and_the_start_is_one():
    score = plain(lambda point: None if point[0] < point[1] else weighted_completion(point))
    least = weighted_completion(DURATIONS / WEIGHTS)
    assert drive(optimizer(RANKS, Order(tuple(range(6)))), score, 200, 4, enough=least).best.value == least


def test_a_warm_start_repeats_no_simulation():
    first = drive(optimizer(RANKS, Order(tuple(range(6)))), plain(weighted_completion), 15)
    method = optimizer(RANKS, Order(tuple(range(6))))
    method.warm_start(first.results)
    second = drive(method, plain(weighted_completion), 15)
    assert len(np.unique([*first.points, *second.points], axis=0)) == 30


def test_the_gradient_of_the_likelihood_agrees_with_central_differences():
    random = np.random.default_rng(1)
    coordinates = np.column_stack([random.random((30, 5)), random.integers(2, size=30)])
    realizations, results = np.arange(30) % 3, random.normal(size=(30, 1))
    fitter = ModelFitter(SimpleNamespace(group_sizes=[2, 3], search=SimpleNamespace(realizations=3)))
    centre = fitter._ascent.position + random.normal(size=11) / 3

    def posterior(position):
        fitter._ascent = SimpleNamespace(position=position)
        return Posterior(fitter._kernel(), coordinates, realizations, results, 3)

    def likelihood(position):
        model = posterior(position)
        return Regression(model.covariance, model.observed).log_likelihood()

    expected = [(likelihood(centre + step) - likelihood(centre - step)) / 2e-4 for step in 1e-4 * np.eye(11)]
    absolute = [cdist(each, each, "cityblock") for each in (coordinates[:, :2], coordinates[:, 2:5])]
    assert fitter._gradient(posterior(centre), absolute) == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_with_controls_to_search_the_wells_are_chosen_before_their_order_changes():
    start, points = np.array([0, 0.5, 1, 1, 1, 0, 0.5]), []
    wells = Arrangement(Order((0, 1, 2)), Subset((3, 4, 5), 1, 3), (0, 1, 2))

    def value(point):
        points.append(point)
        return point[:3] @ [3, 2, 1] - point[3:6].sum() + (point[6] - 0.2) ** 2

    drive(optimizer(start, wells), plain(value), 120)
    first_control, first_order = (
        next(at for at, point in enumerate(points) if (point[axes] != start[axes]).any())
        for axes in ([6], [0, 1, 2])
    )
    assert 3 < first_control < first_order
