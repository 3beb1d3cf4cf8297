"""The wells' terms in the cells' equations, with the wells' own unknowns eliminated by a Schur complement.

A well has four unknowns y: its bottom-hole pressure, its total surface rate Q, and the shares of water and
gas in its mixture m. Its equations are a balance of each component, Σ q - Q m = 0 over the perforations'
rates q, and the limit that binds. An injector has the injected component in place of that m. With D the
derivatives of these equations by y, a change δx in the cells changes y by -D⁻¹ Σ (∂q/∂x) δx.
"""

from simulators.arrays import Floats
from simulators.builtin.arrays import GAS, OIL, WATER
from simulators.builtin.implicit.kernels.blocks import Components, derivatives, load_block, plus, store_block
from simulators.builtin.implicit.kernels.dual import SECOND, Dual, load, of_first, well_variable
from simulators.builtin.implicit.kernels.jacobian import Jacobian
from simulators.builtin.implicit.kernels.lift import lift_pressure, weighted
from simulators.builtin.implicit.kernels.wellbore import (
    HELD,
    ON_BHP,
    ON_THP,
    PRODUCER,
    STOPPED,
    Wells,
    drawdown_at,
    perforations_of,
)
from simulators.builtin.kernels.jit import inline_kernel, kernel

# A stopped well with a smaller drawdown than this share of its pressure has no crossflow.
_STILL = 1e-11


@inline_kernel
def _of_cell(quantity: Floats, at: int) -> Components:
    return (
        of_first(load(quantity, (at, WATER))),
        of_first(load(quantity, (at, OIL))),
        of_first(load(quantity, (at, GAS))),
    )


@inline_kernel
def _times(parts: Components, factor: Dual) -> Components:
    return parts[0] * factor, parts[1] * factor, parts[2] * factor


@inline_kernel
def _only(component: int, rate: Dual) -> Components:
    return rate * int(component == WATER), rate * int(component == OIL), rate * int(component == GAS)


@inline_kernel
def _held_rates(wells: Wells, well: int, at: int, drawdown: Dual) -> Components:
    """With constant mobilities, since reversed flow would give their derivatives the wrong sign."""
    connections, injected = wells.connections, wells.controls.injected[well]
    if injected == PRODUCER:
        productivity = connections.productivity[at]
        return (
            drawdown * productivity[WATER, 0],
            drawdown * productivity[OIL, 0],
            drawdown * productivity[GAS, 0],
        )
    return _only(
        injected, drawdown * (connections.injectivity[at, 0] / connections.volume_factor[at, injected, 0])
    )


@kernel
def perforation_rates(wells: Wells, well: int, at: int, pressure: Dual, mixture: Components) -> Components:
    connections = wells.connections
    drawdown = of_first(load(connections.pressure, at)) - pressure
    if wells.flows.mode[well] == HELD:
        return _held_rates(wells, well, at, drawdown)
    if wells.flows.mode[well] <= STOPPED and abs(drawdown.value) <= _STILL * pressure.value:
        return _times(mixture, drawdown * 0.0)
    if drawdown_at(wells, well, at, pressure.value) == 0:
        return _times(mixture, drawdown * 0.0)
    if drawdown.value > 0:
        return _times(_of_cell(connections.productivity, at), drawdown)
    factors = _of_cell(connections.volume_factor, at)
    volume = factors[0] * mixture[0] + factors[1] * mixture[1] + factors[2] * mixture[2]
    return _times(mixture, of_first(load(connections.injectivity, at)) * drawdown / volume)


@inline_kernel
def _control_equation(wells: Wells, well: int, pressure: Dual, total: Dual, rates: Components) -> Dual:
    """Up to a constant."""
    mode = wells.flows.mode[well]
    if mode >= 0:
        return weighted(wells.controls.weights[well, mode], rates)
    if mode == ON_THP:
        return pressure - lift_pressure(wells.controls.lift, well, rates, wells.flows.density[well])
    return pressure if mode == ON_BHP else total


@kernel
def _invert(matrix: Floats) -> bool:
    """Turn [D, I] into [I, D⁻¹] by Gauss-Jordan elimination, unless D is singular."""
    for step in range(4):
        pivot = step
        for row in range(step + 1, 4):
            pivot = row if abs(matrix[row, step]) > abs(matrix[pivot, step]) else pivot
        divisor = matrix[pivot, step]
        if divisor == 0:
            return False
        for column in range(8):
            matrix[pivot, column], matrix[step, column] = (
                matrix[step, column],
                matrix[pivot, column] / divisor,
            )
        for row in range(4):
            factor = matrix[row, step] * (row != step)
            for column in range(8):
                matrix[row, column] -= factor * matrix[step, column]
    return True


@inline_kernel
def well_unknowns(wells: Wells, well: int) -> tuple[Dual, Dual, Components, Components]:
    """The pressure, the total rate, the mixture, and the surface rates that follow from them."""
    flows, injected = wells.flows, wells.controls.injected[well]
    total = well_variable(flows.rates[well, WATER] + flows.rates[well, OIL] + flows.rates[well, GAS], 1)
    water, gas = well_variable(flows.mixture[well, WATER], 2), well_variable(flows.mixture[well, GAS], 3)
    mixture = water, 1 - water - gas, gas
    surface = _times(mixture, total) if injected == PRODUCER else _only(injected, total)
    return well_variable(flows.pressure[well], 0), total, mixture, surface


@kernel
def invert_equations(wells: Wells, well: int, matrix: Floats) -> bool:
    """Put D⁻¹ into the last four columns of `matrix`, unless the well does not respond to its cells."""
    pressure, total, mixture, surface = well_unknowns(wells, well)
    balance = -surface[0], -surface[1], -surface[2]
    for at in perforations_of(wells, well):
        rates = perforation_rates(wells, well, at, pressure, mixture)
        balance = balance[0] + rates[0], balance[1] + rates[1], balance[2] + rates[2]
    for row, equation in enumerate((*balance, _control_equation(wells, well, pressure, total, surface))):
        for unknown in range(4):
            matrix[row, unknown], matrix[row, 4 + unknown] = equation[SECOND + unknown], row == unknown
    return wells.flows.mode[well] != HELD and _invert(matrix)


@kernel
def add_wells(wells: Wells, residual: Floats, jacobian: Jacobian, matrix: Floats) -> None:
    """The wells' own equations must hold already. `matrix` is room for 4 x 8 numbers."""
    for well in range(wells.flows.mode.size):
        pressure, _, mixture, _ = well_unknowns(wells, well)
        responds = invert_equations(wells, well, matrix)
        for at in perforations_of(wells, well):
            cell, rates = wells.perforations.cell[at], perforation_rates(wells, well, at, pressure, mixture)
            store_block(jacobian.by_cell, at, derivatives(rates, 0))
            store_block(jacobian.own, cell, plus(load_block(jacobian.own, cell), derivatives(rates, 0), 1.0))
            for row, rate in enumerate(rates):
                wells.flows.perforation_rates[at, row] = rate.value
                residual[cell, row] += rate.value
                for column in range(3):
                    response = 0.0
                    for unknown in range(4 if responds else 0):
                        response -= rate[SECOND + unknown] * matrix[unknown, 4 + column]
                    jacobian.response[column, at, row] = response
