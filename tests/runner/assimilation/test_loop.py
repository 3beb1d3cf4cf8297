"""The closed loop: what it keeps fixed, what it lets a search know, and resuming."""

import json

import numpy as np
import pytest

from runner import read_results
from runner.assimilation.cycle import prepare_cycle
from runner.assimilation.measuring import Surveillance
from runner.commands.evaluate import evaluate
from runner.commands.loop import loop
from runner.commands.run import run
from runner.evaluator.stopping import Ending
from runner.job.loading import load_job
from runner.job.posterior import Posterior
from runner.problem.observations.series import ErrorModel
from runner.store.records import Series
from runner.store.setup import changes
from simulators.errors import InputError
from tests.runner.assimilation.studies import deck_project, run_here
from tests.runner.project import wait_for

pytestmark = pytest.mark.xdist_group("loop")

LOOP = (
    'loop={truth=99, updates="2 years"}',
    "ensemble.realizations=1-5",
    "update.iterations=1",
    "budget.simulations=25",
)


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    project = deck_project(tmp_path_factory.mktemp("closed"))
    assert run_here(project, loop, *LOOP) == 0
    project.all_tasks = project.tasks
    return project


def test_applied_controls_stay_and_the_next_search_starts_from_the_plan(closed):
    first, revised = closed.result["open_loop"]["variables"], closed.result["revisions"]["99"][0]["variables"]
    assert result_in(closed.folder.stages / "truth-99/1-search")["start_variables"] == first
    assert [revised[name] == first[name] for name in ("P1.bhp[0]", "P2.bhp[0]")] == [True, True]
    assert revised != first
    played = [task.realization for task in closed.all_tasks].index(99, 1)
    applied = {tuple(each.targets[0] for each in task.plan.controls) for task in closed.all_tasks[played:]}
    assert applied == {(first["P1.bhp[0]"], first["P2.bhp[0]"])}
    assert closed.result["simulations"] + closed.result["baseline_simulations"] <= len(closed.all_tasks)
    assert "Closed against reactive" in (page := closed.folder.report.read_text())
    assert "could not be drawn" not in page


def test_the_three_values_are_those_of_the_truth_under_each_plan(closed, tmp_path):
    values, settings = (
        closed.result["loop"]["99"],
        ("ensemble.realizations=99", 'baselines=[{name="r", kind="reactive"}]'),
    )
    source = closed.folder.stages / "truth-99/1-search"
    assert run_here(closed, evaluate, *settings, output=tmp_path, source=source) == 0
    found = result_in(tmp_path)
    assert values == {
        "closed": found["objective"],
        "open": found["start_objective"],
        "reactive": found["baselines"]["r"],
    }


def test_the_truths_future_does_not_reach_a_search(closed, tmp_path):
    stored = {case.point: case.outputs for case in closed.cases}

    def with_other_future(context, task):
        if task.realization == 99 and not task.plan.water_cut_limits:
            outputs = stored[np.array([each.targets for each in task.plan.controls]).tobytes()]
            factors = np.where(outputs["TIME"] > 730, 3.0, 1.0)
            return Series.pack(
                {name: each * (1 if name == "TIME" else factors) for name, each in outputs.items()}
            )
        return None

    assert run_here(closed, loop, *LOOP, output=tmp_path, interfere=with_other_future) == 0
    ours, theirs = (each["revisions"]["99"][0] for each in (closed.result, result_in(tmp_path)))
    assert theirs["objective"] != ours["objective"]
    assert (theirs["variables"], theirs["misfit"]) == (ours["variables"], ours["misfit"])


def test_the_noise_has_the_jobs_size_and_the_stated_errors_do_not_reveal_the_exact_values(tmp_path):
    surveillance = Surveillance(("WOPR:P1", "WWPR:P1"), ErrorModel({}, {}), "METRIC")
    outputs = {"TIME": np.arange(1.0, 1001), "WOPR:P1": np.full(1000, 200.0), "WWPR:P1": np.zeros(1000)}
    surveillance.write(tmp_path / "a.csv", surveillance.measure(outputs, 100, 900, np.random.default_rng(0)))
    days, values, errors = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
    assert (days.min(), days.max()) == (101, 900)
    assert [values[::2].std(), values[1::2].std()] == pytest.approx([10, 2], rel=0.1)
    assert errors[::2] == pytest.approx(0.05 * values[::2], rel=1e-5)
    assert errors[1::2] == pytest.approx(0.01 * values.max(), rel=1e-5)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("loop.truth=3", "3 is in the ensemble"),
        ("loop.truth=98", "there is no file"),
        ("loop.updates=30", "nothing new is measured by day 30"),
        ("loop.updates=[730, 365]", "nothing new is measured by day 365"),
        ("loop.updates=800", "no control step is left"),
        ("update.vectors='WOPR:P9'", "update.vectors: the deck has no well 'P9'"),
        ("update.error={WTHP=1}", "update.error: nothing is measured of 'WTHP'"),
        ("update.observations=a.csv", "takes its measurements from the truth"),
    ],
)
def test_a_loop_that_cannot_run_is_refused_before_any_simulation(closed, setting, words):
    with pytest.raises(InputError, match=words):
        prepare_cycle(load_job(closed.job, [*LOOP, "ensemble.realizations=2-3", setting]))


