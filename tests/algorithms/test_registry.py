import numpy as np
import pytest

from algorithms import Search, create_optimizer
from algorithms.registry import choose_method
from tests.algorithms.driving import create, drive, ensemble


@pytest.mark.slow
@pytest.mark.parametrize(("variables", "realizations"), [(4, 1), (30, 1), (8, 10)])
def test_auto_picks_the_trust_region_method_that_solves_a_quadratic_sooner(variables, realizations):
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(variables, variables)))[0] * np.geomspace(1, 3, variables)
    aims = random.uniform(0.15, 0.85, variables) + random.normal(0, 0.05, (realizations, variables))
    start = np.full(variables, 0.5)

    def misfits(point):
        return (((point - aims) @ axes) ** 2).sum(axis=1)

    least = misfits(aims.mean(axis=0)).mean()
    # Few variables are cheap enough to be settled; of many, one wants most of the gain.
    enough = least + (1e-6 if variables < 5 else 0.03) * (misfits(start).mean() - least)

    def simulations(name):
        optimizer, score = create(name, start, realizations), ensemble(misfits, realizations)
        return drive(optimizer, score, 500, 1, realizations, enough=enough).simulations

    assert choose_method(variables, realizations)[0] == min(["dftr", "ensemble-tr"], key=simulations)


@pytest.mark.parametrize(
    ("name", "variables", "options", "message"),
    [
        ("quadratic-tr", 40, {}, "at most 30 variables, and this job has 40.*dftr"),
        ("kriging", 201, {}, "at most 200 variables"),
        ("gosgrid", 2001, {}, "at most 2,000 variables"),
        *(
            (name, 5000, {}, r"at most 4,000 variables.* choose from: apps, pso, pso-adaptive\.")
            for name in ("banana", "dftr", "dftr-restarts", "ensemble-tr")
        ),
        ("pso", 2, {"swarm": 10**9}, "swarm must be at most 1000000"),
        ("pso", 10_000, {"swarm": 10**6}, "at most 5,000 particles"),
        ("pso-adaptive", 10_000, {"swarm": 10_000}, "at most 5,000 particles"),
        ("kriging", 2, {"batch": 10**9}, "at most 5,000 candidates"),
    ],
)
def test_a_search_that_a_method_cannot_hold_is_refused(name, variables, options, message):
    with pytest.raises(ValueError, match=message):
        create_optimizer(name, Search(np.full(variables, 0.5)), **options)


def test_a_huge_batch_is_taken_where_the_budget_cuts_it_short():
    optimizer = create_optimizer("kriging", Search(np.full(2, 0.5), simulations=20), batch=10**9)
    assert 0 < len(optimizer.ask(1)) <= 20
