"""Sums over the cells: how far their equations are from holding, and what the regions hold."""

from simulators.arrays import Floats
from simulators.builtin.arrays import GAS, OIL, WATER, BlackOil, Indices, Rock
from simulators.builtin.implicit.kernels.dual import constant
from simulators.builtin.implicit.kernels.properties import PRESSURE, WATER_SATURATION, Cells, State
from simulators.builtin.implicit.kernels.pvt import mixture_volume, volume_factors
from simulators.builtin.implicit.kernels.wellbore import PRODUCER, Wells
from simulators.builtin.kernels.jit import kernel

# Where there is no oil or gas, this share of the pores stands in for them in the means.
TRACE_OF_HYDROCARBON = 1e-12
# Newton's tolerance can leave a saturation this far off.
_STRAY = 0.03


@kernel
def largest_error(
    residual: Floats, factors: Floats, pore_volume: Floats, allowed: float, sums: Floats
) -> tuple[float, int, int]:
    """The largest residual in pore volumes a day, its cell, and how many cells have more than is `allowed`.

    `factors` are mean volume factors. `sums` gets the sum of each component's residuals.
    """
    largest, worst, beyond, water, oil, gas = 0.0, 0, 0, 0.0, 0.0, 0.0
    for cell in range(pore_volume.size):
        row = residual[cell]
        water, oil, gas = water + row[WATER], oil + row[OIL], gas + row[GAS]
        error = max(
            abs(row[WATER]) * factors[WATER], abs(row[OIL]) * factors[OIL], abs(row[GAS]) * factors[GAS]
        )
        beyond += error > allowed * pore_volume[cell]
        if error > largest * pore_volume[cell]:
            largest, worst = error / pore_volume[cell], cell
    sums[WATER], sums[OIL], sums[GAS] = water, oil, gas
    return largest, worst, beyond


@kernel
def unphysical_cell(cells: Cells, state: State) -> int:
    """One in which a table, carried on beyond its ends, has left a phase no volume or no viscosity; or -1."""
    for cell in range(cells.pore_volume.size):
        water, gas = state.unknowns[cell, WATER_SATURATION], cells.gas_saturation[cell]
        for phase, saturation in enumerate((water, 1 - water - gas, gas)):
            is_wrong = cells.shrinkage[cell, phase, 0] <= 0 or cells.mobility[cell, phase, 0] < 0
            if saturation < -_STRAY or (saturation > _STRAY and is_wrong) or cells.pore_volume[cell] <= 0:
                return cell
    return -1


@kernel
def sum_regions(cells: Cells, state: State, region: Indices, sums: Floats) -> None:
    """Add to each region's row: its water, oil and gas; its pore volume of oil and gas; that times the
    pressure, Rs and Rv."""
    for cell in range(region.size):
        row = sums[region[cell]]
        weight = cells.pore_volume[cell] * max(
            1 - state.unknowns[cell, WATER_SATURATION], TRACE_OF_HYDROCARBON
        )
        for component in range(3):
            row[component] += cells.amount[cell, component]
        row[3] += weight
        row[4] += weight * state.unknowns[cell, PRESSURE]
        row[5] += weight * cells.ratio[cell, 0, 0]
        row[6] += weight * cells.ratio[cell, 1, 0]


@kernel
def measure_voidage(
    wells: Wells, rock: Rock, fluids: BlackOil, means: Floats, rates: Floats, factors: Floats, voidage: Floats
) -> None:
    """At the field's mean pressure, Rs and Rv: each well's volume `factors`, and the `voidage` of `rates`."""
    pressure, start = means[0], wells.perforations.start
    for well in range(voidage.size):
        if start[well] < start[well + 1]:
            region = rock.pvt_region[wells.perforations.cell[start[well]]]
            most = (means[1], means[2]) if wells.controls.injected[well] == PRODUCER else (0.0, 0.0)
            for component, factor in enumerate(volume_factors(fluids, region, pressure, *most)):
                factors[well, component] = factor
            water, oil, gas = abs(rates[well, WATER]), abs(rates[well, OIL]), abs(rates[well, GAS])
            mixture = constant(water), constant(oil), constant(gas)
            limits = constant(most[0]), constant(most[1])
            voidage[well] = mixture_volume(fluids, region, constant(pressure), mixture, limits).value
