import numpy as np
import pytest

from algorithms.interface import Candidate, Evaluated
from tests.algorithms.driving import create, drive, plain
from tests.algorithms.problems import START, bowl


def begun(start=(0.5, 0.5)):
    optimizer = create("apps", start, step=0.25)
    optimizer.tell(Evaluated(optimizer.ask(1)[0], 0.0))
    return optimizer


def points(candidates):
    return [candidate.point.tolist() for candidate in candidates]


@pytest.mark.parametrize(("idle", "expected"), [(1, 1), (10, 1), (11, 2), (63, 7)])
def test_it_hands_out_just_enough_to_fill_the_idle_workers(idle, expected):
    assert len(create("apps", START, realizations=10).ask(idle)) == expected


def test_a_direction_contracts_alone_while_the_others_still_run():
    optimizer = begun()
    pattern = optimizer.ask(4)
    assert points(pattern) == [[0.75, 0.5], [0.25, 0.5], [0.5, 0.75], [0.5, 0.25]]
    optimizer.tell(Evaluated(pattern[2], 1.0))
    assert points(optimizer.ask(1)) == [[0.5, 0.625]]


def test_a_success_prunes_the_points_queued_around_the_old_centre():
    optimizer = begun()
    optimizer.tell(Evaluated(optimizer.ask(1)[0], -1.0))
    assert points(optimizer.ask(4)) == [[1.0, 0.5], [0.75, 0.75], [0.75, 0.25], [0.625, 0.5]]


def test_a_late_result_from_an_old_centre_wins_if_it_is_better():
    optimizer = begun()
    right, _, up, _ = optimizer.ask(4)
    optimizer.tell(Evaluated(right, -1.0))
    optimizer.tell(Evaluated(up, -2.0))
    assert points(optimizer.ask(1)) == [[0.5, 1.0]]


def test_two_successes_in_one_direction_double_the_step():
    optimizer = create("apps", [0.0], step=0.125)
    campaign = drive(optimizer, plain(lambda point: -point[0]), 5)
    assert campaign.points.ravel().tolist() == [0, 0.125, 0.25, 0.5, 1]


@pytest.mark.parametrize("variables", [1, 3, 40])
def test_sixty_three_workers_on_ten_realizations_never_stand_idle(variables):
    optimizer = create("apps", [1.0] * variables, realizations=10)
    campaign = drive(optimizer, plain(lambda point: np.sum((point - 0.3) ** 2)), 100, 63, realizations=10)
    assert campaign.busy == pytest.approx(1)


def test_no_point_is_proposed_twice_even_across_a_warm_start():
    first = drive(create("apps", START), plain(bowl), 40)
    optimizer = create("apps", START)
    optimizer.warm_start([Evaluated(Candidate(0, point), bowl(point)) for point in first.points])
    both = np.vstack([first.points, drive(optimizer, plain(bowl), 100).points])
    assert len(np.unique(both.round(12), axis=0)) == len(both)
