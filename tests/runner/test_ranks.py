"""Tests that run on every rank at once: mpirun -n 3 python -m pytest --with-mpi -m mpi THIS_FILE."""

import pickle
import time

import pytest

from runner.workers.pool import MpiPool
from runner.workers.ranks import Ranks, serve
from runner.workers.worker import WorkerError, WorkerSetup
from simulators.function import FunctionOptions
from simulators.interface import Site, Task
from simulators.plan import Plan

pytestmark = pytest.mark.mpi(min_size=3)

MODEL = """
import time
import numpy as np

def simulate(x, realization):
    time.sleep(x[0])
    return {"value": realization, "bulk": np.arange(x[1])}
"""


def task(realization, sleep=0.0, size=1.0):
    return Task(Plan(parameters={"sleep": sleep, "size": size}), realization)


def gather(pool, count):
    reports = []
    while len(reports) < count:
        reports += pool.wait(1.0)
    return reports


@pytest.fixture
def pool(tmp_path):
    """The pool on rank 0. The other ranks serve it until it is closed, and then get None."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD.Dup()
    if world.rank != 0:
        serve(world)
        yield None
        return
    (tmp_path / "model.py").write_text(MODEL)
    recipe = pickle.dumps(("python", FunctionOptions(function="model.py:simulate"), Site(tmp_path)))
    ranks = Ranks(world)
    pool = MpiPool(ranks, WorkerSetup(recipe, None, tmp_path, tmp_path / "scratch", None, None, 1))
    yield pool
    pool.close()
    ranks.finish(0)


def test_a_fast_rank_reports_while_a_slow_one_runs_and_closing_ends_both(pool):
    if pool:
        pool.start(1, task(7, sleep=1000), "slow")
        for realization in range(20):
            pool.start(2, task(realization), "fast")
            (report,) = gather(pool, 1)
            assert (report.worker, report.outcome["value"][0]) == (2, realization)


def test_large_results_arrive_whole_even_if_rank_0_is_late(pool):
    if pool:
        for worker in pool.workers:
            pool.start(worker, task(worker, size=1e6), "large")
        time.sleep(1)
        for report in gather(pool, len(pool.workers)):
            assert report.outcome["bulk"].sum() == 1e6 * (1e6 - 1) / 2


def test_a_rank_that_cannot_load_the_simulator_says_why(pool, tmp_path):
    if pool:
        (tmp_path / "model.py").write_text("import no_such_package")
        pool.start(2, task(1), "broken")
        with pytest.raises(WorkerError, match=r"rank 2 on .*no_such_package"):
            gather(pool, 1)
