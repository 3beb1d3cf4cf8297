"""What flows through a well's perforations at a given bottom-hole pressure, by Peaceman's (1978) model.

A perforation with drawdown takes in each phase by its mobility. One without gives the well's mixture to its
cell, by the cell's total mobility. Rates are positive from the cell into the well.
"""

from typing import NamedTuple

from simulators.arrays import Flags, Floats, Integers
from simulators.builtin.arrays import GAS, OIL, WATER, BlackOil, Perforations, Rock
from simulators.builtin.implicit.kernels.dual import constant, load, store, variable
from simulators.builtin.implicit.kernels.lift import LiftCurves
from simulators.builtin.implicit.kernels.properties import Cells
from simulators.builtin.implicit.kernels.pvt import mixture_density, partial_volumes
from simulators.builtin.kernels.jit import inline_kernel, kernel

PRODUCER = -1
# A well's mode is the number of the rate limit that binds, or one of these. A stalled well cannot flow.
# Nor can a held one, but for one iteration it stays at its pressure limit, as if its flow could be negative.
ON_BHP, ON_THP, HELD, STOPPED, STALLED, SHUT = range(-1, -7, -1)
# Stands in for the drawdown where there is none, so that a still producer holds what would flow in.
_TRACE_OF_DRAWDOWN = 1e-14
_MIXING_ITERATIONS = 6
# A smaller share of what a well takes in is no flow.
_NO_FLOW = 1e-8


class WellControls(NamedTuple):
    """How the wells are run. Factors and limits include the efficiency factor."""

    factor: Floats
    """The connection factor of each perforation: 0 if it, or its well, is shut."""
    injected: Integers
    """The component, or `PRODUCER`."""
    crossflow: Flags
    stopped: Flags
    reference_drop: Floats
    pressure_limit: Floats
    limits: Floats
    """Indexed [well, limit]: the most of each weighted sum of the well's rates; infinite if there is none."""
    weights: Floats
    """Indexed [well, limit, component]. An injector's are negative."""
    lift: LiftCurves


class Connections(NamedTuple):
    """What each perforation needs of its cell, as dual numbers."""

    pressure: Floats
    """Less the weight of the well's column: the bottom-hole pressure at which nothing flows."""
    productivity: Floats
    """Indexed [perforation, component]: the rate for a unit of drawdown."""
    injectivity: Floats
    """In reservoir volumes."""
    volume_factor: Floats
    """Indexed [perforation, component]."""


class WellFlows(NamedTuple):
    mode: Integers
    pressure: Floats
    limiting_pressure: Floats
    """The bottom-hole pressure of its BHP or THP limit, when it could last flow there."""
    mixture: Floats
    """Indexed [well, component]: shares of the surface volume in the bore."""
    rates: Floats
    perforation_rates: Floats
    head: Floats
    """The well's pressure at each perforation, less its bottom-hole pressure."""
    density: Floats
    """At the top of each well."""


class Wells(NamedTuple):
    perforations: Perforations
    controls: WellControls
    connections: Connections
    flows: WellFlows


@inline_kernel
def perforations_of(wells: Wells, well: int) -> range:
    return range(wells.perforations.start[well] + 0, wells.perforations.start[well + 1] + 0)


@inline_kernel
def dot(left: Floats, right: Floats) -> float:
    return float(left[0] * right[0] + left[1] * right[1] + left[2] * right[2])


@kernel
def connect(wells: Wells, cells: Cells) -> None:
    connections = wells.connections
    for at, cell in enumerate(wells.perforations.cell):
        factor, rs, rv = wells.controls.factor[at], load(cells.ratio, (cell, 0)), load(cells.ratio, (cell, 1))
        water = load(cells.mobility, (cell, WATER)) * factor
        oil, gas = load(cells.mobility, (cell, OIL)) * factor, load(cells.mobility, (cell, GAS)) * factor
        bw = load(cells.shrinkage, (cell, WATER))
        bo, bg = load(cells.shrinkage, (cell, OIL)), load(cells.shrinkage, (cell, GAS))
        productivities, volumes = (water, oil + rv * gas, gas + rs * oil), partial_volumes(bw, bo, bg, rs, rv)
        for component in range(3):
            store(connections.productivity, (at, component), productivities[component])
            store(connections.volume_factor, (at, component), volumes[component])
        store(connections.injectivity, at, water / bw + oil / bo + gas / bg)
        store(connections.pressure, at, load(cells.pressure, (cell, OIL)) - wells.flows.head[at])


@inline_kernel
def drawdown_at(wells: Wells, well: int, at: int, pressure: float) -> float:
    """0 where the perforation is shut, or is closed against crossflow."""
    drawdown: float = wells.connections.pressure[at, 0] - pressure
    is_crossflow = (drawdown > 0) != (wells.controls.injected[well] == PRODUCER)
    is_allowed = wells.controls.crossflow[well] or not is_crossflow
    return drawdown if is_allowed and wells.controls.factor[at] > 0 else 0.0


