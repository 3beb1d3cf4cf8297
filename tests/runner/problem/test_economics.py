import re
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runner.job.loading import load_job
from runner.problem.blocks import JobContext, Outlay
from runner.problem.objectives.npv import NetPresentValue
from simulators.errors import InputError
from simulators.interface import Reservoir, Site
from simulators.plan import Timeline
from tests.runner.project import Project

# 2029, 2030 and 2031 have 365 days each.
YEARS = Timeline((0.0,), (365.0, 730.0, 1095.0))
OUTPUTS = {
    "FOPT": np.array([1000.0, 1800.0, 2400.0]),
    "FWPT": np.array([100.0, 500.0, 1400.0]),
    "FGPT": np.array([9e4, 16e4, 21e4]),
    "WWIT:I1": np.array([700.0, 1400.0, 2100.0]),
    "WBHP:I1": np.array([300.0, 310.0, 320.0]),
}
# From NIST Special Publication 811.
BARREL, CUBIC_FOOT = 0.1589873, 0.02831685

JOB = """
[simulator]
kind = "builtin"
model = {}

[schedule]
length = "3 years"

[[controls]]
wells = "I1"
mode = "bhp"
min = 220
max = 400

[optimizer]
method = "dftr"

[budget]
simulations = 4

[objective]
kind = "npv"
"""
INLINE = """
oil_price = { unit = "USD/bbl", 2028 = 95, 2029 = 80, 2030-05-27 = 60 }
gas_price = "$3.5/Mscf"
water_production_cost = "12.5 USD/m3"
fixed_cost = { 2029 = "24 kUSD/year", "2 years" = "1000 USD/month" }
investments = { 2028-06-01 = 5e4, 2030-05-27 = 2e4, 2032-12-31 = 1e4 }
discount_rate = { 2029 = 0.1, 2031 = "6%" }
vector_prices = { "wwit:I1" = -4, "WBHP:I1" = "-0.02 /day" }
"""
SHEET = """\
date,Oil price (USD/bbl),gas_price ($/Mscf),water_production_cost (USD/m3),fixed_cost (kUSD/year),\
investment,discount_rate (%),WWIT:I1,WBHP:I1 (/day),notes
2028-06-01,95,,,,50000,,,,platform
2029-01-01,80,3.5,12.5,24,,10,-4,-0.02,
2030-05-27,60,,,,20000,,,,workover
2031-01-01,,,,12,,6,,,
2032-12-31,,,,,10000,,,,abandonment
"""
SAVED = {
    "clean": SHEET.encode(),
    "European": ("Prices\r\n\r\n" + SHEET.replace(",", ";").replace(".", ",").replace("m3", "m\xb3")).encode(
        "cp1252"
    ),
    "newest first": "\n".join(SHEET.splitlines()[:1] + SHEET.splitlines()[:0:-1]).encode("utf-16"),
    "percent in cells": SHEET.replace(",10,", ",10%,").replace(",6,", ",6%,").encode(),
    "row of units": re.sub(r" \(.*?\)", "", SHEET)
    .replace("notes\n", "notes\n,USD/bbl,$/Mscf,USD/m3,kUSD/year,,%,,/day,\n")
    .encode(),
}


def worked_case():
    """Year by year. 27 May 2030 is 0.4 years into 2030, and 31 December 2032 is 4 years from the start."""
    oil = np.array([1000 * 80, 800 * (0.4 * 80 + 0.6 * 60), 600 * 60]) / BARREL
    gas = np.array([9e4, 7e4, 5e4]) * 3.5 / (1000 * CUBIC_FOOT)
    water = np.array([100, 400, 900]) * 12.5 + 700 * 4
    running = np.array([24_000, 24_000, 12_000]) + np.array([300, 310, 320]) * 0.02 * 365
    discount = np.array([1 / 1.1, 1 / 1.1**2, 1 / 1.1**2 / 1.06])
    invested = 5e4 + 2e4 / 1.1**1.4 + 1e4 / 1.1**2 / 1.06**2
    return (oil + gas - water - running) @ discount - invested


def bind(objective, folder=Path(), units="METRIC", timeline=YEARS):
    reservoir = Reservoir(units, datetime(2029, 1, 1), 0.0, (), ("I1",), ())
    return objective.bind(JobContext(Site(folder), None, (0,), reservoir, timeline))


