import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen

from algorithms.imputation import Imputer
from algorithms.interface import Candidate, Evaluated, Search
from algorithms.risk import Risk
from tests.algorithms.driving import create, drive, ensemble, plain
from tests.algorithms.problems import CENTRE, START, Bowls, bowl


def test_the_first_step_comes_from_a_model_of_two_points():
    campaign = drive(create("dftr", [0.5] * 40, radius=0.1), plain(lambda point: -point.sum()), 3)
    assert campaign.points[:, 0] == pytest.approx([0.5, 0.6, 0.7])
    assert (campaign.points[:, 1:] == 0.5).all()


def test_the_radius_doubles_while_the_model_is_right():
    campaign = drive(create("dftr", [0.0], radius=0.01), plain(lambda point: -point[0]), 7)
    assert np.diff(campaign.points.ravel()) == pytest.approx([0.01, 0.01, 0.02, 0.04, 0.08, 0.16])


def test_rosenbrock_s_valley_is_followed_to_its_end():
    optimizer = create("dftr", [0.2, 0.75])
    campaign = drive(optimizer, plain(lambda point: rosen(4 * point - 2)), 300)
    assert optimizer.finished
    assert 4 * campaign.best.candidate.point - 2 == pytest.approx([1, 1], abs=1e-4)


def test_a_model_that_is_flat_by_accident_does_not_end_the_search():
    """The first two points have the same value, so only the criticality step can find the dip between."""
    campaign = drive(create("dftr", [0.25], radius=0.5), plain(lambda point: (point[0] - 0.5) ** 2), 30)
    assert campaign.points[:2].ravel().tolist() == [0.25, 0.75]
    assert campaign.best.candidate.point == pytest.approx([0.5])


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (5e6, -3e7), (1, 1e4)])
def test_the_objective_s_units_and_offset_do_not_matter(scale, offset):
    reference = drive(create("dftr", START), plain(bowl), 12).points
    campaign = drive(create("dftr", START), plain(lambda point: offset + scale * bowl(point)), 100)
    assert campaign.points[:12] == pytest.approx(reference, abs=1e-6)
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-4)


def test_forty_variables_give_most_of_their_gain_in_a_hundred_candidates():
    random = np.random.default_rng(1)
    matrix = np.vstack([random.normal(size=(8, 40)), np.eye(40)])
    target = matrix @ random.uniform(-0.5, 1.5, 40)

    def misfit(point):
        return np.sum((matrix @ point - target) ** 2)

    first, least = misfit(np.full(40, 0.5)), misfit(lsq_linear(matrix, target, (0, 1)).x)
    found = drive(create("dftr", [0.5] * 40), plain(misfit), 100).best.value
    assert first - found > 0.8 * (first - least)


def test_a_warm_start_that_determines_the_quadratic_steps_straight_to_its_minimum():
    score = plain(lambda point: np.sum((point - CENTRE) ** 2))
    points = [np.array(START), *CENTRE + np.random.default_rng(0).uniform(-0.2, 0.2, (20, 3))]
    optimizer = create("dftr", START)
    optimizer.warm_start([score(Candidate(0, point)) for point in points])
    assert optimizer.ask(1)[0].point == pytest.approx(CENTRE)


def test_it_slides_along_a_slanting_edge_of_failure():
    score = plain(lambda point: None if point.sum() < CENTRE.sum() + 0.6 else np.sum((point - CENTRE) ** 2))
    assert drive(create("dftr", START), score, 200).best.value == pytest.approx(0.6**2 / 3, abs=1e-3)


def test_failed_realizations_cost_candidates_but_not_precision():
    bowls = Bowls(50)
    campaign = drive(create("dftr", START, 50), ensemble(bowls.failing(0.02), 50), 150, 50, 50)
    assert np.mean([len(result.values) < 50 for result in campaign.results]) > 0.5
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-4)


@pytest.mark.parametrize(
    "risk", [Risk(), Risk(weights=(1, 2, 3, 4)), Risk("worst"), Risk("cvar", 0.5), Risk("mean-std", 2)]
)
def test_a_failed_realization_of_a_linear_ensemble_is_estimated_exactly(risk):
    random = np.random.default_rng(0)
    slopes, levels = random.normal(size=(4, 2)), random.normal(0, 0.5, 4)
    imputer = Imputer(Search(np.zeros(2), realizations=4, risk=risk), memory=10)
    for point in random.random((5, 2)):
        values = levels + slopes @ point
        imputer.estimate(Evaluated(Candidate(0, point), risk(values), dict(enumerate(values))))
    point = random.random(2)
    values = levels + slopes @ point
    partial = Evaluated(Candidate(0, point), 1e3, {0: values[0], 3: values[3]})
    assert imputer.estimate(partial) == pytest.approx(risk(values))
