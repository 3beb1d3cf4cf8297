"""What `check` says of black-oil decks. None of this needs the solver's kernels."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.builtin.implicit.groups import shares
from simulators.errors import InputError
from tests.simulators.builtin.black_oil_decks import CASES, CURVES, GAS_CAP, LIFT_TABLES, LIVE, LIVE_OIL
from tests.simulators.builtin.decks import CELLS, Deck
from tests.simulators.builtin.running import check, simulator


def with_pvt(old, new):
    return replace(LIVE, pvt=LIVE.pvt.replace(old, new))


def with_controls(text):
    return replace(LIVE, controls=LIVE.controls + text)


_FETKOVICH = CASES["Fetkovich"]
MISTAKES = {
    "Give PVTO": with_pvt(LIVE_OIL, "PVDO\n 50 1.2 2\n 300 1.1 2 /\n"),
    "has no PVDG": with_pvt("PVDG", "RPTPROPS"),
    "Rs and the bubble-point pressure must rise": with_pvt("45 90", "5 90"),
    "last record needs a second row": with_pvt("\n 330 1.372 0.98\n 450 1.35 1.1", ""),
    "rows of 3, but found 5 values": with_pvt("1.08 2.4", "1.08 2.4 7"),
    "no relative permeabilities of gas": replace(LIVE, curves=Deck.curves),
    "Use one family": replace(LIVE, curves=Deck.curves + "SGFN\n 0 0 0\n 0.8 1 0 /\n"),
    "krg must be 0 at the lowest": replace(LIVE, curves=Deck.curves + "SGOF\n 0 0.1 1 0\n 0.8 1 0 0 /\n"),
    "item 7 asks for RSVD or PBVD": replace(LIVE, solution="EQUIL\n 2000 200 2100 0 1900 0 1 /\n"),
    "datum must be at the gas-oil contact": replace(LIVE, solution="EQUIL\n 2000 200 2100 0 1900 /\n"),
    "PRESSURE, SWAT, SGAS and RS for every cell": replace(LIVE, solution=f"PRESSURE\n {CELLS}*200 /\n"),
    "has no ENDSCALE": replace(LIVE, curves=CURVES + "EQUALS\n SWCR 0.3 /\n/\n"),
    "leave no saturation at which a phase flows": replace(
        CASES["two-point scaling"], curves=CURVES + "EQUALS\n SOWCR 0.9 /\n/\n"
    ),
    "option THPRES of EQLOPTS": replace(LIVE, solution=LIVE.solution + "THPRES\n 1 2 5 /\n/\n"),
    "describes aquifer 3": replace(
        _FETKOVICH, solution=_FETKOVICH.solution + "AQUANCON\n 3 9 9 1 7 1 4 I+ /\n/\n"
    ),
    "to no outer face": replace(
        _FETKOVICH, solution=_FETKOVICH.solution.replace("I-", "I+").replace("J-", "J+")
    ),
    "no lift table": with_controls("WCONPROD\n P1 OPEN BHP 5* 190 20 /\n/\n"),
    "no VFPPROD before it has the number 2": with_controls(
        LIFT_TABLES + "WCONPROD\n P1 OPEN THP 6* 20 2 /\n/\n"
    ),
    "have no record of pressures": with_controls(
        re.sub(r" 2 2 3 2 .*\n", "", LIFT_TABLES) + "WCONPROD\n P1 OPEN THP 6* 20 1 /\n/\n"
    ),
    "has no such target": with_controls("GCONPROD\n GP LRAT 100 /\n/\n"),
    "there is no group 'GX' yet": with_controls("GCONINJE\n GI WATER VREP 3* 1 4* GX /\n/\n"),
    "on GRAT control, but the deck has no gas": Deck(
        controls="WHISTCTL\n GRAT /\nWCONHIST\n P1 OPEN ORAT 9 /\n/\n"
    ),
    "5 in item 3 of WECON": Deck(controls=Deck.controls + "WECON\n P1 1* 5 /\n/\n"),
    "0.1 in item 12 of COMPDAT": with_controls("COMPDAT\n P1 2* 1 1 OPEN 2* 0.2 2* 0.1 /\n/\n"),
    "injects GAS, but the deck has no such phase": Deck(controls="WCONINJE\n I1 GAS OPEN RATE 10 /\n/\n"),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_in_the_deck_is_explained_before_any_run(words, tmp_path):
    with pytest.raises(InputError, match=re.escape(words)):
        check(MISTAKES[words], tmp_path)


def test_all_that_blocks_a_deck_is_listed_at_once(tmp_path):
    blocking = "GCONPROD\n GP ORAT 10 3* WELL /\n/\nWELSEGS\n P1 2000 /\n/\nVAPPARS\n 1 1 /\n"
    deck = replace(with_controls(blocking), runspec=LIVE.runspec + "SATOPTS\n HYSTER /\nTHERMAL\n")
    with pytest.raises(
        InputError, match=r"THERMAL, WELSEGS \(.*line \d+\), VAPPARS .* HYSTER .* WELL in item 7"
    ):
        check(deck, tmp_path)


def test_a_keyword_that_only_eclipse_acts_on_comes_with_a_warning(tmp_path):
    [warning] = check(with_controls("WCUTBACK\n P1 1* 200 2* 0.75 OIL /\n/\n"), tmp_path)
    assert "WCUTBACK: as in Flow, it has no effect" in warning


def test_swatinit_is_the_initial_saturation_above_the_contact_unless_it_is_below_connate(tmp_path):
    wanted = np.linspace(0.1, 0.6, CELLS)
    deck = replace(
        CASES["SWATINIT"],
        solution=LIVE.solution,
        curves=f"{CURVES}SWATINIT\n {' '.join(map(str, wanted))} /\n",
    )
    model = simulator(deck=str(deck.write(tmp_path))).model(0)
    assert model.initial.water[model.layout.number.ravel()] == pytest.approx(wanted.clip(0.2))


def test_a_gas_cap_has_the_weight_of_its_gas_and_the_oil_below_that_of_saturated_oil(tmp_path):
    curves = "SWOF\n 0.2 0 1 0\n 1 1 0 0 /\nSGOF\n 0 0 1 0\n 0.8 1 0 0 /\n"
    deck = replace(GAS_CAP, curves=curves, solution="EQUIL\n 2012 200 2100 0 2012 0 2* 0 /\n")
    model = simulator(deck=str(deck.write(tmp_path))).model(0)
    below = model.layout.depth - 2012
    density = np.where(below < 0, 0.9 / 0.0055, (850 + 0.9 * 100) * (0.6 / 1.26 + 0.4 / 1.39))
    assert model.initial.pressure - 200 == pytest.approx(density * 9.80665e-5 * below, rel=1e-3)
    assert model.initial.gas == pytest.approx(0.8 * (below < 0))


@given(st.lists(st.tuples(st.floats(0, 100), st.floats(0.01, 10)), min_size=1, max_size=8), st.floats(0, 1))
def test_shares_fill_a_target_by_guide_rates_up_to_each_wells_most(wells, part):
    most, guides = np.array(wells).T
    found = shares(part * most.sum(), most, guides)
    assert found.sum() == pytest.approx(part * most.sum(), abs=1e-9)
    assert found == pytest.approx(np.minimum(most, (found / guides).max() * guides))
