from dataclasses import replace

import numpy as np
import pytest
import resfo
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from simulators.builtin import models
from simulators.builtin.reading.model import ReservoirModel
from simulators.errors import InputError
from simulators.grid.boxes import slices
from simulators.interface import Task
from simulators.parameters.cells import as_boxes
from simulators.plan import Multiplier, Plan
from tests.simulators.builtin.decks import COLUMNS, FAULTED, GRIDS, NX, NY, NZ, YEAR, Deck, array
from tests.simulators.builtin.running import flow_transmissibilities, simulator

K, J, I = np.indices((NZ, NY, NX)) + 1  # noqa: E741
ZONES = 1 + (I + J + K) // 5 % 3
ZONED = replace(FAULTED, runspec=Deck.runspec + "REGDIMS\n 3 /\n", regions=array("FIPNUM", ZONES))


def plan(*multipliers, factor=3.0):
    return Plan(parameters={each.variable: factor for each in multipliers}, multipliers=multipliers)


def on_grid(model, values):
    return np.where(model.layout.number >= 0, values[model.layout.number], np.nan)


def by_pair(model: ReservoirModel):
    number = model.layout.number.ravel()
    flat = np.flatnonzero(number >= 0)[np.argsort(number[number >= 0])]
    pairs = np.sort([flat[model.faces.first], flat[model.faces.second]], axis=0).T.tolist()
    return dict(zip(map(tuple, pairs), model.faces.transmissibility, strict=True))


@given(arrays(bool, array_shapes(min_dims=3, max_dims=3)).filter(np.any))
def test_boxes_cover_the_chosen_cells_once_each(chosen):
    covered = np.zeros(chosen.shape, int)
    for box in as_boxes(chosen):
        covered[slices(box)] += 1
    assert (covered == chosen).all()


def test_neighbouring_layers_make_one_box():
    assert as_boxes(K >= 2) == [(1, NX, 1, NY, 2, NZ)]


@pytest.mark.parametrize(
    ("deck", "place", "cells"),
    [
        (Deck(), {}, K > 0),
        (Deck(grid="BOX\n 1 2 1 2 1 1 /\n"), {"layers": (1, 4)}, (K == 1) | (K == 4)),
        (Deck(), {"box": (2, 4, 1, 7, 1, 3), "layers": (3, 4)}, (I >= 2) & (I <= 4) & (K == 3)),
        (ZONED, {"regions": (1, 3), "layers": (2,)}, (ZONES != 2) & (K == 2)),
        (
            Deck(
                grid="EQUALS\n FLUXNUM 1 /\n FLUXNUM 2 5 9 /\n/\n"
                "BOX\n 9 9 7 7 1 4 /\nFLUXNUM\n 4*1 /\nENDBOX\n",
                regions="COPY\n FLUXNUM FIPNUM /\n/\nADD\n FIPNUM 1 /\n/\n",
            ),
            {"regions": (3,)},
            (I >= 5) & ~((I == 9) & (J == 7)),
        ),
    ],
)
def test_a_multiplier_scales_its_cells_and_no_others(tmp_path, deck, place, cells):
    builtin = simulator(deck=str(deck.write(tmp_path)))
    varied = plan(Multiplier("k", "permeability", "XZ", **place), Multiplier("v", "pore-volume", **place))
    before, after = builtin.model(0), builtin.model(0, varied)
    expected = np.where(cells, 3.0, 1.0)
    assert on_grid(after, after.rock.pore_volume / before.rock.pore_volume) == pytest.approx(expected)
    ratios = [on_grid(after, ratio) for ratio in after.layout.permeability / before.layout.permeability]
    assert np.array(ratios) == pytest.approx(np.array([expected, np.ones_like(expected), expected]))


def test_a_vertical_multiplier_acts_below_its_layer(tmp_path):
    builtin = simulator(deck=str(Deck().write(tmp_path)))
    before = by_pair(builtin.model(0))
    after = by_pair(builtin.model(0, plan(Multiplier("t", "transmissibility", "Z", layers=(2,)))))
    below = {(cell, cell + COLUMNS) for cell in range(COLUMNS, 2 * COLUMNS)}
    assert after == pytest.approx(
        {pair: value * (3 if pair in below else 1) for pair, value in before.items()}
    )


@pytest.mark.parametrize("name", ["multipliers", "edits"])
def test_a_fault_multiplier_comes_on_top_of_the_decks_own(tmp_path, name):
    builtin = simulator(deck=str(GRIDS[name].write(tmp_path)))
    before = by_pair(builtin.model(0))
    after = by_pair(builtin.model(0, plan(Multiplier("f", "transmissibility", faults=("f1",)))))
    across = {pair for pair in before if {cell % NX for cell in pair} == {3, 4}}
    assert after == pytest.approx(
        {pair: value * (3 if pair in across else 1) for pair, value in before.items()}
    )


