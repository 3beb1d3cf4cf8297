"""The arrays that a simulation works in."""

from dataclasses import dataclass

import numpy as np

from simulators.builtin.arrays import Floats, Indices, Perforations
from simulators.builtin.kernels.fluids import Cells
from simulators.builtin.kernels.multigrid import Hierarchy, Network
from simulators.builtin.kernels.pressure import FaceFlows
from simulators.builtin.kernels.routes import Ordering, Routes
from simulators.builtin.kernels.transport import Exits, Flow
from simulators.builtin.kernels.wells import Inflows, Wellbores
from simulators.builtin.reading.model import Model
from simulators.builtin.solver.network import empty_network
from simulators.builtin.solver.topology import Stacks, Topology


@dataclass(frozen=True)
class Workspace:
    model: Model
    perforations: Perforations
    levels: Hierarchy
    network: Network
    cells: Cells
    flows: FaceFlows
    bores: Wellbores
    inflows: Inflows
    flow: Flow
    stacks: Stacks
    order: Ordering
    pore_volume: float
    correction: Floats
    """To the pressure of each cell, and then of each well."""


def new_workspace(model: Model, perforations: Perforations, topology: Topology) -> Workspace:
    levels, adjacency, stacks = topology
    cells, faces = model.pressure.size, model.faces.first.size
    wells, openings = perforations.start.size - 1, perforations.cell.size
    piles = stacks.start.size - 1
    network = empty_network(levels)
    state = Cells(*(np.zeros(cells) for _ in Cells._fields))
    flows = FaceFlows(volume=np.zeros(faces), conductance=network.weight[:faces])
    slots = int(np.diff(adjacency.start).max())
    return Workspace(
        model=model,
        perforations=perforations,
        levels=levels,
        network=network,
        cells=state,
        flows=flows,
        bores=Wellbores(
            mode=np.zeros(wells, np.int64),
            pressure=np.zeros(wells),
            allowed=np.zeros(wells),
            volume_factors=np.ones((wells, 2)),
            water=np.zeros(wells),
            oil=np.zeros(wells),
        ),
        inflows=Inflows(
            head=np.zeros(openings),
            conductance=np.zeros(openings),
            blocked=np.zeros(openings, np.bool_),
            volume=np.zeros(openings),
            water=np.zeros(openings),
            oil=np.zeros(openings),
        ),
        flow=Flow(
            cells=state,
            adjacency=adjacency,
            routes=Routes(
                volume=flows.volume,
                drive=np.zeros(faces),
                permeance=np.zeros(faces),
                two_way=np.zeros(faces, np.bool_),
                well_volume=np.zeros(cells),
                throughput=np.zeros(cells),
            ),
            exits=Exits(_indices(slots), _indices(slots), np.zeros(slots), np.zeros(slots)),
            disturbed=np.zeros(cells, np.bool_),
        ),
        stacks=stacks,
        order=Ordering(_indices(piles), np.zeros(piles, np.bool_), _indices(piles), _indices(piles)),
        pore_volume=float(model.rock.pore_volume.sum()),
        correction=np.zeros(cells + wells),
    )


def _indices(size: int) -> Indices:
    return np.zeros(size, np.uint32)
