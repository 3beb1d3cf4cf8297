import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simulators.builtin import models
from simulators.interface import FailureKind, Task
from simulators.memory import MemoryCache
from simulators.plan import Control, Plan, Timeline
from tests.simulators.builtin.decks import PVT, WELL_CONTROLS, Deck
from tests.simulators.builtin.running import npv, run, simulator

TIMELINE = Timeline(tuple(1460.0 * np.arange(5)), tuple(365.0 * np.arange(1, 21)))


def in_a_new_process(code):
    start = (
        "import sys\nfrom pathlib import Path\nfrom simulators.interface import Task\n"
        "from simulators.plan import Plan\nfrom tests.simulators.builtin.running import simulator\n"
    )
    root = Path(__file__).parents[3]
    return subprocess.run([sys.executable, "-c", start + code], cwd=root, capture_output=True, text=True)


def test_checking_a_deck_does_not_import_numba(tmp_path):
    checked = in_a_new_process(
        f"builtin = simulator(deck={str(Deck().write(tmp_path))!r})\n"
        "builtin.identity(), builtin.describe(0), builtin.check(Task(Plan(), 0))\n"
        "print('numba' in sys.modules)"
    )
    assert checked.stdout == "False\n", checked.stderr


@pytest.mark.slow
def test_without_opm_a_generated_model_runs_and_a_deck_is_refused(tmp_path):
    ran = in_a_new_process(
        "sys.modules['opm'] = None\n"
        "print(simulator(model={}).run(Task(Plan(), 1), Path())['FOPT'][-1] > 0)\n"
        f"simulator(deck={str(Deck().write(tmp_path))!r}).check(Task(Plan(), 0))"
    )
    assert ran.stdout == "True\n"
    assert "NotInstalledError" in ran.stderr.splitlines()[-1]


def test_a_generated_model_gives_what_its_written_deck_gives(tmp_path):
    generated, task = simulator(model={"cells": [16, 12, 3]}), Task(Plan(), 4)
    generated.write_input(task, tmp_path)
    from_deck = run(next(tmp_path.glob("*.DATA")))
    assert generated.run(task, Path())["FWPT"] == pytest.approx(from_deck["FWPT"], rel=1e-5)


def test_a_run_does_not_depend_on_the_runs_before_it():
    fresh, used = simulator(model={}), simulator(model={})
    used.run(Task(Plan(TIMELINE, (Control("P1", "oil-rate", (5.0,) * 5),)), 1), Path())
    one, other = (each.run(Task(Plan(), 1), Path()) for each in (fresh, used))
    assert all(np.array_equal(one[name], other[name]) for name in one)


def test_a_realization_is_read_once(tmp_path, monkeypatch):
    readings = []
    read = models.read_model
    monkeypatch.setattr(models, "read_model", lambda *parts: readings.append(1) or read(*parts))
    builtin = simulator(deck=str(Deck().write(tmp_path)))
    for _ in range(3):
        builtin.run(Task(Plan(), 0), Path())
    assert len(readings) == 1


def test_the_store_drops_the_least_recently_used_when_it_is_full():
    store, built = MemoryCache(most_bytes=3 * 800), []
    for key in "abcadab":
        store.get(key, lambda key=key: built.append(key) or (np.zeros(100),))
    assert built == list("abcdb")


def test_npv_is_smooth_where_equal_targets_begin_to_differ(tmp_path):
    builtin, timeline = simulator(model={}), Timeline(TIMELINE.switches, tuple(73.0 * np.arange(1, 101)))
    along = np.linspace(-1, 1, 11)
    values = []
    for distance in along:
        targets = tuple(300 + 0.2 * distance * np.array([1, -1, 0.5, 1, -0.5]))
        plan = Plan(timeline, (Control("I1", "bhp", targets), Control("I3", "bhp", targets[::-1])))
        values.append(npv(builtin.run(Task(plan, 2), Path()), 450, 12.5, 12.5))
    assert values == pytest.approx(np.polyval(np.polyfit(along, values, 2), along), rel=1e-5)


def test_history_before_the_jobs_start_is_reported_at_the_start(tmp_path):
    plan = Plan(Timeline((360.0,), (400.0, 500.0)), (Control("I1", "rate", (10.0,)),))
    outputs = run(Deck().write(tmp_path), plan=plan)
    assert outputs["TIME"].tolist() == [360, 400, 500]
    assert outputs["FWIT"] == pytest.approx([90_000, 90_400, 91_400])


def test_a_well_keeps_to_every_limit_and_meets_one(tmp_path):
    names = ("WOPR:P1", "WWPR:P1", "WLPR:P1")
    outputs = run(WELL_CONTROLS["several limits"].write(tmp_path), required=names)
    shares = np.array([outputs[name] / limit for name, limit in zip(names, (100, 60, 130), strict=True)])
    assert shares.max() == pytest.approx(1, abs=1e-9)
    assert np.median(shares.max(axis=0)) == pytest.approx(1, abs=1e-9)
    assert outputs["WBHP:P1"].min() >= 170


def test_a_run_that_cannot_be_solved_is_a_failure_and_not_a_number(tmp_path):
    # Above 230 bar, this oil's viscosity would be negative.
    oil = "PVDO\n 100 1.2 0.5\n 200 1.19 2.2 /\n"
    deck = Deck(
        pvt=PVT.replace("PVCDO\n 200 1.2 1.2e-4 2 0 /\n", oil),
        controls="WCONINJE\n I1 WATER OPEN RATE 250 /\n/\n",
    )
    outcome = simulator(deck=str(deck.write(tmp_path))).run(Task(Plan(), 0), Path())
    assert outcome.kind == FailureKind.CONVERGENCE
    assert "on day" in outcome.message
