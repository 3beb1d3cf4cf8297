"""The summary vectors that the builtin simulator gives, under Flow's names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import GAS, OIL, WATER
from simulators.builtin.reading.operations import OperatingPeriod, Operations, WellState
from simulators.errors import InputError, unsupported

# The middle of a vector's name, and the streams that it sums. Lift gas is no stream of the reservoir's.
_STREAMS = {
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
_LIFT_GAS = ("GLIR", "GLIT")
_RATIOS = {
    "WCT": ("WPR", "LPR"),
    "GOR": ("GPR", "OPR"),
    "GLR": ("GPR", "LPR"),
    "WGR": ("WPR", "GPR"),
    "OGR": ("OPR", "GPR"),
}
_IN_PLACE = {"WIP": WATER, "OIP": OIL, "GIP": GAS}
_FLOWS = {*(f"{stream}{kind}" for stream in _STREAMS for kind in "RT"), *_RATIOS, *_LIFT_GAS}
_STATES = {*_IN_PLACE, "PR", "OE"}
MNEMONICS = frozenset(
    {"WBHP", "WTHP", "AAQR", "AAQT"}
    | {owner + flow for owner in "FGW" for flow in _FLOWS}
    | {owner + state for owner in "FR" for state in _STATES}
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
    return {"TIME": at} | {name: np.interp(at, history.time, _series(history, name)) for name in names}


def _series(history: History, name: str) -> Floats:
    mnemonic, _, owner = name.partition(":")
    kind, quantity = mnemonic[0], mnemonic[1:]
    if quantity in _STATES:
        return _state(history, quantity, int(owner) if kind == "R" else None)
    if kind == "A":
        return (
            history.influx[int(owner)] if quantity == "AQR" else _total(history, history.influx[int(owner)])
        )
    if quantity in _RATIOS:
        return _ratio(*(_series(history, name.replace(quantity, rate, 1)) for rate in _RATIOS[quantity]))
    if mnemonic == "WBHP":
        return history.well_pressure[:, history.operations.names.index(owner)]
    if mnemonic == "WTHP":
        return _head_pressure(history, owner)
    return _flow(history, quantity, kind, owner)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    ratio: Floats = np.divide(numerator, denominator, out=np.zeros(numerator.size), where=denominator > 0)
    return ratio


def _total(history: History, rate: Floats) -> Floats:
    return np.cumsum(rate * np.diff(history.time, prepend=0.0))


def _state(history: History, quantity: str, region: int | None) -> Floats:
    if region is None:
        in_place, pressure = history.in_place, history.mean_pressure
    else:
        in_place = history.regions[:, region : region + 1].sum(axis=1)
        pressure = _ratio(in_place[:, 4], in_place[:, 3])
    if quantity == "OE":
        return _ratio(in_place[0, OIL] - in_place[:, OIL], np.full(pressure.size, in_place[0, OIL]))
    return pressure if quantity == "PR" else in_place[:, _IN_PLACE[quantity]]


def _period_numbers(history: History) -> list[int]:
    """The period of the step that ends at each time."""
    starts = [period.start for period in history.operations.periods]
    numbers: list[int] = (np.searchsorted(starts, history.time) - 1).clip(0).tolist()
    return numbers


def _flow(history: History, quantity: str, kind: str, owner: str) -> Floats:
    """A well's or group's own rates are those while it runs. Totals allow for all downtime."""
    if kind == "G":
        periods = history.operations.periods
        shares = np.array([[_share(each, state, owner) for state in each.wells.values()] for each in periods])
        shares = shares[_period_numbers(history)]
    wells = [history.operations.names.index(owner)] if kind == "W" else slice(None)
    if quantity in _LIFT_GAS:
        rates = np.array(
            [[_lift_gas(state) for state in each.wells.values()] for each in history.operations.periods]
        )
        rates = rates[_period_numbers(history)] * (history.rates[:, :, :3].sum(axis=2) > 0)
        totals = np.cumsum(rates * history.uptime * np.diff(history.time, prepend=0.0)[:, None], axis=0)
        rates, totals = rates[:, wells], totals[:, wells]
    else:
        rates, totals = (
            each[:, wells][:, :, _STREAMS[quantity[:2]]].sum(axis=2)
            for each in (history.rates, history.totals)
        )
    if quantity.endswith("R"):
        flows = rates * (shares if kind == "G" else history.uptime if kind == "F" else 1.0)
    else:
        flows = (
            np.cumsum(np.diff(totals, axis=0, prepend=0.0) * (shares > 0), axis=0) if kind == "G" else totals
        )
    summed: Floats = flows.sum(axis=1)
    return summed


def _share(period: OperatingPeriod, well: WellState, group: str) -> float:
    """The share of a group's running time in which a well runs; 0 if it is not in the group."""
    if group not in well.groups:
        return 0.0
    below = well.groups[: well.groups.index(group)]
    return well.efficiency * math.prod(period.groups.efficiencies.get(each, 1.0) for each in below)


def _lift_gas(well: WellState) -> float:
    return well.limits.lift_quantity if well.lift and well.lift.lifts_by_gas else 0.0


def _head_pressure(history: History, name: str) -> Floats:
    """0 while the well has no lift table, or does not flow."""
    assert history.top_gradient is not None
    well, pressures = history.operations.names.index(name), np.zeros(history.time.size)
    for at, number in enumerate(_period_numbers(history)):
        state, flows = history.operations.periods[number].wells[name], history.rates[at, well]
        if state.lift and flows.any():
            weight = history.top_gradient[at, well] * (state.lift.depth - state.reference_depth)
            at_table = history.well_pressure[at, well] + weight
            pressures[at] = state.lift.head_pressure(
                flows[:3] + flows[4:7], state.limits.lift_quantity, at_table
            )
    return pressures