@inline_kernel
def _outflow(
    wells: Wells, well: int, pressure: float, mixture: Floats, component: int
) -> tuple[float, float]:
    """How many times `mixture` leaves the well in a day, and how fast that falls with more of a component."""
    times = slope = 0.0
    for at in perforations_of(wells, well):
        drawdown = drawdown_at(wells, well, at, pressure)
        if drawdown < 0:
            factors = wells.connections.volume_factor[at, :, 0]
            volume = dot(factors, mixture)
            part = -drawdown * wells.connections.injectivity[at, 0] / volume
            times, slope = times + part, slope + part * factors[component] / volume
    return times, slope


@kernel
def flow_at(wells: Wells, well: int, pressure: float) -> None:
    """Set the well's mixture and surface rates for a bottom-hole pressure."""
    rates, mixture, injected = (
        wells.flows.rates[well],
        wells.flows.mixture[well],
        wells.controls.injected[well],
    )
    for component in range(3):
        rates[component] = mixture[component] = 0.0
    for at in perforations_of(wells, well):
        drawdown = max(drawdown_at(wells, well, at, pressure), 0.0)
        for component in range(3):
            productivity = wells.connections.productivity[at, component, 0]
            rates[component] += productivity * drawdown
            mixture[component] += productivity * (drawdown + _TRACE_OF_DRAWDOWN * (injected == PRODUCER))
    if mixture[0] + mixture[1] + mixture[2] <= 0:
        mixture[max(injected, 0)] = 1.0
    elif injected != PRODUCER:
        # Newton's method for the injection with which a day's inflow leaves the well exactly once.
        for _ in range(_MIXING_ITERATIONS):
            times, slope = _outflow(wells, well, pressure, mixture, injected)
            mixture[injected] += times * (times - 1) / slope if times > 1 else 0.0
    times, total = _outflow(wells, well, pressure, mixture, 0)[0], mixture[0] + mixture[1] + mixture[2]
    for component in range(3):
        rates[component] -= times * mixture[component]
        mixture[component] /= total


@kernel
def weigh_columns(wells: Wells, rock: Rock, fluids: BlackOil, slopes: Floats) -> None:
    """Set the heads. Above each perforation, the bore holds what flows through it and through those below.

    `slopes` gets the derivatives of the density there: by the pressure, by the three rates of that flow, and
    by the three shares of the well's mixture, which stands in where there is no flow.
    """
    flows, perforations = wells.flows, wells.perforations
    for well in range(flows.pressure.size):
        water = oil = gas = moved = head = above = 0.0
        for at in perforations_of(wells, well):
            rates = flows.perforation_rates[at]
            water, oil, gas = water + rates[WATER], oil + rates[OIL], gas + rates[GAS]
            moved += abs(rates[WATER]) + abs(rates[OIL]) + abs(rates[GAS])
        drop, is_top = wells.controls.reference_drop[well], True
        for at in perforations_of(wells, well):
            if wells.controls.factor[at] == 0:
                continue
            region, stream = rock.pvt_region[perforations.cell[at]], (water, oil, gas)
            is_still = abs(water) + abs(oil) + abs(gas) <= _NO_FLOW * moved
            if is_still:
                stream = flows.mixture[well, WATER], flows.mixture[well, OIL], flows.mixture[well, GAS]
            pressure = flows.pressure[well] + (above + flows.head[at]) / 2
            density = _density(fluids, region, pressure, stream, slopes[at], 4 if is_still else 1)
            head += density * (perforations.drop[at] - drop)
            above, flows.head[at], drop = flows.head[at], head, perforations.drop[at]
            if is_top:
                flows.density[well], is_top = density, False
            rates = flows.perforation_rates[at]
            water, oil, gas = water - rates[WATER], oil - rates[OIL], gas - rates[GAS]


@inline_kernel
def _density(
    fluids: BlackOil,
    region: int,
    pressure: float,
    stream: tuple[float, float, float],
    slopes: Floats,
    first: int,
) -> float:
    """A dual number has three derivatives, so the pressure's takes an evaluation of its own."""
    water, oil, gas = abs(stream[WATER]), abs(stream[OIL]), abs(stream[GAS])
    mixture = variable(water, WATER), variable(oil, OIL), variable(gas, GAS)
    density = mixture_density(fluids, region, constant(pressure), mixture)
    for component in range(3):
        slopes[first + component] = density[component] * (1 if stream[component] >= 0 else -1)
    mixture = constant(water), constant(oil), constant(gas)
    slopes[0] = mixture_density(fluids, region, variable(pressure, 0), mixture)[0]
    return density.value
