import tomllib

import jsonschema
import pytest

from runner.cli import main
from runner.commands.run import prepare_search
from runner.examples import examples
from runner.job.loading import load_job
from runner.job.schema import job_schema
from simulators.generated import GeneratedModel

pytestmark = pytest.mark.usefixtures("command_line")


def written(folder):
    return tomllib.loads((folder / "job.toml").read_text())


def test_bare_init_lists_the_examples_and_writes_nothing(tmp_path, capsys):
    assert main(["init"]) == 0
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert listed == list(examples())
    assert "quickstart" in listed
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", examples())
def test_each_example_is_sound_where_it_is_copied_to_and_fits_the_schema(name, tmp_path):
    assert main(["init", name, "m\u00e5l 1"]) == 0
    assert main(["check", "m\u00e5l 1/job.toml", "--set", "ensemble={}"]) == 0
    for job in (tmp_path / "m\u00e5l 1").glob("*.toml"):
        jsonschema.validate(tomllib.loads(job.read_text()), job_schema())


@pytest.mark.parametrize(
    "table",
    [
        {"budget": {"simulation": 5}},
        {"simulator": {"kind": "python", "function": "a.py:f", "deck": "A.DATA"}},
        {"simulator": {"kind": "python"}},
        {"optimizer": {"radius": 0.1}},
        {"optimizer": {"method": "dftr", "radius": -1}},
        {"objective": {"kind": "value", "risk": "average"}},
        {"controls": [{"wells": "P1", "mode": "pressure", "min": 1, "max": 2}]},
    ],
)
def test_the_schema_refuses_what_the_product_refuses(table):
    job = {"simulator": {"kind": "flow", "deck": "A.DATA"}, "objective": {"kind": "value", "risk": "worst"}}
    jsonschema.validate(job, job_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(job | table, job_schema())


def test_a_driver_file_becomes_a_job_with_a_list_of_what_was_left_out(shared, tmp_path, capsys):
    driver = sorted((shared / "data" / "two_wells").glob("*.json"))[0]
    assert main(["init", str(driver)]) == 2
    assert main(["init", str(driver), "--deck", str(driver.with_name("2D2WMODEL.DATA")), "new"]) == 0
    assert "Not carried over:" in capsys.readouterr().out
    jsonschema.validate(written(tmp_path / "new"), job_schema())


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "job.toml").write_text("mine")
    assert main(["init", "quickstart"]) == 2
    assert "job.toml exists already" in capsys.readouterr().err
    assert (tmp_path / "job.toml").read_text() == "mine"


def test_a_misspelt_example_gets_a_suggestion(capsys):
    assert main(["init", "quikstart"]) == 2
    assert "Did you mean 'quickstart'?" in capsys.readouterr().err


def test_a_decks_job_starts_from_its_controls_and_runs_as_it_is(tmp_path):
    deck = tmp_path / 'f\u00e6lt "A"' / "MY FIELD.DATA"
    deck.parent.mkdir()
    deck.write_text(GeneratedModel(cells=(10, 8, 1), producers=2, injectors=1).deck_text(1))
    assert main(["init", str(deck), "study"]) == 0
    job = written(tmp_path / "study")
    assert job["simulator"]["kind"] == "builtin"
    found = {tuple(table["wells"]): (table["mode"], table["start"]) for table in job["controls"]}
    assert found == {("P1", "P2"): ("bhp", 145), ("I1",): ("bhp", 300)}
    assert main(["study/job.toml", "--set", "budget.simulations=3"]) == 0


def test_the_start_is_the_decks_mean_target_and_a_converted_well_is_left_alone(tmp_path, capsys):
    head = GeneratedModel(cells=(10, 8, 1), producers=2, injectors=1).deck_text(1).partition("TSTEP")[0]
    change = "WELTARG\n P1 BHP 100 /\n/\nWCONINJE\n P2 WATER OPEN BHP 2* 300 /\n/\n"
    (tmp_path / "A.DATA").write_text(f"{head}TSTEP\n 150 /\n{change}TSTEP\n 250 /\nEND\n")
    assert main(["init", "A.DATA"]) == 0
    starts = {table["wells"][0]: table["start"] for table in written(tmp_path)["controls"]}
    assert starts == {"P1": [145, 122.5, 100, 100], "I1": 300}
    assert "changes the control of P1 over time" in capsys.readouterr().out
    assert main(["check", "job.toml"]) == 0


@pytest.mark.flow
@pytest.mark.parametrize(
    ("deck", "kind", "wells"),
    [
        ("egg/EGG.DATA", "builtin", 12),
        ("two_wells/2D2WMODEL.DATA", "builtin", 2),
        ("faulted/CP.DATA", "builtin", 2),
        ("horizontal_well/HORZWELL.DATA", "flow", 1),
        ("punq_s3/PUNQ_S3.DATA", "flow", 6),
        ("reek/model/2_R001_REEK-0.DATA", "flow", 8),
    ],
)
def test_each_public_deck_gets_a_sound_job(shared, tmp_path, deck, kind, wells):
    assert main(["init", str(shared / "data" / deck)]) == 0
    job = written(tmp_path)
    assert job["simulator"]["kind"] == kind
    assert sum(len(table["wells"]) for table in job["controls"]) == wells
    assert prepare_search(load_job(tmp_path / "job.toml")).checked.problem.space.dimension == 4 * wells
