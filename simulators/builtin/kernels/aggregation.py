"""The sequential parts of building a multigrid hierarchy."""

from simulators.arrays import Floats, Integers
from simulators.builtin.kernels.jit import kernel

# An edge is strong if it has this share of the weight of the node's strongest, as is usual in multigrid.
_STRONG = 0.25


@kernel
def pair_nodes(start: Integers, neighbour: Integers, weight: Floats, aggregate: Integers) -> None:
    """Pair each node with its most strongly tied free neighbour, given as compressed rows.

    `aggregate` comes in as -1. A node with no strong, free neighbour joins its strongest one's
    aggregate, and a node with no weighted edge stays alone.
    """
    count = 0
    for node in range(aggregate.size):
        if aggregate[node] >= 0:
            continue
        strongest = partner = node
        strongest_weight = partner_weight = 0.0
        for slot in range(start[node], start[node + 1]):
            if weight[slot] > strongest_weight:
                strongest, strongest_weight = neighbour[slot], weight[slot]
            if weight[slot] > partner_weight and aggregate[neighbour[slot]] < 0:
                partner, partner_weight = neighbour[slot], weight[slot]
        if partner_weight < _STRONG * strongest_weight:
            aggregate[node] = aggregate[strongest]
        else:
            aggregate[node] = aggregate[partner] = count
            count += 1


@kernel
def find_depths(first: Integers, second: Integers, depth: Integers) -> None:
    """The longest chain of edges that leads up to each node. Edges come sorted by `first`; `depth` as 0."""
    for edge in range(first.size):
        depth[second[edge]] = max(depth[second[edge]], depth[first[edge]] + 1)
