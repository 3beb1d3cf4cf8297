import pytest

from runner.job.building import Prepared
from runner.job.loading import load_job
from simulators.errors import InputError
from tests.runner.project import Project
from tests.runner.small_field import OIL_WATER, Field, steps, wells

pytestmark = pytest.mark.usefixtures("command_line")

FUNCTION = """
simulator = { kind = "python", function = "model.py:simulate" }
objective = { kind = "value" }
budget = { simulations = 45 }
[[variables]]
name = "n"
"""


def test_a_function_gets_only_whole_numbers_and_listed_values(tmp_path):
    job = (
        FUNCTION
        + 'type = "integer"\nmin = -20\nmax = 60\n[[variables]]\nname = "size"\nchoices = [9.5, 0.4, 2]'
    )
    project = Project(tmp_path, "return float((x[0] - 7.3) ** 2 + 40 * abs(x[1] - 1.9))", job)
    project.run()
    assert project.result["variables"] == {"n": 7, "size": 2}
    assert (project.column("variables")[:, 0] % 1 == 0).all()
    assert set(project.column("variables")[:, 1]) == {9.5, 0.4, 2}
    assert len(set(project.calls)) == len(project.calls)


@pytest.mark.slow
def test_texts_and_whole_numbers_reach_a_deck_as_written(tmp_path):
    field = Field(tmp_path)
    deck = wells("P1 I1") + steps(100)
    templated = deck.replace("G 1 1", "G {site}").replace("I1 2* 1 2", "I1 2* {top} 2")
    tables = '[[variables]]\nname = "site"\nchoices = ["1 1", "2 3"]\nstart = "2 3"\n'
    tables += '[[variables]]\nname = "top"\ntype = "integer"\nmin = 1\nmax = 2\nstart = 2\n'
    found = field.evaluate(templated, tables)
    assert found["choices"] == {"site": "2 3"}
    by_hand = deck.replace("G 1 1", "G 2 3").replace("I1 2* 1 2", "I1 2* 2 2")
    assert found["objective"] == field.evaluate(by_hand)["objective"] != field.evaluate(deck)["objective"]


@pytest.mark.slow
def test_a_choice_picks_an_include_file(tmp_path):
    for name, text in {"near": wells("P4 I1"), "far": wells("P1 I1")}.items():
        (tmp_path / f"{name}.inc").write_text(text)
    tables = 'ensemble = { realizations = [1], files = { "WELLS.INC" = "{plan}.inc" } }\n'
    field = Field(tmp_path)
    values = {
        name: field.evaluate(f"INCLUDE\n {name}.inc /\n" + steps(100))["objective"]
        for name in ("near", "far")
    }
    field.output = tmp_path / "search"
    field.write(
        "INCLUDE\n WELLS.INC /\n" + steps(100),
        tables + '[[variables]]\nname = "plan"\nchoices = ["near", "far"]',
        OIL_WATER,
    )
    assert field.command("run") == 0
    assert field.result["start_objective"] == values["near"]
    assert field.result["objective"] == values[field.result["choices"]["plan"]] == max(values.values())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('type = "integer"\nmin = 0.5\nmax = 3', "whole number"),
        ('type = "integer"\nmin = 1\nmax = 3\nscale = "log"', "every scale"),
        ("choices = [1, 2]\nmin = 0", "does not go with"),
        ('choices = [1, "a"]', "either numbers or texts"),
        ("choices = [1, 1.0]", "each of them once"),
        ("choices = [1, 2]\nstart = 3", "not one of the choices"),
        ("min = 1", "required"),
    ],
)
def test_a_variable_without_a_clear_domain_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        Prepared.of(load_job(Project(tmp_path, job=FUNCTION + keys).job))
