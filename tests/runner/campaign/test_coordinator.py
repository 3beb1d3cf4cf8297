"""The real coordinator, store and optimizers, with workers on a virtual clock."""

import random
import zlib
from collections import Counter

import numpy as np
import pytest

from algorithms.interface import Candidate, Failed
from algorithms.options import Options
from algorithms.registry import METHODS, Method
from runner.workers.virtual import VirtualPool
from simulators.interface import Failure, FailureKind
from tests.runner.project import bowl


def key(task):
    return tuple(task.plan.parameters.values()), task.realization


def at_start(task):
    return set(task.plan.parameters.values()) == {1.5}


@pytest.fixture
def script(monkeypatch):
    """Registers the method `script`, which proposes `points` one by one, and gathers `results`."""

    class Script:
        def __init__(self):
            self.points, self.results, self.subset = [], [], None
            self._asked = 0

        def ask(self, idle):
            if self._asked > len(self.results) or self.finished:
                return []
            self._asked += 1
            return [Candidate(self._asked, (np.full(3, self.points[self._asked - 1]) + 2) / 4, self.subset)]

        def tell(self, result):
            self.results.append(result)

        @property
        def finished(self):
            return "Done." if len(self.results) == len(self.points) else None

    instance = Script()
    monkeypatch.setitem(METHODS, "script", Method(Options, lambda search, options: instance))
    return instance


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3, 63])
@pytest.mark.parametrize(("method", "budget"), [("dftr", 600), ("apps", 3000), ("pso", 1500)])
def test_every_method_finds_the_least_mean_and_simulates_nothing_twice(project, method, budget, workers):
    rng = random.Random(1)
    settings = (f"optimizer.method={method}", f"budget.simulations={budget}")
    assert (
        project.run_virtually(*settings, workers=workers, seconds=lambda task: rng.uniform(0.01, 0.03)) == 0
    )
    assert project.result["objective"] == pytest.approx(0.02, abs=1e-3 if method != "pso" else 1e-2)
    assert max(Counter(key(task) for _, task in project.tasks).values()) == 1
    assert project.result["simulations"] <= len(project.tasks) <= budget


@pytest.mark.parametrize("budget", [3, 4, 20, 32])
def test_the_budget_is_spent_on_whole_candidates_and_never_exceeded(project, budget):
    project.run_virtually("optimizer.method=pso", f"budget.simulations={budget}", workers=7)
    assert len(project.tasks) == project.result["simulations"] == budget // 3 * 3
    assert project.result["status"] == "budget"


def test_the_result_is_that_of_the_best_simulations(project):
    project.run_virtually("objective.sense=maximize")
    result, x = project.result, np.array(list(project.result["variables"].values()))
    by_formula = {str(r): np.sum((x - 0.1 * r) ** 2 + 0.1 * (x - 0.2) ** 4) for r in (1, 2, 3)}
    assert list(result["variables"]) == ["x[0]", "x[1]", "x[2]"]
    assert result["realizations"] == pytest.approx(by_formula)
    assert result["objective"] == pytest.approx(np.mean(list(by_formula.values())))
    assert result["start_objective"] == pytest.approx(5.09 + 0.3 * 1.3**4)
    counts, objectives = zip(*result["history"], strict=True)
    assert result["start_objective"] < result["objective"] == objectives[-1]
    assert list(counts) == sorted(counts)
    assert list(objectives) == sorted(set(objectives))


def test_a_slow_realization_holds_up_only_its_own_candidate(project):
    slow = []

    def seconds(task):
        if len(project.tasks) == 20:
            slow.append(project.pool.now())
            return 15.0
        return 1.0

    project.run_virtually("optimizer.method=apps", "budget.simulations=300", workers=6, seconds=seconds)
    assert sum(slow[0] < when < slow[0] + 15 for when, _ in project.tasks) >= 5 * 13


