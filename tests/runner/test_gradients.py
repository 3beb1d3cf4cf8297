"""Gradients as a user meets them: `evaluate --gradient`, the method adjoint, `check` and the report."""

import shutil

import numpy as np
import pytest

from runner.cli import main
from runner.commands.context import Context
from runner.commands.evaluate import evaluate
from runner.job.building import Prepared
from runner.job.loading import load_job
from runner.problem.constraints.outputs import OutputConstraints
from runner.studies.method import method_for
from simulators.errors import InputError
from tests.runner.campaigns import JOBS, Page
from tests.runner.project import Project

FLOOD = """
[simulator]
kind = "builtin"
model = { cells = [10, 8, 1], producers = 2, injectors = 2 }
[ensemble]
realizations = "1-2"
[schedule]
length = "2920 days"
steps = 4
report = "365 days"
[[controls]]
wells = "I*"
mode = "rate"
min = 10
max = 900
start = 300
bhp_limit = 400
[objective]
kind = "npv"
oil_price = 300
water_production_cost = 40
water_injection_cost = 20
discount_rate = 0.1
[optimizer]
method = "adjoint"
[budget]
simulations = 80
"""


@pytest.fixture
def flood(tmp_path):
    return Project(tmp_path, job=FLOOD)


def simulated(project, *settings):
    """A search with the real simulator, in this process."""
    simulator = Prepared.of(load_job(project.job, settings)).simulator
    assert (
        project.run_virtually(*settings, simulate=lambda task: simulator.run(task, project.path), workers=1)
        == 0
    )
    return project.result


def rates(result):
    return np.array([value for name, value in result["variables"].items() if ".rate" in name]).reshape(2, -1)


@pytest.mark.slow
def test_evaluate_gives_the_gradient_of_the_risk_measure_and_the_report_draws_it(flood):
    settings = ("simulator.tolerances=tight", "objective.risk=worst", "controls.0.change_cost=1e7")

    def evaluated(first, gradient=False):
        shutil.rmtree(flood.folder.path, ignore_errors=True)
        job = load_job(flood.job, [*settings, f"controls.0.start=[{first}, 200, 400, 300]"])
        assert evaluate(job, flood.folder.path, None, Context(), gradient) == 0
        return flood.result

    difference = (evaluated(300.01)["objective"] - evaluated(299.99)["objective"]) / 0.02
    result = evaluated(300, gradient=True)
    assert result["gradient"]["I1.rate[0]"] + result["gradient"]["I2.rate[0]"] == pytest.approx(
        difference, rel=1e-4
    )
    assert result["change_cost"] == pytest.approx(2 * 1e7 * (100**2 + 200**2 + 100**2) / 890**2)
    assert result["simulations"] == 4
    text = Page(flood.folder.report).text("Sensitivity")
    assert "By target and period" in text
    assert "By permeability" in text


