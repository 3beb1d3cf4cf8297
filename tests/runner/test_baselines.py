"""Baselines, and the limit on water cut that reactive control needs."""

import json
import shutil

import pytest

from runner import read_results
from runner.cli import main
from tests.runner.campaigns import Page
from tests.runner.project import JOB, Project
from tests.simulators.deck.random_schedules import INITIAL, STATIC

pytestmark = pytest.mark.usefixtures("command_line")

FIXED = """
[[baselines]]
name = "today"
kind = "fixed"
variables = { "x*" = 0.5, "x[2]" = 0 }

[[baselines]]
name = "ideal"
kind = "fixed"
variables = { "x*" = 0.2 }
"""
# The mean over r = 1, 2, 3 of the sum of (x - 0.1 r)^2 + 0.1 (x - 0.2)^4.
TODAY, IDEAL = 0.02 + 2 * (0.09 + 0.00081) + 0.04 + 0.00016, 0.02

WELLS = """
WELSPECS
 P1 G 4 4 1* OIL /
 P2 G 1 4 1* OIL /
 I1 G 1 1 1* WATER /
/
COMPDAT
 '*' 2* 1 2 OPEN 2* 0.2 /
/
WCONPROD
 'P*' OPEN LRAT 3* 100 1* 50 /
/
WECON
 P2 1 /
/
WCONINJE
 I1 WATER OPEN RATE {rate} 1* 400 /
/
"""
FIELD_JOB = """
name = "field"
simulator = { kind = "builtin", deck = "FIELD.DATA" }
schedule = { steps = 2, report = "deck" }
controls = [{ wells = "I1", mode = "rate", min = 0, max = 250, start = 100 }]
objective = { kind = "npv", oil_price = 101, water_production_cost = 99 }
"""


@pytest.fixture
def fixed(tmp_path, caplog):
    caplog.set_level("INFO", "runner")
    return Project(tmp_path / "project", job=JOB + FIXED)


@pytest.fixture(params=["builtin", pytest.param("flow", marks=[pytest.mark.flow, pytest.mark.slow])])
def evaluate(request, tmp_path):
    """Evaluates a job on a small deck, to which keywords can be added for each half of its time."""

    def evaluate(*settings, rate=200, halves=("", ""), job=FIELD_JOB, kind=request.param):
        steps = "".join(f"{half}\nTSTEP\n 20*15 /\n" for half in halves)
        deck = STATIC.format(solution=INITIAL, vectors="") + WELLS.format(rate=rate) + steps
        (tmp_path / "FIELD.DATA").write_text(deck)
        (tmp_path / "job.toml").write_text(job)
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        words = [f"--set={each}" for each in (f"simulator.kind={kind}", *settings)]
        status = main(["evaluate", str(tmp_path / "job.toml"), f"--output={tmp_path / 'out'}", *words])
        return status or json.loads((tmp_path / "out/result.json").read_text())

    return evaluate


def test_baselines_are_counted_apart_and_leave_the_search_as_it_was(fixed, caplog):
    fixed.run_virtually("budget.simulations=30")
    with_baselines = fixed.result
    assert with_baselines["baselines"] == pytest.approx({"today": TODAY, "ideal": IDEAL})
    assert (with_baselines["simulations"], with_baselines["baseline_simulations"], len(fixed.tasks)) == (
        30,
        6,
        36,
    )
    assert "does not beat the best baseline, 'ideal' (0.02)" in caplog.text
    assert "does not beat the best baseline" in Page(fixed.folder.report).text("Answer")
    assert read_results(fixed.folder.path).cases()["origin"].tolist() == ["baseline"] * 6 + ["search"] * 30
    fixed.job.write_text(JOB)
    fixed.run_virtually("budget.simulations=30", fresh=True)
    assert (fixed.result["variables"], fixed.result["history"]) == (
        with_baselines["variables"],
        with_baselines["history"],
    )


def test_a_resumed_campaign_simulates_only_the_baseline_that_changed(fixed, caplog):
    fixed.run_virtually()
    fixed.run_virtually('baselines.1.variables={"x*" = 1}')
    assert [task.plan.parameters["x[0]"] for _, task in fixed.tasks] == [1, 1, 1]
    assert "beats the best baseline, 'today'" in caplog.text


def test_a_baseline_is_not_taken_for_the_answer_when_the_result_is_lost(fixed):
    fixed.run_virtually("budget.simulations=30")
    objective = fixed.result["objective"]
    fixed.folder.result.unlink()
    assert read_results(fixed.folder.path).summary["objective"] == pytest.approx(objective) != IDEAL


