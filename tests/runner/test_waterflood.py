"""The waterflood example against Innocente et al. (2015)."""

import json
from pathlib import Path

import numpy as np
import pytest

from runner.commands.context import Context
from runner.commands.run import prepare_search, run
from runner.job.building import Prepared
from runner.job.loading import load_job

JOBS = Path(__file__).parents[2] / "jobs" / "waterflood"


def problem_of(name, steps=3):
    # A coarser grid has the same wells, and is read sooner.
    settings = ["simulator.model.cells=[16, 16, 1]"] if name.startswith("twelve") else []
    return prepare_search(load_job(JOBS / f"{name}.toml", [f"schedule.steps={steps}", *settings]))


@pytest.mark.parametrize(
    ("name", "steps", "variables"),
    [
        ("fco-ft", 2, 2),
        ("fco-ft", 12, 12),
        ("fco-ft", 24, 24),
        ("fco-vt", 5, 9),
        ("nfco-ft", 3, 9),
        ("nfco-vt", 3, 11),
        ("job", 3, 11),
        ("twelve-wells-fco-ft", 1, 10),
        ("twelve-wells-fco-ft", 6, 60),
        ("twelve-wells-nfco-vt", 3, 38),
    ],
)
def test_the_numbers_of_variables_are_those_of_tables_1_3_and_7(name, steps, variables):
    checked = problem_of(name, steps)
    assert (checked.problem.space.dimension, checked.warnings) == (variables, [])


def test_the_feasible_share_of_the_box_is_that_of_table_3():
    """It gives 0.0087% for three steps, which are independent."""
    limits = problem_of("nfco-ft", 1).problem.plans.linear
    share = limits.holds(np.random.default_rng(0).random((400_000, 3))).mean()
    assert 100 * share**3 == pytest.approx(0.0087, rel=0.1)


@pytest.mark.slow
def test_one_shot_kriging_reports_its_prediction_beside_the_simulation(tmp_path):
    settings = ["optimizer.refine=false", "budget.simulations=12", 'schedule.report="2 years"']
    assert run(load_job(JOBS / "fco-ft.toml", settings), tmp_path, False, Context()) == 0
    result = json.loads((tmp_path / "result.json").read_text())
    values = result["optimizer"]["values"]
    assert values["predicted"] == pytest.approx(values["actual"], rel=0.02)
    assert result["objective"] >= values["actual"] > result["start_objective"] > 0
    assert result["totals"]["FOPT"] + result["totals"]["FWPT"] == pytest.approx(40 * 16 * 365)
    assert result["totals"]["FWIT"] == pytest.approx(44 * 16 * 365)


@pytest.mark.slow
@pytest.mark.flow
def test_flow_and_builtin_agree_on_a_plan_with_moved_times_and_reduced_rates(tmp_path):
    rates = ["controls.0.start=[20, 12, 5]", "controls.1.start=[42, 25, 10]"]
    values = []
    for kind in ("builtin", "flow"):
        prepared = Prepared.of(load_job(JOBS / "nfco-vt.toml", [f"simulator.kind={kind}", *rates]))
        problem = prepared.problem
        unit = problem.space.encode(problem.space.start)
        unit[-2:] = 0.513, 0.707
        task = problem.task(problem.plan(problem.plans.proposal(unit)), 0)
        values.append(problem.score(prepared.simulator.run(task, tmp_path / kind)))
    assert values[0] == pytest.approx(values[1], rel=5e-3)
