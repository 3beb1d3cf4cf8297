"""Newton's update of the cells' unknowns: kept short, and with the phases that appear and vanish."""

from simulators.builtin.arrays import GAS, OIL, BlackOil, Rock
from simulators.builtin.implicit.kernels.dual import constant
from simulators.builtin.implicit.kernels.properties import (
    GAS_ONLY,
    OIL_ONLY,
    PRESSURE,
    SATURATED,
    THIRD,
    WATER_SATURATION,
    Cells,
    State,
)
from simulators.builtin.implicit.kernels.pvt import saturated_ratio
from simulators.builtin.implicit.kernels.simd import Singles
from simulators.builtin.kernels.jit import inline_kernel, kernel

# Flow's limits on one update: of a saturation, and of the pressure as a share of itself.
_LONGEST_CHANGE, _PRESSURE_SHARE = 0.2, 0.3
# With less oil and gas than this, Rs and Rv have too little effect to be unknowns.
LEAST_HYDROCARBON = 1e-6
# A phase appears or vanishes only this far beyond the threshold, so that rounding does not switch it.
_MARGIN = 1e-8


@inline_kernel
def _switch_phases(state: State, cell: int, gas_pressure: float, region: int, fluids: BlackOil) -> None:
    x, phases = state.unknowns[cell], state.phases[cell]
    hydrocarbon = 1 - x[WATER_SATURATION]
    has_room = hydrocarbon >= LEAST_HYDROCARBON
    if fluids.dissolves and (
        phases == OIL_ONLY or (phases == SATURATED and x[THIRD] < -_MARGIN and has_room)
    ):
        most = min(
            saturated_ratio(fluids.oil, region, constant(x[PRESSURE])).value, state.most_ratio[cell, 0]
        )
        if phases == SATURATED:
            state.phases[cell], x[THIRD] = OIL_ONLY, most
        elif x[THIRD] > most * (1 + _MARGIN) or not has_room:
            state.phases[cell], x[THIRD] = SATURATED, 0.0
    elif fluids.vaporizes and (
        phases == GAS_ONLY or (phases == SATURATED and x[THIRD] > hydrocarbon + _MARGIN and has_room)
    ):
        most = min(
            saturated_ratio(fluids.gas, region, constant(gas_pressure)).value, state.most_ratio[cell, 1]
        )
        if phases == SATURATED:
            state.phases[cell], x[THIRD] = GAS_ONLY, most
        elif x[THIRD] > most * (1 + _MARGIN) or not has_room:
            state.phases[cell], x[THIRD] = SATURATED, hydrocarbon


@kernel
def update(state: State, change: Singles, cells: Cells, rock: Rock, fluids: BlackOil) -> None:
    """Subtract `change`."""
    for cell in range(change.shape[0]):
        x, phases = state.unknowns[cell], state.phases[cell]
        water, third = -change[cell, WATER_SATURATION], -change[cell, THIRD]
        gas = third if phases == SATURATED else -water if phases == GAS_ONLY else 0.0
        share = _LONGEST_CHANGE / max(abs(water), abs(gas), abs(water + gas), _LONGEST_CHANGE)
        reach = _PRESSURE_SHARE * x[PRESSURE]
        x[PRESSURE] -= min(max(change[cell, PRESSURE], -reach), reach)
        x[WATER_SATURATION] += share * water
        x[THIRD] += share * third if phases == SATURATED else max(third, -x[THIRD])
        gas_pressure = x[PRESSURE] + cells.pressure[cell, GAS, 0] - cells.pressure[cell, OIL, 0]
        _switch_phases(state, cell, gas_pressure, rock.pvt_region[cell], fluids)


@kernel
def extrapolate(state: State, before: State, factor: float, change: Singles) -> None:
    """The `change` that carries on the last step's trend, as far as no saturation or ratio turns negative."""
    for cell in range(change.shape[0]):
        for unknown in range(3):
            now = state.unknowns[cell, unknown]
            is_comparable = unknown != THIRD or state.phases[cell] == before.phases[cell]
            fall = factor * (before.unknowns[cell, unknown] - now) if is_comparable else 0.0
            change[cell, unknown] = min(fall, max(now, 0.0) / 2)
