import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.deck.reader import read_deck
from simulators.errors import InputError
from simulators.placement.grid import read_grid
from tests.simulators.placement.grids import (
    BLOCKS,
    DIAMETER,
    EDGES,
    connections,
    corner_point,
    deck_text,
    flow_factors,
    grid_of,
)

SHAPES = {
    "blocks": BLOCKS,
    "faulted": corner_point(dip=0.02, throw=7.0),
    "rough": corner_point(dip=0.02, throw=7.0, rough=1.0),
}


@cache
def grid(shape="blocks"):
    return grid_of(SHAPES[shape])


def coordinates(edges, beyond=0.0):
    """Often on a face, so that paths run along faces and edges, or have no length."""
    on_faces = edges[1:-1].tolist()
    return st.sampled_from(on_faces) | st.floats(edges[0] + 0.2 - beyond, edges[-1] - 0.2 + beyond)


INSIDE = st.tuples(*map(coordinates, EDGES))
AROUND = st.tuples(*(coordinates(edges, 30.0) for edges in EDGES))
# Between the top and the bottom of each shape, on both sides of its fault.
CORE = st.tuples(coordinates(EDGES[0]), coordinates(EDGES[1]), st.floats(2014, 2026))


def total_length(found):
    return sum(connection.length for connection in found.values())


@pytest.mark.flow
@pytest.mark.parametrize(
    ("geometry", "units"),
    [(BLOCKS, "FIELD"), (corner_point(dip=0.1, turn=0.5), "METRIC"), (BLOCKS, "LAB")],
    ids=["blocks in feet", "tilted and turned", "blocks in centimetres"],
)
def test_a_path_along_an_axis_gets_flows_own_factors(tmp_path, geometry, units):
    rows = {
        "X": [(i, 2, 3) for i in range(1, 7)],
        "Y": [(4, j, 2) for j in range(1, 6)],
        "Z": [(2, 4, k) for k in range(1, 5)],
    }
    schedule = "".join(
        f"WELSPECS\n W{axis} G 1 1 1* OIL /\n/\nCOMPDAT\n"
        + "".join(f" W{axis} {i} {j} {k} {k} OPEN 2* {DIAMETER} 1* 1.5 1* {axis} /\n" for i, j, k in cells)
        + f"/\nWCONPROD\n W{axis} OPEN BHP 5* 150 /\n/\n"
        for axis, cells in rows.items()
    )
    expected = flow_factors(tmp_path, deck_text(geometry, schedule=schedule, units=units))
    read = grid_of(geometry, units=units)
    for number, (axis, cells) in enumerate(rows.items()):
        i, j, k = np.array(cells).T - 1
        corners = np.moveaxis(read.active.corners(k, j, i), 3 - number, 1)
        found = connections(read, corners[0, 0].mean(axis=(0, 1)), corners[-1, 1].mean(axis=(0, 1)), skin=1.5)
        assert list(found) == cells
        assert {cell: each.factor for cell, each in found.items()} == pytest.approx(
            expected[number], rel=1e-5
        )
        assert {each.direction for each in found.values()} == {axis}


def test_a_slanted_path_gets_the_factors_of_its_projections_in_quadrature():
    edits = "EQUALS\n PERMX 400 /\n PERMY 100 /\n PERMZ 25 /\n NTG 1 /\n/\n"
    (found,) = connections(grid_of(edits=edits), (35, 30, 2005), (65, 50, 2011)).values()

    def peaceman(length, k1, k2, d1, d2):
        outer = 0.28 * math.hypot(d1 * (k2 / k1) ** 0.25, d2 * (k1 / k2) ** 0.25)
        outer /= (k2 / k1) ** 0.25 + (k1 / k2) ** 0.25
        return 0.00852702 * 2 * math.pi * math.sqrt(k1 * k2) * length / math.log(outer / 0.1)

    parts = peaceman(30, 100, 25, 35, 10), peaceman(20, 400, 25, 50, 10), peaceman(6, 400, 100, 50, 35)
    assert (found.cell, found.factor) == ((2, 2, 2), pytest.approx(math.hypot(*parts), rel=1e-5))


@given(INSIDE, INSIDE)
def test_the_lengths_in_the_cells_add_up_to_the_path(heel, toe):
    assert total_length(connections(grid(), heel, toe)) == pytest.approx(math.dist(heel, toe), abs=1e-5)


@given(st.sampled_from(["faulted", "rough"]), CORE, CORE)
def test_no_length_is_lost_or_counted_twice_at_faults_and_curved_faces(shape, heel, toe):
    found = total_length(connections(grid(shape), heel, toe))
    assert found == pytest.approx(math.dist(heel, toe), rel=5e-3, abs=1e-5)


@given(AROUND, AROUND)
def test_the_length_in_each_cell_is_that_of_sampling_the_path(heel, toe):
    heel, toe = np.array(heel), np.array(toe)
    length = math.dist(heel, toe)
    found = connections(grid(), heel, toe)
    assert total_length(found) <= length + 1e-6
    if length == 0 or abs(toe - heel).min() < 0.05 * length:
        return
    points = heel + np.linspace(0, 1, 20_001)[:, None] * (toe - heel)
    index = np.column_stack([np.searchsorted(edges, points[:, axis]) for axis, edges in enumerate(EDGES)])
    index = index[((index > 0) & (index < [len(edges) for edges in EDGES])).all(axis=1)]
    cells, counts = np.unique(index, axis=0, return_counts=True)
    sampled = dict(zip(map(tuple, cells.tolist()), counts / len(points) * length, strict=True))
    for cell in {*sampled, *found}:
        mine = found[cell].length if cell in found else 0.0
        assert mine == pytest.approx(sampled.get(cell, 0.0), abs=2e-4 * length)