PRICES = (
    'objective.oil_price={ unit = "USD/bbl", 2020 = 80, 2033-07-01 = 40 }',
    'objective.discount_rate={ 2020 = "10%", 2035 = "3%" }',
    'objective.vector_prices={ "WWPT:P1" = "-9 USD/m3" }',
    'objective.fixed_cost="2 MMUSD/year"',
)
ENERGY = "emissions={ water_injection = 70, liquid_lift = 40, intensity = 0.55, price = 150 }"
JOBS_TO_DIFFERENTIATE = {
    "prices by date": (*PRICES, ENERGY),
    "co2": ("objective={ kind = 'co2' }", ENERGY),
    "a sum to minimize": (
        "objective={ kind = 'weighted-sum', weights = { FWPT = 1, FPR = 900 }, sense = 'minimize' }",
    ),
    "a variable that follows from others": ("constraints=[{ total = 'I*', equals = 600 }]",),
    "switching times": ("schedule.variable=true", "schedule.steps=3", "controls.0.start=[300, 150, 400]"),
    "a start after history": ("schedule.start=365 days", "schedule.length=1460 days"),
    "a logarithmic multiplier": (
        "variables=[{ name = 'k', multiplies = 'permeability', scale = 'log', min = 0.2, max = 9 }]",
    ),
    "limits on outputs": (
        "constraints=[{ output = 'FOPT', min = 9e6, at = 'final' }, "
        "{ output = 'FWPR', max = 1, at = 'peak' }]",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS_TO_DIFFERENTIATE)
def test_an_optimizer_gets_the_slopes_of_the_values_that_it_is_told(flood, name):
    prepared = Prepared.of(load_job(flood.job, ["simulator.tolerances=tight", *JOBS_TO_DIFFERENTIATE[name]]))
    problem = prepared.problem
    limits, start = OutputConstraints(problem.output_bounds), problem.space.encode(problem.space.start)

    def simulate(unit, needs_gradients=False):
        point = problem.space.decode(unit)
        outputs = prepared.simulator.run(problem.task(problem.plan(point), 1, needs_gradients), flood.path)
        excesses = limits.read(outputs) / [each.scale for each in limits.limits]
        values = np.append(problem.sign * (problem.score(outputs) + problem.charge(point)), excesses)
        return problem.gradients(outputs, point) if needs_gradients else values

    found, step = simulate(start, True), 1e-5 * np.random.default_rng(0).uniform(0.2, 1, start.size)
    differences = (simulate(start + step) - simulate(start - step)) / 2
    assert np.append(found.value @ step, found.excesses @ step) == pytest.approx(differences, rel=2e-3)


@pytest.mark.slow
def test_the_search_matches_a_far_longer_one_without_gradients_and_resumes(flood, tmp_path, caplog):
    caplog.set_level("INFO")
    simulated(flood, "budget.simulations=30")
    result = simulated(flood)
    assert result["simulations"] == 28 + 2 * len(flood.tasks) > 40
    assert "Resuming from 28 stored simulations.\n" in caplog.text
    assert "Warm start" not in caplog.text
    other = simulated(
        Project(tmp_path / "other", job=FLOOD), "optimizer.method=dftr", "budget.simulations=200"
    )
    start = result["start_objective"]
    assert result["objective"] - start > 0.99 * (other["objective"] - start) > 0


@pytest.mark.slow
def test_limits_on_the_plan_and_on_outputs_bind_and_hold(flood):
    limits = 'constraints=[{ total = "I*", max = 700 }, { output = "FWPR", max = 250 }]'
    result = simulated(flood, limits, "objective.oil_price=900", "budget.simulations=120")
    assert result["feasible"]
    assert rates(result).sum(axis=0).max() == pytest.approx(700)
    assert result["constraints"][1]["value"] == pytest.approx(250, rel=0.02)


@pytest.mark.slow
def test_a_cost_of_changes_gives_a_smoother_schedule(flood):
    rough, smooth = (
        np.square(
            np.diff(rates(simulated(flood, f"controls.0.change_cost={cost}", f"budget.simulations={budget}")))
        ).sum()
        for cost, budget in ((0, 40), (1e9, 100))
    )
    assert smooth < 0.1 * rough


@pytest.mark.slow
def test_it_serves_for_the_controls_while_wells_are_chosen(flood):
    drilling = 'drilling={ wells = ["P*", "I*"], duration = 100, cost = 1e6, count = 3 }'
    result = simulated(flood, drilling, "budget.simulations=160")
    with_gradients = [task for _, task in flood.tasks if task.gradient]
    assert 0 < len(with_gradients) < len(flood.tasks)
    assert result["simulations"] == len(flood.tasks) + len(with_gradients) <= 160
    assert result["objective"] > result["start_objective"]
    assert np.ptp(rates(result)) > 100


@pytest.mark.slow
def test_a_misfit_over_multipliers_falls_to_the_noise(tmp_path):
    shutil.copytree(JOBS / "history-match", tmp_path / "job")
    project = Project(tmp_path / "job", job=(tmp_path / "job" / "job.toml").read_text())
    with pytest.raises(InputError, match="there is no derivative by skin"):
        simulated(project, "optimizer.method=adjoint")
    known_skin = (f"variables.4.{key}=3" for key in ("min", "max", "start"))
    result = simulated(project, "optimizer.method=adjoint", "budget.simulations=60", *known_skin)
    assert result["objective"] < 1.5 * 24 * 5 < result["start_objective"] / 20


def test_auto_takes_the_adjoint_for_many_controls_of_the_builtin_simulator(flood):
    def chosen(*settings):
        job = load_job(flood.job, ["optimizer.method=auto", *settings])
        return method_for(job, Prepared.of(job).problem).method

    assert chosen() == "ensemble-tr"
    assert chosen("schedule.steps=60") == "adjoint"
    assert chosen("schedule.steps=60", 'drilling={ wells = "I*", duration = 100 }') == "mixed-tr"


def test_check_names_what_has_no_derivative(flood, capsys):
    tables = 'controls=[{ wells = "P1", mode = "water-cut-limit", min = 0.5, max = 0.9 }]'
    assert main(["check", str(flood.job), f"--set={tables}", "--set=optimizer.method=auto"]) == 0
    assert "there is no derivative by P1.water-cut-limit" in capsys.readouterr().out


@pytest.mark.slow
def test_a_function_s_own_gradient_is_used_and_costs_nothing(project):
    project.run("optimizer.method=adjoint", "simulator.function=model.py:with_gradient")
    assert project.result["objective"] == pytest.approx(0.02, abs=1e-8)
    assert project.result["simulations"] == len(project.calls) < 25


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "the job needs 'gradient'"),
        ("return {'value': 1, 'gradient': [1, 2]}", "'gradient' has 2 numbers, where 3 variables need 3"),
        ("return {'value': 1, 'gradient': [1, 2, np.nan]}", "'gradient' is NaN"),
    ],
)
def test_a_missing_or_wrong_gradient_stops_the_search_and_is_named(project, body, message, capsys):
    project.write_model(body)
    assert main([str(project.job), "--output", str(project.folder.path), "--set=optimizer.method=adjoint"])
    assert message in capsys.readouterr().err
