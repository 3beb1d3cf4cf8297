import csv
import shutil
import subprocess

import numpy as np
import pytest
import resfo
from hypothesis import example, given
from hypothesis import strategies as st

from runner.commands.export import export
from runner.export.tables import as_text
from tests.runner import campaigns
from tests.runner.project import Project
from tests.simulators.deck.small_field import STATIC, deck_text

SMALL = """
[simulator]
kind = "flow"
deck = "SMALL.DATA"
[schedule]
start = "100 days"
length = "300 days"
steps = 2
[[controls]]
wells = "P1"
mode = "oil-rate"
min = 20
max = 180
[objective]
kind = "weighted-sum"
weights = { FOPT = 1 }
[optimizer]
method = "dftr"
[budget]
simulations = 3
"""


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_cases_and_series_hold_the_stored_numbers_exactly(tmp_path):
    project = campaigns.waterflood(tmp_path)
    assert export(project.folder.path, None, everything=False) == 0
    cases, series = read(project.folder.export / "cases.csv"), read(project.folder.export / "series.csv")
    assert [float(row["objective"]) for row in cases] == project.column("objective").tolist()
    assert [float(row["I1.rate[1]"]) for row in cases] == project.column("variables")[:, 1].tolist()
    assert sum(row["origin"] == "validation" for row in cases) == 4
    best = [row for row in series if (row["plan"], row["realization"]) == ("best", "2")]
    assert [float(row["FOPT"]) for row in best] == [2 * 300 * 365 * year for year in (1, 2, 3, 4)]
    assert np.diff(np.array([row["date"] for row in best], "datetime64[D]")).astype(int).tolist() == [365] * 3
    assert len(series) == 2 * 7 * 4
    units = {row["column"]: row["unit"] for row in read(project.folder.export / "units.csv")}
    assert (units["FOPT"], units["I1.rate[0]"], units["TIME"]) == ("Sm³", "Sm³/day", "days")
    export(project.folder.path, tmp_path / "all", everything=True)
    assert len(read(tmp_path / "all" / "series.csv")) == 4 * len(cases)


def test_messages_and_names_are_no_formulas_and_negative_numbers_stay_numbers(tmp_path):
    project = campaigns.troubled(tmp_path, message="=1+1\n@SUM(A1);-2", name="+x")
    export(project.folder.path, None, everything=True)
    (failed,) = (row for row in read(project.folder.export / "cases.csv") if row["status"] != "ok")
    assert (failed["message"], failed["objective"]) == ("'=1+1 | @SUM(A1);'-2", "")
    values = [float(row["'+x"]) for row in read(project.folder.export / "series.csv")]
    assert values == project.column("variables")[np.isfinite(project.column("objective"))].ravel().tolist()
    assert min(values) < 0


@given(st.text('=+-@;\t\r\n\0" a'))
@example("\t=1")
def test_no_piece_of_a_text_starts_a_formula_however_it_is_split(text):
    for piece in as_text(text).replace("\t", ";").split(";"):
        assert not piece.lstrip(' "').startswith(tuple("=+-@"))
        assert not set(piece) & set("\r\n\0")


def test_a_campaign_of_format_1_is_exported(tmp_path):
    export(campaigns.FORMAT_1, tmp_path, everything=False)
    for row in (rows := read(tmp_path / "cases.csv")):
        x = np.array([float(row[f"x[{i}]"]) for i in range(3)])
        value = np.sum((x - 0.1 * int(row["realization"])) ** 2 + 0.1 * (x - 0.2) ** 4)
        assert float(row["objective"]) == pytest.approx(value)
    assert len(rows) == 30


def test_simulations_that_only_the_journal_has_are_exported_and_an_old_schedule_is_not(tmp_path, caplog):
    project = campaigns.waterflood(tmp_path, "budget.simulations=10")
    export(project.folder.path, None, everything=False)
    assert (project.folder.export / "schedule.inc").exists()
    published, result = project.folder.cases.read_bytes(), project.folder.result.read_text()
    project.run_virtually(simulate=campaigns.flood)
    project.folder.cases.write_bytes(published)  # As a kill leaves them.
    project.folder.result.write_text(result.replace('"status": "budget"', '"status": null'))
    export(project.folder.path, None, everything=True)
    assert [int(row["number"]) for row in read(project.folder.export / "cases.csv")] == list(
        range(len(project.cases))
    )
    last = read(project.folder.export / "series.csv")[-1]
    assert float(last["FOPT"]) == project.cases[-1].outputs["FOPT"][-1]
    assert "best/ is written when a run ends" in caplog.text
    assert not (project.folder.export / "schedule.inc").exists()


@pytest.mark.slow
@pytest.mark.flow
def test_flow_runs_the_exported_schedule_to_the_same_result(tmp_path):
    project = Project(tmp_path / "project", job=SMALL)
    (project.path / "SMALL.DATA").write_text(deck_text())
    project.run()
    result = project.result
    assert result["objective"] > 1.001 * result["start_objective"]
    copy = shutil.copytree(project.folder.path, tmp_path / "copy")
    shutil.rmtree(project.path)
    export(copy, tmp_path, everything=False)
    deck = tmp_path / "OWN.DATA"
    deck.write_text(STATIC.replace("SUMMARY\n", "SUMMARY\nFOPT\n") + "INCLUDE\n 'schedule.inc' /\n")
    subprocess.run(
        ["flow", deck.name, "--threads-per-process=1"], cwd=tmp_path, check=True, capture_output=True
    )
    names = list(dict(resfo.read(deck.with_suffix(".SMSPEC")))["KEYWORDS"])
    oil = resfo.read(deck.with_suffix(".UNSMRY"))[-1][1][names.index(b"FOPT    ")]
    assert oil == pytest.approx(result["objective"], rel=1e-6)
