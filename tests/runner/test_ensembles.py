"""`init` on the folders of an FMU case, and on a FieldOpt `.ens` file."""

import tomllib

import pytest

from runner.cli import main
from tests.runner.small_field import OIL_WATER, Field, steps, wells

pytestmark = pytest.mark.usefixtures("command_line")


def write_deck(path, grid=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(OIL_WATER.replace("\nPROPS\n", f"\n{grid}PROPS\n") + wells("P1 I1") + steps(100))


@pytest.fixture
def field(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Field(tmp_path)


@pytest.mark.parametrize("named", ["case", "case/realization-1/iter-3/eclipse/model/A-1.DATA"])
def test_the_last_iteration_of_an_fmu_case_is_found_without_the_realizations_that_lack_it(field, named):
    for number, iteration in [(0, 0), (1, 0), (2, 0), (10, 0), (0, 3), (1, 3), (10, 3)]:
        write_deck(field.folder / f"case/realization-{number}/iter-{iteration}/eclipse/model/A-{number}.DATA")
    assert main(["init", named]) == 0
    job = tomllib.loads(field.job.read_text())
    assert (
        job["simulator"]["deck"] == "case/realization-{realization}/iter-3/eclipse/model/A-{realization}.DATA"
    )
    assert field.prepared().problem.realizations == (0, 1, 10)


def test_each_line_of_an_ens_file_is_a_realization_with_its_own_deck(field):
    write_deck(field.folder / "low case/LOW.DATA")
    write_deck(field.folder / "HIGH.DATA", "MULTIPLY\n PERMX 3 /\n/\n")
    lines = "low, low case/LOW.DATA, LOW.SCH, LOW.EGRID\r\n\r\nhigh, HIGH.DATA, HIGH.SCH, HIGH.EGRID\r\n"
    (field.folder / "cases.ens").write_text(lines, "utf-8-sig")
    assert main(["init", "cases.ens"]) == field.command("evaluate") == 0
    assert tomllib.loads(field.job.read_text())["simulator"]["deck"] == {
        "1": "low case/LOW.DATA",
        "2": "HIGH.DATA",
    }
    assert field.result["realizations"]["1"] != field.result["realizations"]["2"]


def test_a_missing_deck_is_named_by_its_line(field, capsys):
    (field.folder / "cases.ens").write_text("\nlow, LOW.DATA, LOW.SCH, LOW.EGRID\n")
    assert main(["init", "cases.ens"]) == 2
    assert "line 2" in capsys.readouterr().err