def test_an_edited_price_file_is_a_change_of_the_job(closed):
    def setup(price):
        (closed.path / "prices.csv").write_text(f"date,oil_price\n2030-01-01,{price}\n")
        objective = 'objective={kind="npv", price_file="prices.csv"}'
        return prepare_cycle(
            load_job(closed.job, [*LOOP, "ensemble.realizations=2-3", objective])
        ).truths.setup

    assert "the price file" in changes(setup(400), setup(500), [99])[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "adjoint"])
@pytest.mark.parametrize("at", ["each", "peak"])
def test_a_limit_broken_in_the_past_does_not_hold_a_search_at_its_start(closed, tmp_path, at, method):
    settings = [f'constraints=[{{output="FWIR", max=1150, at="{at}"}}]', f"optimizer.method={method}"]
    cycle = prepare_cycle(
        load_job(closed.job, [*LOOP, "ensemble.realizations=1-3", "budget.simulations=45", *settings])
    )
    plan = {f"{well}.bhp[{step}]": bhp for well in ("P1", "P2") for step, bhp in enumerate((120, 185))}
    job = cycle.revising(plan, Posterior({1: {}, 2: {}, 3: {}}), 700)
    assert run_here(closed, lambda **given: run(**given | {"job": job}), output=tmp_path) == 0
    found, stored = result_in(tmp_path), read_results(tmp_path)
    assert stored.output("FWIR")[:3, :4].max() > 1150
    assert found["feasible"]
    assert found["objective"] > found["start_objective"]
    is_best = stored.cases()["P2.bhp[1]"] == found["variables"]["P2.bhp[1]"]
    assert stored.output("FWIR")[is_best, 4:].max() < 1150.01


@pytest.mark.slow
def test_a_loop_that_is_stopped_in_each_stage_ends_with_the_same_values(closed, tmp_path):
    def stop(context, task):
        if len(closed.tasks) == 16:
            context.requests.ending = Ending("stopped", "Enough.", requeue=True)

    settings = (*LOOP, "optimizer.method=apps")
    run_here(closed, loop, *settings, output=tmp_path / "whole")
    statuses = [
        run_here(closed, loop, *settings, output=tmp_path / "parts", interfere=stop) for _ in range(5)
    ]
    assert (statuses[:3], statuses[-1]) == ([3] * 3, 0)
    assert result_in(tmp_path / "parts")["loop"] == result_in(tmp_path / "whole")["loop"]
    with pytest.raises(InputError, match="the job's 'objective'"):
        run_here(closed, loop, *settings, "objective.oil_price=1", output=tmp_path / "parts")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "decided_once"),
    [
        (
            [
                "optimizer.method=adjoint",
                'variables=[{name="pv", multiplies="pore-volume", min=0.7, max=1.3}]',
            ],
            "",
        ),
        (["proxy={coarsen=[2, 2, 1]}", "budget.proxy_simulations=150"], ""),
        (['constraints=[{output="FWIR", max=1500}]', 'drilling={wells="P*", duration=100}'], ".order"),
        (['wells=[{name="P3", type="producer", position=[600, 700]}]'], ".position."),
    ],
    ids=["adjoint", "proxy", "drilling", "placement"],
)
def test_a_loop_searches_as_its_job_says(closed, tmp_path, settings, decided_once):
    assert run_here(closed, loop, *LOOP, *settings, output=tmp_path) == 0
    first, revised = (result_in(tmp_path / "stages" / each) for each in ("open", "truth-99/1-search"))
    assert revised["objective"] >= revised["start_objective"]
    assert any(task.gradient for task in closed.tasks) == (not decided_once)
    if decided_once:
        names = [name for name in first["variables"] if decided_once in name]
        assert names
        assert [revised["variables"][name] for name in names] == [first["variables"][name] for name in names]
    elif "pv" in first["variables"]:
        drawn = {task.realization: task.plan.parameters["pv"] for task in closed.tasks[-8:]}
        posterior = result_in(tmp_path / "stages/truth-99/1-update")["posterior"]["pv"]
        assert drawn.pop(99) not in posterior.values()
        assert drawn == {each: posterior[str(each)] for each in drawn}
    else:
        assert revised["proxy_simulations"] > 0


@pytest.mark.slow
def test_a_loop_on_mpi_shows_its_stage_and_obeys_stop(tmp_path):
    project = deck_project(tmp_path)
    process = project.start(project.command(*LOOP, ranks=3, verb=["loop"]))
    wait_for(lambda: project.folder.status.exists() and "1-update" in project.folder.status.read_text())
    project.folder.stop_request.touch()
    assert "Stopped by `wellfleet stop`" in project.finish(process, expect=3)
    assert project.result["loop"]["99"]["closed"] is None
    assert "stages/open" not in project.run(*LOOP, ranks=3, verb=["loop"])
    assert None not in project.result["loop"]["99"].values()
