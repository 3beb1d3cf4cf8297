from dataclasses import replace

import numpy as np
import pytest
import resfo
from hypothesis import given
from hypothesis import strategies as st

from simulators.builtin.reading.contacts import lateral_contacts
from simulators.deck.keywords import Keyword
from simulators.errors import InputError
from simulators.grid.geometry import Geometry
from simulators.grid.numbers import read_array
from simulators.units import UNITS
from tests.simulators.builtin.decks import CELLS, FEATURES, Deck
from tests.simulators.builtin.running import flow_transmissibilities, transmissibilities

OFFSETS = st.floats(-12, 12)


def test_the_constants_are_those_of_the_textbooks():
    assert UNITS["METRIC"].darcy == pytest.approx(0.00852702, rel=1e-6)
    assert UNITS["FIELD"].darcy == pytest.approx(0.00112712, rel=1e-5)
    assert (UNITS["LAB"].darcy, UNITS["PVT-M"].darcy) == pytest.approx((3.6, 0.00864))
    assert UNITS["FIELD"].gravity == pytest.approx(1 / 144)
    assert UNITS["FIELD"].atmosphere == pytest.approx(14.6959, rel=1e-5)


def test_an_array_may_have_repeats_defaults_commas_comments_and_fortran_exponents():
    keyword = Keyword("DX", "GRID", "DX -- in m/cell\n 2*1.5, 1d1 -- 7 / 8\n 2* .5 / 9\n")
    np.testing.assert_equal(read_array(keyword, 6), [1.5, 1.5, 10, np.nan, np.nan, 0.5])


@given(OFFSETS, OFFSETS)
def test_the_areas_across_a_fault_are_those_found_by_integration(front, back):
    j, i = np.indices((2, 3))
    pillars = np.stack(
        [np.stack([10.0 * i, 7.0 * j, np.full(i.shape, z)], axis=-1) for z in (0.0, 1.0)], axis=2
    )
    k, _, i, side, row, _ = np.indices((3, 1, 2, 2, 2, 2))
    depths = 100 + 4.0 * (k + side) + i * np.where(row, back, front)
    contacts = lateral_contacts(Geometry(pillars, depths), np.ones(6, np.bool_), axis=0)
    found = np.zeros((3, 3))
    found[contacts.first // 2, contacts.second // 2] = np.abs(contacts.area[:, 0])

    throw = front + (back - front) * (np.arange(2000) + 0.5) / 2000
    near, far = np.indices((3, 3, 1))[:2]
    expected = 7 * np.maximum(4 - np.abs(4 * (far - near) + throw), 0).mean(axis=-1)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.flow
def test_a_grid_and_arrays_in_binary_files_read_as_they_do_in_text(tmp_path):
    base = FEATURES["scissor fault"]
    holes = "EQUALS\n ACTNUM 0 3 5 2 5 2 3 /\n/\n"
    text = replace(base, grid=f"{holes}NTG\n {CELLS}*0.5 /\n").write(tmp_path)
    expected = transmissibilities(text)
    flow_transmissibilities(text, tmp_path / "out")
    resfo.write(tmp_path / "NTG.BIN", [("NTG     ", np.full(CELLS, 0.5, np.float32))])
    binary = replace(base, geometry="GDFILE\n 'out/CASE.EGRID' /\n", grid="IMPORT\n 'NTG.BIN' /\n")
    # An EGRID file holds depths in single precision.
    assert transmissibilities(binary.write(tmp_path)) == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "words"), [("MULTREAL", "does not model MULTREAL"), (None, "cannot be read")]
)
def test_a_binary_file_is_held_to_the_same_list_as_text(content, words, tmp_path):
    (tmp_path / "A.BIN").write_bytes(b"\0\0\0\x10 this is cut short")
    if content:
        resfo.write(tmp_path / "A.BIN", [(content, np.ones(CELLS, np.float32))])
    with pytest.raises(InputError, match=words):
        transmissibilities(Deck(grid="IMPORT\n 'A.BIN' /\n").write(tmp_path))
