import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from runner.commands import report as command
from runner.commands.report import report
from runner.evaluator import failures
from runner.report import page
from runner.store.outline import read_outline
from simulators.errors import InputError
from simulators.interface import Failure, FailureKind
from tests.runner import campaigns
from tests.runner.campaigns import FORMAT_1, HOSTILE, Page
from tests.runner.project import Project

# At 150 a day for 1,460 days and a price of 10, realization 1 is worth this; at the bound, twice as much.
UNIT = 2_190_000


@pytest.fixture(scope="module")
def flood(tmp_path_factory):
    return campaigns.waterflood(tmp_path_factory.mktemp("flood"))


def numbers(*values):
    return [f"{value:,.0f}" for value in values]


def test_the_answer_comes_first_with_its_spread_and_the_reason(flood):
    shown = Page(flood.folder.report)
    assert list(shown.sections) == [
        *("Answer", "Convergence", "Controls", "Production", "Cash flow", "Realizations"),
        *("Constraints", "Workers", "Failures", "Job"),
    ]
    assert "The mean NPV rose by 100.0%, from 6.57 million to 13.14 million." in shown.text("Answer")
    assert flood.result["reason"] in shown.text("Answer")
    start = [3 * UNIT, 1.4 * UNIT, 3 * UNIT, 4.6 * UNIT]  # The mean and the percentiles of 1 to 5.
    assert shown.rows("Answer")[1:3] == [
        ["Start", *numbers(*start)],
        ["Best", *numbers(*(2 * v for v in start))],
    ]


def test_controls_realizations_and_margins_are_listed_with_their_units(flood):
    shown = Page(flood.folder.report)
    assert shown.rows("Controls")[1] == ["I1", "Rate (Sm³/day)", "300", "300"]
    assert shown.axes("Controls") == ["Date (year)", "Rate (Sm³/day)"]
    assert "NPV (million EUR)" in shown.axes("Convergence")
    assert "FOPT (million Sm³)" in shown.axes("Production")
    for realization in (2, 7):
        row = [str(realization), *numbers(realization * UNIT, 2 * realization * UNIT), "+100.0%"]
        assert row in shown.rows("Realizations")
    limit, _, *figures = shown.rows("Constraints")[1]
    assert (limit, figures) == (
        "constraints[0]: FWIR (Sm³/day)",
        ["at most 400", "300", "100", "kept by 25.0%"],
    )
    assert "seed = 7" in shown.text("Job")


@pytest.mark.parametrize(("share", "produces"), [(1e-6, False), (0.01, True)])
def test_an_injector_has_charts_of_production_only_if_it_really_produces(tmp_path, share, produces):
    def simulate(task):
        outputs = campaigns.flood(task)
        injected, pressure = outputs["FWIT"], np.full(4, 300.0)
        return outputs | {"WWIT:I1": injected, "WWPT:I1": share * injected, "WBHP:I1": pressure}

    project = Project(tmp_path, job=campaigns.WATERFLOOD)
    assert project.run_virtually("budget.simulations=10", simulate=simulate) == 0
    text = Page(project.folder.report).text("Wells")
    assert "I1: Water injection" in text
    assert ("I1: Water cut" in text) == produces


def test_percentiles_follow_the_ensembles_weights(tmp_path):
    weights = ("ensemble.realizations=1-3", "ensemble.weights=[1, 1, 4]", "budget.simulations=3")
    shown = Page(campaigns.waterflood(tmp_path, *weights).folder.report)
    # The realizations stand at 0, 2/7 and 1 of the ensemble.
    assert shown.rows("Answer")[1][1:] == numbers(*(UNIT * each for each in (2.5, 1.35, 2.3, 2.86)))


def test_a_copy_of_the_folder_gives_the_same_page(flood, tmp_path):
    copy = shutil.copytree(
        flood.folder.path, tmp_path / "copy", ignore=shutil.ignore_patterns("best", "*.html")
    )
    assert report([copy], None) == 0
    assert (copy / "report.html").read_bytes() == flood.folder.report.read_bytes()


def test_cases_h5_alone_gives_the_answer_and_the_controls(tmp_path):
    project = campaigns.waterflood(tmp_path / "project", "constraints=[]")
    report([shutil.copy(project.folder.cases, tmp_path) and tmp_path], None)
    alone, whole = Page(tmp_path / "report.html"), Page(project.folder.report)
    assert alone.rows("Answer")[1:] == whole.rows("Answer")[1:]
    assert alone.rows("Controls")[1] == whole.rows("Controls")[1]


def test_a_campaign_of_format_1_has_a_report(tmp_path):
    report([FORMAT_1], tmp_path)
    shown = Page(tmp_path / "report.html")
    assert shown.rows("Answer")[1][:2] == ["Start", f"{5.09 + 0.3 * 1.3**4:.6g}"]
    assert shown.rows("Variables")[1][:2] == ["x[0]", "1.5"]
    assert "dftr" in shown.text("Job")


