"""Controls and restarts, as Flow carries them out."""

import subprocess

import numpy as np
import pytest

from simulators.errors import InputError
from simulators.interface import Task
from simulators.plan import Control, Plan
from tests.simulators.deck.small_field import CONTROLS, LIFT_TABLE, STATIC, deck_text, plan
from tests.simulators.external.running import flow_on, npv, outputs_of

pytestmark = pytest.mark.flow

ON_THP = LIFT_TABLE + CONTROLS.replace("4* 100 /", "4* 100 50 1 /")


def test_a_target_out_of_reach_stops_at_the_decks_tubing_head_limit(tmp_path):
    flow = flow_on(deck_text(controls=ON_THP), tmp_path)
    outputs = outputs_of(flow, plan(Control("P1", "rate", (50, 2000))), tmp_path, "WLPR:P1")
    assert outputs["WLPR:P1"][:2] == pytest.approx(50)
    assert outputs["WBHP:P1"][2:] == pytest.approx(50 + 120, abs=0.1)


def test_group_targets_are_met_with_a_well_that_opens_late(tmp_path):
    controls = (
        ON_THP.replace("ORAT 100", "GRUP 1*") + "WELOPEN\n P2 SHUT /\n/\nGCONPROD\n PROD ORAT 10 /\n/\n"
    )
    later = "TSTEP\n 120 /\nWELOPEN\n P2 OPEN /\n/\nGCONPROD\n PROD ORAT 20 /\n/\nTSTEP\n 80 /\n"
    candidate = plan(Control("PROD", "oil-rate", (90, 130), True), Control("INJ", "rate", (100, 150), True))
    flow = flow_on(deck_text(later, controls), tmp_path)
    outputs = outputs_of(flow, candidate, tmp_path, "GOPT:PROD", "WTHP:P1")
    assert outputs["GOPT:PROD"] == pytest.approx([4500, 9000, 15_500, 22_000], rel=1e-3)
    assert outputs["FWIR"] == pytest.approx([100, 100, 150, 150], rel=1e-3)
    assert list(outputs["WOPT:P2"] > 0) == [False, False, True, True]
    assert min(outputs["WTHP:P1"]) >= 50


@pytest.mark.parametrize("crossflow", ["YES", "NO"])
def test_wells_flow_again_after_a_rate_of_zero(tmp_path, crossflow):
    text = deck_text().replace("OIL /", f"OIL 3* {crossflow} /").replace("WATER /", f"WATER 3* {crossflow} /")
    controls = Control("P1", "rate", (0, 5, 0, 4)), Control("I1", "rate", (0, 190, 0, 180))
    outputs = outputs_of(
        flow_on(text, tmp_path), plan(*controls, switches=(0, 50, 100, 150)), tmp_path, "WLPR:P1"
    )
    assert outputs["FWIR"] == pytest.approx([0, 190, 0, 180], abs=1e-3)
    assert outputs["WLPR:P1"] == pytest.approx([0, 5, 0, 4], abs=1e-3)


@pytest.mark.parametrize("switches", [(0, 150), (100, 150)])
def test_a_well_shut_by_its_economic_limit_stays_shut(tmp_path, switches):
    text = deck_text("WECON\n P1 150 4* WELL /\n/\nTSTEP\n 200 /\n")
    candidate = plan(Control("P1", "oil-rate", (100, 80)), switches=switches, reports=(120, 200))
    oil = outputs_of(flow_on(text, tmp_path), candidate, tmp_path)["WOPT:P1"]
    # Flow's first time step is one day.
    assert oil == pytest.approx(100, abs=2)


def test_taking_over_without_reopening_still_ends_the_old_target(tmp_path):
    text = deck_text(
        "WECON\n P1 2* 0.99 2* WELL /\n/\nTSTEP\n 200 /\n", CONTROLS.replace("ORAT 100", "ORAT 10")
    )
    candidate = plan(Control("P1", "bhp", (150,)), switches=[100], reports=[200])
    assert outputs_of(flow_on(text, tmp_path), candidate, tmp_path)["WBHP:P1"][-1] == pytest.approx(150)


