"""Each well's bottom-hole pressure: the one nearest to its BHP limit at which it keeps all its other limits.

It is found exactly for every state of the cells that Newton's method tries, so no well ever switches back
and forth between limits that it does not keep.
"""

import math

from simulators.arrays import Flags
from simulators.builtin.implicit.kernels.dual import constant, of_first
from simulators.builtin.implicit.kernels.lift import lift_pressure
from simulators.builtin.implicit.kernels.wellbore import (
    HELD,
    ON_BHP,
    ON_THP,
    PRODUCER,
    SHUT,
    STALLED,
    STOPPED,
    Wells,
    dot,
    flow_at,
    perforations_of,
)
from simulators.builtin.kernels.jit import inline_kernel, kernel

_MOST_ITERATIONS, _TOLERANCE = 100, 1e-13
# The lift curve can cross the inflow curve twice. The stable crossing is looked for in this many intervals.
_LIFT_INTERVALS = 50


@kernel
def _excess(wells: Wells, well: int, mode: int, pressure: float) -> float:
    """Positive if the well flows too much for the limit of that mode."""
    flow_at(wells, well, pressure)
    controls, rates = wells.controls, wells.flows.rates[well]
    if mode >= 0:
        return float(dot(controls.weights[well, mode], rates) - controls.limits[well, mode])
    direction = 1.0 if controls.injected[well] == PRODUCER else -1.0
    if mode != ON_THP:
        return float(direction * (rates[0] + rates[1] + rates[2]))
    wide = of_first(constant(rates[0])), of_first(constant(rates[1])), of_first(constant(rates[2]))
    return direction * (lift_pressure(controls.lift, well, wide, wells.flows.density[well]).value - pressure)


@kernel
def _root(wells: Wells, well: int, mode: int, breaking: float, keeping: float) -> float:
    """Between a pressure that breaks a limit and one that keeps it, by the Illinois form of regula falsi."""
    over, under = _excess(wells, well, mode, breaking), _excess(wells, well, mode, keeping)
    pressure, last = keeping, 0.0
    for _ in range(_MOST_ITERATIONS if over > under else 0):
        before, pressure = pressure, keeping + (breaking - keeping) * under / (under - over)
        excess = _excess(wells, well, mode, pressure)
        if excess == 0 or abs(pressure - before) <= _TOLERANCE * abs(pressure):
            break
        if excess > 0:
            breaking, over, under = pressure, excess, under / 2 if last > 0 else under
        else:
            keeping, under, over = pressure, excess, over / 2 if last < 0 else over
        last = excess
    return pressure


@inline_kernel
def _on_pressure_limits(wells: Wells, well: int, idle: float) -> tuple[int, float]:
    pressure = wells.controls.pressure_limit[well]
    mode = ON_BHP
    if wells.controls.lift.sizes[well, 0] and _excess(wells, well, ON_THP + 0, pressure) > 0:
        mode, interval = STALLED, (idle - pressure) / _LIFT_INTERVALS
        for _ in range(_LIFT_INTERVALS):
            pressure += interval
            if _excess(wells, well, ON_THP + 0, pressure) <= 0:
                mode, pressure = ON_THP, _root(wells, well, ON_THP + 0, pressure - interval, pressure)
                break
    return mode if _excess(wells, well, STOPPED + 0, pressure) > 0 else STALLED, pressure


@kernel
def control_wells(wells: Wells, limits: int, may_hold: Flags) -> None:
    """Set the wells' modes, pressures and rates, under their first so many rate `limits`.

    Neither a well on a rate nor a stalled one responds to its cells' pressure, so Newton's method could step
    back and forth across all the pressures between. Wells that `may_hold` are held instead of stalled.
    """
    controls, flows = wells.controls, wells.flows
    for well in range(flows.mode.size):
        flows.mode[well], lowest, highest = SHUT, math.inf, -math.inf
        for at in perforations_of(wells, well):
            if controls.factor[at] > 0:
                pressure = wells.connections.pressure[at, 0]
                lowest, highest = min(lowest, pressure), max(highest, pressure)
        # At `idle` no perforation flows in the well's direction, and at `active` all do.
        active, idle = (lowest, highest) if controls.injected[well] == PRODUCER else (highest, lowest)
        if lowest > highest:
            mode, pressure = SHUT, 0.0
        elif controls.stopped[well]:
            mode, pressure = STOPPED, idle
        else:
            mode, pressure = _on_pressure_limits(wells, well, idle)
            if mode != STALLED:
                flows.limiting_pressure[well] = pressure
            elif may_hold[well]:
                mode, pressure = HELD, flows.limiting_pressure[well]
        for limit in range(limits):
            is_flowing = mode > HELD and controls.limits[well, limit] < math.inf
            if is_flowing and _excess(wells, well, limit, pressure) > 0:
                mode = limit if controls.limits[well, limit] > 0 else STOPPED
                pressure = _root(wells, well, limit, pressure, idle)
        if mode in (STOPPED, STALLED):
            pressure = _root(wells, well, STOPPED + 0, active, idle)
        flows.mode[well], flows.pressure[well] = mode, pressure
        flow_at(wells, well, pressure)
        for component in range(3):
            is_used = mode > STOPPED and controls.injected[well] in (PRODUCER, component)
            flows.rates[well, component] *= is_used
