"""From the derivatives by a well's flows, to those by what determines them.

A well's unknowns y keep its four equations G = 0. For a function L of y and of the perforations' rates, the
multipliers are v = -D⁻ᵀ ∂L/∂y, and the derivative by anything else is that of L + v·G with y held fixed.
"""

from typing import NamedTuple

from simulators.arrays import Floats
from simulators.builtin.implicit.kernels.dual import SECOND, load
from simulators.builtin.implicit.kernels.lift import weighted
from simulators.builtin.implicit.kernels.well_equations import (
    invert_equations,
    perforation_rates,
    well_unknowns,
)
from simulators.builtin.implicit.kernels.wellbore import SHUT, Wells, perforations_of
from simulators.builtin.kernels.jit import inline_kernel, kernel


class ByFlows(NamedTuple):
    """Derivatives by the fields of `WellFlows`."""

    pressure: Floats
    mixture: Floats
    rates: Floats
    perforation_rates: Floats
    head: Floats
    density: Floats


@inline_kernel
def _nearest_perforation(wells: Wells, well: int) -> int:
    nearest, pressures, pressure = -1, wells.connections.pressure, wells.flows.pressure[well]
    for at in perforations_of(wells, well):
        is_nearer = nearest < 0 or abs(pressures[at, 0] - pressure) < abs(pressures[nearest, 0] - pressure)
        nearest = at if is_nearer and wells.controls.factor[at] > 0 else nearest
    return nearest


@kernel
def pull_flows(wells: Wells, by: ByFlows, found: Floats, multipliers: Floats, matrix: Floats) -> None:
    """Set each well's four `multipliers`, and five numbers in `found` for each perforation.

    These are the derivatives by the three unknowns of its cell, by its head, and by the logarithm of its
    connection factor. `matrix` is room for 4 x 8 numbers.
    """
    for well in range(wells.flows.mode.size):
        if wells.flows.mode[well] == SHUT:
            continue
        pressure, _, mixture, surface = well_unknowns(wells, well)
        if not invert_equations(wells, well, matrix):
            # Nothing flows, and the well has the pressure of one perforation.
            at = _nearest_perforation(wells, well)
            for unknown in range(3):
                found[at, unknown] = by.pressure[well] * load(wells.connections.pressure, at)[unknown]
            found[at, 3] = -by.pressure[well]
            continue
        total = (
            pressure * by.pressure[well]
            + weighted(by.rates[well], surface)
            + weighted(by.mixture[well], mixture)
        )
        for at in perforations_of(wells, well):
            total += weighted(by.perforation_rates[at], perforation_rates(wells, well, at, pressure, mixture))
        for equation in range(4):
            for unknown in range(4):
                multipliers[well, equation] -= total[SECOND + unknown] * matrix[unknown, 4 + equation]
        for at in perforations_of(wells, well):
            rates = perforation_rates(wells, well, at, pressure, mixture)
            term = weighted(by.perforation_rates[at], rates) + weighted(multipliers[well], rates)
            # A head acts as the bottom-hole pressure does, and the rates are proportional to the factor.
            for unknown in range(4):
                found[at, unknown] = term[unknown]
            found[at, 4] = term.value


@kernel
def pull_columns(wells: Wells, slopes: Floats, by: ByFlows) -> None:
    """`weigh_columns` in reverse: from the derivatives by the new heads, to those by the flows before it."""
    drops, factors = wells.perforations.drop, wells.controls.factor
    for well in range(by.pressure.size):
        first, last = wells.perforations.start[well] + 0, wells.perforations.start[well + 1] + 0
        # The derivative by the pressure at the foot of the stretch above each perforation.
        by_foot = 0.0
        for at in range(first, last):
            by_foot += by.head[at] * (factors[at] > 0)
        above, water, oil, gas = -1, 0.0, 0.0, 0.0
        for at in range(first, last):
            if factors[at] == 0:
                continue
            if above < 0:
                by_density = by.density[well] + by_foot * (drops[at] - wells.controls.reference_drop[well])
                by.density[well] = 0.0
            else:
                by_density = by_foot * (drops[at] - drops[above])
                by.head[above] += by_density * slopes[at, 0] / 2
            by_foot -= by.head[at]
            by.head[at], above = by_density * slopes[at, 0] / 2, at
            by.pressure[well] += by_density * slopes[at, 0]
            water, oil = water + by_density * slopes[at, 1], oil + by_density * slopes[at, 2]
            gas += by_density * slopes[at, 3]
            for component, by_rate in enumerate((water, oil, gas)):
                by.perforation_rates[at, component] += by_rate
                by.mixture[well, component] += by_density * slopes[at, 4 + component]
