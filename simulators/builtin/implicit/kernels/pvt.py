"""Each phase's shrinkage b = 1/B and b/μ, from its pressure and from what it holds of the other component.

Live oil and wet gas are interpolated between two branches of their table, at equal distances from
saturation, as Flow does it. At saturation that is linear interpolation between the saturated rows.
"""

from typing import TypeVar

from simulators.builtin.arrays import BlackOil, PhaseTable, PressureTable
from simulators.builtin.implicit.kernels.dual import Dual, chain, constant
from simulators.builtin.kernels.jit import inline_kernel, kernel

Number = TypeVar("Number", float, Dual)

# The columns of `PhaseTable.nodes`.
_PRESSURE, _RATIO = range(2)


@inline_kernel
def look_up(table: PressureTable, branch: int, x: Dual) -> tuple[Dual, Dual]:
    segment = table.first_segment[branch] + 0
    while x.value > table.segments[segment, 0]:
        segment += 1
    row = table.segments[segment]
    rise = x.value - row[1]
    return (
        chain(x, row[2] + rise * (row[3] + rise * row[4]), row[3] + 2 * rise * row[4]),
        chain(x, row[5] + rise * (row[6] + rise * row[7]), row[6] + 2 * rise * row[7]),
    )


@inline_kernel
def _interval(table: PhaseTable, region: int, column: int, x: Dual) -> tuple[int, Dual]:
    """The saturated row below x, and how far x lies toward the next one."""
    node, last = table.first_node[region] + 0, table.first_node[region + 1] - 2
    while node < last and x.value > table.nodes[node + 1, column]:
        node += 1
    low, high = table.nodes[node, column], table.nodes[node + 1, column]
    return node, (x - low) * (1 / (high - low))


@inline_kernel
def _between(low: tuple[Dual, Dual], high: tuple[Dual, Dual], share: Dual) -> tuple[Dual, Dual]:
    return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])


@inline_kernel
def saturated_ratio(table: PhaseTable, region: int, pressure: Dual) -> Dual:
    """Rs of saturated oil, or Rv of saturated gas."""
    node, share = _interval(table, region, _PRESSURE, pressure)
    low, high = table.nodes[node, _RATIO], table.nodes[node + 1, _RATIO]
    ratio: Dual = low + share * (high - low)
    return ratio


@inline_kernel
def oil_at(table: PhaseTable, region: int, pressure: Dual, dissolved: Dual) -> tuple[Dual, Dual]:
    if not table.nodes.size:
        return look_up(table.branches, region, pressure)
    node, share = _interval(table, region, _RATIO, dissolved)
    shift = table.nodes[node + 1, _PRESSURE] - table.nodes[node, _PRESSURE]
    on_lower = pressure - share * shift
    return _between(
        look_up(table.branches, node, on_lower), look_up(table.branches, node + 1, on_lower + shift), share
    )


@inline_kernel
def gas_at(table: PhaseTable, region: int, pressure: Dual, vaporized: Dual) -> tuple[Dual, Dual]:
    if not table.nodes.size:
        return look_up(table.branches, region, pressure)
    node, share = _interval(table, region, _PRESSURE, pressure)
    low, high = table.nodes[node, _RATIO], table.nodes[node + 1, _RATIO]
    saturated = low + share * (high - low)
    shift = (high - low) * vaporized / saturated if saturated.value > 0 else constant(0.0)
    on_lower = vaporized - share * shift
    return _between(
        look_up(table.branches, node, on_lower), look_up(table.branches, node + 1, on_lower + shift), share
    )


@inline_kernel
def partial_volumes(
    water: Number, oil: Number, gas: Number, dissolved: Number, vaporized: Number
) -> tuple[Number, Number, Number]:
    """The reservoir volume that a surface volume of each component adds, given the phases' shrinkages."""
    scale = 1 / (1 - dissolved * vaporized)
    return 1 / water, scale * (1 / oil - dissolved / gas), scale * (1 / gas - vaporized / oil)


@kernel
def volume_factors(
    fluids: BlackOil, region: int, pressure: float, dissolved: float, vaporized: float
) -> tuple[float, float, float]:
    """`partial_volumes` at a pressure, Rs and Rv."""
    at = constant(pressure)
    water = look_up(fluids.water, region, at)[0]
    oil = oil_at(fluids.oil, region, at, constant(dissolved))[0]
    gas = gas_at(fluids.gas, region, at, constant(vaporized))[0]
    return partial_volumes(water.value, oil.value, gas.value, dissolved, vaporized)


@kernel
def saturated_ratios(fluids: BlackOil, region: int, pressure: float) -> tuple[float, float]:
    """The most Rs and Rv."""
    at = constant(pressure)
    return (
        saturated_ratio(fluids.oil, region, at).value if fluids.dissolves else 0.0,
        saturated_ratio(fluids.gas, region, at).value if fluids.vaporizes else 0.0,
    )


@kernel
def mixture_volume(
    fluids: BlackOil,
    region: int,
    pressure: float,
    mixture: tuple[float, float, float],
    most: tuple[float, float],
) -> float:
    """The reservoir volume of surface volumes of water, oil and gas, with at most this Rs and Rv."""
    water, oil, gas = mixture
    dissolved = min(gas / oil, most[0]) if oil > 0 else 0.0
    vaporized = min(oil / gas, most[1]) if gas > 0 else 0.0
    factors = volume_factors(fluids, region, pressure, dissolved, vaporized)
    return water * factors[0] + oil * factors[1] + gas * factors[2]
