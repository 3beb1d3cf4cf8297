"""A well's controls as limits. Which of them the deck calls the target makes no difference to its flow."""

import math
from dataclasses import dataclass, replace

from simulators.deck.records import Record, as_number
from simulators.deck.settings import RATE_OF_PHASE, Setting
from simulators.errors import InputError, unsupported
from simulators.units import Units

_RATES = ("ORAT", "WRAT", "LRAT", "RESV", "GRAT")
_INJECTION_PRESSURE = 6895e5  # Pa; Flow's default limit


@dataclass(frozen=True)
class Limits:
    pressure: float
    rates: tuple[float, ...]
    """Of oil, water, liquid, reservoir volume and gas; infinite where there is none."""
    voidage_of: tuple[float, float, float] | None = None
    """For history in RESV mode: the rates of water, oil and gas whose reservoir volume is the limit."""
    head_pressure: float | None = None
    lift_table: int = 0
    lift_quantity: float = 0.0


SHUT_IN = Limits(0.0, (0.0,) * len(_RATES))


@dataclass(frozen=True)
class EconomicLimits:
    """WECON. Zero stands for no limit."""

    least_oil: float
    least_gas: float
    least_liquid: float
    highest_ratios: tuple[float, ...]
    """The water cut, the gas-oil ratio and the water-gas ratio."""
    workover: str

    @classmethod
    def read(cls, record: Record) -> "EconomicLimits":
        oil, gas, liquid, *ratios = (record.number(item, 0.0) for item in (2, 3, 14, 4, 5, 6))
        return cls(oil, gas, liquid, tuple(ratios), record.word(7, "NONE"))


def read_limits(setting: Setting, history_mode: str, units: Units, place: str) -> Limits:
    """`history_mode` is WHISTCTL's, and `place` names the well's last record, for messages."""
    values = {quantity: _number(text, quantity, place) for quantity, text in setting.values.items()}
    mode = history_mode if setting.keyword == "WCONHIST" and history_mode != "NONE" else setting.mode
    if setting.phase:
        rates = {RATE_OF_PHASE[setting.phase]: values.get("RATE", 0.0 if setting.is_history else math.inf)}
        rates |= {"RESV": values.get("RESV", math.inf)}
        pressure = values.get("BHP", _INJECTION_PRESSURE / units.pressure)
    else:
        rates, pressure = values, values.get("BHP", units.atmosphere)
    table, lift_quantity = int(values.get("VFP", 0)), values.get("LIFT", 0.0)
    if setting.keyword == "WCONHIST":
        return replace(
            _history_limits(mode, values, pressure, place), lift_table=table, lift_quantity=lift_quantity
        )
    if mode not in ("", "BHP", "THP", "GRUP", *(("RATE", "RESV") if setting.phase else _RATES)):
        raise unsupported(place, f"a well on {mode} control")
    if mode not in ("", "BHP", "GRUP", *values) and not setting.is_history:
        raise InputError(f"{place}: the well is on {mode} control, but has no {mode} target. Give one.")
    head_pressure = None if setting.is_history else values.get("THP") or None
    if not table and (head_pressure or mode == "THP"):
        raise InputError(f"{place}: the well has a THP limit, but no lift table. Give the table's number.")
    highest = tuple(rates.get(quantity, math.inf) for quantity in _RATES)
    return Limits(pressure, highest, None, head_pressure, table, lift_quantity)


def _history_limits(mode: str, values: dict[str, float], pressure: float, place: str) -> Limits:
    if mode not in _RATES:
        raise unsupported(place, f"history in {mode or 'no'} mode")
    if "LRAT" in values or "RESV" in values:
        raise unsupported(place, "a liquid or reservoir rate target on a well that follows its history")
    oil, water, gas = (values.get(quantity, 0.0) for quantity in ("ORAT", "WRAT", "GRAT"))
    observed = {"ORAT": oil, "WRAT": water, "LRAT": oil + water, "RESV": math.inf, "GRAT": gas}
    rates = tuple(observed[quantity] if quantity == mode else math.inf for quantity in _RATES)
    return Limits(pressure, rates, (water, oil, gas) if mode == "RESV" else None)


def _number(text: str, quantity: str, place: str) -> float:
    value = as_number(text)
    if value is None or value < 0:
        raise InputError(f"{place}: {quantity} must be a number that is not negative, but is {text}.")
    return value
