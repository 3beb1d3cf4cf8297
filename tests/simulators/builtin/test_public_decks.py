"""The expected values are Flow's, from the README of the public decks."""

from pathlib import Path

import numpy as np
import pytest

from simulators.interface import Site, Task
from simulators.plan import Control, Plan, Timeline
from simulators.registry import load_kind
from tests.simulators.builtin.running import npv, simulator


@pytest.mark.parametrize(
    ("deck", "totals", "oil_tolerance"),
    [
        ("egg/EGG.DATA", (505_936, 1_783_690, 2_289_600), 0.005),
        ("two_wells/2D2WMODEL.DATA", (72_715, 161_661, 287_431), 0.02),
        ("five_spot/ECL_5SPOT_5WELLS.DATA", (284_832, 22_117, 99_382), 0.02),
        ("faulted/CP.DATA", (14_113, 7_065, 20_000), 0.02),
    ],
)
def test_final_totals_are_flows(shared, deck, totals, oil_tolerance):
    outputs = simulator(deck=str(shared / "data" / deck)).run(Task(Plan(), 0), Path())
    finals = [outputs[name][-1] for name in ("FOPT", "FWPT", "FWIT")]
    assert finals == pytest.approx(totals, abs=0.005 * (totals[0] + totals[1]))
    assert finals[0] == pytest.approx(totals[0], rel=oil_tolerance)


def test_the_egg_job_starts_at_flows_npv(shared):
    kind = load_kind("builtin")
    site = Site(shared / "data/egg", {"PERM.INC": "realizations/{realization}/PERM.INC"})
    egg = kind.create(kind.options(deck="EGG.DATA"), site)
    timeline = Timeline(tuple(720.0 * np.arange(5)), tuple(180.0 * np.arange(1, 21)))
    controls = tuple(Control(f"INJECT{n}", "rate", (40.25,) * 5, bhp_limit=420) for n in range(1, 9))
    outputs = [egg.run(Task(Plan(timeline, controls), realization), Path()) for realization in (1, 2)]
    assert [npv(each, 126, 19, 6) for each in outputs] == pytest.approx([34_196_068, 34_212_945], rel=0.005)
    # The two lie 0.85% apart, so each must have had its own rock.
    assert [each["FOPT"][-1] for each in outputs] == pytest.approx([464_631, 468_581], rel=0.003)
