import numpy as np
import pytest

from algorithms.ensemble_tr.kernel import (
    STRIP_ROWS,
    CovarianceTerm,
    Hyperparameters,
    Kernel,
    Process,
    noise_covariance,
    upper_covariance,
)
from algorithms.ensemble_tr.observations import (
    MOST_OBSERVATIONS,
    MOST_POINTS,
    Archive,
    Observations,
    observe_objective,
)
from algorithms.ensemble_tr.posterior import Posterior
from algorithms.ensemble_tr.sampling import GradientBelief, RealizationPicker, SampleDesign
from algorithms.gaussian_process import Regression, ResilientAscent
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


def observations_of(count):
    points = np.random.default_rng(0).uniform(0.3, 0.7, (count, 4))
    archive = archive_of(points, [(number % 3,) for number in range(count)])
    return observe_objective(archive.points, archive.incumbent, 0.2, SHARES)


def differences(function, at, step=1e-6):
    return np.array([function(at + move) - function(at - move) for move in step * np.eye(at.size)]) / (
        2 * step
    )


def test_different_points_on_different_realizations_predict_every_realization():
    observations, offset = observations_of(90), np.array([0.1, -0.1, 0.05, 0.1])
    hyperparameters = Hyperparameters(SEARCH)
    for _ in range(15):
        hyperparameters.ascend(observations, 0.2)
    prediction = Posterior(hyperparameters.kernel(0.2), observations).at(offset)
    actual = np.array([wave(SEARCH.start + offset, each) - wave(SEARCH.start, each) for each in range(3)])
    assert observations.unit * prediction.changes() == pytest.approx(actual, abs=0.004)
    assert (
        abs(SHARES @ (prediction.changes() - actual / observations.unit))
        < 3 * prediction.deviation(SHARES)[0]
    )


def test_the_slopes_of_the_prediction_and_of_its_deviation_match_differences():
    posterior, offset = (
        Posterior(Hyperparameters(SEARCH).kernel(0.2), observations_of(12)),
        np.array([0.1, -0.2, 0.05, 0.3]),
    )
    of_mean = differences(lambda at: SHARES @ posterior.at(at).changes(), offset)
    of_deviation = differences(lambda at: posterior.at(at).deviation(SHARES)[0], offset)
    assert posterior.at(offset).gradient(SHARES) == pytest.approx(of_mean, abs=1e-6)
    assert posterior.at(offset).deviation(SHARES)[1] == pytest.approx(of_deviation, abs=1e-6)


def test_the_slope_s_covariance_gives_the_deviation_of_a_short_step():
    posterior, step = (
        Posterior(Hyperparameters(SEARCH).kernel(0.2), observations_of(12)),
        1e-5 * np.array([1, -2, 3, 1]),
    )
    variance = (
        posterior.regression.variance * step @ posterior.at(0 * step).gradient_covariance(SHARES) @ step
    )
    assert np.sqrt(variance) == pytest.approx(posterior.at(step).deviation(SHARES)[0], rel=1e-3)


def test_the_hyperparameters_follow_the_gradient_of_the_likelihood(monkeypatch):
    observations, hyperparameters, followed = observations_of(25), Hyperparameters(SEARCH), []
    monkeypatch.setattr(ResilientAscent, "advance", lambda self, gradient: followed.append(gradient))
    hyperparameters.ascend(observations, 0.2)

    def likelihood(position):
        monkeypatch.setattr(ResilientAscent, "position", position)
        kernel = hyperparameters.kernel(0.2)
        terms = [CovarianceTerm(process, observations).covariance for process in kernel.processes]
        return Regression(
            sum(terms, noise_covariance(kernel, observations)), observations.changes
        ).log_likelihood()

    assert followed[0] == pytest.approx(
        differences(likelihood, hyperparameters._ascent.position, 1e-4), abs=1e-4
    )


def test_sixteen_results_tell_most_of_forty_slopes_that_change_slowly_in_time():
    random = np.random.default_rng(0)
    slope = np.outer(random.normal(size=8), np.linspace(1, 0.5, 5)).ravel()
    offsets = random.choice([-0.01, 0.01], (16, 40))
    observations, errors = Observations(offsets, np.ones((16, 1)), offsets @ slope, 1.0), []
    for series in (tuple(map(tuple, np.arange(40).reshape(8, 5))), ()):
        posterior = Posterior(Hyperparameters(Search(np.zeros(40), series=series)).kernel(0.01), observations)
        errors.append(
            np.linalg.norm(posterior.at(np.zeros(40)).gradient(np.ones(1)) - slope) / np.linalg.norm(slope)
        )
    assert errors[0] < 0.4 < 0.7 < errors[1]