@pytest.mark.flow
@pytest.mark.parametrize("name", ["scissor fault", "multipliers", "edits"])
def test_flow_makes_the_same_of_the_written_deck(tmp_path, name):
    deck = replace(GRIDS[name], runspec=GRIDS[name].runspec + "REGDIMS\n 3 /\n", regions=ZONED.regions)
    path = deck.write(tmp_path)
    if not deck.edit:
        path.write_text(str(deck).replace("EDIT\n", ""))
    multipliers = (
        Multiplier("a", "permeability", "XY", regions=(2,)),
        Multiplier("b", "pore-volume", layers=(2, 3)),
        Multiplier("c", "transmissibility", box=(3, 6, 2, 5, 1, 3)),
        Multiplier("d", "permeability", layers=(1,)),
        *[Multiplier("e", "transmissibility", faults=("F*",))] * ("FAULTS" in deck.grid),
    )
    varied = Plan(
        parameters=dict(zip("abcde", (2.5, 1.3, 0.2, 0.6, 0.05), strict=True)), multipliers=multipliers
    )
    builtin = simulator(deck=str(path))
    builtin.write_input(Task(varied, 0), tmp_path / "best")
    model = builtin.model(0, varied)
    assert by_pair(model) == pytest.approx(
        flow_transmissibilities(tmp_path / "best/CASE.DATA", tmp_path), 1e-4
    )
    volumes = next(values for name, values in resfo.read(tmp_path / "CASE.INIT") if name.strip() == "PORV")
    assert on_grid(model, model.rock.pore_volume).ravel() == pytest.approx(volumes, 1e-4)


@pytest.mark.flow
def test_flow_and_builtin_agree_on_what_variables_do(tmp_path):
    deck = Deck(wells=Deck.wells.replace("2* 0.2 /", "2* 0.2 1* {skin} /"), schedule=2 * YEAR).write(tmp_path)
    multipliers = Multiplier("k", "permeability", layers=(2,)), Multiplier("v", "pore-volume")
    plans = [
        Plan(parameters={"k": k, "v": v, "skin": skin}, multipliers=multipliers)
        for k, v, skin in ((1, 1, 0), (6, 0.6, 20))
    ]
    results = {}
    for kind in ("flow", "builtin"):
        running = simulator(kind, deck=str(deck))
        runs = [running.run(Task(each, 0), tmp_path / f"{kind}{n}") for n, each in enumerate(plans)]
        results[kind] = np.array([[run["FOPT"][-1], run["WBHP:I1"][-1] - 190] for run in runs])
    assert results["builtin"] == pytest.approx(results["flow"], rel=0.03)
    assert (abs(results["flow"][1] / results["flow"][0] - 1) > 0.09).all()


def test_builtin_reads_the_arrays_again_only_for_a_placeholder_in_them(tmp_path, monkeypatch):
    deck = Deck(grid="MULTIPLY\n PORO {poro} /\n/\n", solution="EQUIL\n 2000 {p} 2500 0 4* 0 /\n")
    path, reads, read = str(deck.write(tmp_path)), [], models.read_properties
    monkeypatch.setattr(models, "read_properties", lambda *arguments: reads.append(1) or read(*arguments))
    builtin, counts = simulator(deck=path), []
    for poro, p, k in [(1, 200, 1), (1, 200, 2), (1, 210, 2), (0.5, 210, 2), (1, 200, 1)]:
        varied = Plan(
            parameters={"poro": poro, "p": p, "k": k}, multipliers=(Multiplier("k", "permeability"),)
        )
        reads.clear()
        outputs = builtin.run(Task(varied, 0), tmp_path)
        counts.append(len(reads))
        fresh = simulator(deck=path).run(Task(varied, 0), tmp_path)
        assert all((outputs[name] == fresh[name]).all() for name in fresh)
    assert counts == [1, 0, 0, 1, 1]


