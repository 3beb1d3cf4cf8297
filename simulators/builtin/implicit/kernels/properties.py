"""What each cell holds, and how mobile it is, as dual numbers of the cell's three unknowns.

The unknowns are oil pressure, water saturation and a third, whose meaning follows the phases present. In a
deck of two phases one unknown is idle. It then stands for the amount of the missing component, and stays 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.builtin.arrays import GAS, OIL, WATER, WITHOUT_GAS, WITHOUT_OIL, WITHOUT_WATER, BlackOil, Rock
from simulators.builtin.implicit.kernels.blocks import derivatives, store_block
from simulators.builtin.implicit.kernels.dual import Dual, constant, store, variable
from simulators.builtin.implicit.kernels.pvt import gas_at, look_up, oil_at, saturated_ratio
from simulators.builtin.implicit.kernels.saturation import capillary_pressures, relative_permeabilities
from simulators.builtin.implicit.kernels.simd import Singles
from simulators.builtin.kernels.jit import inline_kernel, kernel

PRESSURE, WATER_SATURATION, THIRD = range(3)
# The third unknown is the gas saturation; or Rs, where there is no gas; or Rv, where there is no oil.
SATURATED, OIL_ONLY, GAS_ONLY = range(3)


class State(NamedTuple):
    unknowns: Floats
    """Indexed [cell, unknown]."""
    phases: NDArray[np.int8]
    """Which hydrocarbon phases each cell has."""
    most_ratio: Floats
    """Indexed [cell, Rs or Rv]: what DRSDT and DRVDT allow in this step."""


class Cells(NamedTuple):
    """The first five are dual numbers, indexed [cell, phase]."""

    pressure: Floats
    density: Floats
    shrinkage: Floats
    mobility: Floats
    """b kr / μ, which is in surface volumes."""
    ratio: Floats
    """Indexed [cell, Rs or Rv]."""
    amount: Floats
    """Indexed [cell, component]: the surface volume in place."""
    storage: Singles
    """The derivatives of `amount`, as blocks."""
    pore_volume: Floats
    gas_saturation: Floats


@inline_kernel
def unknown_of(state: State, cell: int, unknown: int, by_limits: bool) -> Dual:
    value = state.unknowns[cell, unknown]
    return constant(value) if by_limits else variable(value, unknown)


@inline_kernel
def _at_most(ratio: Dual, state: State, cell: int, which: int, by_limits: bool) -> Dual:
    most = state.most_ratio[cell, which]
    return ratio if ratio.value <= most else variable(most, which) if by_limits else constant(most)


@inline_kernel
def _store_phase(
    cells: Cells, cell: int, phase: int, pressure: Dual, shrinkage: Dual, density: Dual, mobility: Dual
) -> None:
    store(cells.pressure, (cell, phase), pressure)
    store(cells.shrinkage, (cell, phase), shrinkage)
    store(cells.density, (cell, phase), density)
    store(cells.mobility, (cell, phase), mobility)


@kernel
def update_properties(cells: Cells, state: State, rock: Rock, fluids: BlackOil, by_limits: bool) -> None:
    """The amounts in a pore volume V are V bw Sw, V (bo So + Rv bg Sg) and V (bg Sg + Rs bo So).

    With `by_limits`, the derivatives are by the two numbers of `most_ratio`, in place of the unknowns.
    """
    model, nothing = fluids.saturation.oil_model, constant(0.0)
    for cell in range(cells.pore_volume.size):
        phases, region = state.phases[cell], rock.pvt_region[cell]
        pressure = unknown_of(state, cell, PRESSURE, by_limits)
        second = unknown_of(state, cell, WATER_SATURATION, by_limits)
        third = unknown_of(state, cell, THIRD, by_limits)
        sw = nothing if model == WITHOUT_WATER else second
        sg = third if phases == SATURATED else 1 - sw if phases == GAS_ONLY else nothing

        pcow, pcog = capillary_pressures(fluids.saturation, cell, sw, sg)
        krw, kro, krg = relative_permeabilities(fluids.saturation, cell, sw, sg)
        rs = rv = nothing
        if fluids.dissolves:
            rs = third
            if phases != OIL_ONLY:
                rs = _at_most(saturated_ratio(fluids.oil, region, pressure), state, cell, 0, by_limits)
        if fluids.vaporizes:
            rv = third
            if phases != GAS_ONLY:
                rv = _at_most(saturated_ratio(fluids.gas, region, pressure + pcog), state, cell, 1, by_limits)
        bw, water_flow = look_up(fluids.water, region, pressure - pcow)
        bo, oil_flow = oil_at(fluids.oil, region, pressure, rs)
        bg, gas_flow = gas_at(fluids.gas, region, pressure + pcog, rv)
        expansion, conduction = look_up(fluids.rock, fluids.rock_region[cell], pressure)

        water_mass = fluids.water.surface_density[region]
        oil_mass, gas_mass = (
            fluids.oil.branches.surface_density[region],
            fluids.gas.branches.surface_density[region],
        )
        _store_phase(cells, cell, WATER, pressure - pcow, bw, bw * water_mass, conduction * krw * water_flow)
        _store_phase(
            cells, cell, OIL, pressure, bo, bo * (oil_mass + rs * gas_mass), conduction * kro * oil_flow
        )
        _store_phase(
            cells,
            cell,
            GAS,
            pressure + pcog,
            bg,
            bg * (gas_mass + rv * oil_mass),
            conduction * krg * gas_flow,
        )
        store(cells.ratio, (cell, 0), rs)
        store(cells.ratio, (cell, 1), rv)

        volume, liquid, vapour = expansion * rock.pore_volume[cell], bo * (1 - sw - sg), bg * sg
        amounts = (
            volume * (second if model == WITHOUT_WATER else bw * sw),
            volume * (third if model == WITHOUT_OIL else liquid + rv * vapour),
            volume * (third if model == WITHOUT_GAS else vapour + rs * liquid),
        )
        for component in range(3):
            cells.amount[cell, component] = amounts[component].value
        store_block(cells.storage, cell, derivatives(amounts, 0))
        cells.pore_volume[cell], cells.gas_saturation[cell] = volume.value, sg.value
