"""How a realization's cells and wells are joined, in the forms that the solver needs. It is built once."""

from typing import NamedTuple

import numpy as np

from simulators.arrays import Integers
from simulators.builtin.arrays import Indices, Perforations
from simulators.builtin.kernels.multigrid import Hierarchy
from simulators.builtin.kernels.routes import Adjacency
from simulators.builtin.network import Graph, cell_graph, pressure_hierarchy
from simulators.builtin.reading.model import ReservoirModel

# Transport works through stacks of up to this many cells of a column. They share cache lines, and gravity
# ties them closely, so they are best balanced together.
_STACK_HEIGHT = 10


class Stacks(NamedTuple):
    start: Indices
    """Stack `s` has the cells from `start[s]` up to `start[s + 1]`."""
    adjacency: Adjacency
    wall: Integers
    """For each face, the wall between two stacks that it is part of, plus 1; 0 within a stack."""


class Topology(NamedTuple):
    levels: Hierarchy
    adjacency: Adjacency
    stacks: Stacks


def build_topology(model: ReservoirModel, perforations: Perforations) -> Topology:
    cells = cell_graph(model)
    return Topology(
        pressure_hierarchy(model, perforations), _adjacency(cells), _stacks(cells, model.layout.number)
    )


def _adjacency(graph: Graph) -> Adjacency:
    owner = np.concatenate([graph.second, graph.first])
    slots = np.argsort(owner, kind="stable")
    return Adjacency(
        start=np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=graph.size))]).astype(np.uint32),
        neighbour=np.concatenate([graph.first, graph.second]).astype(np.uint32)[slots],
        face=np.tile(np.arange(graph.first.size, dtype=np.uint32), 2)[slots],
    )


def _stacks(cells: Graph, number: Integers) -> Stacks:
    """`number` is `ActiveCells.number`, which counts down each column."""
    layers = number.reshape(len(number), -1)
    layer, column = np.nonzero(layers >= 0)
    label = np.empty(cells.size, np.int64)
    label[layers[layer, column]] = column * len(layers) + layer // _STACK_HEIGHT
    is_top = np.diff(label, prepend=-1) != 0
    stacks, wall = cells.joined(np.cumsum(is_top) - 1)
    return Stacks(
        np.append(np.flatnonzero(is_top), cells.size).astype(np.uint32), _adjacency(stacks), wall + 1
    )
