"""Placed wells in a deck, as the simulators then run it."""

from dataclasses import replace

import numpy as np
import pytest

from simulators.deck.reader import read_deck
from simulators.errors import InputError
from simulators.interface import Site, Task
from simulators.plan import Control, PlacedWell, Plan, Timeline
from simulators.registry import load_kind
from tests.flow_wheel import with_gas
from tests.simulators.deck.small_field import CONTROLS, STATIC, deck_text
from tests.simulators.external.running import flow_on, outputs_of
from tests.simulators.external.test_field_models import full_deck, restarted, run_history

TIMELINE = Timeline((0.0,), (50.0, 100.0, 150.0, 200.0))
NEW = PlacedWell("N1", (210, 120, 2003), (380, 260, 2008), 0.2, role="producer")
RUN_NEW = Control("N1", "oil-rate", (40.0,), bhp_limit=50)
P1_AS_IT_IS = PlacedWell("P1", (425, 425, 2000), (425, 425, 2010), 0.2, layers=(1, 1))
KINDS = ["builtin", pytest.param("flow", marks=pytest.mark.flow)]


def simulator(folder, text=None, kind="builtin"):
    (folder / "CASE.DATA").write_text(text or deck_text())
    loaded = load_kind(kind)
    return loaded.create(loaded.options(deck="CASE.DATA"), Site(folder))


def task(*wells, controls=(), timeline=TIMELINE):
    return Task(Plan(timeline, tuple(controls), wells=wells), 0)


def written(folder, the_task, text=None):
    simulator(folder, text).write_input(the_task, folder / "out")
    return read_deck(folder / "out" / "CASE.DATA")


def records(deck, name):
    return [record.items for keyword in deck.keywords if keyword.name == name for record in keyword.records]


