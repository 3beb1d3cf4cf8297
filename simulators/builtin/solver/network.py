"""The multigrid hierarchy of a network, and room for its numbers."""

from dataclasses import dataclass

import numpy as np

from simulators.builtin.arrays import Floats, Integers
from simulators.builtin.kernels.aggregation import pair_nodes
from simulators.builtin.kernels.multigrid import Hierarchy, Neighbours, Network

# Two rounds of pairing make a level about a quarter of the size of the last.
_PAIRINGS_PER_LEVEL = 2
# A level is factorized once that takes no more multiplications than this for each edge of the finest,
# which is about the price of one iteration.
_FACTOR_WORK_PER_EDGE = 15
_NEGLIGIBLE_FACTOR_WORK = 50_000
# A level that keeps more than this share of the nodes is not worth having.
_SLOWEST_COARSENING = 0.8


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

    def row_lengths(self) -> Integers:
        """For each row of the Cholesky factor, the entries from its first non-zero to the diagonal."""
        first_column = np.arange(self.size)
        np.minimum.at(first_column, self.second, self.first)
        return np.arange(self.size) - first_column + 1

    def factor_work(self) -> float:
        lengths = self.row_lengths()
        return float(lengths.sum() * np.median(lengths) / 2)


def build_hierarchy(finest: Graph) -> Hierarchy:
    graphs, parents, parent_edges = [finest], [], []
    affordable = max(_FACTOR_WORK_PER_EDGE * finest.first.size, _NEGLIGIBLE_FACTOR_WORK)
    while graphs[-1].factor_work() > affordable:
        aggregate = _aggregates(graphs[-1])
        coarse, parent_edge = graphs[-1].joined(aggregate)
        if coarse.size > _SLOWEST_COARSENING * graphs[-1].size:
            break
        graphs.append(coarse)
        parents.append(aggregate)
        parent_edges.append(parent_edge)
    return _in_one_numbering(graphs, parents, parent_edges)


def empty_network(levels: Hierarchy) -> Network:
    nodes, edges, finest = int(levels.level_start[-1]), levels.lower.edge.size, int(levels.level_start[1])
    return Network(
        weight=np.zeros(edges + 1),
        anchor=np.zeros(nodes),
        lower_weight=np.zeros(edges),
        upper_weight=np.zeros(edges),
        diagonal=np.zeros(nodes),
        inverse_diagonal=np.zeros(nodes),
        factor=np.zeros(levels.row_start[-1]),
        right=np.zeros(nodes),
        estimate=np.zeros(nodes),
        upper_pull=np.zeros(nodes),
        direction=np.zeros(finest),
        response=np.zeros(finest),
    )


def _aggregates(graph: Graph) -> Integers:
    aggregate = np.arange(graph.size)
    for _ in range(_PAIRINGS_PER_LEVEL):
        ends = np.concatenate([graph.first, graph.second]), np.concatenate([graph.second, graph.first])
        pairs = np.full(graph.size, -1)
        pair_nodes(_neighbours(graph.size, *ends), np.tile(graph.weight, 2), pairs)
        aggregate = pairs[aggregate]
        graph, _ = graph.joined(pairs)
    return aggregate


def _neighbours(size: int, owner: Integers, other: Integers) -> Neighbours:
    edge = np.argsort(owner, kind="stable")
    start = np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=size))])
    return Neighbours(start.astype(np.uint32), other[edge].astype(np.uint32), edge.astype(np.uint32))


def _in_one_numbering(
    graphs: list[Graph], parents: list[Integers], parent_edges: list[Integers]
) -> Hierarchy:
    node_start = np.cumsum([0] + [graph.size for graph in graphs])
    edge_start = np.cumsum([0] + [graph.first.size for graph in graphs])
    first = np.concatenate([graph.first + node_start[level] for level, graph in enumerate(graphs)])
    second = np.concatenate([graph.second + node_start[level] for level, graph in enumerate(graphs)])
    parent = [aggregate + node_start[level] for level, aggregate in enumerate(parents, start=1)]
    parent_edge = [
        np.where(edge < 0, edge_start[-1], edge + edge_start[level])
        for level, edge in enumerate(parent_edges, start=1)
    ]
    none = np.zeros(0, np.int64)
    return Hierarchy(
        level_start=node_start.astype(np.uint32),
        lower=_neighbours(node_start[-1], second, first),
        upper=_neighbours(node_start[-1], first, second),
        parent=np.concatenate([none, *parent]).astype(np.uint32),
        parent_edge=np.concatenate([none, *parent_edge]).astype(np.uint32),
        itinerary=np.array(_itinerary(0, len(graphs) - 1), np.int64),
        row_start=np.concatenate([[0], np.cumsum(graphs[-1].row_lengths())]).astype(np.uint32),
    )


def _itinerary(level: int, coarsest: int) -> list[int]:
    """A W-cycle: each level between the finest and the coarsest turns to the next one twice."""
    if level == coarsest:
        return [level]
    return [level, *([*_itinerary(level + 1, coarsest), level] * (2 if level > 0 else 1))]
