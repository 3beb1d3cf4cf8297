import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, qmc

from algorithms.designs import latin_voronoi_design
from algorithms.gaussian_process import OrdinaryKriging
from algorithms.kriging.surrogate import correlation, fit
from algorithms.limits import LinearLimits
from tests.algorithms.limited import slab

POINTS = qmc.Halton(3, seed=0).random(30)
VALUES = (np.sin(7 * POINTS[:, 0]) + np.cos(3 * POINTS[:, 1]) + 40)[:, None]
THETA = np.array([9.0, 5.0, 2.0])


def bordered(points, values, at):
    """The prediction and its variance from the textbook's system with a Lagrange multiplier."""
    matrix = np.exp(-cdist(points, points, "sqeuclidean", w=THETA))
    system = np.block([[matrix, np.ones((len(points), 1))], [np.ones(len(points)), 0]])
    right = np.append(np.exp(-cdist(at[None], points, "sqeuclidean", w=THETA)), 1)
    weights = np.linalg.solve(system, right)
    return weights[:-1] @ values[:, 0], 1 - weights @ right


def test_predictions_and_variances_are_those_of_the_kriging_system():
    process, at = OrdinaryKriging(correlation(POINTS, POINTS, THETA), VALUES), np.array([0.3, 0.9, 0.1])
    across = correlation(at[None], POINTS, THETA)
    found = (process.means + across @ process.weights).item(), process.posterior(np.eye(1), across).item()
    assert found == pytest.approx(bordered(POINTS, VALUES, at), rel=1e-7)


def test_the_errors_behind_press_are_those_of_fitting_without_each_point():
    errors = OrdinaryKriging(correlation(POINTS, POINTS, THETA), VALUES).left_out_errors()[:, 0]
    refitted = [bordered(np.delete(POINTS, i, 0), np.delete(VALUES, i, 0), POINTS[i])[0] for i in range(30)]
    assert errors == pytest.approx(VALUES[:, 0] - refitted, abs=1e-7)


def test_the_fit_maximizes_the_normal_density_and_interpolates():
    rough = VALUES + np.abs(POINTS[:, 2:] - 0.5) * 3

    def density(theta):
        matrix = correlation(POINTS, POINTS, theta)
        process = OrdinaryKriging(matrix, rough)
        return multivariate_normal(np.full(30, process.means[0]), process.variances[0] * matrix).logpdf(
            rough.T
        )

    model = fit(POINTS, rough, regularized=False)
    for change in np.exp(0.3 * np.vstack([np.eye(3), -np.eye(3)])):
        assert density(model.theta * change) < density(model.theta)
    assert model.predict(POINTS) == pytest.approx(rough, abs=1e-6)


def test_the_fit_finds_which_variables_matter_and_its_slopes_are_those_of_its_predictions():
    model, at = fit(POINTS, VALUES, regularized=False), np.array([0.4, 0.6, 0.5])
    assert model.theta[0] > 3 * model.theta[1] > 100 * model.theta[2]
    assert model.gradients(at)[0] == pytest.approx([7 * np.cos(2.8), -3 * np.sin(1.8), 0], abs=0.05)
    numeric = approx_fprime(at, lambda x: model.predict(x[None]).item(), 1e-5)
    assert model.gradients(at)[0] == pytest.approx(numeric, abs=1e-3)


def test_a_cautious_fit_smooths_noise():
    random = np.random.default_rng(0)
    points = random.random((80, 1))
    truth = np.sin(4 * points)
    model = fit(points, truth + random.normal(0, 0.02, truth.shape), regularized=True)
    assert np.std(model.predict(points) - truth) < 0.01


def test_the_design_is_latin_and_covers_the_box_better_than_latin_hypercubes():
    points = latin_voronoi_design(20, LinearLimits.none(2), np.random.default_rng(0))
    assert (np.arange(20) == np.sort(np.floor(20 * points), axis=0).T).all()
    cloud = qmc.Halton(2, seed=0).random(2000)

    def energy(sites):
        return (cdist(cloud, sites).min(axis=1) ** 2).mean()

    assert energy(points) < min(energy(qmc.LatinHypercube(2, seed=seed).random(20)) for seed in range(20))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(4, 40), st.integers(0, 1000))
def test_a_design_within_limits_keeps_them_and_spans_them(count, seed):
    points = latin_voronoi_design(count, slab(), np.random.default_rng(seed))
    assert slab().holds(points).all()
    assert len(np.unique(points, axis=0)) == count
    assert (np.ptp(points, axis=0) > [0.3, 0.3, 0.6]).all()