def test_a_well_moved_to_where_it_is_gives_the_decks_own_results(tmp_path):
    builtin = simulator(tmp_path, deck_text(controls=CONTROLS.replace("ORAT 100 4*", "BHP 5*")))
    own, moved = (builtin.run(each, tmp_path / "run") for each in (task(), task(P1_AS_IT_IS)))
    assert moved["WOPT:P1"] == pytest.approx(own["WOPT:P1"], rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_wells_flow_from_the_day_on_which_they_are_drilled_and_a_dry_one_never(tmp_path, kind):
    late = replace(P1_AS_IT_IS, heel=(225, 425, 2000), toe=(225, 425, 2010), start=120.0)
    dry = PlacedWell("DRY", (100, 100, 1900), (200, 100, 1900), 0.2, role="injector")
    controls = [RUN_NEW, Control("DRY", "rate", (10.0,), bhp_limit=400)]
    running = simulator(tmp_path, kind=kind)
    the_task = task(replace(NEW, start=75.0), late, dry, controls=controls)
    assert any("DRY meets no" in warning for warning in running.check(the_task))
    outputs = running.run(the_task, tmp_path / "run")
    assert outputs["WOPT:N1"] == pytest.approx([0, 25 * 40, 75 * 40, 125 * 40], rel=1e-3)
    assert outputs["WOPT:P1"] == pytest.approx([0, 0, 30 * 100, 80 * 100], rel=1e-3)
    assert not outputs["WWIT:DRY"].any()


@pytest.mark.flow
def test_flow_and_builtin_agree_on_a_slanted_well(tmp_path):
    the_task = task(NEW, controls=[Control("N1", "bhp", (170.0,))])
    flow, builtin = (
        simulator(tmp_path, kind=kind).run(the_task, tmp_path / kind) for kind in ("flow", "builtin")
    )
    assert builtin["WOPT:N1"][-1] == pytest.approx(flow["WOPT:N1"][-1], rel=0.02)


@pytest.mark.flow
def test_a_well_is_moved_in_a_deck_that_builtin_refuses(shared, tmp_path):
    """Live oil, in FIELD units. The path is the deck's own, so the results must be too."""
    loaded = load_kind("flow")
    flow = loaded.create(loaded.options(deck="HORZWELL.DATA"), Site(shared / "data" / "horizontal_well"))
    well = PlacedWell("prod", (500, 495, 7150), (1500, 495, 7150), 1.02)
    timeline = Timeline((0.0,), (2.0,))
    own, moved = (
        flow.run(task(*wells, timeline=timeline), tmp_path / str(len(wells))) for wells in ((), (well,))
    )
    assert moved["WBHP:prod"] == pytest.approx(own["WBHP:prod"], abs=0.1)


@pytest.mark.parametrize(
    ("given", "raised"),
    [("WELLDIMS\n 3 1 2 2 2* 4 /\n", ("4", "7", "3", "3", None, None, "4")), ("", ("4", "7", "3", "3"))],
)
def test_welldims_is_raised_to_hold_the_new_well(tmp_path, given, raised):
    text = deck_text().replace("WELLDIMS\n 6 2 5 6 2* 4 /\n", given)
    assert records(written(tmp_path, task(NEW, controls=[RUN_NEW]), text), "WELLDIMS") == [raised]


def test_a_moved_well_loses_its_old_cells_and_other_wells_keep_theirs(tmp_path):
    later = (
        "TSTEP\n 50 /\nCOMPDAT\n 'P*' 5 5 1 1 OPEN 2* 0.2 /\n/\n"
        "WPIMULT\n P1 2 9 9 1 /\n P1 3 /\n/\nTSTEP\n 150 /\n"
    )
    the_task = task(replace(P1_AS_IT_IS, heel=(125, 225, 2000), toe=(125, 225, 2010)))
    deck = written(tmp_path, the_task, deck_text(later))
    assert [items[:3] for items in records(deck, "COMPDAT")] == [
        ("P2", None, None),
        ("I1", None, None),
        ("P1", "3", "5"),
        ("P2", "5", "5"),
    ]
    assert records(deck, "WPIMULT") == [("P1", "3")]
    assert records(deck, "WELSPECS")[0][:4] == ("P1", "PROD", "3", "5")
    (warning,) = simulator(tmp_path, deck_text(later)).check(the_task)
    assert "P1 is placed by the job, so later changes" in warning


def test_a_new_well_joins_a_field_with_a_history(tmp_path):
    timeline = Timeline((100.0,), (150.0, 200.0))
    builtin = simulator(tmp_path)
    outputs = builtin.run(task(NEW, controls=[RUN_NEW], timeline=timeline), tmp_path / "run")
    assert outputs["WOPT:N1"] == pytest.approx([0, 2000, 4000], rel=1e-3)
    with pytest.raises(InputError, match="change the field's history"):
        builtin.check(task(P1_AS_IT_IS, timeline=timeline))


def test_a_deck_without_wells_or_steps_takes_new_ones(tmp_path):
    outputs = simulator(tmp_path, STATIC).run(
        task(replace(NEW, start=150.0), controls=[RUN_NEW]), tmp_path / "run"
    )
    assert np.diff(outputs["FOPT"]).tolist()[:2] == [0, 0]
    assert outputs["FOPT"][-1] == pytest.approx(2000, rel=1e-3)


@pytest.mark.parametrize(
    ("well", "schedule", "words"),
    [
        (NEW, "", "nothing says how the new well N1 is run"),
        (P1_AS_IT_IS, "WELSEGS\n P1 2000 0 1* ABS /\n 2 2 1 1 5 2005 0.1 1e-5 /\n/\n", "P1 has segments"),
        (replace(P1_AS_IT_IS, name="P3"), "WELSPECS\n P3 PROD 1 1 1* OIL /\n/\n", "never completes P3"),
    ],
)
def test_what_cannot_be_drilled_is_refused(tmp_path, well, schedule, words):
    with pytest.raises(InputError, match=words):
        written(tmp_path, task(well), deck_text(schedule + "TSTEP\n 200 /\n"))


@pytest.mark.flow
@pytest.mark.parametrize("skiprest", [True, False])
def test_a_new_well_joins_a_restarted_run_whose_own_wells_cannot_move(tmp_path, skiprest):
    run_history(tmp_path / "history", full_deck(0))
    flow = flow_on(restarted(full_deck(0), skiprest), tmp_path, files={"BASE": "history/PAST"})
    timeline = Timeline((100.0,), (150.0,))
    outputs = flow.run(task(NEW, controls=[RUN_NEW], timeline=timeline), tmp_path / "run")
    assert outputs["WOPT:N1"][-1] == pytest.approx(2000, rel=1e-3)
    with pytest.raises(InputError, match="change the field's history"):
        flow.check(task(P1_AS_IT_IS, timeline=timeline))


@pytest.mark.slow
def test_a_new_well_joins_the_wells_that_are_directly_under_field(tmp_path, recent_flow):
    """Flow 2022.10 refuses such a deck."""
    text = deck_text().replace(" PROD ", " FIELD ").replace(" INJ ", " FIELD ")
    for running in (
        simulator(tmp_path, text),
        flow_on(with_gas(text), tmp_path, executable=str(recent_flow)),
    ):
        outputs = outputs_of(running, task(NEW, controls=[RUN_NEW]).plan, tmp_path)
        assert outputs["WOPT:N1"][-1] == pytest.approx(200 * 40, rel=1e-3)
