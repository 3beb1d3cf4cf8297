"""The pressure equation: each cell's fluids must just fill its pores at the end of the step.

It is linearized about a guess of the end state, so its unknown is a correction to the guessed pressure.
"""

from typing import NamedTuple

from simulators.builtin.arrays import Faces, Floats
from simulators.builtin.kernels.fluids import Cells, excess_volume
from simulators.builtin.kernels.jit import inline_kernel, kernel

# Keeps the equations regular when rock and fluids are incompressible. Real values are above 1e-7.
_LEAST_COMPRESSIBILITY = 1e-10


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
def darcy_flows(cells: Cells, first: int, second: int, drop: float) -> tuple[float, float, float]:
    """Water and oil flow per unit of transmissibility, and the sum of the two upstream mobilities."""
    oil_head = (cells.oil_density[first] + cells.oil_density[second]) * drop / 2
    oil_drive = cells.pressure[first] - cells.pressure[second] + oil_head
    suction = cells.capillary_pressure[second] - cells.capillary_pressure[first]
    water_drive = oil_drive + buoyancy(cells, first, second, drop) + suction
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
        # Where oil rests on water neither upstream phase is mobile, yet any push would move one of them.
        least = min(total_mobility(cells, first), total_mobility(cells, second))
        flows.conductance[face] = scale * max(mobility, least)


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
def flow_mismatch(
    cells: Cells, faces: Faces, flows: FaceFlows, duration: float
) -> tuple[float, float, float]:
    """How far the flows that were used are from Darcy's law in the state that they led to."""
    signed = squared = work = 0.0
    for face in range(faces.first.size):
        water, oil, _ = darcy_flows(cells, faces.first[face], faces.second[face], faces.drop[face])
        volume, resistance = flows.volume[face], 1 / flows.conductance[face]
        error = duration * faces.transmissibility[face] * (water + oil) - volume
        signed += error * volume * resistance
        squared += error * error * resistance
        work += volume * volume * resistance
    return signed, squared, work
