import numpy as np
import pytest

from algorithms.interface import Candidate, Evaluated, Failed
from algorithms.sequential import Sequential


def reporting(earlier):
    assert (yield []) == []
    results = yield [np.array([0.1]), np.array([0.2])]
    return f"{len(earlier)} earlier, then {[type(result).__name__ for result in results]}"


def test_a_batch_comes_back_in_its_own_order_once_all_of_it_is_in():
    optimizer = Sequential(reporting)
    optimizer.warm_start([Failed(Candidate(0, np.zeros(1)))])
    first, second = optimizer.ask(1)
    optimizer.tell(Failed(second))
    assert optimizer.ask(1) == []
    assert optimizer.finished is None
    optimizer.tell(Evaluated(first, 1.0))
    assert optimizer.finished == "1 earlier, then ['Evaluated', 'Failed']"


def test_a_result_that_nobody_asked_for_is_refused():
    optimizer = Sequential(reporting)
    optimizer.ask(1)
    with pytest.raises(KeyError, match="candidate 7"):
        optimizer.tell(Failed(Candidate(7, np.zeros(1))))
