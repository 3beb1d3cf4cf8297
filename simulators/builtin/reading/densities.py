"""The phases' densities at many pressures at once, for the initial state, which is found without kernels."""

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.builtin.arrays import OIL, PhaseTable, PressureTable


def polynomial(table: PressureTable, branch: int, x: Floats, first_column: int = 2) -> Floats:
    """A phase's 1/B, or with the `first_column` 5, its 1/(B viscosity)."""
    rows = table.segments[table.first_segment[branch] :]
    found = rows[np.searchsorted(rows[: np.argmax(np.isinf(rows[:, 0])), 0], x)].T
    reference, (constant, linear, quadratic) = found[1], found[first_column : first_column + 3]
    result: Floats = constant + (x - reference) * (linear + (x - reference) * quadratic)
    return result


def _interval(table: PhaseTable, region: int, column: int, x: Floats) -> tuple[Integers, Floats]:
    first, end = table.first_node[region : region + 2].tolist()
    node = first + np.searchsorted(table.nodes[first + 1 : end - 1, column], x)
    low, high = table.nodes[node, column], table.nodes[node + 1, column]
    return node, (x - low) / (high - low)


def saturated_ratio(table: PhaseTable, region: int, pressure: Floats) -> Floats:
    node, share = _interval(table, region, 0, pressure)
    ratio: Floats = (1 - share) * table.nodes[node, 1] + share * table.nodes[node + 1, 1]
    return ratio


def shrinkage(table: PhaseTable, phase: int, region: int, pressure: Floats, ratio: Floats) -> Floats:
    """1/B of oil or gas, as `oil_at` and `gas_at` of the implicit solver have it."""
    if not table.nodes.size:
        return polynomial(table.branches, region, pressure)
    if phase == OIL:
        (node, share), x = _interval(table, region, 1, ratio), pressure
        shift = table.nodes[node + 1, 0] - table.nodes[node, 0]
    else:
        (node, share), x = _interval(table, region, 0, pressure), ratio
        most = saturated_ratio(table, region, pressure)
        shift = (table.nodes[node + 1, 1] - table.nodes[node, 1]) * ratio / np.where(most > 0, most, np.inf)
    result = np.empty(x.shape)
    for each in np.unique(node):
        here = node == each
        on_lower = (x - share * shift)[here]
        low = polynomial(table.branches, each, on_lower)
        result[here] = low + share[here] * (
            polynomial(table.branches, each + 1, on_lower + shift[here]) - low
        )
    return result
