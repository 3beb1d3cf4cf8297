import numpy as np
import pytest

from algorithms.ensemble_tr.archive import MOST_SITES, Archive
from algorithms.ensemble_tr.kernel import (
    STRIP,
    Kernel,
    Learner,
    Process,
    Term,
    noise_covariance,
    upper_covariance,
)
from algorithms.ensemble_tr.probes import Dealer, Design, Doubt, prior_doubt
from algorithms.ensemble_tr.surrogate import Surrogate
from algorithms.ensemble_tr.window import MOST_ROWS, Window, select
from algorithms.gaussian_process.ascent import Ascent
from algorithms.gaussian_process.regression import Regression
from algorithms.interface import Candidate, Evaluated, Search

SEARCH = Search(np.full(4, 0.5), realizations=3, series=((0, 1), (2, 3)))
SHARES = np.array([0.2, 0.3, 0.5])


def wave(point, realization):
    return 1e3 * realization + np.sin(point @ [1, 2, 0.5, -1] + 0.3 * realization)


def archive_of(points, subsets):
    archive = Archive(SEARCH)
    for point, subset in zip([SEARCH.start, *points], [(0, 1, 2), *subsets], strict=True):
        archive.add(Evaluated(Candidate(0, point, subset), 0.0, {each: wave(point, each) for each in subset}))
    return archive


def window_of(count):
    points = np.random.default_rng(0).uniform(0.3, 0.7, (count, 4))
    archive = archive_of(points, [(number % 3,) for number in range(count)])
    return select(archive.sites, archive.incumbent, 0.2, SHARES)


def differences(function, at, step=1e-6):
    return np.array([function(at + move) - function(at - move) for move in step * np.eye(at.size)]) / (
        2 * step
    )


def test_different_points_on_different_realizations_predict_every_realization():
    window, offset = window_of(90), np.array([0.1, -0.1, 0.05, 0.1])
    learner = Learner(SEARCH)
    for _ in range(15):
        learner.learn(window, 0.2)
    prediction = Surrogate(learner.kernel(0.2), window).at(offset)
    actual = np.array([wave(SEARCH.start + offset, each) - wave(SEARCH.start, each) for each in range(3)])
    assert window.unit * prediction.changes() == pytest.approx(actual, abs=0.004)
    assert abs(SHARES @ (prediction.changes() - actual / window.unit)) < 3 * prediction.deviation(SHARES)[0]


def test_the_slopes_of_the_prediction_and_of_its_deviation_match_differences():
    surrogate, offset = (
        Surrogate(Learner(SEARCH).kernel(0.2), window_of(12)),
        np.array([0.1, -0.2, 0.05, 0.3]),
    )
    of_mean = differences(lambda at: SHARES @ surrogate.at(at).changes(), offset)
    of_deviation = differences(lambda at: surrogate.at(at).deviation(SHARES)[0], offset)
    assert surrogate.at(offset).slope(SHARES) == pytest.approx(of_mean, abs=1e-6)
    assert surrogate.at(offset).deviation(SHARES)[1] == pytest.approx(of_deviation, abs=1e-6)


def test_the_slope_s_covariance_gives_the_deviation_of_a_short_step():
    surrogate, step = Surrogate(Learner(SEARCH).kernel(0.2), window_of(12)), 1e-5 * np.array([1, -2, 3, 1])
    variance = surrogate.regression.variance * step @ surrogate.at(0 * step).slope_covariance(SHARES) @ step
    assert np.sqrt(variance) == pytest.approx(surrogate.at(step).deviation(SHARES)[0], rel=1e-3)


def test_the_hyperparameters_follow_the_gradient_of_the_likelihood(monkeypatch):
    window, learner, followed = window_of(25), Learner(SEARCH), []
    monkeypatch.setattr(Ascent, "advance", lambda self, gradient: followed.append(gradient))
    learner.learn(window, 0.2)

    def likelihood(position):
        monkeypatch.setattr(Ascent, "position", position)
        kernel = learner.kernel(0.2)
        terms = [Term(process, window).covariance for process in kernel.processes]
        return Regression(sum(terms, noise_covariance(kernel, window)), window.changes).log_likelihood()

    assert followed[0] == pytest.approx(differences(likelihood, learner._ascent.position, 1e-4), abs=1e-4)


