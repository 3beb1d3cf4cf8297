"""The expected values are worked out from the deck's tables by the published formulas."""

from dataclasses import replace

import numpy as np
import pytest

from simulators.builtin.arrays import GAS, OIL, WATER
from simulators.builtin.implicit.kernels.properties import GAS_ONLY, OIL_ONLY, SATURATED
from simulators.builtin.reading.densities import shrinkage
from tests.simulators.builtin.black_oil_decks import CASES, CONDENSATE, CURVES, LIVE, gas_corey
from tests.simulators.builtin.decks import corey
from tests.simulators.builtin.running import implicit_run

pytestmark = pytest.mark.slow


def cells_at(deck, folder, pressure, water, third, phases=SATURATED):
    space = implicit_run(deck.write(folder), 0).space
    space.state.unknowns[:], space.state.phases[:] = (
        np.column_stack(np.broadcast_arrays(pressure, water, third)),
        phases,
    )
    space.update_properties()
    return space


@pytest.mark.parametrize(
    ("pressure", "dissolved", "factor", "viscosity"),
    [(260, 80, 1.24, 1.35), (330, 130, 1.372, 0.98), (190, 45, 1.17 * 1.24 / 1.26, 1.6 * 1.35 / 1.2)],
)
def test_live_oil_has_the_rows_of_pvto_and_a_short_branch_follows_the_next(
    pressure, dissolved, factor, viscosity, tmp_path
):
    cells = cells_at(LIVE, tmp_path, pressure, 0.2, dissolved, OIL_ONLY).cells
    assert cells.shrinkage[0, OIL, 0] == pytest.approx(1 / factor)
    assert cells.mobility[0, OIL, 0] == pytest.approx(1 / (factor * viscosity))
    assert cells.density[0, OIL, 0] == pytest.approx((850 + 0.9 * dissolved) / factor)


def test_saturated_oil_lies_on_the_line_between_saturated_rows(tmp_path):
    cells = cells_at(LIVE, tmp_path, 185.0, 0.2, 0.1).cells
    assert cells.ratio[0, 0, 0] == pytest.approx(92.5)
    assert cells.shrinkage[0, OIL, 0] == pytest.approx(0.75 / 1.26 + 0.25 / 1.39)


@pytest.mark.parametrize(("phase", "phases", "most"), [(OIL, OIL_ONLY, 140), (GAS, GAS_ONLY, 5e-4)])
def test_the_initial_state_is_found_with_the_solvers_own_volume_factors(phase, phases, most, tmp_path):
    pressure, ratio = np.random.default_rng(0).uniform([30, 0], [500, most], (252, 2)).T
    space = cells_at(CONDENSATE, tmp_path, pressure, 0.2, ratio, phases)
    table = space.model.black_oil.oil if phase == OIL else space.model.black_oil.gas
    expected = shrinkage(table, phase, 0, space.cells.pressure[:, phase, 0], ratio)
    assert space.cells.shrinkage[:, phase, 0] == pytest.approx(expected)


def relative_permeabilities(deck, folder, water, gas):
    """Against those of a cell in which each phase is as mobile as it can be."""
    flat = replace(deck, pvt=deck.pvt.replace("1.02 4e-5", "1.02 0"))
    found, oil_alone = (
        cells_at(flat, folder, 200.0, *state).cells.mobility[0, :, 0] for state in ((water, gas), (0, 0))
    )
    return found[WATER] * 1.02 * 0.5, found[OIL] / oil_alone[OIL]


@pytest.mark.parametrize("model", ["", "STONE1", "STONE2"])
def test_the_three_phase_models_are_bakers_and_stones(model, tmp_path):
    sw, sg, connate, wet, dry = 0.35, 0.15, 0.2, corey().T, gas_corey().T
    krw, krow = (np.interp(sw, wet[0], row) for row in wet[1:3])
    krg, krog = (np.interp(sg, dry[0], row) for row in dry[1:3])
    water, gas = (sw - connate) / (1 - connate), sg / (1 - connate)
    expected = {
        "": (np.interp(sw + sg, wet[0], wet[2]) + np.interp(sw + sg - connate, dry[0], dry[2])) / 2,
        "STONE1": krow * krog * (1 - water - gas) / ((1 - water) * (1 - gas)),
        "STONE2": (krow + krw) * (krog + krg) - krw - krg,
    }
    found = relative_permeabilities(replace(LIVE, curves=f"{CURVES}{model}\n"), tmp_path, sw, sg)
    assert found == pytest.approx((krw, expected[model]), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "water", "expected"),
    [
        # The table's krw runs from 0 at 0.2, through 0.6 at 0.85 where the oil stops, to 1 at 1.
        ("", 0.4, 0.0),
        ("", 0.7, np.interp(0.6, *corey().T[:2])),
        ("SCALECRS\n YES /\n", 0.7, 0.6),
        ("SCALECRS\n YES /\n", 0.85, 0.8),
        ("SCALECRS\n YES /\nEQUALS\n KRW 0.5 /\n/\n", 0.7, 0.3),
        ("SCALECRS\n YES /\nEQUALS\n KRW 0.5 /\n KRWR 0.1 /\n/\n", 0.85, 0.3),
    ],
)
def test_a_scaled_curve_passes_through_the_cells_end_points(options, water, expected, tmp_path):
    deck = replace(
        CASES["two-point scaling"], curves=f"{CURVES}EQUALS\n SWCR 0.4 /\n SOWCR 0.3 /\n/\n{options}"
    )
    assert relative_permeabilities(deck, tmp_path, water, 0.0)[0] == pytest.approx(expected, abs=1e-5)
