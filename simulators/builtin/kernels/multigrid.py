"""Conjugate gradients with a multigrid preconditioner, for the equations of a network of conductances:

    anchor[i] x[i] + sum over edges (i, j) of weight (x[i] - x[j]) = right[i]

A coarser level joins nodes into aggregates, which gives a network of the same form. Each level is scaled
to the matrix I - L - U, with U the transpose of L, and smoothed by Gauss-Seidel; the coarsest is
factorized. A sweep is one flat loop over edges, which is quicker than a loop over short rows.
"""

import math
from typing import NamedTuple

from simulators.arrays import Floats, Integers
from simulators.builtin.arrays import Indices
from simulators.builtin.kernels.cholesky import Envelope, factorize, substitute
from simulators.builtin.kernels.jit import inline_kernel, kernel
from simulators.builtin.kernels.sums import clear, dot, weighted_size

# A correction that is constant on each aggregate is too stiff, so it falls short. Any factor below 2
# keeps the preconditioner positive definite; this is the middle of the range that is usual for aggregation.
_OVERCORRECTION = 1.5


class Hierarchy(NamedTuple):
    """The shape of all levels, the finest first, in one numbering of nodes and edges."""

    node_start: Integers
    edge_start: Integers
    first: Indices
    """The lower end of each edge. All edges into a node come before those out of it."""
    second: Indices
    given_edge: Indices
    """Where each edge of the finest level stands in `Network.weight`."""
    parent: Indices
    """Each node's aggregate on the next level."""
    parent_edge: Indices
    """The edge that each edge is part of on the next level; a spare one if it lies within an aggregate."""
    itinerary: Integers
    """The levels in the order in which one cycle passes through them."""
    row_start: Indices
    """Of the coarsest level's factor."""


class Network(NamedTuple):
    """The numbers on all levels. The caller fills `weight`, and `anchor` and `right` of the finest."""

    weight: Floats
    anchor: Floats
    right: Floats
    coupling: Floats
    """The entries of L."""
    scale: Floats
    """The inverse root of the diagonal."""
    norm: Floats
    """The root of the diagonal."""
    transfer: Floats
    """A node's share in its aggregate, on the scaled levels."""
    factor: Floats
    estimate: Floats
    upper_pull: Floats
    """U times `estimate`, as the last backward sweep left it."""
    direction: Floats
    response: Floats
    """The matrix times `direction`."""


@inline_kernel
def _nodes(levels: Hierarchy, level: int) -> slice:
    return slice(levels.node_start[level], levels.node_start[level + 1])


@inline_kernel
def _edges(levels: Hierarchy, network: Network, level: int) -> tuple[Indices, Indices, Floats]:
    own = slice(levels.edge_start[level], levels.edge_start[level + 1])
    return levels.first[own], levels.second[own], network.coupling[own]


@kernel
def _add_lower(first: Indices, second: Indices, coupling: Floats, values: Floats, sums: Floats) -> None:
    """Add L `values` to `sums`. If they are one array, this solves with I - L."""
    for edge in range(first.size):
        sums[second[edge]] += coupling[edge] * values[first[edge]]


@kernel
def _add_upper(first: Indices, second: Indices, coupling: Floats, values: Floats, sums: Floats) -> None:
    """Add U `values` to `sums`. If they are one array, this solves with I - U."""
    for edge in range(first.size - 1, -1, -1):
        sums[first[edge]] += coupling[edge] * values[second[edge]]


@kernel
def prepare(levels: Hierarchy, network: Network) -> None:
    """Carry the finest level's weights and anchors to the coarser ones, scale them all, and factorize."""
    coupling, norm, scale = network.coupling, network.norm, network.scale
    clear(network.anchor[levels.node_start[1] :])
    clear(coupling[levels.edge_start[1] :])
    for edge in range(levels.given_edge.size):
        coupling[edge] = network.weight[levels.given_edge[edge]]
    for edge in range(levels.parent_edge.size):
        coupling[levels.parent_edge[edge]] += coupling[edge]
    for node in range(levels.parent.size):
        network.anchor[levels.parent[node]] += network.anchor[node]

    clear(norm)
    for edge in range(levels.first.size):
        norm[levels.first[edge]] += coupling[edge]
        norm[levels.second[edge]] += coupling[edge]
    for node in range(norm.size):
        norm[node] = math.sqrt(norm[node] + network.anchor[node])
        scale[node] = 1 / norm[node]
    for edge in range(levels.first.size):
        coupling[edge] *= scale[levels.first[edge]] * scale[levels.second[edge]]
    for node in range(levels.parent.size):
        network.transfer[node] = norm[node] * scale[levels.parent[node]]

    first, second, coarsest = _edges(levels, network, levels.node_start.size - 2)
    factorize(Envelope(levels.row_start, network.factor), first, second, coarsest, levels.node_start[-2])


