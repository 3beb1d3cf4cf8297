"""The arrays that a fully implicit simulation works in."""

from dataclasses import dataclass, replace

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import WITHOUT_GAS, WITHOUT_OIL, Perforations
from simulators.builtin.implicit.kernels import assembly, preconditioner
from simulators.builtin.implicit.kernels.gmres import Krylov
from simulators.builtin.implicit.kernels.jacobian import Jacobian
from simulators.builtin.implicit.kernels.preconditioner import Preconditioner
from simulators.builtin.implicit.kernels.properties import (
    GAS_ONLY,
    OIL_ONLY,
    SATURATED,
    Cells,
    State,
    update_properties,
)
from simulators.builtin.implicit.kernels.simd import Singles
from simulators.builtin.implicit.kernels.totals import sum_regions
from simulators.builtin.implicit.kernels.update import LEAST_HYDROCARBON
from simulators.builtin.implicit.kernels.well_equations import add_wells
from simulators.builtin.implicit.kernels.wellbore import Wells
from simulators.builtin.kernels import multigrid
from simulators.builtin.kernels.multigrid import Hierarchy
from simulators.builtin.network import empty_network
from simulators.builtin.reading.model import ReservoirModel

# More iterations than this seldom help Newton's method, and each takes 32 bytes a cell.
_MOST_LINEAR_ITERATIONS = 25
_CACHE_LINE = 64


@dataclass(frozen=True)
class Workspace:
    model: ReservoirModel
    state: State
    cells: Cells
    thresholds: Floats
    residual: Floats
    jacobian: Jacobian
    cpr: Preconditioner
    krylov: Krylov
    change: Singles

    def update_properties(self, by_limits: bool = False) -> None:
        update_properties(self.cells, self.state, self.model.rock, self.model.black_oil, by_limits)

    def copy_of_state(self) -> State:
        return State(self.state.unknowns.copy(), self.state.phases.copy(), self.state.most_ratio.copy())

    def restore(self, state: State, by_limits: bool = False) -> None:
        self.state.unknowns[:], self.state.phases[:], self.state.most_ratio[:] = state
        self.update_properties(by_limits)

    def with_other_cells(self) -> "Workspace":
        """For a second state, which shares all that holds equations."""
        return replace(self, state=self.copy_of_state(), cells=_new_cells(len(self.residual)))

    def region_sums(self) -> Floats:
        """Those of `sum_regions`, by FIPNUM."""
        sums = np.zeros((int(self.model.report_region.max()) + 1, 7))
        sum_regions(self.cells, self.state, self.model.report_region, sums)
        return sums

    def assemble(self, before: Floats, duration: float, wells: Wells, influx: assembly.Influx) -> None:
        """The residual and the Jacobian at the present state, given the amounts at the step's start."""
        assembly.set_accumulation(self.cells, before, duration, self.residual, self.jacobian)
        assembly.add_fluxes(self.cells, self.model.faces, self.thresholds, self.residual, self.jacobian)
        assembly.add_influx(self.cells, influx, self.residual, self.jacobian)
        self.add_wells(wells)

    def prepare_preconditioner(self, wells: Wells) -> None:
        cpr = self.cpr
        preconditioner.weigh_equations(self.cells, cpr.volumes)
        preconditioner.set_pressure_equations(
            self.jacobian, wells.flows.mode, cpr.volumes, cpr.network.weight, cpr.network.anchor
        )
        multigrid.prepare(cpr.levels, cpr.network)
        preconditioner.factorize(self.jacobian, cpr.pivots)

    def add_wells(self, wells: Wells) -> None:
        add_wells(wells, self.residual, self.jacobian, np.zeros((4, 8)))


def new_workspace(model: ReservoirModel, perforations: Perforations, levels: Hierarchy) -> Workspace:
    """At the model's initial state."""
    count, faces, most = model.layout.depth.size, model.faces, _MOST_LINEAR_ITERATIONS
    state = _initial_state(model)
    cells = _new_cells(count)
    update_properties(cells, state, model.rock, model.black_oil, False)
    face_start = np.searchsorted(faces.first, np.arange(count + 1)).astype(np.uint32)
    sizes = count, faces.first.size, faces.first.size, perforations.cell.size, perforations.cell.size
    return Workspace(
        model=model,
        state=state,
        cells=cells,
        thresholds=_thresholds(model, cells),
        residual=np.zeros((count, 3)),
        jacobian=Jacobian(
            faces.first, faces.second, face_start, perforations, *(_vectors(3, size) for size in sizes)
        ),
        cpr=Preconditioner(levels, empty_network(levels), _vectors(count), _vectors(3, count)),
        krylov=Krylov(
            _vectors(count),
            _vectors(most + 1, count),
            _vectors(most, count),
            np.zeros((most, most + 1)),
            np.zeros((most, 2)),
            np.zeros(most + 1),
        ),
        change=_vectors(count),
    )


def _new_cells(count: int) -> Cells:
    return Cells(
        pressure=dual_array(count, 3),
        density=dual_array(count, 3),
        shrinkage=dual_array(count, 3),
        mobility=dual_array(count, 3),
        ratio=dual_array(count, 2),
        amount=np.zeros((count, 3)),
        storage=_vectors(3, count),
        pore_volume=np.zeros(count),
        gas_saturation=np.zeros(count),
    )


def dual_array(*shape: int) -> Floats:
    """Aligned, so that no dual number lies across two cache lines."""
    size = 4 * int(np.prod(shape))
    spare = np.zeros(size + _CACHE_LINE)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + size].reshape(*shape, 4)


def _vectors(*shape: int) -> Singles:
    return np.zeros((*shape, 4), np.float32)


def _initial_state(model: ReservoirModel) -> State:
    fluids, (pressure, water, gas, dissolved, vaporized) = model.black_oil, model.initial
    phases, third = np.full(pressure.size, SATURATED, np.int8), gas.copy()
    has_room = water <= 1 - LEAST_HYDROCARBON
    if fluids.dissolves or fluids.saturation.oil_model == WITHOUT_GAS:
        here = (gas <= 0) & (has_room | (not fluids.dissolves))
        phases[here], third[here] = OIL_ONLY, dissolved[here]
    if fluids.vaporizes or fluids.saturation.oil_model == WITHOUT_OIL:
        here = ((water + gas > 1 - LEAST_HYDROCARBON) & has_room) | (not fluids.vaporizes)
        phases[here], third[here] = GAS_ONLY, vaporized[here]
    return State(np.column_stack([pressure, water, third]), phases, np.full((pressure.size, 2), np.inf))


def _thresholds(model: ReservoirModel, cells: Cells) -> Floats:
    """A defaulted threshold pressure is just enough to keep the initial state at rest."""
    thresholds = model.thresholds.copy()
    for label in np.unique(thresholds[thresholds < 0]):
        here = model.thresholds == label
        first, second, drop = model.faces.first[here], model.faces.second[here], model.faces.drop[here, None]
        pressure, density, mobility = (
            each[..., 0] for each in (cells.pressure, cells.density, cells.mobility)
        )
        potential = pressure[first] - pressure[second] + drop * (density[first] + density[second]) / 2
        is_mobile = np.where(potential > 0, mobility[first], mobility[second]) > 0
        thresholds[here] = np.abs(potential * is_mobile).max()
    return thresholds
