"""The pressure equation: each cell's fluids must just fill its pores at the end of the step.

It is linearized about a guess of the end state, so its unknown is a correction to the guessed pressure.
"""

import math
from typing import NamedTuple

from simulators.arrays import Floats
from simulators.builtin.arrays import Faces
from simulators.builtin.kernels.fluids import Cells, excess_volume
from simulators.builtin.kernels.jit import inline_kernel, kernel

# Keeps the equations regular when rock and fluids are incompressible. Real values are above 1e-7.
_LEAST_COMPRESSIBILITY = 1e-10
# Where oil rests on water, neither upstream phase is mobile and the face is shut. This share of the
# mobility keeps the equations regular; at 0.1, what leaks through cost 1% of the oil in a test.
_LEAST_MOBILITY = 1e-4
# A flow below this share of a cell's pore volume counts as none when errors are judged.
_NEGLIGIBLE_FLOW = 1e-4
# An error at a moving front is gone a step later, but one where gravity opposes the phases makes the
# contact slosh and smear. Without this weight, a deck with a water leg in good rock lost 2% of its oil.
_SEGREGATION_WEIGHT = 30.0


class FaceFlows(NamedTuple):
    """What crosses each face during a step."""

    volume: Floats
    """The reservoir volume of both phases together."""
    conductance: Floats
    """The change in `volume` for a unit change in the pressure difference."""


@inline_kernel
def buoyancy(cells: Cells, first: int, second: int, drop: float) -> float:
    """By how much gravity's pull from `first` to `second` is stronger on water than on oil."""
    water = cells.water_density[first] + cells.water_density[second]
    return float((water - cells.oil_density[first] - cells.oil_density[second]) * drop / 2)


@inline_kernel
def drives(cells: Cells, first: int, second: int, drop: float) -> tuple[float, float]:
    """The fall in potential from `first` to `second`, for water and for oil."""
    oil_head = (cells.oil_density[first] + cells.oil_density[second]) * drop / 2
    oil_drive = cells.pressure[first] - cells.pressure[second] + oil_head
    suction = cells.capillary_pressure[second] - cells.capillary_pressure[first]
    return oil_drive + buoyancy(cells, first, second, drop) + suction, oil_drive


@inline_kernel
def darcy_flows(cells: Cells, first: int, second: int, drop: float) -> tuple[float, float, float]:
    """Water and oil flow per unit of transmissibility, and the sum of the two upstream mobilities."""
    water_drive, oil_drive = drives(cells, first, second, drop)
    water_mobility = cells.water_mobility[first if water_drive > 0 else second]
    oil_mobility = cells.oil_mobility[first if oil_drive > 0 else second]
    return water_mobility * water_drive, oil_mobility * oil_drive, water_mobility + oil_mobility


@inline_kernel
def total_mobility(cells: Cells, cell: int) -> float:
    return float(cells.water_mobility[cell] + cells.oil_mobility[cell])


@inline_kernel
def move(cells: Cells, first: int, second: int, upstream: int, water: float, oil: float) -> None:
    """Move reservoir volumes, as measured in the cell `upstream`, from `first` to `second`."""
    water *= cells.water_shrinkage[upstream]
    oil *= cells.oil_shrinkage[upstream]
    cells.water[first] -= water
    cells.water[second] += water
    cells.oil[first] -= oil
    cells.oil[second] += oil


@kernel
def flow_at_guess(cells: Cells, faces: Faces, flows: FaceFlows, duration: float) -> None:
    """Let fluids cross every face as the guessed state drives them, and linearize that flow."""
    for face in range(faces.first.size):
        first, second = faces.first[face], faces.second[face]
        scale = duration * faces.transmissibility[face]
        water, oil, mobility = darcy_flows(cells, first, second, faces.drop[face])
        move(cells, first, second, first if water + oil > 0 else second, scale * water, scale * oil)
        flows.volume[face] = scale * (water + oil)
        flows.conductance[face] = scale * (mobility + _LEAST_MOBILITY * total_mobility(cells, first))


@kernel
def cell_equations(cells: Cells, storage: Floats, excess: Floats) -> None:
    """The diagonal term and the right side of each cell's equation, without its wells."""
    for cell in range(cells.pressure.size):
        storage[cell] = max(cells.storage[cell], _LEAST_COMPRESSIBILITY * cells.pore_volume[cell])
        excess[cell] = excess_volume(cells, cell)


@kernel
def apply_correction(cells: Cells, faces: Faces, flows: FaceFlows, correction: Floats) -> None:
    for face in range(faces.first.size):
        difference = correction[faces.first[face]] - correction[faces.second[face]]
        flows.volume[face] += flows.conductance[face] * difference
    for cell in range(cells.pressure.size):
        cells.pressure[cell] += correction[cell]


@kernel
def flow_mismatch(cells: Cells, faces: Faces, flows: FaceFlows, duration: float) -> tuple[float, float]:
    """How far the flows that were used are from Darcy's law in the state that they led to.

    Returns the relative error in the field's overall conductance, and the root-mean-square relative
    error of the faces. Both weigh a face by the work that it takes to drive its flow.
    """
    along = squared = 0.0
    work = 1e-300
    for face in range(faces.first.size):
        first, second, volume = faces.first[face], faces.second[face], flows.volume[face]
        water, oil, _ = darcy_flows(cells, first, second, faces.drop[face])
        water_drive, oil_drive = drives(cells, first, second, faces.drop[face])
        opposed = (water_drive - oil_drive) ** 2 / (2 * (water_drive**2 + oil_drive**2) + 1e-300)
        scale = duration * faces.transmissibility[face]
        error = scale * (water + oil) - volume
        resistance = 1 / (scale * (total_mobility(cells, first) + total_mobility(cells, second)))
        along += error * volume * resistance
        squared += error * error * resistance * (1 + _SEGREGATION_WEIGHT * opposed)
        work += (volume * volume + (_NEGLIGIBLE_FLOW * cells.pore_volume[first]) ** 2) * resistance
    return abs(along) / work, math.sqrt(squared / work)
