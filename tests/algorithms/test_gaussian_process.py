from decimal import Decimal, getcontext

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from algorithms.gaussian_process import Metric, Regression, ResilientAscent, variogram


@pytest.mark.parametrize("distance", [1e-9, 1e-5, 0.04, 0.05, 0.7, 30.0])
def test_the_variogram_keeps_its_digits_at_any_distance(distance):
    getcontext().prec = 60
    reach = Decimal(5).sqrt() * Decimal(distance) / 2
    exact = (1 - (1 + reach + reach**2 / 3) * (-reach).exp()) * Decimal("2.4")
    assert variogram(np.array([distance**2]), 2.0)[0][0] == pytest.approx(float(exact), rel=1e-11, abs=0)


def test_the_likelihood_is_the_normal_density_at_its_best_variance():
    random = np.random.default_rng(0)
    observed, differences = random.normal(size=6), []
    for _ in range(3):
        root = random.normal(size=(6, 9))
        regression = Regression(root @ root.T, observed)
        density = [
            multivariate_normal(cov=factor * regression.variance * root @ root.T).logpdf(observed)
            for factor in (1.0, 0.99, 1.01)
        ]
        assert np.argmax(density) == 0
        differences.append(density[0] - regression.log_likelihood())
    assert differences == pytest.approx([-3 * np.log(2 * np.pi * np.e)] * 3)


def test_the_same_observation_twice_is_no_obstacle():
    assert Regression(np.ones((2, 2)), np.array([3.0, 3.0])).weights.sum() == pytest.approx(3.0)


def test_the_ascent_ends_between_the_prior_and_the_likelihood():
    ascent = ResilientAscent(np.array([0.0, 1.0]), np.array([1.0, 2.0]))
    for _ in range(60):
        ascent.advance(np.array([4.0, -4.0]) - ascent.position)
    assert ascent.position == pytest.approx([2.0, -3.0], abs=0.1)


def test_steps_of_a_series_are_more_alike_the_nearer_they_are_and_other_variables_not_at_all():
    metric = Metric(5, [(0, 1, 2, 3)])
    matrix = metric.matrix(np.zeros(2), np.zeros(len(metric.effect_priors)))
    assert np.trace(matrix) == pytest.approx(1)
    assert matrix[0, 0] > matrix[0, 1] > matrix[0, 2] > matrix[0, 3] > matrix[0, 4] == 0
