"""Each phase's shrinkage b = 1/B and b/μ, from its pressure and from what it holds of the other component.

Live oil and wet gas are interpolated between two branches of their table, at equal distances from
saturation, as Flow does it. At saturation that is linear interpolation between the saturated rows.
"""

from simulators.builtin.arrays import BlackOil, PhaseTable, PressureTable
from simulators.builtin.implicit.kernels.dual import Dual, chain, constant
from simulators.builtin.kernels.jit import inline_kernel, kernel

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
    water: Dual, oil: Dual, gas: Dual, dissolved: Dual, vaporized: Dual
) -> tuple[Dual, Dual, Dual]:
    """The reservoir volume that a surface volume of each component adds, given the phases' shrinkages."""
    scale = 1 / (1 - dissolved * vaporized)
    return 1 / water, scale * (1 / oil - dissolved / gas), scale * (1 / gas - vaporized / oil)


@kernel
def _volume_factors(
    fluids: BlackOil, region: int, pressure: Dual, dissolved: Dual, vaporized: Dual
) -> tuple[Dual, Dual, Dual]:
    water = look_up(fluids.water, region, pressure)[0]
    oil = oil_at(fluids.oil, region, pressure, dissolved)[0]
    gas = gas_at(fluids.gas, region, pressure, vaporized)[0]
    return partial_volumes(water, oil, gas, dissolved, vaporized)


@kernel
def volume_factors(
    fluids: BlackOil, region: int, pressure: float, dissolved: float, vaporized: float
) -> tuple[float, float, float]:
    """`partial_volumes` at a pressure, Rs and Rv."""
    factors = _volume_factors(fluids, region, constant(pressure), constant(dissolved), constant(vaporized))
    return factors[0].value, factors[1].value, factors[2].value


@kernel
def mixture_volume(
    fluids: BlackOil, region: int, pressure: Dual, mixture: tuple[Dual, Dual, Dual], most: tuple[Dual, Dual]
) -> Dual:
    """The reservoir volume of surface volumes of water, oil and gas, with at most this Rs and Rv."""
    water, oil, gas = mixture
    dissolved = gas / oil if oil.value > 0 else constant(0.0)
    vaporized = oil / gas if gas.value > 0 else constant(0.0)
    dissolved = dissolved if dissolved.value < most[0].value else most[0]
    vaporized = vaporized if vaporized.value < most[1].value else most[1]
    factors = _volume_factors(fluids, region, pressure, dissolved, vaporized)
    return water * factors[0] + oil * factors[1] + gas * factors[2]


@kernel
def mixture_density(fluids: BlackOil, region: int, pressure: Dual, mixture: tuple[Dual, Dual, Dual]) -> Dual:
    """Of surface volumes of water, oil and gas, which mix as far as the pressure allows."""
    most = (
        saturated_ratio(fluids.oil, region, pressure) if fluids.dissolves else constant(0.0),
        saturated_ratio(fluids.gas, region, pressure) if fluids.vaporizes else constant(0.0),
    )
    mass: Dual = mixture[0] * fluids.water.surface_density[region]
    mass += mixture[1] * fluids.oil.branches.surface_density[region]
    mass += mixture[2] * fluids.gas.branches.surface_density[region]
    density: Dual = mass / mixture_volume(fluids, region, pressure, mixture, most)
    return density
