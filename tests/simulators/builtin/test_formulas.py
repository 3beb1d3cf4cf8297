"""Simulations whose answers are known in closed form."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exp1

from tests.simulators.builtin import decks
from tests.simulators.builtin.running import run

# Cubic metres a day through one mD m, for one bar and one cP.
DARCY = 0.008527017


def flat_deck(folder, nx, ny, size, rock, curves, schedule):
    """One layer of 10 m and 100 mD with 20% porosity, whose fluids have no weight to speak of."""
    (folder / "FLAT.DATA").write_text(
        f"RUNSPEC\nDIMENS\n {nx} {ny} 1 /\nOIL\nWATER\nGRID\nDXV\n {nx}*{size} /\nDYV\n {ny}*{size} /\n"
        f"DZV\n 10 /\nTOPS\n {nx * ny}*1000 /\n"
        "EQUALS\n PORO 0.2 /\n PERMX 100 /\n PERMY 100 /\n PERMZ 100 /\n/\n"
        f"PROPS\nDENSITY\n 1 1 1 /\nPVTW\n 200 1 0 1 /\nPVCDO\n 200 1 0 4 /\nROCK\n 200 {rock} /\n"
        f"SWOF\n{decks.table(curves)}SOLUTION\nEQUIL\n 1005 200 2000 /\nSCHEDULE\n{schedule}"
    )
    return folder / "FLAT.DATA"


def test_a_linear_flood_follows_buckley_and_leverett(tmp_path):
    saturation = np.linspace(0, 1, 201)
    curves = np.transpose([saturation, saturation**2, (1 - saturation) ** 2, 0 * saturation])
    schedule = (
        "WELSPECS\n I G 1 1 1* WATER /\n P G 500 1 1* OIL /\n/\nCOMPDAT\n '*' 2* 1 1 OPEN 1* 100 /\n/\n"
        "WCONINJE\n I WATER OPEN RATE 1 /\n/\nWCONPROD\n P OPEN BHP 5* 200 /\n/\nTSTEP\n 1000*2 /\n"
    )
    outputs = run(flat_deck(tmp_path, 500, 1, 1, 0, curves, schedule))
    injected, recovered = outputs["FWIT"] / 1000, outputs["FOPT"] / 1000

    # Welge's construction: behind the front, each saturation reaches the outlet after 1/f' pore volumes.
    outlet = np.linspace(np.sqrt(1 / 5), 0.95, 2000)
    total = outlet**2 + (1 - outlet) ** 2 / 4
    fraction, slope = outlet**2 / total, outlet * (1 - outlet) / 2 / total**2
    expected = np.interp(injected, [0, *(1 / slope)], [0, *(outlet + (1 - fraction) / slope)])
    assert recovered == pytest.approx(expected, abs=0.012)
    assert recovered[-1] == pytest.approx(expected[-1], rel=0.005)
    assert outputs["FWPT"][injected < 0.9 / slope[0]].max() < 1


def test_drawdown_follows_the_line_source_solution(tmp_path):
    schedule = (
        "WELSPECS\n P G 31 31 1* OIL /\n/\nCOMPDAT\n P 2* 1 1 OPEN 2* 0.2 1* 2 /\n/\n"
        "WCONPROD\n P OPEN ORAT 10 /\n/\nTSTEP\n 200*0.02 /\n"
    )
    outputs = run(flat_deck(tmp_path, 61, 61, 20, 1e-4, [[0, 0, 1, 0], [1, 1, 0, 0]], schedule))
    diffusivity = DARCY * 100 / (0.2 * 4 * 1e-4)
    late = outputs["TIME"] >= 0.5
    integral = exp1(0.1**2 / (4 * diffusivity * outputs["TIME"][late]))
    drawdown = 10 * 4 / (4 * np.pi * DARCY * 100 * 10) * (integral + 2 * 2)
    assert 200 - outputs["WBHP:P"][late] == pytest.approx(drawdown, rel=0.005)


def test_a_closed_reservoir_depletes_by_its_compressibility(tmp_path):
    schedule = (
        "WELSPECS\n P G 1 1 1* OIL /\n/\nCOMPDAT\n P 2* 1 1 OPEN 1* 100 /\n/\n"
        "WCONPROD\n P OPEN ORAT 1 /\n/\nTSTEP\n 10*10 /\n"
    )
    outputs = run(flat_deck(tmp_path, 1, 1, 100, 1e-4, [[0, 0, 1, 0], [1, 1, 0, 0]], schedule))
    expected = 200 + np.log(1 - outputs["TIME"] / 20_000) / 1e-4
    assert outputs["FPR"] == pytest.approx(expected, abs=0.06)


def test_a_transition_zone_without_wells_stays_at_rest(tmp_path):
    deck = replace(decks.FLUIDS["transition zone"], solution="EQUIL\n 2000 200 2032 0 4* 0 /\n")
    outputs = run(replace(deck, wells="", controls="").write(tmp_path))
    assert np.ptp(outputs["FPR"]) < 1e-3


@st.composite
def floods(draw):
    def controls():
        status = st.sampled_from(["OPEN", "OPEN", "STOP", "SHUT"])
        target = st.sampled_from(["BHP 5*", "ORAT 80 4*", "LRAT 3* 150 1*", "RESV 4* 60", "WRAT 1* 9 3*"])
        records = [
            f" {well} {draw(status)} {draw(target)} {draw(st.integers(50, 210))} /\n" for well in ("P1", "P2")
        ]
        injection = (
            f" I1 WATER {draw(status)} RATE {draw(st.integers(0, 600))} 1* {draw(st.integers(190, 450))}"
        )
        days = draw(st.integers(1, 200))
        return f"WCONPROD\n{''.join(records)}/\nWCONINJE\n{injection} /\n/\nTSTEP\n 12*{days} /\n"

    base = draw(st.sampled_from([*decks.FLUIDS.values(), decks.WELL_CONTROLS["crossflow banned"]]))
    return replace(base, controls="", schedule="TSTEP\n 1e-3 /\n" + controls() + controls())


@settings(max_examples=25)
@given(floods())
def test_water_and_oil_are_conserved_however_the_wells_are_run(deck):
    with tempfile.TemporaryDirectory() as folder:
        outputs = run(deck.write(Path(folder)), required=("FOIP", "FWIP"))
    assert np.ptp(outputs["FOIP"] + outputs["FOPT"]) < 1e-10 * outputs["FOIP"][0]
    assert np.ptp(outputs["FWIP"] + outputs["FWPT"] - outputs["FWIT"]) < 1e-10 * outputs["FOIP"][0]
