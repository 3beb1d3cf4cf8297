import re
from dataclasses import replace

import pytest

from simulators.errors import InputError
from tests.simulators.builtin.decks import BLOCKS, CELLS, FLUIDS, HEADS, INJECT, PVT, WELLS, Deck
from tests.simulators.builtin.running import check


def with_controls(text):
    return Deck(controls=Deck.controls + text)


NOT_MODELLED = {
    "LAB": Deck(runspec="LAB\n"),
    "HYSTER in item 1 of SATOPTS": Deck(runspec=Deck.runspec + "SATOPTS\n HYSTER /\n"),
    "IRREVERS in item 2 of EQLOPTS": Deck(runspec=Deck.runspec + "EQLOPTS\n THPRES IRREVERS /\n"),
    "EQUALS of SWLPC": Deck(curves=Deck.curves + "EQUALS\n SWLPC 0.1 /\n/\n"),
    "AQUNUM": Deck(grid="AQUNUM\n 1 1 1 1 1e4 1e3 0.2 100 /\n/\n"),
    "CRAT control": with_controls("WCONPROD\n P1 OPEN CRAT /\n/\n"),
    "NEVERSEEN": Deck(grid="NEVERSEEN\n 1 /\n"),
    "ALL in item 5 of PINCH": Deck(grid="PINCH\n 0.1 3* ALL /\n"),
    "EQUALS of DZ": Deck(grid="EQUALS\n DZ 3 /\n/\n"),
    "COPY from DZ": Deck(grid="COPY\n DZ NTG /\n/\n"),
    "MULTZ in the EDIT section": Deck(edit=f"MULTZ\n {CELLS}*1 /\n"),
    "other units": Deck(grid="GRIDUNIT\n FEET /\n"),
    "DX that varies": Deck(geometry=BLOCKS.replace(f"{CELLS}*50", f"9*60 {CELLS - 9}*50")),
    "item 9 of EQUIL": Deck(solution="EQUIL\n 2000 200 2500 5* 5 /\n"),
    "ACTIONX": with_controls("ACTIONX\n A 1 /\n FOPR > 1 /\n/\nENDACTIO\n"),
    "+CON in item 7 of WECON": with_controls("WECON\n P1 2* 0.9 2* +CON /\n/\n"),
    "E in item 3 of WTEST": with_controls("WTEST\n P1 30 E /\n/\n"),
    "saturation table": with_controls("COMPDAT\n P1 2* 1 1 OPEN 2 /\n/\n"),
}

MISTAKES = {
    "has no DENSITY": Deck(pvt=PVT.replace("DENSITY\n 850 1030 1 /\n", "")),
    "has no initial state": Deck(solution=""),
    "has no active cell": Deck(grid="MINPV\n 1e9 /\n"),
    "too large to compute with": Deck(grid="EQUALS\n PERMY 1e308 /\n/\n"),
    "has no time step": Deck(schedule=""),
    "expected 252 values, but found 251": Deck(geometry=BLOCKS.replace(f"{CELLS}*40", "251*40")),
    "line 20, DY: the grid's arrays cannot be read": Deck(geometry=BLOCKS.replace("*40", "*4O")),
    "PERMX is -5 in cell 2,3,4": Deck(grid="EQUALS\n PERMX -5 2 2 3 3 4 4 /\n/\n"),
    "SATNUM is 2 in cell": Deck(regions=f"SATNUM\n {CELLS}*2 /\n"),
    "NTG: the grid's arrays cannot be read": Deck(grid="NTG\n 7*1 /\n"),
    "TABDIMS declares 2": Deck(runspec="TABDIMS\n 2 /\n"),
    "the first column must rise": Deck(curves="SWOF\n 0.5 0 1 0\n 0.2 1 0 0 /\n"),
    "neither phase can flow": Deck(curves="SWOF\n 0.2 0 1 0\n 0.5 0 0 0\n 1 1 0 0 /\n"),
    "FAULTS defines no fault 'F9'": Deck(grid="MULTFLT\n F9 0.1 /\n/\n"),
    "item 5 must be a whole number from 1 to 4": Deck(wells=WELLS.replace("1 4 OPEN", "1 5 OPEN")),
    "no positive connection factor": Deck(wells=HEADS + "COMPDAT\n '*' 2* 1 4 OPEN 2* 0.2 1* -9 /\n/\n"),
    "no well 'P11' yet. Did you mean 'P1'?": with_controls("WELOPEN\n P11 SHUT /\n/\n"),
    "has no LRAT target": Deck(controls=INJECT + "WCONPROD\n P1 OPEN LRAT 50 /\n/\n"),
    "ORAT must be a number that is not negative": with_controls("WELTARG\n P1 ORAT -5 /\n/\n"),
    "efficiency factor must be above 0": with_controls("WEFAC\n P1 0 /\n/\n"),
}


@pytest.mark.parametrize("words", NOT_MODELLED)
def test_what_is_not_modelled_is_named_with_the_advice_to_use_flow(words, tmp_path):
    with pytest.raises(InputError, match=rf"CASE\.DATA, line \d+.*{re.escape(words)}.*\"flow\""):
        check(NOT_MODELLED[words], tmp_path)


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_in_the_deck_is_explained_before_any_run(words, tmp_path):
    with pytest.raises(InputError, match=re.escape(words)):
        check(MISTAKES[words], tmp_path)


@pytest.mark.parametrize("vector", ["WTHP:P1", "BPR:1,1,1", "ROPT:1", "FOPTH"])
def test_a_vector_that_is_not_given_is_refused(vector, tmp_path):
    with pytest.raises(InputError, match=rf"{vector}.*\"flow\""):
        check(Deck(), tmp_path, (vector,))


def test_output_requests_and_solver_tuning_are_passed_over(tmp_path):
    deck = with_controls("RPTRST\n BASIC=2 /\nTUNING\n 1 30 /\n /\n 12 /\nRPTSCHED\n FIP /\n")
    assert check(replace(deck, runspec=Deck.runspec + "NSTACK\n 25 /\n"), tmp_path) == []


def test_a_reading_that_is_peculiar_to_flow_comes_with_a_warning(tmp_path):
    [warning] = check(FLUIDS["regions"], tmp_path)
    assert "ROCK" in warning
