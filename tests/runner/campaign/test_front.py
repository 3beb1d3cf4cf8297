"""Several objectives, and the emissions that are often one of them."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms.front import nondominated
from runner.cli import main
from tests.runner.project import Project
from tests.runner.small_field import NPV, OIL_WATER, Field, steps, wells

pytestmark = pytest.mark.usefixtures("command_line")

FUNCTION = """
simulator = { kind = "python", function = "model.py:simulate" }
variables = [{ name = "x", size = 2, min = 0, max = 1, start = 0.6 }]
objectives = [{ name = "A", kind = "value", output = "a" }, { name = "B", kind = "value", output = "b" }]
budget = { simulations = 100 }
"""
DECK = wells("P1 I1") + steps(400)
EMISSIONS = """[emissions]
water_injection = 7
liquid_lift = 4
water_treatment = 2
base_load = 50
intensity = 0.5
"""


def concave(task):
    """The front is b = 1 - a^2, where x[1] = 0.3. No weighted sum has its minimum inside it."""
    first, second = task.plan.parameters.values()
    values = {"a": first, "b": 1 - first**2 + 2 * (second - 0.3) ** 2, "c": (second - 1) ** 2}
    return {name: np.array([value]) for name, value in values.items()}


def front_of(result):
    return np.array([list(each["objectives"].values()) for each in result["front"]])


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=25))
def test_the_rows_that_none_beats_are_kept_once(rows):
    unbeaten = {
        row for row in rows if not any(each != row and np.less_equal(each, row).all() for each in rows)
    }
    assert [rows[at] for at in nondominated(np.array(rows, float))] == sorted(unbeaten)


def test_a_concave_front_is_covered_by_a_campaign_that_was_resumed(tmp_path):
    project = Project(tmp_path, job=FUNCTION)
    project.run_virtually("budget.simulations=40", simulate=concave)
    project.run_virtually("budget.simulations=160", simulate=concave)
    front, a = front_of(project.result), np.linspace(0, 1, 50)
    assert np.hypot(front[:, :1] - a, front[:, 1:] - (1 - a**2)).min(axis=0).max() < 0.1
    assert np.median(front[:, 1] - (1 - front[:, 0] ** 2)) < 0.01
    assert len({case.point for case in project.cases}) == len(project.cases)


def test_the_front_holds_only_plans_that_keep_the_limits(tmp_path):
    project = Project(tmp_path, job=FUNCTION + 'constraints = [{ output = "c", max = 0.25 }]')
    project.run_virtually("budget.simulations=60", simulate=concave)
    seconds = [each["variables"]["x[1]"] for each in project.result["front"]]
    assert len(seconds) > 5
    assert 0.5 - 1e-6 <= min(seconds) <= np.median(seconds) < 0.55


@pytest.mark.slow
def test_a_mean_is_traded_against_a_worst_case_and_a_third_objective(tmp_path):
    def simulate(task):
        first, second = task.plan.parameters.values()
        return {"a": np.array([(first - (task.realization == 3)) ** 2 + second]), "b": np.array([1 - second])}

    third = '{ name = "Worst", kind = "value", output = "a", risk = "worst" }'
    job = FUNCTION.replace('"b" }]', f'"b" }}, {third}]') + 'ensemble = { realizations = "1-3" }'
    project = Project(tmp_path, job=job)
    project.run_virtually("budget.simulations=400", simulate=simulate)
    assert front_of(project.result).min(axis=0) == pytest.approx([2 / 9, 0, 1 / 4], abs=0.02)


@pytest.mark.slow
def test_emissions_follow_from_the_totals_and_their_price_is_paid(tmp_path):
    field, undiscounted = Field(tmp_path), NPV.replace("0.2", "0")
    free = field.evaluate(DECK, EMISSIONS, objective=undiscounted)
    oil, water, injected = (free["totals"][name] for name in ("FOPT", "FWPT", "FWIT"))
    energy = (7 * injected + 4 * (oil + water) + 2 * water + 50 * 24 * 400) / 1000
    assert free["emissions"] == pytest.approx({"energy": energy, "co2": energy / 2})
    taxed = field.evaluate(DECK, EMISSIONS + "price = 80", objective=undiscounted)
    assert free["objective"] - taxed["objective"] == pytest.approx(80 * energy / 2)
    assert field.evaluate(DECK, EMISSIONS, objective='[objective]\nkind = "co2"')[
        "objective"
    ] == pytest.approx(energy / 2)


def test_the_years_of_the_cash_flow_add_up_to_the_npv(tmp_path):
    tables = EMISSIONS + 'price = 80\n[drilling]\nwells = "P1"\nduration = 30\ncost = 1e6'
    result = Field(tmp_path).evaluate(DECK, tables)
    years = result["cash_flow"]
    assert [(each["year"], abs(each["investments"])) for each in years] == [(2030, 1e6), (2031, 0)]
    assert sum(each["income"] for each in years) == pytest.approx(400 * result["totals"]["FOPT"])
    assert sum(each["present_value"] for each in years) == pytest.approx(result["objective"])


@pytest.mark.slow
def test_any_plan_of_a_front_is_exported_as_a_deck_that_gives_its_objectives(tmp_path):
    objectives = (
        NPV.replace("[objective]", '[[objectives]]\nname = "NPV"')
        + '[[objectives]]\nname = "<CO2>"\nkind = "co2"'
    )
    tables = 'controls = [{ wells = "I1", mode = "water-rate", min = 10, max = 600 }]\n' + EMISSIONS
    field = Field(tmp_path).write(DECK, tables, objective=objectives)
    assert field.command("run", "budget.simulations=20") == 0
    front, export = field.result["front"], field.output / "export"
    assert "NPV against &lt;CO2&gt;" in (field.output / "report.html").read_text()
    assert main(["export", str(field.output)]) == main(["export", str(field.output), "--point=3"]) == 0
    with (export / "front.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["objective:NPV"]) for row in csv.DictReader(file)] == pytest.approx(
            front_of(field.result)[:, 0]
        )
    assert main(["export", str(field.output), f"--point={len(front) + 1}"]) == 2
    (tmp_path / "again").mkdir()
    again = Field(tmp_path / "again").evaluate(
        (export / "point-3" / "schedule.inc").read_text(), EMISSIONS, OIL_WATER, objective=objectives
    )
    assert again["objectives"] == pytest.approx(front[2]["objectives"], rel=2e-3)