@given(
    st.sampled_from(list(SHAPES)), AROUND, AROUND, st.sampled_from(["x", "y", "z", "both"]), st.integers(0, 2)
)
def test_factors_change_little_when_a_path_moves_little(shape, heel, toe, parallel, axis):
    toe = [heel[n] if parallel in ("xyz"[n], "both" if n < 2 else "") else toe[n] for n in range(3)]
    step = 1e-5 * np.eye(3)[axis]
    before, after = (connections(grid(shape), heel + way * step, toe + way * step) for way in (-1, 1))
    for cell in {*before, *after}:
        factors = [each[cell].factor if cell in each else 0.0 for each in (before, after)]
        # A whole cell gives 100 to 2,000.
        assert factors[0] == pytest.approx(factors[1], abs=1.0)


@given(st.sampled_from(list(SHAPES)), AROUND, AROUND)
def test_a_path_has_the_same_factors_from_either_end(shape, heel, toe):
    there, back = connections(grid(shape), heel, toe), connections(grid(shape), toe, heel)
    for cell in {*there, *back}:
        lengths = [each[cell].length if cell in each else 0.0 for each in (there, back)]
        assert lengths[0] == pytest.approx(lengths[1], abs=1e-3)


@given(CORE, CORE, st.floats(0, 6), st.booleans())
def test_turning_or_mirroring_grid_and_path_together_changes_nothing(heel, toe, turn, mirror):
    def turned(x, y, z):
        place = complex(x, -y if mirror else y) * np.exp(1j * turn)
        return place.real, place.imag, z

    other = grid_of(corner_point(dip=0.02, throw=7.0, turn=turn, mirror=mirror))
    plain, found = connections(grid("faulted"), heel, toe), connections(other, turned(*heel), turned(*toe))
    for cell in {*plain, *found}:
        factors = [each[cell].factor if cell in each else 0.0 for each in (plain, found)]
        assert factors[0] == pytest.approx(factors[1], rel=1e-3, abs=0.05)


def test_a_path_along_an_edge_is_shared_by_the_four_cells():
    found = connections(grid(), (30, 25, 2004), (30, 25, 2014))
    assert {cell: each.length for cell, each in found.items()} == pytest.approx(
        {(i, j, 2): 2.5 for i in (1, 2) for j in (1, 2)}
    )


@pytest.mark.parametrize(
    ("heel", "toe"), [((40, 40, 2010), (40, 40, 2010)), ((0, 0, 1900), (240, 150, 1990))]
)
def test_a_path_of_no_length_or_outside_has_no_connection(heel, toe):
    assert connections(grid(), heel, toe) == {}


def test_a_level_path_changes_layer_at_a_fault():
    found = connections(grid_of(corner_point(throw=7.0)), (240, 40, 2009), (0, 40, 2009))
    assert list(found) == [(6, 2, 1), (5, 2, 1), (4, 2, 1), (3, 2, 2), (2, 2, 2), (1, 2, 2)]


def test_inactive_and_impermeable_cells_are_passed_over():
    edits = (
        "ACTNUM\n 120*1 /\nEQUALS\n ACTNUM 0 2 2 1 1 1 1 /\n PORO 0 3 3 1 1 1 1 /\n"
        " PERMY 0 5 5 1 1 1 1 /\n PORO 1e-5 6 6 1 1 1 1 /\n/\nMINPV\n 1 /\n"
    )
    assert list(connections(grid_of(edits=edits), (0, 10, 2002), (240, 10, 2002))) == [(1, 1, 1), (4, 1, 1)]


def test_operations_on_other_arrays_are_left_out_but_their_boxes_hold():
    edits = "EQUALS\n MINPVV 0 2 2 1 1 1 1 /\n PORO 0 /\n/\n"
    assert list(connections(grid_of(edits=edits), (0, 10, 2002), (120, 10, 2002))) == [(1, 1, 1), (3, 1, 1)]


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ("CARFIN\n L 1 1 1 1 1 1 2 2 2 /\nENDFIN\n", "local grid refinements"),
        ("MULTIPLY\n DZ 2 /\n/\n", "DZ is set by MULTIPLY"),
        ("BOX\n 2 2 1 1 1 1 /\nTOPS\n 2001 /\nENDBOX\n", "TOPS is given in parts"),
        ("GRIDUNIT\n FEET /\n", "other units"),
    ],
)
def test_a_grid_that_would_be_misread_is_refused(edits, words):
    with pytest.raises(InputError, match=words):
        grid_of(edits=edits)


@pytest.mark.parametrize("name", ["punq_s3/PUNQ_S3.DATA", "faulted/CP.DATA", "reek/model/2_R001_REEK-0.DATA"])
def test_a_path_between_the_centres_of_two_cells_begins_and_ends_in_them(shared, name):
    read = read_grid(read_deck(shared / "data" / name))
    cells = np.argwhere(read.active.member)
    for pair in cells[np.random.default_rng(0).integers(len(cells), size=(10, 2))]:
        found = list(connections(read, *read.active.corners(*pair.T).mean(axis=(1, 2, 3))))
        if (pair[0] != pair[1]).any():
            assert {tuple(cell[::-1] + 1) for cell in pair} <= {*found[:2], *found[-2:]}
