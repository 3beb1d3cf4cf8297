"""The flow of each component across a face: Darcy's law between two cells, with upstream mobilities."""

from simulators.builtin.arrays import GAS, OIL, WATER
from simulators.builtin.implicit.kernels.blocks import Components
from simulators.builtin.implicit.kernels.dual import Dual, constant, load, of_first, of_second
from simulators.builtin.implicit.kernels.properties import Cells
from simulators.builtin.kernels.jit import inline_kernel


@inline_kernel
def _phase_flux(
    cells: Cells, phase: int, first: int, second: int, drop: float, threshold: float
) -> tuple[Dual, Dual]:
    """For a unit transmissibility, the phase's own component, and what it carries of the other."""
    nothing = of_first(constant(0.0))
    if cells.mobility[first, phase, 0] == 0 and cells.mobility[second, phase, 0] == 0:
        return nothing, nothing
    near = load(cells.pressure, (first, phase)) + load(cells.density, (first, phase)) * (drop / 2)
    far = load(cells.pressure, (second, phase)) - load(cells.density, (second, phase)) * (drop / 2)
    potential = of_first(near) - of_second(far)
    if potential.value >= threshold:
        flux = of_first(load(cells.mobility, (first, phase))) * (potential - threshold)
        return flux, nothing if phase == WATER else flux * of_first(load(cells.ratio, (first, phase - OIL)))
    if potential.value > -threshold:
        return nothing, nothing
    flux = of_second(load(cells.mobility, (second, phase))) * (potential + threshold)
    return flux, nothing if phase == WATER else flux * of_second(load(cells.ratio, (second, phase - OIL)))


@inline_kernel
def face_flux(
    cells: Cells, first: int, second: int, transmissibility: float, drop: float, threshold: float
) -> Components:
    """T (b kr / μ) (Δp + density g Δz) for each phase, from `first` to `second`, as wide dual numbers.

    The density is the mean of the two cells'. The `threshold` pressure is taken off the potential.
    """
    water, _ = _phase_flux(cells, WATER, first, second, drop, threshold)
    oil, dissolved = _phase_flux(cells, OIL, first, second, drop, threshold)
    gas, vaporized = _phase_flux(cells, GAS, first, second, drop, threshold)
    return (
        water * transmissibility,
        (oil + vaporized) * transmissibility,
        (gas + dissolved) * transmissibility,
    )
