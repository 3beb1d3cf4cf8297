"""How a realization's cells and wells are joined, in the forms that the solver needs. It is built once."""

from typing import NamedTuple

import numpy as np

from simulators.builtin.arrays import Faces, Perforations
from simulators.builtin.kernels.multigrid import Hierarchy
from simulators.builtin.kernels.routes import Adjacency
from simulators.builtin.reading.model import Model
from simulators.builtin.solver.network import Graph, build_hierarchy


class Topology(NamedTuple):
    levels: Hierarchy
    adjacency: Adjacency


def build_topology(model: Model, perforations: Perforations) -> Topology:
    return Topology(
        build_hierarchy(_network(model, perforations)), _adjacency(model.faces, model.pressure.size)
    )


def _network(model: Model, perforations: Perforations) -> Graph:
    """Cells and then wells as nodes; faces and then perforations as edges.

    Wells stay nodes of their own on every level, since a change of control cuts a well's edges.
    """
    cells, wells = model.pressure.size, perforations.start.size - 1
    owners = cells + np.repeat(np.arange(wells), np.diff(perforations.start))
    return Graph(
        size=cells + wells,
        first=np.concatenate([model.faces.first, perforations.cell]).astype(np.int64),
        second=np.concatenate([model.faces.second, owners]).astype(np.int64),
        weight=np.concatenate([model.faces.transmissibility, np.zeros(owners.size)]),
    )


def _adjacency(faces: Faces, cells: int) -> Adjacency:
    owner = np.concatenate([faces.second, faces.first])
    slots = np.argsort(owner, kind="stable")
    return Adjacency(
        start=np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=cells))]).astype(np.uint32),
        neighbour=np.concatenate([faces.first, faces.second])[slots],
        face=np.tile(np.arange(faces.first.size, dtype=np.uint32), 2)[slots],
    )
