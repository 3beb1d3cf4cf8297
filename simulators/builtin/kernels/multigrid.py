"""Conjugate gradients with a multigrid preconditioner, for the equations of a network of conductances:

    anchor[i] x[i] + sum over edges (i, j) of weight (x[i] - x[j]) = right[i]

A coarser level joins nodes into aggregates, which gives a network of the same form. Each level is
smoothed by Gauss-Seidel, and the coarsest is factorized. All levels share one numbering of nodes and edges.
"""

import math
from typing import NamedTuple

from simulators.builtin.arrays import Floats, Indices, Integers
from simulators.builtin.kernels.jit import inline_kernel, kernel, summing_kernel

# A correction that is constant on each aggregate is too stiff, so it falls short. Any factor below 2
# keeps the preconditioner positive definite; 1.4 to 1.6 took the fewest iterations on the public decks.
_OVERCORRECTION = 1.5


class Neighbours(NamedTuple):
    """For each node, its edges to nodes with a lower number, or those to nodes with a higher one."""

    start: Indices
    node: Indices
    edge: Indices


class Hierarchy(NamedTuple):
    """The shape of all levels, the finest first. It does not depend on the weights."""

    level_start: Indices
    lower: Neighbours
    upper: Neighbours
    parent: Indices
    """Each node's aggregate on the next level."""
    parent_edge: Indices
    """The edge that each edge is part of on the next level; a spare one if it lies within an aggregate."""
    itinerary: Integers
    """The levels in the order in which one cycle passes through them."""
    row_start: Indices
    """Where each row of the coarsest level's factor starts. A row runs from its first non-zero."""


class Network(NamedTuple):
    """The numbers on all levels. The caller fills `weight` and `anchor` for the finest."""

    weight: Floats
    anchor: Floats
    lower_weight: Floats
    upper_weight: Floats
    diagonal: Floats
    inverse_diagonal: Floats
    factor: Floats
    right: Floats
    """On the finest level, this is the residual of the conjugate gradients."""
    estimate: Floats
    upper_pull: Floats
    """The weighted sum of `estimate` over each node's upper neighbours, at the last backward sweep."""
    direction: Floats
    response: Floats
    """The matrix times `direction`."""


@inline_kernel
def _pull(neighbours: Neighbours, weight: Floats, values: Floats, node: int) -> float:
    total = 0.0
    for slot in range(neighbours.start[node], neighbours.start[node + 1]):
        total += weight[slot] * values[neighbours.node[slot]]
    return total


@summing_kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@summing_kernel
def _absolute_sum(values: Floats) -> float:
    total = 0.0
    for index in range(values.size):
        total += abs(values[index])
    return total


@inline_kernel
def _clear(values: Floats) -> None:
    for index in range(values.size):
        values[index] = 0.0


@kernel
def prepare(levels: Hierarchy, network: Network) -> None:
    """Carry the finest level's weights and anchors to the coarser ones, and factorize the coarsest."""
    _clear(network.anchor[levels.level_start[1] :])
    _clear(network.weight[levels.upper.start[levels.level_start[1]] :])
    for node in range(levels.level_start[-2]):
        network.anchor[levels.parent[node]] += network.anchor[node]
    for edge in range(levels.parent_edge.size):
        network.weight[levels.parent_edge[edge]] += network.weight[edge]
    for slot in range(levels.lower.edge.size):
        network.lower_weight[slot] = network.weight[levels.lower.edge[slot]]
        network.upper_weight[slot] = network.weight[levels.upper.edge[slot]]
    for node in range(network.anchor.size):
        diagonal = network.anchor[node]
        for slot in range(levels.lower.start[node], levels.lower.start[node + 1]):
            diagonal += network.lower_weight[slot]
        for slot in range(levels.upper.start[node], levels.upper.start[node + 1]):
            diagonal += network.upper_weight[slot]
        network.diagonal[node] = diagonal
        network.inverse_diagonal[node] = 1 / diagonal
    _factorize(levels, network)


@inline_kernel
def _factor_row(levels: Hierarchy, network: Network, row: int) -> tuple[Floats, int]:
    """A row of the Cholesky factor, ending in the inverse of its diagonal, and its first column."""
    entries = network.factor[levels.row_start[row] : levels.row_start[row + 1]]
    return entries, row + 1 - entries.size


@kernel
def _factorize(levels: Hierarchy, network: Network) -> None:
    offset = levels.level_start[-2] + 0
    _clear(network.factor)
    for row in range(levels.row_start.size - 1):
        entries, first = _factor_row(levels, network, row)
        for slot in range(levels.lower.start[offset + row], levels.lower.start[offset + row + 1]):
            entries[levels.lower.node[slot] - offset - first] -= network.lower_weight[slot]
        for column in range(first, row):
            above, first_above = _factor_row(levels, network, column)
            shared = max(first, first_above)
            known = _dot(entries[shared - first : column - first], above[shared - first_above :])
            entries[column - first] = (entries[column - first] - known) * above[-1]
        diagonal = network.diagonal[offset + row]
        # Rounding can take the last pivot of a nearly incompressible, closed reservoir below zero.
        entries[-1] = 1 / math.sqrt(max(diagonal - _dot(entries[:-1], entries), 1e-14 * diagonal))


