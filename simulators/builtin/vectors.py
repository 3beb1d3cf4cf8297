"""The summary vectors that the builtin simulator gives, under Flow's names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import GAS, OIL, WATER
from simulators.builtin.reading.operations import OperatingPeriod, Operations, WellState
from simulators.errors import InputError, unsupported

# The middle of a vector's name, and the streams that it sums. Lift gas is no stream of the reservoir's.
STREAMS = {
    "WP": [0],
    "OP": [1],
    "GP": [2],
    "VP": [3],
    "WI": [4],
    "OI": [5],
    "GI": [6],
    "VI": [7],
    "LP": [0, 1],
}
LIFT_GAS = ("GLIR", "GLIT")
RATIOS = {
    "WCT": ("WPR", "LPR"),
    "GOR": ("GPR", "OPR"),
    "GLR": ("GPR", "LPR"),
    "WGR": ("WPR", "GPR"),
    "OGR": ("OPR", "GPR"),
}
IN_PLACE = {"WIP": WATER, "OIP": OIL, "GIP": GAS}
_FLOWS = {*(f"{stream}{kind}" for stream in STREAMS for kind in "RT"), *RATIOS, *LIFT_GAS}
STATES = {*IN_PLACE, "PR", "OE"}
MNEMONICS = frozenset(
    {"WBHP", "WTHP", "AAQR", "AAQT"}
    | {owner + flow for owner in "FGW" for flow in _FLOWS}
    | {owner + state for owner in "FR" for state in STATES}
)


@dataclass(frozen=True)
class History:
    """A run at the start and at the end of each of its steps. Arrays are indexed [time, well, stream]."""

    operations: Operations
    time: Floats
    rates: Floats
    """While the well runs."""
    uptime: Floats
    totals: Floats
    well_pressure: Floats
    mean_pressure: Floats
    in_place: Floats
    """Indexed [time, component]."""
    regions: Floats
    """Indexed [time, FIPNUM]: water, oil, gas, hydrocarbon pore volume, and that times the pressure."""
    top_gradient: Floats | None = None
    """The pressure gradient at the top of each well."""
    influx: dict[int, Floats] = field(default_factory=dict)
    """The rate of each aquifer, by its number."""


def streams(rates: Floats, voidage: Floats) -> Floats:
    """Signed rates of water, oil and gas, and their reservoir volume, as the streams of `History`."""
    signed = np.concatenate([rates, voidage[..., None]], axis=-1)
    return np.concatenate([signed, -signed], axis=-1).clip(0)


def require_vector(name: str, is_implicit: bool, aquifers: Sequence[int]) -> None:
    mnemonic, _, owner = name.partition(":")
    if name != "TIME" and mnemonic not in MNEMONICS:
        raise unsupported(name, "this summary vector")
    if mnemonic == "WTHP" and not is_implicit:
        raise unsupported(name, "head pressures in an oil-water deck without a THP limit")
    if mnemonic[0] == "A" and int(owner) not in aquifers:
        raise InputError(f"{name}: the deck has no aquifer {owner}.")


def summary(history: History, names: Sequence[str], times: Sequence[float]) -> dict[str, Floats]:
    """The vectors at given times. Within a step that spans several reports, they are interpolated."""
    at = np.array(times, np.float64)
    return {"TIME": at} | {name: np.interp(at, history.time, series(history, name)) for name in names}


def series(history: History, name: str) -> Floats:
    mnemonic, _, owner = name.partition(":")
    kind, quantity = mnemonic[0], mnemonic[1:]
    if quantity in STATES:
        return _state(history, quantity, int(owner) if kind == "R" else None)
    if kind == "A":
        return (
            history.influx[int(owner)] if quantity == "AQR" else _total(history, history.influx[int(owner)])
        )
    if quantity in RATIOS:
        return ratio(*(series(history, name.replace(quantity, rate, 1)) for rate in RATIOS[quantity]))
    if mnemonic == "WBHP":
        return history.well_pressure[:, history.operations.names.index(owner)]
    if mnemonic == "WTHP":
        return _head_pressure(history, owner)
    return _flow(history, quantity, kind, owner)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    result: Floats = np.divide(numerator, denominator, out=np.zeros(numerator.size), where=denominator > 0)
    return result


def _total(history: History, rate: Floats) -> Floats:
    return np.cumsum(rate * np.diff(history.time, prepend=0.0))


def _state(history: History, quantity: str, region: int | None) -> Floats:
    if region is None:
        in_place, pressure = history.in_place, history.mean_pressure
    else:
        in_place = history.regions[:, region : region + 1].sum(axis=1)
        pressure = ratio(in_place[:, 4], in_place[:, 3])
    if quantity == "OE":
        return ratio(in_place[0, OIL] - in_place[:, OIL], np.full(pressure.size, in_place[0, OIL]))
    return pressure if quantity == "PR" else in_place[:, IN_PLACE[quantity]]


def period_numbers(history: History) -> list[int]:
    """The period of the step that ends at each time."""
    starts = [period.start for period in history.operations.periods]
    numbers: list[int] = (np.searchsorted(starts, history.time) - 1).clip(0).tolist()
    return numbers


def _flow(history: History, quantity: str, kind: str, owner: str) -> Floats:
    """A well's or group's own rates are those while it runs. Totals allow for all downtime."""
    wells = [history.operations.names.index(owner)] if kind == "W" else slice(None)
    shares = well_shares(history, kind, owner)[:, wells]
    if quantity in LIFT_GAS:
        rates = lift_gas(history)
        totals = np.cumsum(rates * history.uptime * np.diff(history.time, prepend=0.0)[:, None], axis=0)
        rates, totals = rates[:, wells], totals[:, wells]
    else:
        rates, totals = (
            each[:, wells][:, :, STREAMS[quantity[:2]]].sum(axis=2)
            for each in (history.rates, history.totals)
        )
    if quantity.endswith("R"):
        flows = rates * shares
    else:
        flows = (
            np.cumsum(np.diff(totals, axis=0, prepend=0.0) * (shares > 0), axis=0) if kind == "G" else totals
        )
    summed: Floats = flows.sum(axis=1)
    return summed


def well_shares(history: History, kind: str, owner: str) -> Floats:
    """Indexed [time, well]: what a well's rate counts for in that of a well, a group or the field."""
    if kind == "G":
        return _by_well(history, lambda period, well: _share(period, well, owner))
    if kind == "W":
        return np.broadcast_to(np.equal(history.operations.names, owner) * 1.0, history.uptime.shape)
    return history.uptime


