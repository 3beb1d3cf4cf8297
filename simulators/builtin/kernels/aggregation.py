"""The choice of which nodes to join on a coarser level of the multigrid hierarchy."""

from simulators.builtin.arrays import Floats, Integers
from simulators.builtin.kernels.jit import kernel
from simulators.builtin.kernels.multigrid import Neighbours

# An edge is strong if it has this share of the weight of the node's strongest, as is usual in multigrid.
_STRONG = 0.25


@kernel
def pair_nodes(neighbours: Neighbours, weight: Floats, aggregate: Integers) -> int:
    """Pair each node with its most strongly tied free neighbour; return the number of aggregates.

    `aggregate` comes in as -1. A node with no strong, free neighbour joins its strongest one's
    aggregate, and a node with no weighted edge stays alone.
    """
    count = 0
    for node in range(aggregate.size):
        if aggregate[node] >= 0:
            continue
        strongest = partner = node
        strongest_weight = partner_weight = 0.0
        for slot in range(neighbours.start[node], neighbours.start[node + 1]):
            other, tie = neighbours.node[slot], weight[neighbours.edge[slot]]
            if tie > strongest_weight:
                strongest, strongest_weight = other, tie
            if tie > partner_weight and aggregate[other] < 0:
                partner, partner_weight = other, tie
        if partner_weight < _STRONG * strongest_weight:
            aggregate[node] = aggregate[strongest]
        else:
            aggregate[node] = aggregate[partner] = count
            count += 1
    return count