def test_workers_keep_to_the_realization_that_they_have_parsed(project):
    rng = random.Random(2)
    project.run_virtually(workers=3, seconds=lambda task: 1 + rng.random() / 100)
    pairs = Counter((case.worker, case.realization) for case in project.cases)
    assert len(pairs) == 3


@pytest.mark.slow
def test_a_search_that_proposes_only_known_points_stops_and_says_so(project, script):
    script.points = [1.5] * 10_000
    assert project.run_virtually("optimizer.method=script") == 0
    assert "already known" in project.result["reason"]
    assert project.result["simulations"] == 3


def test_a_candidate_on_some_realizations_is_never_the_answer(project, script):
    script.points, script.subset = [0.2], (0, 2)
    project.run_virtually("optimizer.method=script")
    assert script.results[0].values == pytest.approx({0: 0.03, 2: 0.03})
    assert project.result["simulations"] == 5
    assert project.result["objective"] == project.result["start_objective"]


def test_walltime_counts_across_restarts_and_starts_nothing_that_cannot_finish(project):
    settings = ("optimizer.method=pso", "budget.simulations=9000")
    project.run_virtually(*settings, "budget.walltime=100 s", seconds=lambda task: 10.0)
    assert (project.result["status"], len(project.tasks), project.result["simulations"]) == ("budget", 27, 27)
    project.run_virtually(*settings, "budget.walltime=130 s", seconds=lambda task: 10.0)
    assert (len(project.tasks), project.result["simulations"]) == (9, 36)


def test_walltime_cuts_a_simulation_that_overruns(project):
    project.run_virtually("budget.walltime=100 s", seconds=lambda task: 1.0 if at_start(task) else 1e6)
    assert project.pool.now() <= 100
    assert project.result["status"] == "budget"


