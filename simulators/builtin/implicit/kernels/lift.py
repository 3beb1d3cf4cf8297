"""The bottom-hole pressure that a well's rates need, by its lift table."""

from typing import NamedTuple

from simulators.arrays import Floats, Integers
from simulators.builtin.implicit.kernels.blocks import Components
from simulators.builtin.implicit.kernels.dual import Dual
from simulators.builtin.kernels.jit import inline_kernel, kernel


class LiftCurves(NamedTuple):
    """Each well's table at its THP limit and lift quantity. The axes are rate, water and gas fraction."""

    sizes: Integers
    """Indexed [well, axis]: at least 2, or 0 for a well without a THP limit."""
    axes: Floats
    """Indexed [well, axis, point]."""
    pressures: Floats
    """Indexed [well, rate, water fraction, gas fraction]."""
    weights: Floats
    """Indexed [well, sum, component]. The sums of the well's rates are: the table's rate, then the numerator
    and the denominator of each fraction."""
    drop: Floats
    """Gravity times the depth of the well's reference below the table's."""


@inline_kernel
def weighted(weights: Floats, rates: Components) -> Dual:
    total: Dual = rates[0] * weights[0] + rates[1] * weights[1] + rates[2] * weights[2]
    return total


@inline_kernel
def _fraction(weights: Floats, first: int, rates: Components) -> Dual:
    numerator, denominator = weighted(weights[first], rates), weighted(weights[first + 1], rates)
    return numerator / denominator if numerator.value > 0 and denominator.value > 0 else numerator * 0.0


@inline_kernel
def _interval(lift: LiftCurves, well: int, axis: int, x: Dual) -> tuple[int, Dual]:
    points, at = lift.axes[well, axis], 0
    while at < lift.sizes[well, axis] - 2 and x.value > points[at + 1]:
        at += 1
    return at, (x - points[at]) * (1 / (points[at + 1] - points[at]))


@kernel
def lift_pressure(lift: LiftCurves, well: int, rates: Components, density: float) -> Dual:
    """Linear along each axis, also beyond its ends. `density` is that between the two reference depths."""
    weights = lift.weights[well]
    i, by_rate = _interval(lift, well, 0, weighted(weights[0], rates))
    j, by_water = _interval(lift, well, 1, _fraction(weights, 1, rates))
    k, by_gas = _interval(lift, well, 2, _fraction(weights, 3, rates))
    pressure: Dual = by_rate * 0.0 + density * lift.drop[well]
    for corner in range(8):
        di, dj, dk = corner // 4, corner // 2 % 2, corner % 2
        share = (by_rate if di else 1 - by_rate) * (by_water if dj else 1 - by_water)
        pressure += share * (by_gas if dk else 1 - by_gas) * lift.pressures[well, i + di, j + dj, k + dk]
    return pressure