def test_a_long_campaign_leaves_the_archive_and_the_observations_bounded():
    points = np.random.default_rng(0).random((2 * MOST_POINTS, 4))
    archive = archive_of(points, [(number % 3,) for number in range(len(points))])
    archive.trim()
    observations = observe_objective(archive.points, archive.incumbent, 0.2, SHARES)
    assert (len(archive.points), len(observations)) == (MOST_POINTS, MOST_OBSERVATIONS)
    nearest = np.sort(np.linalg.norm(points - 0.5, axis=1))[:MOST_OBSERVATIONS]
    assert np.linalg.norm(observations.offsets, axis=1) == pytest.approx(nearest)


def test_whole_ensembles_that_overfill_the_observations_are_merged_and_not_dropped():
    archive = archive_of(np.random.default_rng(0).random((600, 4)), [(0, 1, 2)] * 600)
    centre = archive.incumbent.point
    observations = observe_objective(archive.points, archive.incumbent, 0.2, SHARES)
    assert len(np.unique(observations.offsets, axis=0)) == 600
    changes = [wave(centre + observations.offsets[-1], each) - wave(centre, each) for each in range(3)]
    assert observations.unit * observations.changes[-1] == pytest.approx(SHARES @ changes)


def test_designed_samples_determine_a_slope_better_than_random_ones():
    search, random = Search(np.full(20, 0.5)), np.random.default_rng(0)
    design = SampleDesign(GradientBelief.prior(search.start, Hyperparameters(search).kernel(0.001)), [])
    designed = np.sign([design.next_point(0.001, random)[1] for _ in range(20)])
    volumes = [np.linalg.slogdet(random.choice([-1, 1], (20, 20)))[1] for _ in range(50)]
    assert np.linalg.slogdet(designed)[1] > max(volumes)


def test_the_model_is_fitted_with_the_covariance_that_the_hyperparameters_learn_from():
    points = np.random.default_rng(0).random((2 * STRIP_ROWS + 5, 4))
    archive = archive_of(points, [(each % 3,) for each in range(len(points))])
    observations, kernel = (
        observe_objective(archive.points, archive.incumbent, 0.3, SHARES),
        Hyperparameters(SEARCH).kernel(0.3),
    )
    whole = sum(
        (CovarianceTerm(each, observations).covariance for each in kernel.processes),
        noise_covariance(kernel, observations),
    )
    assert len(observations) > 2 * STRIP_ROWS
    assert np.triu(upper_covariance(kernel, observations)) == pytest.approx(np.triu(whole), rel=1e-12)


def sample_moves(point, variances, slope=None):
    """The sizes of 200 samples' moves, in shares of the size that was asked for."""
    kernel = Kernel([Process(False, 1.0, 1.0, np.diag(variances))], noise=1e3)
    design, random = (
        SampleDesign(GradientBelief(np.array(point), np.diag(variances), kernel, slope), []),
        np.random.default_rng(0),
    )
    return np.abs([design.next_point(0.01, random)[1] for _ in range(200)]) / 0.01


def test_samples_move_steep_variables_less_than_flat_ones():
    moves = sample_moves([0.5] * 3, [10.0, 1.0, 0.1]).mean(axis=0)
    assert moves == pytest.approx([10**-0.3, 1, 10**0.3], rel=0.05)


def test_samples_spare_the_variables_that_surely_belong_on_a_bound_but_never_forget_them():
    # Held at the lower bound and at the upper; on a bound but drawn inwards; in doubt; inside.
    moves = sample_moves([0.0, 1.0, 0.0, 1.0, 0.5], np.ones(5), slope=np.array([9.0, -9.0, -9.0, -0.7, 9.0]))
    assert moves.max(axis=0) / 1.25 == pytest.approx([0.1, 0.1, 1, 0.5, 1], rel=0.05)
    assert moves[:, 4].all()
    assert (moves[:, :4] > 0).mean() <= 0.55


def test_every_sample_from_a_corner_leaves_it():
    assert sample_moves([0.0, 1.0], np.ones(2), slope=np.array([9.0, -9.0])).any(axis=1).all()


def test_half_of_the_samples_go_where_the_risk_is():
    picker = RealizationPicker(4)
    picker.weights = np.array([0.0, 0.0, 1.0, 0.0])
    dealt = [picker.pick() for _ in range(80)]
    assert np.bincount(dealt).tolist() == [10, 10, 50, 10]
