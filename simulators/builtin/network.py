"""The multigrid hierarchy of a network, and room for its numbers."""

from dataclasses import dataclass

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.builtin.arrays import Indices, Perforations
from simulators.builtin.kernels.aggregation import find_depths, pair_nodes
from simulators.builtin.kernels.multigrid import Hierarchy, Network
from simulators.builtin.reading.model import ReservoirModel

# Two rounds of pairing make a level about a quarter of the size of the last.
_PAIRINGS_PER_LEVEL = 2
# A level is factorized once its factor has this many entries for each edge of the finest level, or
# so few in all. Factorizing then costs less than an iteration.
_FACTOR_ENTRIES_PER_EDGE = 0.1
_FEW_FACTOR_ENTRIES = 1000
# A level that keeps more than this share of the nodes is not worth having.
_SLOWEST_COARSENING = 0.7
# A sweep works through blocks of this many nodes, whose values then stay in the processor's first cache.
_BLOCK = 1024


@dataclass(frozen=True)
class Graph:
    """Nodes joined by edges with `first < second`. Edges of zero weight never join an aggregate."""

    size: int
    first: Integers
    second: Integers
    weight: Floats

    def joined(self, aggregate: Integers) -> tuple["Graph", Integers]:
        """The graph of aggregates, and each edge's edge in it, or -1 for one within an aggregate."""
        size = int(aggregate.max()) + 1
        ends = aggregate[self.first], aggregate[self.second]
        between = ends[0] != ends[1]
        keys = (np.minimum(*ends) * size + np.maximum(*ends))[between]
        keys, merged = np.unique(keys, return_inverse=True)
        parent_edge = np.full(self.first.size, -1)
        parent_edge[between] = merged
        weight = np.bincount(merged, self.weight[between], keys.size).astype(np.float64)
        return Graph(size, keys // size, keys % size, weight), parent_edge

    def pairs(self) -> Integers:
        """Each node's aggregate after one round of pairing."""
        owner = np.concatenate([self.first, self.second])
        slots = np.argsort(owner, kind="stable")
        start = np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=self.size))])
        aggregate = np.full(self.size, -1)
        pair_nodes(
            start, np.concatenate([self.second, self.first])[slots], np.tile(self.weight, 2)[slots], aggregate
        )
        return aggregate

    def row_lengths(self) -> Integers:
        """For each row of the Cholesky factor, the entries from its first non-zero to the diagonal."""
        first_column = np.arange(self.size)
        np.minimum.at(first_column, self.second, self.first)
        return np.arange(self.size) - first_column + 1

    def sweep_order(self) -> Integers:
        """The edges by wavefronts, so that a sweep seldom has to wait for the edge just before."""
        block = self.first // _BLOCK
        within = np.flatnonzero(block == self.second // _BLOCK)
        within = within[np.argsort(self.first[within], kind="stable")]
        depth = np.zeros(self.size, np.int64)
        find_depths(self.first[within], self.second[within], depth)
        return np.lexsort((self.second - self.first, depth[self.first], block))


def cell_graph(model: ReservoirModel) -> Graph:
    faces = model.faces
    return Graph(
        model.layout.depth.size,
        faces.first.astype(np.int64),
        faces.second.astype(np.int64),
        faces.transmissibility,
    )


def pressure_hierarchy(model: ReservoirModel, perforations: Perforations) -> Hierarchy:
    """Of cells and then wells as nodes, with faces and then perforations as edges.

    Wells stay nodes of their own on every level, since a change of control cuts a well's edges.
    """
    cells, wells = cell_graph(model), perforations.start.size - 1
    owners = cells.size + np.repeat(np.arange(wells), np.diff(perforations.start))
    return build_hierarchy(
        Graph(
            size=cells.size + wells,
            first=np.concatenate([cells.first, perforations.cell]),
            second=np.concatenate([cells.second, owners]),
            weight=np.concatenate([cells.weight, np.zeros(owners.size)]),
        )
    )


def build_hierarchy(finest: Graph) -> Hierarchy:
    """Aggregate the graph level by level, until a Cholesky factor of the coarsest is cheap."""
    graphs, parents, parent_edges = [finest], [], []
    affordable = max(_FACTOR_ENTRIES_PER_EDGE * finest.first.size, _FEW_FACTOR_ENTRIES)
    while graphs[-1].row_lengths().sum() > affordable:
        aggregate = _aggregates(graphs[-1])
        coarse, parent_edge = graphs[-1].joined(aggregate)
        if coarse.size > _SLOWEST_COARSENING * graphs[-1].size:
            break
        graphs.append(coarse)
        parents.append(aggregate)
        parent_edges.append(parent_edge)
    return _in_one_numbering(graphs, parents, parent_edges)


def empty_network(levels: Hierarchy) -> Network:
    nodes, finest = levels.node_start[-1], levels.node_start[1]
    return Network(
        weight=np.zeros(levels.given_edge.size),
        anchor=np.zeros(nodes),
        right=np.zeros(nodes),
        coupling=np.zeros(levels.first.size + 1),
        scale=np.zeros(nodes),
        norm=np.zeros(nodes),
        transfer=np.zeros(levels.parent.size),
        factor=np.zeros(levels.row_start[-1]),
        estimate=np.zeros(nodes),
        upper_pull=np.zeros(nodes),
        direction=np.zeros(finest),
        response=np.zeros(finest),
    )


def _aggregates(graph: Graph) -> Integers:
    aggregate = graph.pairs()
    for _ in range(_PAIRINGS_PER_LEVEL - 1):
        aggregate = graph.joined(aggregate)[0].pairs()[aggregate]
    return aggregate


def _in_one_numbering(
    graphs: list[Graph], parents: list[Integers], parent_edges: list[Integers]
) -> Hierarchy:
    node_start = np.cumsum([0] + [graph.size for graph in graphs])
    edge_start = np.cumsum([0] + [graph.first.size for graph in graphs])
    orders = [graph.sweep_order() for graph in graphs]
    levels = list(zip(graphs, orders, node_start, strict=False))

    def renumbered(parent_edge: Integers, level: int) -> Integers:
        # The spare edge comes last, where -1 finds it.
        places = np.append(np.argsort(orders[level + 1]) + edge_start[level + 1], edge_start[-1])
        return places[parent_edge[orders[level]]]

    return Hierarchy(
        node_start=node_start,
        edge_start=edge_start,
        first=_indices([graph.first[order] + start for graph, order, start in levels]),
        second=_indices([graph.second[order] + start for graph, order, start in levels]),
        given_edge=_indices(orders[:1]),
        parent=_indices([aggregate + node_start[level + 1] for level, aggregate in enumerate(parents)]),
        parent_edge=_indices([renumbered(edges, level) for level, edges in enumerate(parent_edges)]),
        itinerary=np.array(_itinerary(0, len(graphs) - 1), np.int64),
        row_start=_indices([np.zeros(1, np.int64), np.cumsum(graphs[-1].row_lengths())]),
    )


def _indices(parts: list[Integers]) -> Indices:
    return np.concatenate([np.zeros(0, np.int64), *parts]).astype(np.uint32)


def _itinerary(level: int, coarsest: int) -> list[int]:
    """A W-cycle: each level between the finest and the coarsest turns to the next one twice."""
    if level == coarsest:
        return [level]
    return [level, *([*_itinerary(level + 1, coarsest), level] * (2 if level > 0 else 1))]