INITIAL = "EQUIL\n 2000 200 2500 /\n"
PAST = "RPTRST\n BASIC=2 /\nTSTEP\n 50 50 /\nTSTEP\n 200 /\n"
OBSERVED = "WCONHIST\n P1 OPEN ORAT 70 /\n/\nWCONINJH\n I1 WATER OPEN 170 /\n/\n"
FORECAST = plan(
    Control("P1", "rate", (120, 30)),
    Control("I1", "rate", (250, 150), bhp_limit=400),
    switches=(100, 200),
    reports=range(120, 301, 20),
)


def full_deck(realization, unified=True):
    text = deck_text(PAST, LIFT_TABLE + CONTROLS.replace("4* 100 /", "4* 100 10 1 /") + OBSERVED)
    text = text if unified else text.replace("UNIFOUT\nUNIFIN\n", "")
    return text.replace("OPEN ORAT 70", f"OPEN ORAT {70 + 10 * realization}")


def restarted(text, skiprest):
    if skiprest:
        text = text.replace("SCHEDULE\n", "SCHEDULE\nSKIPREST\n")
    else:
        text = text[: text.index("SCHEDULE\n")] + "SCHEDULE\n" + LIFT_TABLE + "TSTEP\n 200 /\n"
    return text.replace(INITIAL, "RESTART\n '../old/BASE' 2 /\n")


def run_history(folder, text):
    folder.mkdir()
    (folder / "PAST.DATA").write_text(text)
    subprocess.run(
        ["flow", "PAST.DATA", "--threads-per-process=1"], cwd=folder, check=True, capture_output=True
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("skiprest", "unified", "files"),
    [
        (True, True, {"BASE": "history {realization}/PAST"}),
        (False, True, {"BASE.UNRST": "history {realization}/PAST.UNRST"}),
        (True, False, {"../old/BASE": "history {realization}/PAST"}),
    ],
)
def test_a_forecast_from_a_realizations_own_restart_matches_the_full_run(tmp_path, skiprest, unified, files):
    run_history(tmp_path / "history 1", full_deck(1, unified))
    full = outputs_of(flow_on(full_deck(1, unified), tmp_path), FORECAST, tmp_path)
    flow = flow_on(restarted(full_deck(0, unified), skiprest), tmp_path, files=files)
    reservoir = flow.describe(1).reservoir
    assert (reservoir.first_time, reservoir.report_times) == (100, (300,))
    assert reservoir.wells == ("P1", "P2", "I1")
    outputs = outputs_of(flow, FORECAST, tmp_path, realization=1)
    assert outputs["WOPT:P1"][0] == pytest.approx(80 * 100, rel=1e-5)
    assert npv(outputs, 100) == pytest.approx(npv(full, 100), rel=1e-3)
    for name in ("TIME", "FOPT", "FWIT", "WOPT:P1"):
        np.testing.assert_allclose(outputs[name], full[name], rtol=1e-3)


def test_a_restart_that_does_not_fit_is_refused(tmp_path):
    run_history(tmp_path / "history", full_deck(0))
    files = {"BASE": "history/PAST"}
    text = restarted(full_deck(0), skiprest=True)
    with pytest.raises(InputError, match="the run begins on day 100"):
        flow_on(text, tmp_path, files=files).check(Task(plan(), 0))
    for wrong, message in [
        (text.replace("BASE' 2", "BASE' 9"), "no report step 9. It has: 1, 2, 3"),
        (text.replace("50 50", "50 60"), "the restart is at day 100, where the schedule has no report step"),
    ]:
        with pytest.raises(InputError, match=message):
            flow_on(wrong, tmp_path, files=files).check(Task(Plan(), 0))
    (tmp_path / "history/PAST.UNRST").write_text(STATIC)
    with pytest.raises(InputError, match="not a readable restart file"):
        flow_on(text, tmp_path, files=files).describe(0)