def test_sixteen_results_tell_most_of_forty_slopes_that_change_slowly_in_time():
    random = np.random.default_rng(0)
    slope = np.outer(random.normal(size=8), np.linspace(1, 0.5, 5)).ravel()
    offsets = random.choice([-0.01, 0.01], (16, 40))
    window, errors = Window(offsets, np.ones((16, 1)), offsets @ slope, 1.0), []
    for series in (tuple(map(tuple, np.arange(40).reshape(8, 5))), ()):
        surrogate = Surrogate(Learner(Search(np.zeros(40), series=series)).kernel(0.01), window)
        errors.append(
            np.linalg.norm(surrogate.at(np.zeros(40)).slope(np.ones(1)) - slope) / np.linalg.norm(slope)
        )
    assert errors[0] < 0.4 < 0.7 < errors[1]


def test_a_long_campaign_leaves_the_archive_and_the_window_bounded():
    points = np.random.default_rng(0).random((2 * MOST_SITES, 4))
    archive = archive_of(points, [(number % 3,) for number in range(len(points))])
    archive.trim()
    window = select(archive.sites, archive.incumbent, 0.2, SHARES)
    assert (len(archive.sites), len(window)) == (MOST_SITES, MOST_ROWS)
    nearest = np.sort(np.linalg.norm(points - 0.5, axis=1))[:MOST_ROWS]
    assert np.linalg.norm(window.offsets, axis=1) == pytest.approx(nearest)


def test_whole_ensembles_that_overfill_the_window_are_merged_and_not_dropped():
    archive = archive_of(np.random.default_rng(0).random((600, 4)), [(0, 1, 2)] * 600)
    centre = archive.incumbent.point
    window = select(archive.sites, archive.incumbent, 0.2, SHARES)
    assert len(np.unique(window.offsets, axis=0)) == 600
    changes = [wave(centre + window.offsets[-1], each) - wave(centre, each) for each in range(3)]
    assert window.unit * window.changes[-1] == pytest.approx(SHARES @ changes)


def test_designed_probes_determine_a_slope_better_than_random_ones():
    search, random = Search(np.full(20, 0.5)), np.random.default_rng(0)
    design = Design(prior_doubt(search.start, Learner(search).kernel(0.001)), [])
    designed = np.sign([design.probe(0.001, random)[1] for _ in range(20)])
    volumes = [np.linalg.slogdet(random.choice([-1, 1], (20, 20)))[1] for _ in range(50)]
    assert np.linalg.slogdet(designed)[1] > max(volumes)


def test_the_model_is_fitted_with_the_covariance_that_the_hyperparameters_learn_from():
    points = np.random.default_rng(0).random((2 * STRIP + 5, 4))
    archive = archive_of(points, [(each % 3,) for each in range(len(points))])
    window, kernel = select(archive.sites, archive.incumbent, 0.3, SHARES), Learner(SEARCH).kernel(0.3)
    whole = sum(
        (Term(each, window).covariance for each in kernel.processes), noise_covariance(kernel, window)
    )
    assert len(window) > 2 * STRIP
    assert np.triu(upper_covariance(kernel, window)) == pytest.approx(np.triu(whole), rel=1e-12)


def probe_moves(point, variances, slope=None):
    """The sizes of 200 probes' moves, in shares of the size that was asked for."""
    kernel = Kernel([Process(False, 1.0, 1.0, np.diag(variances))], noise=1e3)
    design, random = (
        Design(Doubt(np.array(point), np.diag(variances), kernel, slope), []),
        np.random.default_rng(0),
    )
    return np.abs([design.probe(0.01, random)[1] for _ in range(200)]) / 0.01


def test_probes_move_steep_variables_less_than_flat_ones():
    moves = probe_moves([0.5] * 3, [10.0, 1.0, 0.1]).mean(axis=0)
    assert moves == pytest.approx([10**-0.3, 1, 10**0.3], rel=0.05)


def test_probes_spare_the_variables_that_surely_belong_on_a_bound_but_never_forget_them():
    # Held at the lower bound and at the upper; on a bound but drawn inwards; in doubt; inside.
    moves = probe_moves([0.0, 1.0, 0.0, 1.0, 0.5], np.ones(5), slope=np.array([9.0, -9.0, -9.0, -0.7, 9.0]))
    assert moves.max(axis=0) / 1.25 == pytest.approx([0.1, 0.1, 1, 0.5, 1], rel=0.05)
    assert moves[:, 4].all()
    assert (moves[:, :4] > 0).mean() <= 0.55


def test_every_probe_from_a_corner_leaves_it():
    assert probe_moves([0.0, 1.0], np.ones(2), slope=np.array([9.0, -9.0])).any(axis=1).all()


def test_half_of_the_probes_go_where_the_risk_is():
    dealer = Dealer(4)
    dealt = [dealer.deal(np.array([0.0, 0.0, 1.0, 0.0])) for _ in range(80)]
    assert np.bincount(dealt).tolist() == [10, 10, 50, 10]
