"""`banana` and `gosgrid` through the runner: the well test example, and a function with derivatives."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from runner.cli import main
from tests.runner.project import Project

EXAMPLE = Path(__file__).parents[2] / "jobs" / "welltest"
# MacMillan's Table E-3.
LAYERS = [25, 17, 63, 47, 52, 5, 3, 7, 2, 4, 5743, 5825, 5930, 6010, 6250]


@pytest.mark.slow
def test_the_example_finds_the_layers_that_made_its_observations(tmp_path):
    project = Project(tmp_path, job=(EXAMPLE / "job.toml").read_text())
    shutil.copy(EXAMPLE / "observations.csv", tmp_path)
    project.run("budget.simulations=120")
    assert list(project.result["variables"].values()) == pytest.approx(LAYERS, rel=1e-3)


def test_banana_takes_no_differences_of_a_function_that_gives_its_derivatives(project):
    def simulate(task):
        x = np.array(list(task.plan.parameters.values()))
        return {"value": np.array([rosen(x)]), "gradient": rosen_der(x), "hessian": rosen_hess(x).ravel()}

    settings = ("optimizer.method=banana", "ensemble.realizations=[1]", "budget.simulations=60")
    project.run_virtually(*settings, simulate=simulate)
    assert project.result["objective"] < 1e-13


def test_gosgrid_resumes_on_logarithmic_variables_as_if_it_had_not_stopped(project):
    def simulate(task):
        return {"value": np.array([np.sum(np.cosh(9 * np.array(list(task.plan.parameters.values())) - 10))])}

    variables = 'variables=[{name="x", size=3, min=0.8, max=1.2, start=0.9, scale="log"}]'
    settings = ("optimizer.method=gosgrid", "ensemble.realizations=[1]", "budget.simulations=50", variables)
    project.run_virtually(*settings, simulate=simulate)
    whole, journal = project.result, project.folder.journal.read_bytes()
    project.folder.cases.unlink()
    project.folder.journal.write_bytes(journal[: len(journal) * 2 // 5])
    project.run_virtually(*settings, simulate=simulate)
    assert 10 < len(project.tasks) < 45
    assert project.result["variables"] == whole["variables"]


@pytest.mark.usefixtures("command_line")
def test_check_finds_an_observation_past_the_end_of_the_test(tmp_path, capsys):
    shutil.copy(EXAMPLE / "job.toml", tmp_path)
    (tmp_path / "observations.csv").write_text("hours,WBHP:WELL\n1,5000\n4800,5000\n")
    assert main(["check", "job.toml"]) == 2
    assert "line 3: day 200 (hour 4800) is outside the run" in capsys.readouterr().err