@kernel
def _solve_coarsest(levels: Hierarchy, network: Network) -> None:
    offset = levels.level_start[-2] + 0
    estimate = network.estimate[offset:]
    for row in range(estimate.size):
        entries, first = _factor_row(levels, network, row)
        estimate[row] = (network.right[offset + row] - _dot(entries[:-1], estimate[first:])) * entries[-1]
    for row in range(estimate.size - 1, -1, -1):
        entries, first = _factor_row(levels, network, row)
        value = estimate[row] * entries[-1]
        estimate[row] = value
        earlier = estimate[first:row]
        for column in range(earlier.size):
            earlier[column] -= entries[column] * value


@kernel
def _descend(levels: Hierarchy, network: Network, level: int) -> None:
    """Sweep forward, and hand what is left of the residual to the next level."""
    begin, end, coarse_end = levels.level_start[level : level + 3]
    for node in range(begin, end):
        known = network.right[node] + network.upper_pull[node]
        lower_pull = _pull(levels.lower, network.lower_weight, network.estimate, node)
        network.estimate[node] = (known + lower_pull) * network.inverse_diagonal[node]
    _clear(network.right[end:coarse_end])
    _clear(network.upper_pull[end:coarse_end])
    for node in range(begin, end):
        upper_pull = _pull(levels.upper, network.upper_weight, network.estimate, node)
        network.right[levels.parent[node]] += upper_pull - network.upper_pull[node]


@kernel
def _ascend(levels: Hierarchy, network: Network, level: int) -> None:
    """Take the next level's correction, and sweep backward."""
    begin, end = levels.level_start[level : level + 2]
    for node in range(begin, end):
        network.estimate[node] += _OVERCORRECTION * network.estimate[levels.parent[node]]
    for back in range(end - begin):
        node = end - 1 - back
        known = network.right[node] + _pull(levels.lower, network.lower_weight, network.estimate, node)
        upper_pull = _pull(levels.upper, network.upper_weight, network.estimate, node)
        network.upper_pull[node] = upper_pull
        network.estimate[node] = (known + upper_pull) * network.inverse_diagonal[node]


@kernel
def _cycle(levels: Hierarchy, network: Network) -> None:
    """Turn the finest level's `right` into an `estimate` of the solution."""
    _clear(network.upper_pull[: levels.level_start[1]])
    for stop in range(levels.itinerary.size):
        level = levels.itinerary[stop]
        if level == levels.level_start.size - 2:
            _solve_coarsest(levels, network)
            continue
        if stop > 0 and levels.itinerary[stop - 1] > level:
            _ascend(levels, network, level)
        if stop + 1 < levels.itinerary.size and levels.itinerary[stop + 1] > level:
            _descend(levels, network, level)
    if levels.itinerary.size == 1:
        for node in range(network.direction.size):
            network.upper_pull[node] = _pull(levels.upper, network.upper_weight, network.estimate, node)


@kernel
def subtract_product(levels: Hierarchy, network: Network, values: Floats) -> None:
    """Take the matrix times `values` off the finest level's right side."""
    for node in range(values.size):
        pull = _pull(levels.lower, network.lower_weight, values, node)
        pull += _pull(levels.upper, network.upper_weight, values, node)
        network.right[node] -= network.diagonal[node] * values[node] - pull


@kernel
def solve(levels: Hierarchy, network: Network, solution: Floats, tolerance: float, most: int) -> int:
    """Add to `solution` until the residuals' sizes sum to `tolerance`.

    Returns the number of iterations, which is `most` if that was not enough.
    """
    residual, estimate = network.right[: solution.size], network.estimate[: solution.size]
    direction, response = network.direction, network.response
    _clear(direction)
    _clear(response)
    previous = 1.0
    for iteration in range(most):
        if _absolute_sum(residual) <= tolerance:
            return iteration
        _cycle(levels, network)
        energy = _dot(residual, estimate)
        kept, previous = energy / previous, energy
        for node in range(solution.size):
            pull = network.upper_pull[node] + _pull(levels.lower, network.lower_weight, estimate, node)
            response[node] = network.diagonal[node] * estimate[node] - pull + kept * response[node]
            direction[node] = estimate[node] + kept * direction[node]
        length = energy / _dot(direction, response)
        for node in range(solution.size):
            solution[node] += length * direction[node]
            residual[node] -= length * response[node]
    return most