def test_a_placement_has_a_map_with_the_wells_before_and_after(tmp_path):
    shown = Page(campaigns.placement(tmp_path).folder.report)
    assert shown.axes("Well map")[:2] == ["x (m)", "y (m)"]
    above = shown.sections["Well map"].find(".//svg")
    names = [(each.text, each.get("class")) for each in above.iter("text") if "name" in each.get("class")]
    assert {("I3", "name injector"), ("P1", "name start"), ("P1", "name best")} <= set(names)


def test_a_history_match_shows_each_series_and_its_share_of_the_misfit(tmp_path):
    project = campaigns.history_match(tmp_path / "project")
    shown, series = Page(project.folder.report), read_outline(project.folder.outline).measured
    shares = {row[0]: row[2:] for row in shown.rows("History match")[-len(series) :]}
    assert shares.keys() == {each.name for each in series}
    for column, key in enumerate(("start_objective", "objective")):
        total = sum(float(row[column].replace(",", "")) for row in shares.values())
        assert total == pytest.approx(project.result[key], rel=1e-3)
    assert "WBHP (bar)" in shown.axes("History match")


def test_users_text_stays_text(tmp_path):
    shown = Page(campaigns.troubled(tmp_path, name="</svg><b>").folder.report)
    assert shown.root.findtext(".//h1") == "a <b>&amp;"
    assert shown.rows("Failures")[1] == ["1", "error", "2", HOSTILE]
    assert "</svg><b>" in shown.text("Outputs")
    assert not [each for each in shown.root.iter() if each.tag in ("script", "img")]


def test_a_campaign_that_fails_at_once_has_a_page_that_says_why(project):
    assert project.run_virtually(simulate=lambda task: Failure(FailureKind.ERROR, "no such keyword")) == 1
    shown = Page(project.folder.report)
    assert "There is no answer" in shown.text("Answer")
    assert "no such keyword" in shown.text("Failures")


def test_an_infeasible_answer_is_marked(tmp_path):
    shown = Page(
        campaigns.waterflood(tmp_path, "constraints.0.max=50", "budget.simulations=40").folder.report
    )
    assert "This plan breaks a constraint" in shown.text("Answer")
    assert shown.rows("Constraints")[1][-1] == "broken by 100.0%"


def test_a_fault_in_drawing_costs_a_section_or_the_page_but_never_the_campaign(project, monkeypatch, caplog):
    def workers(_):
        raise ZeroDivisionError("out of ink")

    monkeypatch.setattr(page, "workers", workers)
    assert project.run_virtually("budget.simulations=6") == 0
    assert "could not be drawn: ZeroDivisionError: out of ink" in project.folder.report.read_text()
    monkeypatch.setattr(command, "campaign_page", workers)
    assert project.run_virtually("budget.simulations=9") == 0
    assert "report.html was not written (out of ink)" in caplog.text
    assert not project.folder.report.exists()


def test_campaigns_are_compared_and_their_differences_named(flood, tmp_path, monkeypatch):
    other = campaigns.waterflood(tmp_path / "narrow", "controls.0.max=225", "ensemble.validation=[]")
    monkeypatch.chdir(tmp_path)
    report([other.folder.path, flood.folder.path], None)
    shown = Page(tmp_path / "comparison.html")
    assert f"{flood.path.name}/out has the highest mean NPV, 13.14 million." in shown.text("Answer")
    assert [row[4] for row in shown.rows("Answer")[1:3]] == ["+50.0%", "+100.0%"]
    assert "like for like" not in shown.text()
    assert shown.rows("Differences between the jobs")[1:] == [
        ["ensemble.validation", "[]", "[6, 7]"],
        ["controls.0.max", "225", "300"],
    ]
    report([flood.folder.path, FORMAT_1], None)
    assert "different objectives" in Page(tmp_path / "comparison.html").text("Answer")


def test_a_wrong_folder_or_file_is_refused(flood):
    with pytest.raises(InputError, match=r"holds no campaign. Name its output folder, such as .*/out\."):
        report([flood.path], None)
    with pytest.raises(InputError, match=r"ends in \.html"):
        report([flood.folder.path], flood.folder.cases)


def test_the_workers_share_leaves_out_pauses_and_follows_each_sessions_size(project, monkeypatch):
    night = [0.0]
    monkeypatch.setattr(failures, "time", SimpleNamespace(time=lambda: night[0] + project.pool.now()))
    project.run_virtually("budget.simulations=3", workers=1, seconds=lambda task: 20.0)
    night[0] = 40_000.0
    project.run_virtually("budget.simulations=6", workers=5, seconds=lambda task: 10.0 * task.realization)
    shown = Page(project.folder.report)
    # 60 of 60 seconds on one worker, then 60 of 3 x 30.
    share = re.search(r"3 workers simulated for ([\d.]+)% of the time, and 2 more", shown.text("Workers"))
    assert float(share[1]) == pytest.approx(80, abs=0.5)
    assert re.search(r"Running time 90(\.\d)? s", shown.text("Answer"))
