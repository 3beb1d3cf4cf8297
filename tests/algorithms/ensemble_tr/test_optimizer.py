import numpy as np
import pytest
from scipy.optimize import lsq_linear

from algorithms.interface import Candidate, Evaluated
from algorithms.risk import Risk
from tests.algorithms.driving import create, drive, ensemble, plain
from tests.algorithms.problems import CENTRE, START, Bowls, bowl


def search(function, start, realizations, simulations, workers=1, risk=None, series=(), **how):
    risk = risk or Risk()
    known = {"risk": risk, "simulations": simulations, "series": series}
    optimizer = create("ensemble-tr", start, realizations, search=known)
    score = ensemble(function, realizations, risk)
    return optimizer, drive(
        optimizer, score, simulations / realizations, workers, realizations, risk=risk, **how
    )


class Schedules:
    """Eight series of five steps, whose sums have targets; some steps end on a bound."""

    series = tuple(tuple(range(first, first + 5)) for first in range(0, 40, 5))
    start = np.full(40, 0.5)

    def __init__(self):
        random = np.random.default_rng(1)
        self.matrix = np.vstack([np.kron(np.eye(8), np.tril(np.ones((5, 5)))), np.eye(40)])
        self.aims = np.repeat(random.uniform(-0.2, 1.2, 8), 5) + random.normal(0, 0.1, (10, 40))
        best = lsq_linear(self.matrix, self.matrix @ self.aims.mean(axis=0), (0, 1)).x
        self.first, self.least = self(self.start).mean(), self(best).mean()

    def __call__(self, point):
        return (((point - self.aims) @ self.matrix.T) ** 2).sum(axis=1)

    def share(self, campaign):
        return (self.first - campaign.best.value) / (self.first - self.least)


def test_forty_variables_on_ten_realizations_cost_less_than_a_third_of_one_simplex():
    problem = Schedules()
    _, campaign = search(problem, problem.start, 10, 130, series=problem.series)
    assert problem.share(campaign) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("realizations", "workers"), [(1, 1), (3, 3), (4, 30)])
def test_it_ends_by_itself_at_a_tight_tolerance(realizations, workers):
    optimizer, campaign = search(Bowls(realizations), START, realizations, 3000, workers, ponder=True)
    assert optimizer.finished
    assert campaign.simulations < 600
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-6)


@pytest.mark.slow
def test_an_ensemble_whose_slopes_overfill_the_window_is_probed_whole_and_converges(monkeypatch):
    monkeypatch.setattr("algorithms.ensemble_tr.control.MOST_OBSERVATIONS", 40)
    monkeypatch.setattr("algorithms.ensemble_tr.observations.MOST_OBSERVATIONS", 40)
    _, campaign = search(Bowls(30), START, 30, 4000)
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (5e6, -3e7), (1, 1e4)])
def test_the_objective_s_units_and_offset_do_not_matter(scale, offset):
    reference = drive(create("ensemble-tr", START), plain(bowl), 8).points
    campaign = drive(create("ensemble-tr", START), plain(lambda point: offset + scale * bowl(point)), 50)
    assert campaign.points[:8] == pytest.approx(reference, abs=1e-5)
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-3)


def test_noise_is_averaged_out_and_not_fitted():
    bowls, random = Bowls(5), np.random.default_rng(0)
    _, campaign = search(lambda point: bowls(point) + random.normal(0, 0.01, 5), START, 5, 200)
    assert bowls(campaign.best.candidate.point).mean() - bowls.least < 0.01 / np.sqrt(5)


def test_a_penalty_value_does_not_swamp_the_model():
    bowls = Bowls(4)
    _, campaign = search(lambda point: bowls(point) + 1e9 * (point[0] < 0.15), START, 4, 80)
    assert max(result.value for result in campaign.results) > 1e8
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-3)


def test_a_thousand_workers_get_different_tasks_before_any_result_and_during_a_fit():
    optimizer, score = create("ensemble-tr", START, 10), ensemble(Bowls(10), 10)
    (start,) = optimizer.ask(1000)
    probes = optimizer.ask(990)
    assert len({(probe.point.tobytes(), probe.realizations) for probe in probes}) == 990
    for candidate in (start, *probes[:100]):
        optimizer.tell(score(candidate))
    pieces = 0
    while optimizer.ponder():
        pieces += 1
        assert len(optimizer.ask(3)) == 3
    assert pieces > 10


@pytest.mark.slow
@pytest.mark.parametrize("ponder", [False, True])
def test_no_worker_waits_for_another(ponder):
    problem = Schedules()
    optimizer = create("ensemble-tr", problem.start, 10, search={"series": problem.series})
    campaign = drive(optimizer, ensemble(problem, 10), 25, 40, 10, ponder=ponder)
    assert campaign.busy == pytest.approx(1)
    assert problem.share(campaign) > 0.7


@pytest.mark.parametrize(("simulations", "workers"), [(25, 1), (37, 4), (64, 63), (150, 1000)])
def test_the_budget_ends_on_a_whole_trial(simulations, workers):
    optimizer, campaign = search(Bowls(10), START, 10, simulations, workers)
    assert simulations - 10 < campaign.simulations <= simulations
    assert campaign.best.value < campaign.history[0][2]
    assert sum(np.array_equal(point, campaign.points[-1]) for point in campaign.points) == 10
    assert not optimizer.finished


def test_a_trial_is_given_up_at_its_first_failure():
    bowls = Bowls(20)
    _, campaign = search(bowls.failing(0.05), START, 20, 150)
    lost = set()
    for result in campaign.results:
        assert result.candidate.point.tobytes() not in lost
        if not isinstance(result, Evaluated):
            lost.add(result.candidate.point.tobytes())
    assert len(lost) > 3


def test_a_start_on_which_one_realization_fails_is_left_behind():
    bowls = Bowls(10)
    _, campaign = search(
        lambda point: np.where((np.arange(10) == 4) & (point[0] > 0.5), np.nan, bowls(point)), START, 10, 150
    )
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-3)


def test_a_restart_goes_on_at_the_radius_that_was_reached_and_repeats_nothing():
    bowls = Bowls(5)
    _, whole = search(bowls, START, 5, 3000)
    cut = len(whole.results) // 2
    optimizer = create("ensemble-tr", START, 5)
    optimizer.warm_start(whole.results[:cut])
    rest = drive(optimizer, ensemble(bowls, 5), 600, 1, 5)
    assert optimizer.finished
    assert rest.simulations < whole.simulations
    assert np.abs(rest.points - CENTRE).max() < 0.1
    assert not {point.tobytes() for point in rest.points} & {point.tobytes() for point in whole.points[:cut]}


def test_a_restart_asks_only_for_what_the_start_lacks():
    optimizer = create("ensemble-tr", START, 4)
    optimizer.warm_start([Evaluated(Candidate(0, np.array(START), (0, 2)), 1.0, {0: 1.0, 2: 1.0})])
    (candidate,) = optimizer.ask(1)
    assert (candidate.point.tolist(), candidate.realizations) == (START, (1, 3))
