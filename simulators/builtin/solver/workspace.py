"""The arrays that a simulation works in."""

from dataclasses import dataclass

import numpy as np

from simulators.builtin.arrays import Floats, Indices, Perforations
from simulators.builtin.kernels.fluids import Cells
from simulators.builtin.kernels.multigrid import Hierarchy, Network
from simulators.builtin.kernels.pressure import FaceFlows
from simulators.builtin.kernels.routes import Ordering, Routes
from simulators.builtin.kernels.transport import Sweep
from simulators.builtin.kernels.wells import Inflows, Wellbores
from simulators.builtin.reading.model import Model
from simulators.builtin.solver.network import Graph, build_hierarchy, empty_network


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
    routes: Routes
    order: Ordering
    sweep: Sweep
    storage: Floats
    excess: Floats
    correction: Floats
    """To the pressure of each cell, and then of each well."""


def well_hierarchy(model: Model, perforations: Perforations) -> Hierarchy:
    """The network of cells and then wells, with faces and then perforations as its edges.

    Wells stay nodes of their own on every level, since a change of control cuts a well's edges.
    """
    cells, wells = model.pressure.size, perforations.start.size - 1
    owners = cells + np.repeat(np.arange(wells), np.diff(perforations.start))
    return build_hierarchy(
        Graph(
            size=cells + wells,
            first=np.concatenate([model.faces.first, perforations.cell]).astype(np.int64),
            second=np.concatenate([model.faces.second, owners]).astype(np.int64),
            weight=np.concatenate([model.faces.transmissibility, np.zeros(owners.size)]),
        )
    )


def new_workspace(model: Model, perforations: Perforations, levels: Hierarchy) -> Workspace:
    cells, faces = model.pressure.size, model.faces.first.size
    wells, openings = perforations.start.size - 1, perforations.cell.size
    degree = np.bincount(np.concatenate([model.faces.first, model.faces.second]), minlength=cells)
    network = empty_network(levels)
    return Workspace(
        model=model,
        perforations=perforations,
        levels=levels,
        network=network,
        cells=Cells(*(np.zeros(cells) for _ in Cells._fields)),
        flows=FaceFlows(volume=np.zeros(faces), conductance=network.weight[:faces]),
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
        routes=Routes(
            start=np.concatenate([[0], np.cumsum(degree)]).astype(np.uint32),
            one_way_end=_indices(cells),
            two_way_start=_indices(cells),
            neighbour=_indices(2 * faces),
            volume=np.zeros(2 * faces),
            drive=np.zeros(2 * faces),
            permeance=np.zeros(2 * faces),
            well_volume=np.zeros(cells),
            throughput=np.zeros(cells),
        ),
        order=Ordering(_indices(cells), np.zeros(cells, np.bool_), _indices(cells), _indices(cells)),
        sweep=Sweep(np.zeros(cells, np.bool_), np.zeros(degree.max()), np.zeros(degree.max())),
        storage=np.zeros(cells),
        excess=np.zeros(cells),
        correction=np.zeros(cells + wells),
    )


def _indices(size: int) -> Indices:
    return np.zeros(size, np.uint32)
