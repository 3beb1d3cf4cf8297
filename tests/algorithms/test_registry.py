import numpy as np
import pytest

from algorithms.registry import choose_method
from tests.algorithms.driving import create, drive, ensemble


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
