import numpy as np

from algorithms.dftr import Dftr, DftrOptions
from algorithms.dftr.restarts import Restarts, RestartsOptions
from algorithms.interface import Evaluated, Search
from tests.algorithms.driving import drive


def test_it_crosses_ripples_at_which_dftr_stops():
    """A bowl under ripples a twentieth of the range long. Its least value is 0, at 0.7."""

    def score(candidate):
        offset = candidate.point - 0.7
        return Evaluated(candidate, float(offset @ offset + 0.01 * np.sum(np.sin(20 * np.pi * offset) ** 2)))

    def found(method, options):
        searches = [Search(np.random.default_rng(seed).random(3), seed=seed) for seed in range(5)]
        return np.median([drive(method(each, options), score, 300).best.value for each in searches])

    assert found(Restarts, RestartsOptions()) < 0.003 < found(Dftr, DftrOptions())