def _by_well(history: History, value: Callable[[OperatingPeriod, WellState], float]) -> Floats:
    periods = history.operations.periods
    values = np.array(
        [[value(period, well) for well in period.wells.values()] for period in periods], np.float64
    )
    return values[period_numbers(history)]


def _share(period: OperatingPeriod, well: WellState, group: str) -> float:
    """The share of a group's running time in which a well runs; 0 if it is not in the group."""
    if group not in well.groups:
        return 0.0
    below = well.groups[: well.groups.index(group)]
    return well.efficiency * math.prod(period.groups.efficiencies.get(each, 1.0) for each in below)


def is_lifted_by_gas(history: History) -> Floats:
    """Indexed [time, well]: 1 while a well produces with a table whose lift quantity is a gas rate."""
    lifts: Floats = _by_well(history, lambda _, well: bool(well.lift and well.lift.lifts_by_gas))
    return lifts * history.rates[:, :, :3].any(axis=2)


def lift_gas(history: History) -> Floats:
    return is_lifted_by_gas(history) * _by_well(history, lambda _, well: well.limits.lift_quantity)


def _head_pressure(history: History, name: str) -> Floats:
    """0 while the well has no lift table, or does not flow."""
    assert history.top_gradient is not None
    well, pressures = history.operations.names.index(name), np.zeros(history.time.size)
    for at, number in enumerate(period_numbers(history)):
        state, flows = history.operations.periods[number].wells[name], history.rates[at, well]
        if state.lift and flows.any():
            weight = history.top_gradient[at, well] * (state.lift.depth - state.reference_depth)
            at_table = history.well_pressure[at, well] + weight
            pressures[at] = state.lift.head_pressure(
                flows[:3] + flows[4:7], state.limits.lift_quantity, at_table
            )
    return pressures
