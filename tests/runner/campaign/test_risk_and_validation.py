import numpy as np
import pytest

from algorithms.registry import METHODS
from runner.job.loading import load_job
from simulators.errors import InputError
from simulators.interface import Failure, FailureKind
from tests.runner.project import bowl


@pytest.mark.parametrize(
    ("risk", "maximizing", "minimizing"),
    [
        ('"mean"', 30, 30),
        ("worst", 10, 50),
        ('{kind="mean-std", k=2}', 30 - 2 * 200**0.5, 30 + 2 * 200**0.5),
        ('{kind="cvar", level=0.4}', 15, 45),
        ('{kind="percentile", level=0.1}', 14, 14),
    ],
)
def test_risk_looks_to_the_bad_side_of_either_sense(project, risk, maximizing, minimizing):
    for sense, expected in (("maximize", maximizing), ("minimize", minimizing)):
        settings = (f"objective.risk={risk}", f"objective.sense={sense}", "ensemble.realizations=1-5")
        project.run_virtually(
            *settings, "budget.simulations=5", simulate=lambda t: {"value": np.array([10.0 * t.realization])}
        )
        assert project.result["objective"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("setting", "optimum"),
    [
        ("ensemble.weights=[6, 1, 1]", 3 / 8),
        ("ensemble.weights={3=1, 2=1, 1=2}", 3 / 4),
        ("objective.risk=worst", 1.0),
        ('objective.risk={kind="cvar", level=1}', 1.0),
    ],
)
def test_every_method_finds_the_optimum_of_the_measure(project, method, setting, optimum):
    """Realizations 1, 2 and 3 want x = 0, 1 and 2."""

    def simulate(task):
        return {"value": np.array([(task.plan.parameters["x[0]"] - task.realization + 1) ** 2])}

    settings = (setting, f"optimizer.method={method}", "variables.0.size=1", "budget.simulations=600")
    project.run_virtually(*settings, simulate=simulate, seconds=lambda task: 0.01)
    assert project.result["variables"]["x[0]"] == pytest.approx(optimum, abs=0.02)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("ensemble.weights=[1, 2]", "ensemble.weights: found 2. Give one for each of the 3"),
        ("ensemble.weights=[1, 0, 2]", r"ensemble.weights\[1\]: found 0, but it should be greater than 0"),
        ("ensemble.weights={1=1, 2=1}", "realization 3 has none"),
        ("ensemble.validation=3-5", "ensemble.validation: 3 is also searched on"),
        ("objective.risk=cvar", "objective.risk.level: this is required"),
        ('objective.risk={kind="cvar", level=20}', "objective.risk.level: found 20"),
    ],
)
def test_bad_weights_and_measures_are_named(project, setting, message):
    with pytest.raises(InputError, match=message):
        load_job(project.job, [setting])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_validation_sees_only_the_start_and_the_answer_and_is_counted_apart(project, method):
    settings = ("ensemble.validation=[8, 9]", f"optimizer.method={method}", "budget.simulations=90")
    project.run_virtually(*settings)
    result, held_out = project.result, [task for _, task in project.tasks if task.realization > 3]
    assert [task for _, task in project.tasks[-4:]] == held_out
    assert [task.plan.parameters for task in held_out] == [result["start_variables"]] * 2 + [
        result["variables"]
    ] * 2
    values = [bowl(task)["value"][0] for task in held_out]
    assert result["validation"]["start_objective"] == pytest.approx(np.mean(values[:2]))
    assert result["validation"]["objective"] == pytest.approx(np.mean(values[2:]))
    assert (result["validation"]["simulations"], result["simulations"]) == (4, len(project.tasks) - 4)
    project.run_virtually(*settings)
    assert (project.tasks, project.result) == ([], result)


def test_a_failed_validation_run_does_not_fail_the_campaign(project):
    def simulate(task):
        return Failure(FailureKind.NAN, "") if task.realization == 9 else bowl(task)

    assert project.run_virtually("ensemble.validation=[8, 9]", simulate=simulate) == 0
    validation = project.result["validation"]
    assert (validation["objective"], validation["realizations"]["9"], validation["failed_simulations"]) == (
        None,
        None,
        2,
    )


def test_walltime_leaves_room_for_validation(project):
    settings = (
        "ensemble.validation=4-6",
        "optimizer.method=pso",
        "budget.simulations=9000",
        "budget.walltime=100 s",
    )
    project.run_virtually(*settings, seconds=lambda task: 10.0)
    assert project.result["validation"]["simulations"] == 6
    assert project.pool.now() <= 100


def test_a_long_validation_does_not_take_all_the_walltime_and_says_when_it_is_cut(project):
    project.run_virtually("ensemble.validation=10-99", "optimizer.method=pso", "budget.walltime=20 s")
    assert project.result["simulations"] == 24
    assert "ran out during validation" in project.result["reason"]


def test_auto_says_which_method_and_why(project, caplog):
    project.run_virtually("optimizer.method=auto")
    assert any(f"Chose {method}: " in caplog.text for method in METHODS)
