import numpy as np
import pytest

from tests.algorithms.driving import create, drive, ensemble
from tests.algorithms.problems import CENTRE, START, Bowls


@pytest.mark.parametrize("workers", [2, 9, 10])
def test_with_no_more_workers_than_realizations_it_is_the_paper_s_method(workers):
    alone, shared = (
        drive(create("dftr", START, 10), ensemble(Bowls(10), 10), 25, count, 10, timing=count)
        for count in (1, workers)
    )
    assert np.array_equal(alone.points, shared.points)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [11, 63, 300])
def test_spare_workers_are_filled_with_new_points_and_the_search_still_ends(workers):
    optimizer = create("dftr", START, 10)
    campaign = drive(optimizer, ensemble(Bowls(10), 10), 3000, workers, 10)
    assert optimizer.finished
    assert campaign.busy > 0.9
    assert len(np.unique(campaign.points, axis=0)) == len(campaign.points)
    assert campaign.best.candidate.point == pytest.approx(CENTRE, abs=1e-5)


def test_six_times_the_workers_take_less_than_a_third_of_the_time():
    aims = np.random.default_rng(0).uniform(-0.3, 1.3, (10, 20))

    def misfits(point):
        return ((point - aims) ** 2).sum(axis=1) + (point - aims).sum(axis=1) ** 2 / 4

    few, many = (
        drive(create("dftr", [0.9] * 20, 10), ensemble(misfits, 10), budget, workers, 10)
        for budget, workers in ((50, 10), (150, 63))
    )
    _, slow, reached = few.history[-1]
    assert min(time for _, time, value in many.history if value <= reached) < slow / 3