@kernel
def _descend(levels: Hierarchy, network: Network, level: int) -> None:
    """Sweep forward, and hand what is left of the residual to the next level."""
    own, edges = _nodes(levels, level), _edges(levels, network, level)
    estimate, right, pull = network.estimate[own], network.right[own], network.upper_pull[own]
    for node in range(estimate.size):
        estimate[node] = right[node] + pull[node]
        pull[node] = -pull[node]
    _add_lower(*edges, network.estimate, network.estimate)
    _add_upper(*edges, network.estimate, network.upper_pull)

    clear(network.right[_nodes(levels, level + 1)])
    clear(network.upper_pull[_nodes(levels, level + 1)])
    parent, transfer = levels.parent[own], network.transfer[own]
    for node in range(estimate.size):
        network.right[parent[node]] += transfer[node] * pull[node]


@kernel
def _ascend(levels: Hierarchy, network: Network, level: int) -> None:
    """Take the next level's correction, and sweep backward."""
    own, edges = _nodes(levels, level), _edges(levels, network, level)
    estimate, right, pull = network.estimate[own], network.right[own], network.upper_pull[own]
    parent, transfer = levels.parent[own], network.transfer[own]
    for node in range(estimate.size):
        estimate[node] += _OVERCORRECTION * transfer[node] * network.estimate[parent[node]]
        pull[node] = right[node]
    _add_lower(*edges, network.estimate, network.upper_pull)
    for node in range(estimate.size):
        estimate[node] = pull[node]
    _add_upper(*edges, network.estimate, network.estimate)
    for node in range(estimate.size):
        pull[node] = estimate[node] - pull[node]


@kernel
def cycle(levels: Hierarchy, network: Network) -> None:
    """Turn the finest level's `right` into an `estimate` of the solution."""
    coarsest = levels.node_start.size - 2
    clear(network.upper_pull[: levels.node_start[1]])
    for stop in range(levels.itinerary.size):
        level = levels.itinerary[stop]
        if level == coarsest:
            own = _nodes(levels, level)
            substitute(Envelope(levels.row_start, network.factor), network.right[own], network.estimate[own])
        if stop > 0 and levels.itinerary[stop - 1] > level:
            _ascend(levels, network, level)
        if stop + 1 < levels.itinerary.size and levels.itinerary[stop + 1] > level:
            _descend(levels, network, level)
    if coarsest == 0:
        _add_upper(*_edges(levels, network, coarsest), network.estimate, network.upper_pull)


@kernel
def _start(levels: Hierarchy, network: Network, solution: Floats) -> None:
    """Turn `right` into the scaled residual of a first guess."""
    residual, scaled = network.right, network.direction
    for node in range(solution.size):
        scaled[node] = solution[node] * network.norm[node]
        residual[node] = residual[node] * network.scale[node] - scaled[node]
    if dot(solution, solution) > 0:
        edges = _edges(levels, network, levels.itinerary[0])
        _add_lower(*edges, scaled, residual)
        _add_upper(*edges, scaled, residual)
    clear(network.direction)
    clear(network.response)


@kernel
def solve(levels: Hierarchy, network: Network, solution: Floats, tolerance: float, most: int) -> int:
    """Improve `solution` until the sizes of the residuals sum to `tolerance`.

    Returns the number of iterations, which is `most` if that was not enough.
    """
    _start(levels, network, solution)
    residual, estimate = network.right[: solution.size], network.estimate[: solution.size]
    # The response is kept with its sign reversed, so that the loop over edges can add to it.
    direction, response = network.direction, network.response
    previous = 1.0
    for iteration in range(most):
        if weighted_size(residual, network.norm) <= tolerance:
            return iteration
        cycle(levels, network)
        energy = dot(residual, estimate)
        kept, previous = energy / previous, energy
        for node in range(solution.size):
            response[node] = network.upper_pull[node] - estimate[node] + kept * response[node]
            direction[node] = estimate[node] + kept * direction[node]
        _add_lower(*_edges(levels, network, levels.itinerary[0]), estimate, response)
        length = -energy / dot(direction, response)
        for node in range(solution.size):
            solution[node] += length * direction[node] * network.scale[node]
            residual[node] += length * response[node]
    return most