def from_job(folder, keys, sheet=None):
    if sheet is not None:
        (folder / "prices.csv").write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
        keys += '\nprice_file = "prices.csv"'
    (folder / "job.toml").write_text(JOB + keys)
    return bind(load_job(folder / "job.toml").objective, folder)


def test_inline_economics_give_the_worked_case(tmp_path):
    npv = from_job(tmp_path, INLINE)
    assert (set(npv.required), npv.currency) == (set(OUTPUTS), "USD")
    assert npv.score(OUTPUTS, YEARS) == pytest.approx(worked_case(), rel=1e-6)


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_price_file_gives_the_worked_case_and_one_signature_however_it_was_saved(tmp_path, content):
    npv = from_job(tmp_path, "", content)
    assert npv.score(OUTPUTS, YEARS) == pytest.approx(worked_case(), rel=1e-6)
    assert npv.signature == from_job(tmp_path, "", SHEET).signature


@pytest.mark.parametrize(
    ("units", "liquid", "gas"),
    [("METRIC", 1, 1), ("FIELD", BARREL, 1000 * CUBIC_FOOT), ("LAB", 1e-6, 1e-6), ("PVT-M", 1, 1)],
)
def test_the_same_volumes_are_worth_the_same_in_every_unit_system(units, liquid, gas):
    keys = {"oil_price": "80/stb", "gas_price": "120 per 1000 Sm3", "vector_prices": {"FWPT": "-2 /m^3"}}
    outputs = {
        "FOPT": OUTPUTS["FOPT"] / liquid,
        "FWPT": OUTPUTS["FWPT"] / liquid,
        "FGPT": OUTPUTS["FGPT"] / gas,
    }
    expected = 2400 * 80 / BARREL + 210 * 120 - 1400 * 2
    assert bind(NetPresentValue(**keys), units=units).score(outputs, YEARS) == pytest.approx(
        expected, rel=1e-6
    )


def test_dates_stay_in_place_and_durations_move_when_history_comes_first():
    later = Timeline((365.0,), (730.0, 1095.0))
    npv = NetPresentValue(
        oil_price={"2029": 1, "2031": 2}, investments={"1 year": 110}, discount_rate={"0": 0.1, "2031": 0.2}
    )
    npv = bind(npv, timeline=later)
    assert npv.score(OUTPUTS, later) == pytest.approx(800 / 1.1 + 1200 / 1.1 / 1.2 - 100)
    assert npv.charge([Outlay(0, 5), Outlay(1095, 132)], later) == pytest.approx(-105)


@given(st.dictionaries(st.integers(1, 1200), st.floats(0, 100), max_size=8), st.sets(st.integers(1, 1094)))
def test_steady_production_earns_each_days_price_whatever_the_reports(changes, reports):
    changes = {0: 50.0} | changes
    timeline = Timeline((0.0,), (*sorted(map(float, reports)), 1095.0))
    prices = {
        str(date.fromordinal(date(2029, 1, 1).toordinal() + day)): each for day, each in changes.items()
    }
    expected = sum(changes[max(day for day in changes if day <= today)] for today in range(1095))
    npv = bind(NetPresentValue(oil_price=prices), timeline=timeline)
    assert npv.score({"FOPT": np.array(timeline.reports)}, timeline) == pytest.approx(expected)


