import numpy as np
import pytest

from algorithms.interface import Evaluated, Search
from algorithms.pso import ACCELERATION, CONSTRICTION, Pso, PsoOptions
from tests.algorithms.driving import create, drive, plain
from tests.algorithms.limited import (
    BALL_ANSWER,
    INSIDE,
    SLAB_ANSWER,
    ball,
    best_feasible,
    distance,
    in_ball,
    slab,
)
from tests.algorithms.problems import START, bowl


def test_the_coefficients_are_the_published_ones():
    assert pytest.approx((0.72984, 1.49618), abs=1e-5) == (CONSTRICTION, CONSTRICTION * ACCELERATION)


def test_the_first_swarm_is_the_start_and_a_latin_hypercube():
    start, *others = (candidate.point for candidate in create("pso", START, swarm=11).ask(100))
    assert start.tolist() == START
    assert np.sort(np.floor(10 * np.array(others)), axis=0).T.tolist() == [list(range(10))] * 3


@pytest.mark.parametrize(("asynchronous", "moved"), [(False, 0), (True, 4)])
def test_only_an_asynchronous_swarm_moves_before_its_last_result(asynchronous, moved):
    optimizer = create("pso", START, swarm=5, asynchronous=asynchronous)
    for candidate in optimizer.ask(5)[1:]:
        optimizer.tell(Evaluated(candidate, bowl(candidate.point)))
    assert len(optimizer.ask(5)) == moved


def test_the_seed_decides_the_swarm():
    first, second = (drive(create("pso", START, seed=seed), plain(bowl), 20).points for seed in (1, 2))
    assert (first[1:] != second[1:]).all()


def test_the_swarm_leaves_a_local_minimum_at_the_start():
    def two_wells(point):
        return min(np.sum((point - START) ** 2) + 0.05, bowl(point))

    assert drive(create("pso", START), plain(two_wells), 800).best.value < 1e-3


def test_the_swarm_never_leaves_linear_limits_and_finds_their_corner():
    search = Search(np.array(INSIDE), linear=slab())
    campaign = drive(Pso(search, PsoOptions()), plain(distance), 800)
    assert search.limits.holds(campaign.points).all()
    assert campaign.best.candidate.point == pytest.approx(SLAB_ANSWER, abs=2e-3)


def test_the_swarm_keeps_a_limit_on_an_output():
    search = Search(np.array(START), outputs=ball())
    results = drive(Pso(search, PsoOptions()), in_ball, 2000).results
    assert distance(best_feasible(results, search)) == pytest.approx(distance(BALL_ANSWER), rel=5e-3)