class TestFailures:
    @staticmethod
    def failing(kind, where):
        return lambda task: Failure(kind, "the simulator's own words") if where(task) else bowl(task)

    @pytest.mark.parametrize(("sense", "worst_at"), [("minimize", -2.0), ("maximize", 0.2)])
    def test_a_failed_realization_is_scored_as_its_worst_value(self, project, script, sense, worst_at):
        def value(x, realization):
            return 3 * ((x - 0.1 * realization) ** 2 + 0.1 * (x - 0.2) ** 4)

        script.points = [-2.0, 0.2, 0.5]
        simulate = self.failing(FailureKind.NAN, lambda task: key(task) == ((0.5,) * 3, 2))
        settings = ("optimizer.method=script", "ensemble.max_failures=1", f"objective.sense={sense}")
        project.run_virtually(*settings, simulate=simulate)
        expected = (value(0.5, 1) + value(worst_at, 2) + value(0.5, 3)) / 3
        assert abs(script.results[2].value) == pytest.approx(expected)
        assert list(script.results[2].values) == [0, 2]

    def test_too_many_failures_fail_the_candidate_and_it_is_never_the_best(self, project, script):
        script.points = [0.2]
        simulate = self.failing(FailureKind.NAN, lambda task: task.realization == 3 and not at_start(task))
        project.run_virtually("optimizer.method=script", simulate=simulate)
        assert isinstance(script.results[0], Failed)
        assert project.result["objective"] == project.result["start_objective"]
        assert (project.result["simulations"], project.result["failed_simulations"]) == (6, 1)

    @pytest.mark.parametrize(
        ("kind", "attempts"),
        [
            ("crash", 4),
            ("short", 4),
            ("licence", 4),
            ("nan", 1),
            ("convergence", 1),
            ("timeout", 1),
            ("error", 1),
        ],
    )
    def test_only_transient_failures_are_retried_each_time_later(self, project, kind, attempts):
        simulate = self.failing(FailureKind(kind), lambda task: task.realization == 2)
        settings = ("simulator.retries=3", "simulator.retry_delay=10 s")
        assert project.run_virtually(*settings, simulate=simulate) == 1
        times = [when for when, task in project.tasks if task.realization == 2 and at_start(task)]
        assert np.diff(times) == pytest.approx([11, 21, 41][: attempts - 1], abs=1)
        failed = next(case for case in project.cases if case.status != "ok")
        assert (failed.status, failed.attempts) == (kind, attempts)

    def test_retries_are_free(self, project):
        seen = Counter()

        def first_time(task):
            seen[key(task)] += 1
            return seen[key(task)] == 1

        project.run_virtually("budget.simulations=30", simulate=self.failing(FailureKind.CRASH, first_time))
        assert (len(project.tasks), project.result["simulations"]) == (60, 30)
        assert project.result["failed_simulations"] == 0

    def test_a_convergence_failure_gets_one_run_with_the_fallback(self, project, monkeypatch):
        monkeypatch.setattr("simulators.function.FunctionSimulator.has_fallback", True)
        simulate = self.failing(
            FailureKind.CONVERGENCE, lambda task: not task.fallback or task.realization == 3
        )
        assert project.run_virtually("budget.simulations=3", simulate=simulate) == 1
        assert {(case.realization, case.status, case.attempts) for case in project.cases} == {
            (1, "ok", 2),
            (2, "ok", 2),
            (3, "convergence", 2),
        }

    def test_a_failed_start_shows_the_error_and_is_run_again_once_mended(self, project, caplog):
        assert (
            project.run_virtually(simulate=self.failing(FailureKind.ERROR, lambda t: t.realization == 2)) == 1
        )
        assert "the simulator's own words" in caplog.text
        assert "ensemble.exclude = [2]" in caplog.text
        assert (project.result["status"], project.result["objective"]) == ("failed", None)
        assert project.run_virtually() == 0
        assert project.result["failed_simulations"] == 0
        assert project.result["simulations"] <= 60

    def test_excluding_what_fails_lets_the_campaign_go_on(self, project):
        simulate = self.failing(FailureKind.ERROR, lambda task: task.realization == 2)
        project.run_virtually(simulate=simulate)
        assert project.run_virtually("ensemble.exclude=[2]", simulate=simulate) == 0
        assert list(project.result["realizations"]) == ["1", "3"]
        assert not any(at_start(task) for _, task in project.tasks)

    def test_a_realization_that_always_fails_ends_the_campaign_early(self, project, caplog):
        simulate = self.failing(FailureKind.ERROR, lambda task: task.realization == 7)
        assert (
            project.run_virtually("ensemble.realizations=1-20", "budget.simulations=2000", simulate=simulate)
            == 1
        )
        assert "ensemble.exclude = [7]" in caplog.text
        assert len(project.tasks) <= 100

    @pytest.mark.parametrize("kind", [FailureKind.LICENCE, FailureKind.DISK])
    def test_an_outage_stops_the_campaign_and_does_not_bend_the_answer(self, project, kind):
        project.run_virtually()
        undisturbed = project.result
        simulate = self.failing(kind, lambda task: len(project.tasks) > 20)
        assert project.run_virtually("simulator.retries=2", simulate=simulate, fresh=True) == 3
        assert project.result["failed_simulations"] == 0
        assert project.run_virtually() == 0
        assert project.result["variables"] == undisturbed["variables"]

    @pytest.mark.slow
    @pytest.mark.parametrize("method", METHODS)
    def test_an_unexplained_outage_is_not_taken_for_convergence(self, project, method):
        settings = (f"optimizer.method={method}", "budget.simulations=1500")
        last = 6 if METHODS[method].needs_gradients else 15
        simulate = self.failing(FailureKind.CRASH, lambda task: len(project.tasks) > last)
        assert project.run_virtually(*settings, simulate=simulate) == 3
        assert project.result["simulations"] < 70
        assert project.run_virtually(*settings, seconds=lambda task: 0.01) == 0
        assert project.result["objective"] == pytest.approx(0.02, abs=1e-2)

    def test_a_wide_region_of_failure_is_not_taken_for_an_outage(self, project, script):
        script.points = [*np.linspace(-2, -1, 25), 0.2]
        simulate = self.failing(FailureKind.ERROR, lambda task: task.plan.parameters["x[0]"] < 0)
        assert (
            project.run_virtually("optimizer.method=script", "budget.simulations=81", simulate=simulate) == 0
        )
        assert project.result["objective"] == pytest.approx(0.02)
        assert len(project.tasks) == 81 + 2

    @pytest.mark.parametrize(("kind", "lost"), [(FailureKind.CRASH, 0), (FailureKind.ERROR, 2)])
    def test_a_sick_worker_is_left_out(self, project, monkeypatch, caplog, kind, lost):
        current, start = [], VirtualPool.start
        monkeypatch.setattr(VirtualPool, "start", lambda *call: current.append(call[1]) or start(*call))

        def is_sick(task):
            return current[-1] == 3 and len(current) > 6

        settings = ("optimizer.method=pso", "budget.simulations=120")
        project.run_virtually(
            *settings, simulate=self.failing(kind, is_sick), seconds=lambda t: 0.01 if is_sick(t) else 1
        )
        assert project.result["simulations"] == 120
        assert project.result["failed_simulations"] == lost
        assert "Rank 3 keeps failing" in caplog.text
        assert 3 not in current[-60:]

    @pytest.mark.parametrize(
        ("workers", "hang", "status"), [(3, 1e6, 0), (3, 20, 0), (1, 50, 0), (1, 1e6, 3)]
    )
    def test_an_unresponsive_worker_costs_no_result(self, project, monkeypatch, workers, hang, status):
        start, wait, hung = VirtualPool.start, VirtualPool.wait, []

        def start_and_hang(pool, worker, *task):
            start(pool, worker, *task)
            hung.append(worker)
            if len(project.tasks) == 5:
                pool.unresponsive.add(worker)

        def wait_and_wake(pool, seconds):
            reports = wait(pool, seconds)
            pool.unresponsive -= {report.worker for report in reports}
            return reports

        monkeypatch.setattr(VirtualPool, "start", start_and_hang)
        monkeypatch.setattr(VirtualPool, "wait", wait_and_wake)
        ended = project.run_virtually(
            "optimizer.method=pso",
            "budget.simulations=120",
            workers=workers,
            seconds=lambda task: hang if len(project.tasks) == 5 else 1,
        )
        assert ended == status
        assert len(project.cases) == project.result["simulations"] == (4 if status else 120)
        assert len(project.tasks) == len(project.cases) + (workers > 1 or hang > 60)
        assert (hung[4] in hung[5:]) == (hang < 60)

    def test_timeouts_are_run_again_when_the_limit_is_raised(self, project):
        settings = ("optimizer.method=pso", "budget.simulations=60")
        simulate = self.failing(FailureKind.TIMEOUT, lambda task: len(project.tasks) == 9)
        for timeout, failed in ((1, 1), (1, 1), (2, 0)):
            project.run_virtually(*settings, f"simulator.timeout={timeout}", simulate=simulate)
            assert project.result["failed_simulations"] == failed

    @pytest.mark.slow
    @pytest.mark.parametrize(("method", "budget"), [("dftr", 5000), ("apps", 15000), ("pso", 15000)])
    def test_fifty_realizations_with_two_percent_of_failures_still_converge(self, project, method, budget):
        def simulate(task):
            if zlib.crc32(repr(key(task)).encode()) % 50 == 0:
                return Failure(FailureKind.NAN, "")
            x = np.array(list(task.plan.parameters.values()))
            return {"value": np.array([np.sum((x - 0.01 * task.realization) ** 2)])}

        settings = (
            "ensemble.realizations=1-50",
            f"optimizer.method={method}",
            f"budget.simulations={budget}",
        )
        assert project.run_virtually(*settings, simulate=simulate, workers=50, seconds=lambda task: 0.01) == 0
        least = 3 * np.var(0.01 * np.arange(1, 51))
        assert project.result["failed_simulations"] > 10
        assert project.result["objective"] - least < 0.002 * (project.result["start_objective"] - least)
