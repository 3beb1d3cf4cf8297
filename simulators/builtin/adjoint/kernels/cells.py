"""From the derivatives by what the cells hold and pass on, to those by their unknowns and their rock."""

from simulators.arrays import Floats
from simulators.builtin.arrays import BlackOil, Faces, Indices
from simulators.builtin.implicit.kernels.blocks import inner, load_block
from simulators.builtin.implicit.kernels.dual import load
from simulators.builtin.implicit.kernels.fluxes import face_flux
from simulators.builtin.implicit.kernels.properties import (
    PRESSURE,
    WATER_SATURATION,
    Cells,
    State,
    unknown_of,
)
from simulators.builtin.implicit.kernels.pvt import look_up
from simulators.builtin.implicit.kernels.simd import vector
from simulators.builtin.implicit.kernels.totals import TRACE_OF_HYDROCARBON
from simulators.builtin.kernels.jit import kernel


@kernel
def pull_amounts(
    cells: Cells, by_amount: Floats, factor: float, by_unknowns: Floats, by_volume: Floats
) -> None:
    """Add the part of `factor` times `by_amount`. `by_volume` is by the logarithm of the pore volume."""
    for cell in range(by_volume.size):
        water, oil, gas = (
            by_amount[cell, 0] * factor,
            by_amount[cell, 1] * factor,
            by_amount[cell, 2] * factor,
        )
        storage, amount = load_block(cells.storage, cell), cells.amount[cell]
        for unknown in range(3):
            by_unknowns[cell, unknown] += inner(storage[unknown], vector(water, oil, gas))
        by_volume[cell] += water * amount[0] + oil * amount[1] + gas * amount[2]


@kernel
def pull_means(
    cells: Cells,
    state: State,
    fluids: BlackOil,
    region: Indices,
    by_limits: bool,
    by_sums: Floats,
    by_unknowns: Floats,
    by_volume: Floats,
) -> None:
    """Add the part of `by_sums`, which is by the last four columns of `sum_regions`."""
    for cell in range(region.size):
        pressure, row = unknown_of(state, cell, PRESSURE, by_limits), by_sums[region[cell]]
        room = 1 - unknown_of(state, cell, WATER_SATURATION, by_limits)
        if room.value > TRACE_OF_HYDROCARBON:
            expansion = look_up(fluids.rock, fluids.rock_region[cell], pressure)[0]
            weight = expansion * room * (cells.pore_volume[cell] / expansion.value)
            ratios = load(cells.ratio, (cell, 0)) * row[2] + load(cells.ratio, (cell, 1)) * row[3]
            term = weight * (pressure * row[1] + ratios + row[0])
            for unknown in range(3):
                by_unknowns[cell, unknown] += term[unknown]
            by_volume[cell] += term.value


@kernel
def pull_faces(cells: Cells, faces: Faces, thresholds: Floats, multipliers: Floats, by_face: Floats) -> None:
    """Add the derivative by each transmissibility, given the `multipliers` of the cells' equations."""
    for face in range(faces.first.size):
        first, second = faces.first[face], faces.second[face]
        threshold = thresholds[face] if thresholds.size else 0.0
        for component, flux in enumerate(face_flux(cells, first, second, 1.0, faces.drop[face], threshold)):
            by_face[face] += (multipliers[first, component] - multipliers[second, component]) * flux.value
