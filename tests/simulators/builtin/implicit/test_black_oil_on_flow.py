from dataclasses import replace

import numpy as np
import pytest

from simulators.interface import Task
from simulators.plan import Plan
from tests.simulators.builtin.black_oil_decks import CASES, LIVE, OPERATIONS
from tests.simulators.builtin.decks import corner_points
from tests.simulators.builtin.running import flow_transmissibilities, run, simulator, transmissibilities

pytestmark = [pytest.mark.flow, pytest.mark.slow]

# About the surface volumes in a reservoir volume.
SHRINKAGE = {"O": 0.8, "W": 1.0, "G": 150.0}
# Flow reinjects what it produced an iteration earlier, and is 1.7% short.
TOLERANCES = {"gas reinjection": 0.02}


def on_both(deck, vectors, recent_flow, folder):
    """Wells on THP follow Flow 2026.04 to 0.01%. Flow 2022.10 differs from both by up to 2%."""
    path, task = deck.write(folder), Task(Plan(), 0, vectors)
    flow = simulator(
        "flow", deck=str(path), executable=str(recent_flow) if "VFPPROD" in deck.controls else "flow"
    )
    return run(path, required=vectors), flow.run(task, folder / "flow")


@pytest.mark.parametrize("case", CASES)
def test_volumes_and_pressures_follow_flow(case, recent_flow, tmp_path):
    ours, theirs = on_both(CASES[case], ("FVPT",), recent_flow, tmp_path)
    for name in (name for name in theirs if name[1:4] in ("OPT", "WPT", "GPT", "WIT", "GIT")):
        little = 0.003 * theirs["FVPT"][-1] * SHRINKAGE[name[1]]
        assert ours[name][-1] == pytest.approx(
            theirs[name][-1], rel=TOLERANCES.get(case, 0.01), abs=little
        ), name
    for name in (name for name in theirs if name[:4] in ("FPR", "WBHP")):
        assert ours[name][-1] == pytest.approx(theirs[name][-1], rel=0.01), name


_REGIONS = "EQUALS\n FIPNUM 1 /\n FIPNUM 2 5 9 1 7 1 4 /\n/\n"
_BY_REGION = ("RPR:1", "RPR:2", "ROIP:2", "RWIP:1")
_BY_GROUP = ("GOPR:GQ", "GOPT:GQ", "GOPR:GP", "GLPR:GR", "GWIT:GI", "GWIR:GI")


def in_two_regions(deck):
    return replace(deck, runspec=deck.runspec + "REGDIMS\n 2 /\n", regions=_REGIONS)


@pytest.mark.parametrize(
    ("deck", "vectors"),
    [
        (
            in_two_regions(CASES["condensate"]),
            (
                "FGIP",
                "FOIP",
                "FGOR",
                "FGIR",
                "FVPR",
                "FVIR",
                "WGOR:P1",
                "WGLR:P2",
                "WGIR:I1",
                "RGIP:2",
                *_BY_REGION,
            ),
        ),
        (OPERATIONS["groups with downtime"], (*_BY_GROUP, "GGOR:GP", "GGPT:GQ", "GVPR:GP", "WOPR:P1")),
        (OPERATIONS["gas lift and downtime"], ("WTHP:P1", "WTHP:P2", "WGLIR:P1", "FGLIR", "GGLIR:GP")),
        (OPERATIONS["head pressures"], ("WTHP:I1", "WTHP:P1")),
        (CASES["Fetkovich"], ("AAQR:1", "AAQT:1")),
        (
            in_two_regions(
                replace(OPERATIONS["groups of oil and water"], controls=CASES["rock by region"].controls)
            ),
            (*_BY_GROUP, *_BY_REGION),
        ),
    ],
    ids=["gas", "groups", "gas lift", "head pressures", "aquifers", "sequential"],
)
def test_vectors_mean_what_they_mean_in_flow(deck, vectors, recent_flow, tmp_path):
    ours, theirs = on_both(deck, vectors, recent_flow, tmp_path)
    for name in vectors:
        assert np.abs(theirs[name]).max() > 0, name
        assert ours[name] == pytest.approx(theirs[name], abs=0.025 * np.abs(theirs[name]).max()), name


def test_nonnc_leaves_the_connections_that_recent_flow_has(recent_flow, tmp_path):
    deck = replace(
        LIVE,
        runspec=LIVE.runspec + "NONNC\n",
        geometry=corner_points(throw=7),
        grid="NNC\n 2 2 1 8 6 4 3.5 /\n/\n",
    )
    path = deck.write(tmp_path)
    assert transmissibilities(path) == pytest.approx(
        flow_transmissibilities(path, tmp_path, recent_flow), rel=1e-4
    )
