"""The expected values are Flow's on the untouched decks, from the README beside them."""

import re

import pytest

from simulators.external.flow import Flow, FlowOptions
from simulators.interface import Site, Task
from simulators.plan import Control, Plan, Timeline
from tests.simulators.external.running import npv, outputs_of

pytestmark = pytest.mark.flow


def flow(shared, deck, files=None, **options):
    return Flow(FlowOptions(deck=deck, **options), Site(shared / "data", files or {}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deck", "totals"),
    [
        ("two_wells/2D2WMODEL.DATA", (72_715, 161_661, 287_431)),
        ("five_spot/ECL_5SPOT_5WELLS.DATA", (284_832, 22_117, 99_382)),
        ("faulted/CP.DATA", (14_113, 7_065, 20_000)),
        ("aquifer/2D_OILWATER_AQ_ECLIPSE_MOD.DATA", (168_981, 9.9507e7, 1e8)),
        ("horizontal_well/HORZWELL.DATA", (180_374, 1_037, 0)),
        ("punq_s3/PUNQ_S3.DATA", (3_882_598, 726_960, 0)),
    ],
)
def test_a_deck_without_controls_gives_its_own_totals(shared, tmp_path, deck, totals):
    simulator = flow(shared, deck)
    reports = simulator.describe(0).reservoir.report_times
    outputs = outputs_of(simulator, Plan(Timeline((0.0,), reports)), tmp_path)
    assert [outputs[name][-1] for name in ("FOPT", "FWPT", "FWIT")] == pytest.approx(totals, rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deck", "well", "start", "rate"),
    [
        ("two_wells/2D2WMODEL.DATA", "PROD1", 0, 10),
        ("five_spot/ECL_5SPOT_5WELLS.DATA", "PROD2", 0, 4),
        ("faulted/CP.DATA", "PRODUCER", 130, 10),
        ("aquifer/2D_OILWATER_AQ_ECLIPSE_MOD.DATA", "PROD01", 0, 2),
        ("horizontal_well/HORZWELL.DATA", "prod", 0, 500),
        ("punq_s3/PUNQ_S3.DATA", "PRO-4", 85, 60),
        ("reek/model/2_R001_REEK-0.DATA", "OP_1", 31, 2000),
    ],
)
def test_a_well_produces_its_targets_on_every_deck(shared, tmp_path, deck, well, start, rate):
    timeline = Timeline((start, start + 2.5), (start + 2.0, start + 6.0))
    outputs = outputs_of(
        flow(shared, deck), Plan(timeline, (Control(well, "oil-rate", (rate, rate / 2)),)), tmp_path
    )
    oil = outputs[f"WOPT:{well}"]
    assert tuple(outputs["TIME"]) == timeline.output_times
    assert oil[-1] - (oil[0] if start else 0) == pytest.approx(2.5 * rate + 3.5 * rate / 2, rel=1e-3)


@pytest.mark.slow
def test_the_egg_job_gives_the_reference_npv_of_a_swapped_realization(shared, tmp_path):
    simulator = flow(shared, "egg/EGG.DATA", {"PERM.INC": "egg/realizations/{realization}/PERM.INC"})
    timeline = Timeline(tuple(range(0, 3600, 720)), tuple(range(180, 3601, 180)))
    controls = tuple(Control(f"INJECT{n}", "rate", (40.25,) * 5, bhp_limit=420) for n in range(1, 9))
    assert simulator.check(Task(Plan(timeline, controls), 2)) == []
    outputs = outputs_of(simulator, Plan(timeline, controls), tmp_path, realization=2)
    assert npv(outputs) == pytest.approx(34_212_945, rel=3e-3)
    assert outputs["FOPT"][-1] == pytest.approx(468_581, rel=1e-3)


def test_gas_rates_are_met_in_field_units(shared, tmp_path):
    injector = "WELSPECS\n inj G 1 1 1* GAS /\n/\nCOMPDAT\n inj 1 1 1 1 OPEN 2* 1 /\n/\n"
    injector += "WCONINJE\n inj GAS OPEN BHP 2* 6000 /\n/\nTSTEP"
    text = (
        (shared / "data/horizontal_well/HORZWELL.DATA")
        .read_text("latin-1")
        .replace("\nTSTEP", f"\n{injector}")
    )
    (tmp_path / "GAS.DATA").write_text(re.sub(r"\nWELLDIMS[^/]*", "\nWELLDIMS\n 2 20 2 2 ", text), "latin-1")
    controls = Control("inj", "gas-rate", (300, 100)), Control("prod", "gas-rate", (400, 500))
    outputs = outputs_of(
        flow(shared, str(tmp_path / "GAS.DATA")), Plan(Timeline((0, 5), (10,)), controls), tmp_path
    )
    assert [*outputs["FGIT"], *outputs["FGPT"]] == pytest.approx([2000, 4500], rel=1e-3)
