import numpy as np
import pytest

from algorithms.registry import METHODS
from runner.commands.context import Context
from runner.commands.evaluate import evaluate
from runner.job.loading import load_job
from simulators.errors import InputError

LINEAR = [name for name, method in METHODS.items() if method.linear]
OUTPUTS = [name for name, method in METHODS.items() if method.outputs]
# Simulations that each is given for two variables on three realizations.
BUDGETS = {
    "dftr": 240,
    "dftr-restarts": 300,
    "ensemble-tr": 200,
    "kriging": 120,
    "apps": 450,
    "pso": 900,
    "pso-adaptive": 900,
}


def x_of(task):
    return np.array(list(task.plan.parameters.values()))


def ball(task):
    """Least at the origin. The sum of x is 0.1 short for each realization's number."""
    x = x_of(task)
    return {"value": np.array([x @ x]), "sum": np.array([x.sum() - 0.1 * task.realization]), "x": x}


def solve(project, constraints, *settings, method="dftr"):
    settings = ("variables.0.size=2", f"budget.simulations={BUDGETS.get(method, 60)}", *settings)
    if method.startswith("pso"):
        settings += ("optimizer.swarm=10",)
    status = project.run_virtually(
        f"constraints=[{constraints}]", f"optimizer.method={method}", *settings, simulate=ball
    )
    assert status == 0
    return project.result, list(project.result["variables"].values())


@pytest.mark.slow
@pytest.mark.parametrize("method", LINEAR)
def test_no_plan_that_breaks_a_total_is_simulated_and_the_optimum_on_it_is_found(project, method):
    result, _ = solve(project, '{ total = { "x[0]" = 1, "x[1]" = 2 }, min = 2.5 }', method=method)
    assert min(x_of(task) @ [1, 2] for _, task in project.tasks) >= 2.5 - 1e-7
    assert result["objective"] == pytest.approx(1.25, rel=0.02)
    assert (result["feasible"], result["violation"]) == (True, 0)


@pytest.mark.slow
@pytest.mark.parametrize("method", OUTPUTS)
def test_an_output_limit_is_held_by_every_realization_from_a_start_that_breaks_it(project, method):
    result, x = solve(project, '{ output = "sum", min = 0.7 }', "variables.0.start=-1", method=method)
    assert result["objective"] == pytest.approx(0.5, rel=0.05)
    assert result["feasible"]
    (limit,) = result["constraints"]
    assert (limit["value"], limit["margin"]) == pytest.approx((sum(x) - 0.3, sum(x) - 1))
    assert result["history"][-1][1] == result["objective"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("constraints", "optimum"),
    [
        ('{ output = "sum", min = 0.8, risk = "mean" }', [0.5, 0.5]),
        ('{ output = "sum", min = 0.85, risk = { kind = "percentile", level = 0.75 } }', [0.5, 0.5]),
        ('{ output = "sum", equals = 0.8, tolerance = 0.1, risk = "mean" }', [0.45, 0.45]),
        ('{ output = "x", min = 0.25 }', [0.25, 0.25]),
        ('{ output = "x", min = [-1, 0.5] }', [0, 0.5]),
        ('{ output = "x", min = 0.5, at = "final" }', [0, 0.5]),
        ('{ output = "sum", max = 100 }, { total = "x", max = 3.5 }', [0, 0]),
        ('{ total = "x", equals = 1 }, { output = "x", max = [0.2, 2] }', [0.2, 0.8]),
    ],
)
def test_each_form_of_limit_leads_to_its_optimum(project, constraints, optimum):
    assert solve(project, constraints)[1] == pytest.approx(optimum, abs=2e-3)


def test_with_nothing_feasible_the_result_says_so_and_gives_the_least_violation(project, caplog):
    result, x = solve(project, '{ output = "sum", min = 5 }')
    assert (result["feasible"], x, result["history"]) == (False, [2, 2], [])
    assert result["violation"] == pytest.approx((5 - 3.7) / 5)
    assert result["reason"].startswith("No point kept every constraint")
    assert "It breaks constraints[0]: sum at least 5, with 3.7." in caplog.text


@pytest.mark.parametrize("method", sorted(set(METHODS) - set(OUTPUTS)))
def test_a_method_that_cannot_honour_a_limit_refuses_the_job(project, method):
    with pytest.raises(InputError, match=f"{method} cannot honour limits on outputs. Choose from: auto, "):
        solve(project, '{ output = "sum", min = 1 }', method=method)
    assert not project.folder.path.exists()


def test_a_limit_added_later_reuses_the_simulations_and_drops_an_answer_that_breaks_it(project):
    assert solve(project, "", "budget.simulations=60")[1] == pytest.approx([0, 0], abs=0.01)
    earlier = {(x_of(task).tobytes(), task.realization) for _, task in project.tasks}
    assert solve(project, '{ total = "x", min = 1 }')[1] == pytest.approx([0.5, 0.5], abs=0.01)
    assert earlier.isdisjoint((x_of(task).tobytes(), task.realization) for _, task in project.tasks)


def test_a_constrained_search_is_replayed_after_its_budget_is_raised(project, caplog):
    limit = '{ output = "x", min = 0.25 }'
    solve(project, limit, "budget.simulations=15")
    assert solve(project, limit)[1] == pytest.approx([0.25, 0.25], abs=2e-3)
    assert "could not be replayed" not in caplog.text
    assert "Warm start" not in caplog.text
    assert "Changed since" not in caplog.text


def test_validation_shows_a_limit_that_breaks_outside_the_ensemble(project):
    result, _ = solve(project, '{ output = "sum", min = 0.7 }', "ensemble.validation=9")
    assert (result["feasible"], result["validation"]["feasible"]) == (True, False)
    assert result["validation"]["constraints"][0]["value"] == pytest.approx(0.1, abs=0.01)


def test_residuals_that_change_in_number_are_a_failed_simulation(project):
    def uneven(task):
        return {"residuals": x_of(task)[: 2 if x_of(task)[0] > 1.5 else 3] - 1.2}

    project.run_virtually("objective.kind=misfit", simulate=uneven)
    assert any("2 residuals, and were 3 before" in case.message for case in project.cases)
    assert project.result["objective"] < 1e-6


def test_derivatives_that_a_function_returns_save_the_finite_differences(project):
    def smooth(task):
        x = x_of(task) - 0.1 * task.realization
        return {"value": np.array([-x @ x]), "gradient": -2 * x, "hessian": -2 * np.eye(3).ravel()}

    project.run_virtually("optimizer.method=banana", "objective.sense=maximize", simulate=smooth)
    assert list(project.result["variables"].values()) == pytest.approx([0.2] * 3)
    assert project.result["history"][1][0] <= 2 * 3


def test_evaluate_refuses_a_campaigns_plan_that_breaks_this_jobs_limit(project):
    solve(project, "", "budget.simulations=9")
    job = load_job(project.job, ["variables.0.size=2", 'constraints=[{ total = "x", max = 1 }]'])
    with pytest.raises(InputError, match=r"It breaks constraints\[0\]: total of x at most 1"):
        evaluate(job, project.path / "again", project.folder.path, Context())
