"""`schedule.report = "deck"`, and the warning on reports that are coarser than the deck's."""

import json
import shlex
from datetime import datetime
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest

from runner.cli import main
from runner.job.building import Prepared
from runner.job.loading import load_job
from runner.problem.timeline import ScheduleTable, build_timeline, coarseness
from simulators.generated import GeneratedModel
from simulators.interface import Reservoir

pytestmark = pytest.mark.usefixtures("command_line")

MONTHS = tuple(accumulate([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 2))
HEAD = GeneratedModel(cells=(10, 8, 1), producers=2, injectors=1).deck_text(1).partition("TSTEP")[0]
JOB = """
simulator = { kind = "builtin", deck = "A{realization}.DATA" }
schedule = { steps = 2 }
controls = [{ wells = "I1", mode = "bhp", min = 250, max = 350, start = 300 }]
objective = { kind = "npv", oil_price = 400, water_injection_cost = 20, discount_rate = 0.1 }
budget = { simulations = 6 }
"""


def timeline(deck_reports, **schedule):
    return build_timeline(
        ScheduleTable(**schedule), Reservoir("METRIC", datetime(2030, 1, 1), 0, deck_reports, (), ())
    )


@pytest.fixture
def job(tmp_path):
    (tmp_path / "A0.DATA").write_text(f"{HEAD}TSTEP\n 24*30 /\nEND\n")
    (tmp_path / "my job.toml").write_text(JOB)
    return "my job.toml"


@pytest.mark.parametrize(
    ("schedule", "reports"),
    [
        ({"steps": 2}, (10, 30, 50, 100)),
        ({"times": [30.000001, 100]}, (10, 30.000001, 100)),
        ({"start": 20, "length": 60}, (30, 80)),
        ({"length": 830}, (10, 30, 100, 465, 830)),
        ({"start": 200, "length": 730}, (565, 930)),
    ],
)
def test_the_reports_are_the_decks_and_the_control_steps_and_yearly_past_the_decks_end(schedule, reports):
    assert timeline((10, 30, 100), report=" Deck", **schedule).reports == reports


@pytest.mark.parametrize(
    ("deck", "report", "is_coarser"),
    [
        (MONTHS, None, True),
        (MONTHS, 45, True),
        (MONTHS, 31, False),
        (MONTHS, 10, False),
        ((1, 3, 7, 15, 365, 730), 30, False),
        ((*range(1, 31), 395, 760), None, True),
        ((*range(10, 201, 10), 1000), 40, True),
        ((730,), None, False),
    ],
)
def test_reports_are_coarser_if_they_are_fewer_or_longer_for_much_of_the_time(deck, report, is_coarser):
    assert bool(coarseness(timeline(deck, report=report), deck)) == is_coarser


@pytest.mark.parametrize("written", ["decks", "0", "-5", "true", "1e999"])
def test_a_wrong_report_gets_one_error(job, written, capsys):
    assert main(["check", job, f"--set=schedule.report={written}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "schedule.report: found" in line


def test_an_ensemble_reports_whenever_one_of_its_decks_does(job, tmp_path):
    (tmp_path / "A1.DATA").write_text(f"{HEAD}TSTEP\n 45 675 /\nEND\n")
    prepared = Prepared.of(load_job(Path(job), ["schedule.report=deck", "ensemble.realizations=0-1"]))
    assert prepared.problem.timeline.reports == (30, 45, *range(60, 721, 30))


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["[]", '[{output = "FWIR", max = [1e9, 2e9]}]'])
def test_the_warning_gives_a_command_that_compares_start_and_best_on_the_decks_reports(job, limit, capsys):
    flags = ["--output", "out put", "--set", "objective.oil_price=500", "--set", f"constraints={limit}"]
    assert main(["check", job, *flags]) == 0
    assert "it has 2 up to day 720, where the deck has 24" in capsys.readouterr().out
    assert main([job, *flags]) == 0
    coarse = json.loads(Path("out put/result.json").read_text())
    (warning,) = (each for each in coarse["warnings"] if "coarser" in each)
    assert warning in capsys.readouterr().out
    assert main(shlex.split(warning.partition("with: wellfleet")[2])) == 0
    output = capsys.readouterr().out
    assert "campaign start campaign best this run start this run best" in " ".join(output.split())
    assert "coarser" not in output
    fine = json.loads(Path("results/my job-evaluate/result.json").read_text())
    assert fine["variables"] == coarse["variables"]
    assert main(["export", "results/my job-evaluate"]) == 0
    series = np.genfromtxt("results/my job-evaluate/export/series.csv", delimiter=",", names=True)
    assert np.unique(series["TIME"]).tolist() == list(range(30, 721, 30))
    own = ["--set=objective.oil_price=500", "--set=controls=[]", "--set=schedule={report=30}"]
    assert main(["evaluate", job, "--output=own", *own]) == 0
    expected = json.loads(Path("own/result.json").read_text())["objective"]
    assert fine["start_objective"] == pytest.approx(expected, rel=1e-3)
    assert coarse["start_objective"] != pytest.approx(expected, rel=1e-2)