def test_builtin_follows_variables_that_reshape_the_grid_or_remove_cells(tmp_path):
    deck = Deck(geometry=Deck.geometry.replace("*5 /", "*{dz} /"), grid="MINPV\n 500 /\nPINCH\n 0.1 /\n")
    path = str(deck.write(tmp_path))
    builtin, sizes = simulator(deck=path), []
    for dz, v in [(5, 1), (5, 0.01), (7, 0.01), (7, 1)]:
        multipliers = (Multiplier("v", "pore-volume", layers=(2,)),)
        varied = Plan(parameters={"dz": dz, "v": v}, multipliers=multipliers)
        builtin.write_input(Task(varied, 0), best := tmp_path / f"best{len(sizes)}")
        model = builtin.model(0, varied)
        assert by_pair(model) == pytest.approx(by_pair(simulator(deck=str(best / "CASE.DATA")).model(0)))
        sizes.append(model.layout.depth.size // COLUMNS)
    assert sizes == [4, 3, 3, 4]


def test_arrays_in_a_binary_file_take_multipliers_and_give_regions(tmp_path):
    imported = [("MULTNUM ", ZONES.ravel().astype(np.int32)), ("MULTX   ", np.full(ZONES.size, 0.5))]
    resfo.write(tmp_path / "ARRAYS.BIN", imported)
    builtin = simulator(deck=str(Deck(grid="IMPORT\n 'ARRAYS.BIN' /\n").write(tmp_path)))
    varied = plan(Multiplier("t", "transmissibility", "X", regions=(2,), region_array="MULTNUM"))
    builtin.write_input(Task(varied, 0), tmp_path / "best")
    before, zones = by_pair(builtin.model(0)), ZONES.ravel()
    expected = {
        (a, b): value * (3 if b == a + 1 and zones[a] == 2 else 1) for (a, b), value in before.items()
    }
    assert by_pair(builtin.model(0, varied)) == pytest.approx(expected)
    assert by_pair(simulator(deck=str(tmp_path / "best/CASE.DATA")).model(0)) == pytest.approx(expected)


def test_an_array_that_is_made_from_a_scaled_one_follows_it(tmp_path):
    deck = Deck(solution="PRESSURE\n 252*200 /\nOPERATE\n SWAT 1 9 1 7 1 4 MULTA PERMZ 1e-4 0.2 /\n/\n")
    model = simulator(deck=str(deck.write(tmp_path))).model(0, plan(Multiplier("k", "permeability")))
    builtin = simulator(deck=str(tmp_path / "CASE.DATA")).model(0)
    assert model.initial.water - 0.2 == pytest.approx(3 * (builtin.initial.water - 0.2))


def test_a_generated_model_takes_multipliers_like_its_deck(tmp_path):
    builtin = simulator(model={"kind": "channels", "cells": [12, 12, 2]})
    varied = plan(Multiplier("k", "permeability", layers=(2,)), Multiplier("t", "transmissibility", "X"))
    builtin.write_input(Task(varied, 0), tmp_path)
    written = simulator(deck=str(tmp_path / "MODEL.DATA")).model(0)
    assert by_pair(builtin.model(0, varied)) == pytest.approx(by_pair(written))
    assert by_pair(builtin.model(0)) != pytest.approx(by_pair(written))


@pytest.mark.parametrize(
    ("deck", "multiplier", "message"),
    [
        (Deck(), Multiplier("k", "permeability", layers=(5,)), "outside the grid of 9 x 7 x 4"),
        (Deck(), Multiplier("k", "permeability", box=(1, 2, 1, 8, 1, 1)), "outside the grid"),
        (Deck(), Multiplier("k", "permeability", layers=(2,), box=(1, 2, 1, 2, 1, 1)), "reaches no cell"),
        (Deck(), Multiplier("t", "transmissibility", "Z", layers=(4,)), "changes nothing"),
        (Deck(), Multiplier("k", "permeability", regions=(1,)), "gives no FIPNUM"),
        (ZONED, Multiplier("k", "permeability", regions=(4,)), "region 4, but .* from 1 to 3"),
        (
            replace(ZONED, regions=ZONED.regions + "EQUALREG\n FIPNUM 2 1 M /\n/\n"),
            Multiplier("k", "permeability", regions=(1,)),
            "cannot follow FIPNUM through EQUALREG",
        ),
        (GRIDS["edits"], Multiplier("f", "transmissibility", faults=("F11",)), "Did you mean 'F1'"),
    ],
)
def test_a_place_that_the_deck_lacks_is_refused(tmp_path, deck, multiplier, message):
    with pytest.raises(InputError, match=message):
        simulator(deck=str(deck.write(tmp_path))).check(Task(plan(multiplier), 0))


def test_a_permeability_that_the_edit_section_overrides_is_warned_of(tmp_path):
    builtin = simulator(deck=str(GRIDS["edits"].write(tmp_path)))
    (warning,) = builtin.check(Task(plan(Multiplier("k", "permeability", "XY")), 0))
    assert "does not change the TRANY" in warning


@pytest.mark.parametrize("array", ["ACTNUM", "PORO"])
def test_a_multiplier_on_inactive_cells_only_is_refused(tmp_path, array):
    builtin = simulator(deck=str(Deck(grid=f"EQUALS\n {array} 0 3 5 3 5 2 2 /\n/\n").write(tmp_path)))
    assert builtin.check(Task(plan(Multiplier("k", "permeability", box=(3, 6, 3, 5, 2, 2))), 0)) == []
    with pytest.raises(InputError, match="'k' changes nothing: all its cells are inactive"):
        builtin.check(Task(plan(Multiplier("k", "permeability", box=(3, 5, 3, 5, 2, 2))), 0))


def test_faults_whose_names_begin_alike_take_a_multiplier_only_together(tmp_path):
    faults = "FAULTS\n NORTH_FAULT_1 2 2 1 7 1 4 X /\n NORTH_FAULT_2 5 5 1 7 1 4 X /\n/\n"
    builtin = simulator(deck=str(Deck(grid=faults).write(tmp_path)))
    before = by_pair(builtin.model(0))
    after = by_pair(builtin.model(0, plan(Multiplier("f", "transmissibility", faults=("NORTH*",)))))
    assert {pair[0] % NX for pair in before if after[pair] == pytest.approx(3 * before[pair])} == {1, 4}
    with pytest.raises(InputError, match="would also multiply the fault NORTH_FAULT_2"):
        builtin.check(Task(plan(Multiplier("f", "transmissibility", faults=("NORTH_FAULT_1",))), 0))
