"""Relative permeabilities and capillary pressures of three phases, from two tables of two phases each."""

from simulators.builtin.arrays import (
    KRG,
    KROG,
    KROW,
    KRW,
    PCOG,
    PCOW,
    SEGREGATED,
    STONE_1,
    WITHOUT_GAS,
    WITHOUT_OIL,
    WITHOUT_WATER,
    SaturationFunctions,
    SaturationTables,
)
from simulators.builtin.implicit.kernels.blocks import Components
from simulators.builtin.implicit.kernels.dual import Dual, chain, constant
from simulators.builtin.kernels.jit import inline_kernel

# With less mobile water and gas than this, the weights of `_segregated` approach 0 / 0. It is Flow's value.
_TRACE = 1e-5


@inline_kernel
def _tabulated(tables: SaturationTables, region: int, column: int, saturation: float) -> tuple[float, float]:
    bins = tables.first_segment.shape[1]
    segment = tables.first_segment[region, max(0, min(int(saturation * bins), bins - 1))] + 0
    while saturation > tables.segments[segment, 0]:
        segment += 1
    slope = tables.segments[segment, 2 * column + 2]
    return tables.segments[segment, 2 * column + 1] + slope * saturation, slope


@inline_kernel
def curve_at(functions: SaturationFunctions, kind: int, curve: int, saturation: Dual) -> Dual:
    """One of the six curves for one kind of rock, scaled to its end points."""
    table = functions.table[kind] + (functions.regions if curve >= KRG else 0)
    if not functions.is_scaled:
        return chain(saturation, *_tabulated(functions.tables, table, curve % 3, saturation.value))
    lowest, middle, highest = (
        functions.ends[kind, curve, 0],
        functions.ends[kind, curve, 1],
        functions.ends[kind, curve, 2],
    )
    within = min(max(saturation.value, lowest), highest)
    line = functions.scaling[kind, curve, int(within > middle)]
    value, slope = _tabulated(functions.tables, table, curve % 3, line[0] + line[1] * within)
    slope = line[3] * slope * line[1] + line[4] if lowest < saturation.value <= highest else 0.0
    return chain(saturation, line[2] + line[3] * value + line[4] * within, slope)


@inline_kernel
def capillary_pressures(
    functions: SaturationFunctions, cell: int, water: Dual, gas: Dual
) -> tuple[Dual, Dual]:
    """Oil less water pressure, and gas less oil pressure."""
    if not functions.has_capillarity:
        return constant(0.0), constant(0.0)
    kind = functions.kind[cell]
    return (
        curve_at(functions, kind, PCOW, water) * functions.capillary_scale[cell, 0],
        curve_at(functions, kind, PCOG, gas) * functions.capillary_scale[cell, 1],
    )


@inline_kernel
def _segregated(with_water: Dual, with_gas: Dual, mobile_water: Dual, gas: Dual) -> Dual:
    """The default of Flow and ECLIPSE: the two-phase values, weighted by saturation (Baker, 1988)."""
    both, mean = mobile_water + gas, 0.5 * (with_water + with_gas)
    if both.value <= _TRACE / 2:
        return mean
    weighted = (gas * with_gas + mobile_water * with_water) / both
    return weighted if both.value >= _TRACE else weighted + (mean - weighted) * (2 - both * (2 / _TRACE))


@inline_kernel
def _stone_1(with_water: Dual, with_gas: Dual, highest: float, water: Dual, gas: Dual) -> Dual:
    """Stone (1970), normalized as by Aziz and Settari (1979). Saturations are shares of 1 - connate water."""
    oil = with_water * with_gas * (1 / highest)
    if 0 < water.value < 1 and gas.value < 1:
        oil = oil * (1 - water - gas) / ((1 - water) * (1 - gas))
    return oil if oil.value <= 1 else constant(1.0)


@inline_kernel
def relative_permeabilities(functions: SaturationFunctions, cell: int, water: Dual, gas: Dual) -> Components:
    kind, model = functions.kind[cell], functions.oil_model
    krw, krg = curve_at(functions, kind, KRW, water), curve_at(functions, kind, KRG, gas)
    if model == WITHOUT_OIL:
        return krw, constant(0.0), krg
    connate, highest = functions.connate[kind, 0], functions.connate[kind, 1]
    mobile_water = water - connate if water.value > connate else constant(0.0)
    # The segregated model reads both curves at the oil's saturation; Stone's at those of water and gas.
    is_segregated = model == SEGREGATED
    with_water = curve_at(functions, kind, KROW, connate + mobile_water + gas if is_segregated else water)
    with_gas = curve_at(functions, kind, KROG, mobile_water + gas if is_segregated else gas)
    if is_segregated:
        kro = _segregated(with_water, with_gas, mobile_water, gas)
    elif model == WITHOUT_GAS:
        kro = with_water
    elif model == WITHOUT_WATER:
        kro = with_gas
    elif model == STONE_1:
        scale = 1 / (1 - connate)
        kro = _stone_1(with_water, with_gas, highest, mobile_water * scale, gas * scale)
    else:  # Stone (1973)
        kro = (with_water + highest * krw) * (with_gas * (1 / highest) + krg) - highest * (krw + krg)
    return krw, kro if kro.value >= 0 else constant(0.0), krg
