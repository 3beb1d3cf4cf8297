"""The residual of each component's balance in each cell, in surface volumes a day, and its Jacobian:

(amount - amount at the step's start) / duration + fluxes out + flow to wells - flow from aquifers = 0
"""

from typing import NamedTuple

from simulators.arrays import Floats
from simulators.builtin.arrays import WATER, Faces, Indices
from simulators.builtin.implicit.kernels.blocks import derivatives, load_block, plus, store_block
from simulators.builtin.implicit.kernels.dual import SECOND, constant, load
from simulators.builtin.implicit.kernels.fluxes import face_flux
from simulators.builtin.implicit.kernels.jacobian import Jacobian
from simulators.builtin.implicit.kernels.properties import Cells
from simulators.builtin.kernels.jit import kernel


class Influx(NamedTuple):
    """During one step, each connection of an aquifer gives `intercept` - `slope` times the water pressure."""

    cell: Indices
    intercept: Floats
    slope: Floats


@kernel
def set_accumulation(
    cells: Cells, before: Floats, duration: float, residual: Floats, jacobian: Jacobian
) -> None:
    rate = 1 / duration
    for cell in range(residual.shape[0]):
        for component in range(3):
            residual[cell, component] = (cells.amount[cell, component] - before[cell, component]) * rate
        storage = load_block(cells.storage, cell)
        store_block(jacobian.own, cell, (storage[0] * rate, storage[1] * rate, storage[2] * rate))


@kernel
def add_fluxes(cells: Cells, faces: Faces, thresholds: Floats, residual: Floats, jacobian: Jacobian) -> None:
    """`thresholds` is empty if no face has one."""
    for face in range(faces.first.size):
        first, second = faces.first[face], faces.second[face]
        threshold = thresholds[face] if thresholds.size else 0.0
        flux = face_flux(cells, first, second, faces.transmissibility[face], faces.drop[face], threshold)
        water, oil, gas = flux[0].value, flux[1].value, flux[2].value
        for component, value in enumerate((water, oil, gas)):
            residual[first, component] += value
            residual[second, component] -= value
        store_block(jacobian.by_first, face, derivatives(flux, 0))
        store_block(jacobian.by_second, face, derivatives(flux, SECOND))


@kernel
def add_influx(cells: Cells, influx: Influx, residual: Floats, jacobian: Jacobian) -> None:
    for at, cell in enumerate(influx.cell):
        water = influx.intercept[at] - influx.slope[at] * load(cells.pressure, (cell, WATER))
        residual[cell, WATER] -= water.value
        block = derivatives((water, constant(0.0), constant(0.0)), 0)
        store_block(jacobian.own, cell, plus(load_block(jacobian.own, cell), block, -1.0))
