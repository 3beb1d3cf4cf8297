from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from simulators.builtin.implicit import run as implicit
from simulators.builtin.network import pressure_hierarchy
from simulators.builtin.vectors import summary
from simulators.interface import FailureKind, Task
from simulators.plan import Control, Plan, Timeline
from tests.simulators.builtin.black_oil_decks import CASES, LIVE, OPERATIONS, RATES
from tests.simulators.builtin.decks import FEATURES, INJECT, YEAR
from tests.simulators.builtin.running import implicit_run, operations_of, run, simulator

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("deck", "totals"),
    [
        ("spe/SPE1CASE1.DATA", {"FOPT": 45_879_104, "FGPT": 355_010_432}),
        ("spe/SPE3CASE1.DATA", {"FOPT": 2_525_716, "FWPT": 138_401, "FGPT": 33_945_000}),
        ("spe/SPE9_CP.DATA", {"FOPT": 19_825_164, "FWPT": 2_255_136, "FGPT": 77_205_032}),
        ("spe/SPE9_CP_GROUP.DATA", {"FOPT": 19_814_106, "FWPT": 2_244_942, "FGPT": 77_070_096}),
        ("horizontal_well/HORZWELL.DATA", {"FOPT": 180_374, "FWPT": 1_037}),
        ("aquifer/2D_OILWATER_AQ_ECLIPSE_MOD.DATA", {"FOPT": 168_981, "FWPT": 9.9507e7, "FWIT": 1e8}),
        ("punq_s3/PUNQ_S3.DATA", {"FOPT": 3_882_598, "FWPT": 726_960}),
        ("reek/model/2_R001_REEK-0.DATA", {"FOPT": 7_196_688, "FWPT": 7_907_999, "FWIT": 1.2684e7}),
    ],
)
def test_public_decks_have_the_totals_that_their_readme_gives_for_flow(shared, deck, totals):
    builtin = simulator(deck=str(shared / "data" / deck))
    builtin.describe(0)
    outputs = builtin.run(Task(Plan(), 0), Path())
    assert {name: outputs[name][-1] for name in totals} == pytest.approx(totals, rel=0.01)


_GAS_OIL = CASES["gas and oil"]
_AT_REST = {
    "gas cap": CASES["gas cap"],
    "SWATINIT": CASES["SWATINIT"],
    "scaled": CASES["vertical scaling"],
    "gas and oil": replace(_GAS_OIL, curves="SGOF\n 0 0 1 0\n 0.5 0.3 0.1 0.1\n 1 1 0 0.4 /\n"),
    "gas and water": replace(
        CASES["gas and water"],
        curves="SWFN\n 0.2 0 1\n 0.5 0.1 0.3\n 1 1 0 /\nSGFN\n 0 0 0\n 0.8 1 0 /\n",
        solution="EQUIL\n 2000 200 2026 0 4* 0 /\n",
    ),
}


@pytest.mark.parametrize("case", _AT_REST)
def test_an_equilibrium_stays_at_rest(case, tmp_path):
    deck = replace(
        _AT_REST[case], controls="", solution=_AT_REST[case].solution.replace("-5", "0"), schedule=YEAR
    )
    before, after = (implicit_run(deck.write(tmp_path), days).space.cells.amount for days in (0, 360))
    assert (np.abs(after - before) <= 2e-3 * before.max(axis=0) + 1e-9).all()


@pytest.mark.parametrize(
    "case", ["water alternating gas", "condensate", "Carter-Tracy", "groups with downtime"]
)
def test_what_is_in_place_changes_by_what_wells_and_aquifers_move(case, tmp_path):
    history = simulator(deck=str(CASES[case].write(tmp_path))).history(Task(Plan(), 0))
    produced, injected = history.totals[-1, :, :3].sum(axis=0), history.totals[-1, :, 4:7].sum(axis=0)
    injected[0] += sum(rate[1:] @ np.diff(history.time) for rate in history.influx.values())
    error = history.in_place[-1] - history.in_place[0] + produced - injected
    assert (np.abs(error) <= 2e-5 * (history.in_place[0] + injected)).all()


@pytest.mark.parametrize("feature", FEATURES)
def test_oil_and_water_flow_as_in_the_sequential_solver(feature, tmp_path):
    deck = FEATURES[feature].write(tmp_path)
    model, operations = operations_of(deck)
    history = implicit.simulate(model, operations, pressure_hierarchy(model, operations.perforations))
    theirs = run(deck)
    ours = summary(history, ["FOPT", "FWPT", "FWIT", "FPR"], theirs["TIME"])
    moved = max(theirs["FOPT"][-1] + theirs["FWPT"][-1], theirs["FWIT"][-1])
    for name in ("FOPT", "FWPT", "FWIT"):
        assert ours[name] == pytest.approx(theirs[name], abs=0.01 * moved), name
    assert ours["FPR"][-1] == pytest.approx(theirs["FPR"][-1], rel=0.01)


def test_a_jobs_group_target_is_held_in_each_step(tmp_path):
    plan = Plan(Timeline((0.0, 60.0), (60.0, 120.0)), (Control("GP", "oil-rate", (90.0, 140.0), group=True),))
    outputs = run(OPERATIONS["groups of oil and water"].write(tmp_path), required=("GOPR:GP",), plan=plan)
    assert outputs["GOPR:GP"] == pytest.approx([90, 140])
    assert outputs["FOPT"] == pytest.approx([5400, 13800])


def test_voidage_replacement_injects_its_share_of_the_volume_produced(tmp_path):
    outputs = run(OPERATIONS["voidage replacement"].write(tmp_path), required=("FVIR", "FVPR"))
    assert outputs["FVIR"] == pytest.approx(0.9 * outputs["FVPR"], rel=0.01)


def test_a_well_that_loads_up_is_shut(tmp_path):
    deck = OPERATIONS["head pressures"]
    controls = deck.controls.replace("THP 400 2* 10", "RATE 0 2* 10").replace("50 45 1", "50 55 1")
    outputs = run(replace(deck, controls=controls).write(tmp_path), required=("WTHP:P1", "WOPR:P1"))
    assert outputs["WTHP:P1"][outputs["WOPR:P1"] > 0].min() == pytest.approx(55)
    assert outputs["WBHP:P1"][-1] == outputs["WOPR:P1"][-1] == 0


def test_a_state_beyond_the_tables_is_a_failure_with_its_day_and_cell(tmp_path):
    # Carried on below its first row, this table gives the gas a negative viscosity below 146 bar.
    pvt = LIVE.pvt.split("PVDG")[0] + "PVDG\n 150 0.01 0.2\n 200 0.0075 0.02 /\n"
    deck = replace(
        LIVE, pvt=pvt, controls=INJECT.replace("250", "0") + RATES.replace("60 4* 90", "400 4* 20")
    )
    failure = simulator(deck=str(deck.write(tmp_path))).run(Task(Plan(), 0), Path())
    assert failure.kind is FailureKind.CONVERGENCE
    assert "on day " in failure.message
    assert "cell " in failure.message
