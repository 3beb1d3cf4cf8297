"""Properties of fluids and rock in each cell, from its pressure and water saturation."""

from typing import NamedTuple

from simulators.arrays import Floats
from simulators.builtin.arrays import Fluids, PressureTable, Rock, SaturationTables
from simulators.builtin.kernels.jit import inline_kernel, kernel, summing_kernel


class Cells(NamedTuple):
    """The state of each cell, and the properties that follow from it."""

    pressure: Floats
    """Of the oil."""
    saturation: Floats
    """Of the water."""
    water: Floats
    """The surface volume in place. It and `oil` change only by what flows, so both are conserved."""
    oil: Floats
    pore_volume: Floats
    storage: Floats
    """The volume that the cell takes up for a unit rise in pressure."""
    water_shrinkage: Floats
    """Surface volume per reservoir volume, 1/B."""
    oil_shrinkage: Floats
    water_density: Floats
    oil_density: Floats
    water_fluidity: Floats
    """The inverse of viscosity."""
    oil_fluidity: Floats
    water_mobility: Floats
    oil_mobility: Floats
    capillary_pressure: Floats


class Curves(NamedTuple):
    """Mobilities and capillary pressure at one saturation, with their slopes."""

    water: float
    water_slope: float
    oil: float
    oil_slope: float
    capillary: float
    capillary_slope: float


@inline_kernel
def curves_at(
    tables: SaturationTables, region: int, saturation: float, water_fluidity: float, oil_fluidity: float
) -> Curves:
    """Mobilities λ = kr(S) / μ and capillary pressure, linear in S within each row of the table."""
    bins = tables.first_segment.shape[1]
    segment = tables.first_segment[region, max(0, min(int(saturation * bins), bins - 1))] + 0
    while saturation > tables.segments[segment, 0]:
        segment += 1
    row = tables.segments[segment]
    return Curves(
        (row[1] + row[2] * saturation) * water_fluidity,
        row[2] * water_fluidity,
        (row[3] + row[4] * saturation) * oil_fluidity,
        row[4] * oil_fluidity,
        row[5] + row[6] * saturation,
        row[6],
    )


@inline_kernel
def phase_at(table: PressureTable, region: int, pressure: float) -> tuple[float, float, float]:
    """A phase's shrinkage, compressibility and fluidity."""
    segment = table.first_segment[region] + 0
    while pressure > table.segments[segment, 0]:
        segment += 1
    row = table.segments[segment]
    rise = pressure - row[1]
    shrinkage = row[2] + rise * (row[3] + rise * row[4])
    volume_factor = 1 / shrinkage
    compressibility = (row[3] + 2 * rise * row[4]) * volume_factor
    return shrinkage, compressibility, (row[5] + rise * (row[6] + rise * row[7])) * volume_factor


@kernel
def update_properties(cells: Cells, rock: Rock, fluids: Fluids) -> None:
    """Bring everything that depends on pressure and saturation up to date."""
    for cell in range(cells.pressure.size):
        pressure, saturation, region = cells.pressure[cell], cells.saturation[cell], rock.pvt_region[cell]
        relative = curves_at(fluids.saturation, rock.saturation_region[cell], saturation, 1.0, 1.0)
        water_shrinkage, water_compressibility, water_fluidity = phase_at(
            fluids.water, region, pressure - relative.capillary
        )
        oil_shrinkage, oil_compressibility, oil_fluidity = phase_at(fluids.oil, region, pressure)
        strain = fluids.rock_compressibility * (pressure - fluids.rock_pressure)
        pore_volume = rock.pore_volume[cell] * (1 + strain * (1 + strain / 2))
        fluid_compressibility = saturation * water_compressibility + (1 - saturation) * oil_compressibility

        cells.pore_volume[cell] = pore_volume
        cells.storage[cell] = pore_volume * (fluids.rock_compressibility + fluid_compressibility)
        cells.water_shrinkage[cell] = water_shrinkage
        cells.oil_shrinkage[cell] = oil_shrinkage
        cells.water_density[cell] = water_shrinkage * fluids.water.surface_density[region]
        cells.oil_density[cell] = oil_shrinkage * fluids.oil.surface_density[region]
        cells.water_fluidity[cell] = water_fluidity
        cells.oil_fluidity[cell] = oil_fluidity
        cells.water_mobility[cell] = relative.water * water_fluidity
        cells.oil_mobility[cell] = relative.oil * oil_fluidity
        cells.capillary_pressure[cell] = relative.capillary


@inline_kernel
def excess_volume(cells: Cells, cell: int) -> float:
    """By how much the fluids in a cell overfill its pores. The pressure equation makes this zero."""
    water = cells.water[cell] / cells.water_shrinkage[cell]
    return float(water + cells.oil[cell] / cells.oil_shrinkage[cell] - cells.pore_volume[cell])


@summing_kernel
def total_misfit(cells: Cells) -> float:
    """The volume by which cells are overfilled or underfilled."""
    total = 0.0
    for cell in range(cells.pressure.size):
        total += abs(excess_volume(cells, cell))
    return total


@summing_kernel
def mean_pressure(cells: Cells) -> float:
    """Weighted by the pore volume of oil, or by all pore volume where there is no oil."""
    weighted = total = 0.0
    for cell in range(cells.pressure.size):
        weight = cells.pore_volume[cell] * max(1 - cells.saturation[cell], 1e-12)
        weighted += weight * cells.pressure[cell]
        total += weight
    return weighted / total
