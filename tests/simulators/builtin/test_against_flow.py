import numpy as np
import pytest

from simulators.plan import Control, Plan, Timeline
from tests.simulators.builtin.decks import FEATURES, GRIDS, WELL_CONTROLS, Deck
from tests.simulators.builtin.running import flow_transmissibilities, run, transmissibilities

pytestmark = pytest.mark.flow

TOTALS = ("FOPT", "FWPT", "FWIT")


def assert_totals_agree(ours, theirs):
    moved = max(theirs["FOPT"][-1] + theirs["FWPT"][-1], theirs["FWIT"][-1])
    for name in TOTALS:
        assert ours[name] == pytest.approx(theirs[name], abs=0.005 * moved), name
    assert ours["FOPT"][-1] == pytest.approx(theirs["FOPT"][-1], rel=0.02)
    for name in (name for name in ours if name[:4] in ("WOPT", "WWPT", "WWIT")):
        assert ours[name][-1] == pytest.approx(theirs[name][-1], abs=0.005 * moved), name


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_volumes_and_pressure_follow_flow(feature, tmp_path):
    deck = FEATURES[feature].write(tmp_path)
    ours, theirs = run(deck), run(deck, "flow")
    assert_totals_agree(ours, theirs)
    assert ours["FPR"][-1] == pytest.approx(theirs["FPR"][-1], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS)
def test_transmissibilities_are_those_of_flows_init_file(grid, tmp_path):
    deck = GRIDS[grid].write(tmp_path)
    assert transmissibilities(deck) == pytest.approx(flow_transmissibilities(deck, tmp_path), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["faulted/CP.DATA", "egg/EGG.DATA"])
def test_transmissibilities_of_public_decks_are_flows(name, shared, tmp_path):
    deck = shared / "data" / name
    ours, theirs = transmissibilities(deck), flow_transmissibilities(deck, tmp_path)
    assert ours.keys() == theirs.keys()
    np.testing.assert_allclose([ours[pair] for pair in theirs], list(theirs.values()), rtol=1e-4)


@pytest.mark.slow
def test_the_faces_of_reeks_twisted_faults_are_flows(shared, tmp_path):
    names = ("grid", "faults", "poro", "perm", "multflt", "multz")
    grid = "".join(f"INCLUDE\n '{shared}/data/reek/include/grid/reek.{name}' /\n" for name in names)
    deck = tmp_path / "REEK.DATA"
    deck.write_text(
        f"RUNSPEC\nDIMENS\n 40 64 14 /\nOIL\nWATER\n{Deck.runspec}FAULTDIM\n 1300 /\nGRID\nINIT\n{grid}"
        f"PINCH\n 0.4 NOGAP /\nPROPS\n{Deck.pvt}{Deck.curves}SOLUTION\n{Deck.solution}SCHEDULE\nTSTEP\n 1 /\n"
    )
    ours, theirs = transmissibilities(deck), flow_transmissibilities(deck, tmp_path)
    np.testing.assert_allclose([ours.pop(pair) for pair in theirs], list(theirs.values()), rtol=1e-5)
    # Flow leaves the smallest out of its INIT file.
    assert max(ours.values(), default=0) <= 1e-6


def test_vectors_mean_what_they_mean_in_flow(tmp_path):
    field = ("FLPR", "FLPT", "FWCT", "FOIP", "FWIP", "FOE", "FVPR", "FVPT", "FVIR", "FVIT", "FGPR")
    well = ("WOPR:P1", "WWPR:P1", "WLPR:P1", "WLPT:P1", "WWCT:P1", "WVPR:P1", "WWIR:I1", "WVIT:I1")
    deck = WELL_CONTROLS["efficiency factors"].write(tmp_path)
    ours, theirs = (run(deck, kind, required=field + well) for kind in ("builtin", "flow"))
    assert ours.keys() == theirs.keys()
    for name in ours:
        assert ours[name] == pytest.approx(theirs[name], abs=0.03 * np.abs(theirs[name]).max() + 1e-9), name


def test_a_jobs_new_targets_leave_an_uneconomic_well_shut(tmp_path):
    timeline = Timeline((0.0, 600.0, 1200.0), tuple(60.0 * report for report in range(1, 31)))
    plan = Plan(timeline, (Control("P2", "bhp", (190.0, 185.0, 180.0)),))
    deck = WELL_CONTROLS["water cut shuts a well"].write(tmp_path)
    ours, theirs = run(deck, plan=plan), run(deck, "flow", plan=plan)
    assert ours["WOPT:P2"][-1] == ours["WOPT:P2"][18]
    assert_totals_agree(ours, theirs)
