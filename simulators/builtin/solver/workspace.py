"""The arrays that a simulation works in."""

from dataclasses import dataclass

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import Fluids, Indices, Perforations
from simulators.builtin.kernels.fluids import Cells
from simulators.builtin.kernels.multigrid import Hierarchy, Network
from simulators.builtin.kernels.pressure import FaceFlows
from simulators.builtin.kernels.routes import Adjacency, Ordering, Routes
from simulators.builtin.kernels.transport import OutflowFaces, TransportSystem
from simulators.builtin.kernels.wellbores import Inflows, Wellbores
from simulators.builtin.network import empty_network
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.solver.topology import Stacks, Topology


@dataclass(frozen=True)
class Workspace:
    model: ReservoirModel
    fluids: Fluids
    perforations: Perforations
    levels: Hierarchy
    network: Network
    cells: Cells
    flows: FaceFlows
    bores: Wellbores
    inflows: Inflows
    flow: TransportSystem
    stacks: Stacks
    order: Ordering
    pore_volume: float
    correction: Floats
    """To the pressure of each cell, and then of each well."""


def new_workspace(model: ReservoirModel, perforations: Perforations, topology: Topology) -> Workspace:
    assert model.fluids is not None
    levels, adjacency, stacks = topology
    cells, faces = model.layout.depth.size, model.faces.first.size
    wells, stack_count = perforations.start.size - 1, stacks.start.size - 1
    network = empty_network(levels)
    state = Cells(*(np.zeros(cells) for _ in Cells._fields))
    flows = FaceFlows(volume=np.zeros(faces), conductance=network.weight[:faces])
    return Workspace(
        model=model,
        fluids=model.fluids,
        perforations=perforations,
        levels=levels,
        network=network,
        cells=state,
        flows=flows,
        bores=_wellbores(wells),
        inflows=_inflows(perforations.cell.size),
        flow=_flow(state, adjacency, flows),
        stacks=stacks,
        order=Ordering(
            _indices(stack_count),
            np.zeros(stack_count, np.bool_),
            _indices(stack_count),
            _indices(stack_count),
        ),
        pore_volume=float(model.rock.pore_volume.sum()),
        correction=np.zeros(cells + wells),
    )


def _wellbores(wells: int) -> Wellbores:
    return Wellbores(
        mode=np.zeros(wells, np.int64),
        pressure=np.zeros(wells),
        allowed=np.zeros(wells),
        volume_factors=np.ones((wells, 2)),
        water=np.zeros(wells),
        oil=np.zeros(wells),
    )


def _inflows(perforations: int) -> Inflows:
    return Inflows(
        head=np.zeros(perforations),
        conductance=np.zeros(perforations),
        blocked=np.zeros(perforations, np.bool_),
        volume=np.zeros(perforations),
        water=np.zeros(perforations),
        oil=np.zeros(perforations),
    )


def _flow(state: Cells, adjacency: Adjacency, flows: FaceFlows) -> TransportSystem:
    cells, faces, slots = state.pressure.size, flows.volume.size, int(np.diff(adjacency.start).max())
    routes = Routes(
        volume=flows.volume,
        drive=np.zeros(faces),
        permeance=np.zeros(faces),
        two_way=np.zeros(faces, np.bool_),
        well_volume=np.zeros(cells),
        throughput=np.zeros(cells),
    )
    exits = OutflowFaces(_indices(slots), _indices(slots), np.zeros(slots), np.zeros(slots))
    return TransportSystem(state, adjacency, routes, exits, disturbed=np.zeros(cells, np.bool_))


def _indices(size: int) -> Indices:
    return np.zeros(size, np.uint32)
