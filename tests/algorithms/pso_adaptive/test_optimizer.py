import json

import numpy as np
import pytest

from algorithms.interface import Search
from algorithms.pso_adaptive import PsoAdaptive, PsoAdaptiveOptions
from tests.algorithms.driving import drive, plain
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


def run(search, score, workers=1, **options):
    optimizer = PsoAdaptive(search, PsoAdaptiveOptions(**options))
    return optimizer, drive(optimizer, score, search.simulations or 10**6, workers, timing=workers)


@pytest.mark.parametrize("relaxable", [False, True])
def test_only_relaxable_rows_are_broken_and_not_in_the_last_fifth_of_the_budget(relaxable):
    search = Search(np.array(INSIDE), simulations=1000, linear=slab(relaxable))
    _, campaign = run(search, plain(distance), swarm=20)
    holds = search.limits.holds(campaign.points)
    assert search.limits.strict.holds(campaign.points).all()
    assert holds.all() != relaxable
    assert holds[850:].all()
    assert best_feasible(campaign.results, search) == pytest.approx(SLAB_ANSWER, abs=0.02)


@pytest.mark.parametrize("equality", [False, True])
def test_a_limit_on_an_output_is_relaxed_and_then_kept(equality):
    search = Search(np.array(START), simulations=4000, outputs=ball(equality))
    optimizer, campaign = run(search, in_ball, swarm=20)
    assert best_feasible(campaign.results, search) == pytest.approx(BALL_ANSWER, abs=0.03)
    findings = json.loads(json.dumps(optimizer.findings, allow_nan=False))
    assert findings["first_tolerance"] > 0.1
    assert findings["last_tolerance"] == (2 / 250 if equality else 0)


def test_the_points_depend_neither_on_the_workers_nor_on_the_order_of_results():
    search = Search(np.array(START), simulations=300)
    alone, crowd = (run(search, plain(bowl), workers)[1] for workers in (1, 13))
    assert np.array_equal(alone.points, crowd.points)


def test_the_termination_measures_end_the_search_in_any_units():
    for unit in (1e-9, 1e9):
        search = Search(np.array(START))
        optimizer, campaign = run(search, plain(lambda x, unit=unit: unit * bowl(x)), swarm=9, min_steps=0)
        assert "gathered" in optimizer.finished
        assert campaign.best.value < 1e-6 * unit