def test_plain_prices_keep_the_signature_that_stored_campaigns_have():
    npv = bind(NetPresentValue(oil_price="126", water_injection_cost=0, discount_rate=0.1))
    assert npv.signature == {"oil_price": 126.0, "discount_rate": 0.1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('oil_price = "80 USD/boe"', "objective.oil_price: 'USD/boe' is not a known unit"),
        ('oil_price = "80 BBL"', "'BBL' is not a known unit of money"),
        ('oil_price = "1,200 NOK/bbl"', "found '1,200 NOK/bbl'. Write a number"),
        ("oil_price = [80, 70]", "or a table by date"),
        ("oil_price = { 2029 = true }", "found True"),
        ("oil_price = {}", "the table has no dates"),
        ("oil_price = { 365 = 80 }", "found '365' where a date belongs"),
        ("oil_price = { 2029-02-30 = 80 }", "found '2029-02-30' where a date belongs"),
        ("oil_price = { 2030 = 80 }", "objective.oil_price: at 2030: its first value comes 365 days after"),
        ("oil_price = { 2029 = 80, 2029-01-01 = 70 }", "another value too"),
        ('oil_price = { 2029 = "80/bbl", 2030 = 70 }', "only some amounts have a unit"),
        ('oil_price = "80 /day"', "FOPT is a volume"),
        ('oil_price = "8%"', "found a percentage"),
        ('oil_price = "80 USD/bbl"\nfixed_cost = "1 NOK/day"', "amounts in NOK and USD"),
        ("oil_price = 1\nfixed_cost = 1e6", "objective.fixed_cost: it needs a unit of money per time"),
        ('oil_price = 1\ninvestments = "5 MUSD"', "k for thousands or MM for millions"),
        ('oil_price = 1\ninvestments = "5 /year"', "an investment is a sum"),
        ("oil_price = 1\ninvestments = { 2030 = -5 }", "objective.investments: at 2030: found -5"),
        ("oil_price = 1\ndiscount_rate = { 2029 = 8 }", "For 8%, write 0.08"),
        ('oil_price = 1\ndiscount_rate = "1% /month"', "it is a yearly rate"),
        ('fixed_cost = "1 /day"', "every price and cost is zero"),
        ("vector_prices = { FOPR = 3 }", "objective.vector_prices.FOPR: FOPR is not a total"),
        ("vector_prices = { FWCT = 3 }", "FWCT is not a total"),
        ('vector_prices = { FCIT = "3 /bbl" }', "FCIT is not a volume"),
        ("vector_prices = { FOPT = 3, fopt = 4 }", "FOPT is named twice"),
        ('price_file = "gone.csv"', "objective.price_file: cannot read"),
    ],
)
def test_a_wrong_figure_is_refused_with_its_key_and_cause(tmp_path, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        from_job(tmp_path, keys)


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        (
            "date,oil_prise\n2029-01-01,80",
            "line 1: the column 'oil_prise' is no key.*Did you mean 'oil_price'",
        ),
        ("date,oil_price (cents/gal)\n2029-01-01,80", "line 1: under 'oil_price', 'cents/gal' is not"),
        ("year,oil_price\n1,80\n2,70", "line 2: found '1' where a date"),
        ("year,oil_price\n2029,80\n,70", "line 3: found '' where a date"),
        ("year,oil_price\n2029,\n2030,70", "line 3, oil_price: its first value comes 365 days after"),
        ("year,oil_price,investments\n2029,80,-9", "line 2, investments: found -9"),
        ("year,oil_price,Oil Price\n2029,80,70", "two columns give oil_price"),
        ("year,gas_price\n2029,3", "objective.gas_price: prices.csv gives it too"),
        ("year,note\n2029,none yet", "no column has a price"),
    ],
)
def test_a_wrong_price_file_is_refused_with_its_line(tmp_path, sheet, words):
    with pytest.raises(InputError, match=words):
        from_job(tmp_path, "gas_price = 2", sheet)


def test_an_edited_price_file_rescores_the_stored_simulations_and_searches_anew(tmp_path, caplog):
    caplog.set_level("INFO")
    project = Project(tmp_path, job=JOB + 'price_file = "prices.csv"')

    def simulate(task):
        oil = 1000 - (task.plan.controls[0].targets[0] - 330) ** 2 / 100
        return {"TIME": np.array(YEARS.reports), "FOPT": oil * np.arange(1.0, 4)} | dict.fromkeys(
            ("FWPT", "FWIT"), np.zeros(3)
        )

    (tmp_path / "prices.csv").write_text("year,oil_price\n1950,1\n")
    project.run_virtually(simulate=simulate)
    first, simulated = project.result["start_objective"], [task.plan for _, task in project.tasks]
    (tmp_path / "prices.csv").write_text("year,oil_price\n1950,2\n")
    project.run_virtually("budget.simulations=6", simulate=simulate)
    assert project.result["start_objective"] == pytest.approx(2 * first)
    assert not any(task.plan in simulated for _, task in project.tasks)
    assert "Changed since the last run: the objective" in caplog.text
    assert "Warm start from 4" in caplog.text


def test_signs_of_two_currencies_in_a_price_files_cells_are_refused(tmp_path):
    (tmp_path / "prices.csv").write_text("year,oil_price,water_injection_cost\n2029,$80,\u20ac3\n", "utf-8")
    with pytest.raises(InputError, match="amounts in"):
        from_job(tmp_path, 'price_file = "prices.csv"')