def test_the_search_can_start_from_a_baseline(fixed):
    fixed.run_virtually("optimizer.start_from=today")
    assert list(fixed.result["start_variables"].values()) == [0.5, 0.5, 0]
    assert fixed.result["start_objective"] == pytest.approx(TODAY)


def test_a_baseline_that_fails_has_no_value_and_ends_nothing(fixed):
    fixed.write_model("if x[2] == 0: return float('nan')")
    assert "the baseline 'today' failed" in fixed.run("budget.simulations=9")
    assert fixed.result["baselines"] == {"today": None, "ideal": pytest.approx(IDEAL)}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("baselines.1.name=today", "baselines[1].name: two baselines are named 'today'"),
        ("baselines.0.variables={y = 1}", "baselines[0].variables: there is no variable 'y'"),
        ("baselines.0.water_cut=0.9", 'it belongs to kind = "reactive"'),
        ("baselines=[{name = 'a', kind = 'deck'}]", "this simulator runs no deck"),
        ("optimizer.start_from=tody", "Did you mean 'today'?"),
    ],
)
def test_a_mistake_gives_one_error(fixed, setting, message, capsys):
    assert main(["check", str(fixed.job), f"--set={setting}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_baselines_of_a_deck_are_those_of_decks_written_by_hand(evaluate):
    result = evaluate("baselines=[{name = 'own', kind = 'deck'}, {name = 'shut', kind = 'reactive'}]")
    own = evaluate("controls=[]")["objective"]
    # Water stops paying at a cut of 101 / (101 + 99), which the wells reach after about 130 days.
    limits = "WECON\n P1 2* 0.505 2* WELL /\n P2 1 1* 0.505 2* WELL /\n/"
    reactive = evaluate("controls=[]", rate=250, halves=(limits, ""))["objective"]
    assert result["baselines"] == pytest.approx({"own": own, "shut": reactive}, rel=1e-6)
    assert abs(reactive - own) > 0.1 * abs(own)


@pytest.mark.slow
def test_limits_on_water_cut_are_those_of_a_deck_written_by_hand(evaluate):
    limit = "{wells = 'P*', mode = 'water-cut-limit', min = 0.1, max = 1, start = [0.99, 0.505]}"
    rates = "{wells = 'P*', mode = 'rate', min = 0, max = 200, start = [100, 90]}"
    result = evaluate(f"controls=[{limit}, {rates}]")
    halves = [f"WECON\n P1 2* {cut} 2* WELL /\n P2 1 1* {cut} 2* WELL /\n/\n" for cut in (0.99, 0.505)]
    halves[1] += "WELTARG\n 'P*' LRAT 90 /\n/"
    assert result["totals"] == pytest.approx(evaluate("controls=[]", halves=halves)["totals"], rel=1e-3)
    assert result["totals"]["FWPT"] < 0.8 * evaluate("controls=[]")["totals"]["FWPT"]
    assert not any("were shut" in each and "P1" in each for each in result["warnings"])


@pytest.mark.slow
def test_a_new_target_leaves_a_well_shut_that_its_water_cut_has_shut(evaluate):
    limit = "{wells = 'P*', mode = 'water-cut-limit', min = 0.505, max = 0.505}"
    totals = [
        evaluate(
            f"controls=[{limit}, {{wells = 'P*', mode = 'rate', min = 0, max = 200, start = [100, {rate}]}}]"
        )
        for rate in (100, 150)
    ]
    assert totals[0]["totals"]["FWPT"] == pytest.approx(totals[1]["totals"]["FWPT"], rel=1e-4)


def test_a_limit_on_a_well_that_follows_its_history_is_warned_of(evaluate):
    history = "WCONHIST\n P1 OPEN LRAT 50 50 /\n/"
    result = evaluate("baselines=[{name = 'shut', kind = 'reactive'}]", halves=(history, ""))
    assert any("'shut', P1: a limit on water cut has no effect" in each for each in result["warnings"])


@pytest.mark.slow
def test_reactive_control_on_egg_has_its_known_value(shared, tmp_path):
    baseline = "--set=baselines=[{name = 'reactive', kind = 'reactive', water_cut = 0.87}]"
    assert main(["evaluate", str(shared / "jobs/egg.toml"), f"--output={tmp_path / 'out'}", baseline]) == 0
    result = json.loads((tmp_path / "out/result.json").read_text())
    # From the deck with that WECON written by hand, and every injector at 79.5.
    assert result["baselines"]["reactive"] == pytest.approx(37_053_382, rel=1e-4)
