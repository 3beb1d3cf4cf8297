"""A well's controls as limits. Which of them the deck calls the target makes no difference to its flow."""

import math
from dataclasses import dataclass

from simulators.deck.records import Record, as_number
from simulators.deck.settings import Setting
from simulators.errors import InputError, unsupported
from simulators.units import Units

_RATES = ("ORAT", "WRAT", "LRAT", "RESV")
_INJECTION_PRESSURE = 6895e5  # Pa; Flow's default limit


@dataclass(frozen=True)
class Limits:
    pressure: float
    rates: tuple[float, ...]
    """Of oil, water, liquid and reservoir volume; infinite where there is none."""
    voidage_of: tuple[float, float] | None = None
    """For history in RESV mode: the surface rates of water and oil whose reservoir volume is the limit."""


SHUT_IN = Limits(0.0, (0.0,) * len(_RATES))


@dataclass(frozen=True)
class EconomicLimits:
    """WECON. Zero stands for no limit."""

    least_oil: float
    least_liquid: float
    highest_water_cut: float
    workover: str

    @classmethod
    def read(cls, record: Record) -> "EconomicLimits":
        return cls(
            record.number(2, 0.0), record.number(14, 0.0), record.number(4, 0.0), record.word(7, "NONE")
        )


def read_limits(setting: Setting, history_mode: str, units: Units, place: str) -> Limits:
    """`history_mode` is WHISTCTL's, and `place` names the well's last record, for messages."""
    values = {quantity: _number(text, quantity, place) for quantity, text in setting.values.items()}
    mode = history_mode if setting.keyword == "WCONHIST" and history_mode != "NONE" else setting.mode
    if setting.phase:
        rates = {"WRAT": values.get("RATE", 0.0 if setting.is_history else math.inf)}
        rates |= {"RESV": values.get("RESV", math.inf)}
        pressure = values.get("BHP", _INJECTION_PRESSURE / units.pressure)
    else:
        rates, pressure = values, values.get("BHP", units.atmosphere)
    if setting.keyword == "WCONHIST":
        return _history_limits(mode, values, pressure, place)
    if mode not in ("", "BHP", *(("RATE", "RESV") if setting.phase else _RATES)):
        raise unsupported(place, f"a well on {mode} control")
    if mode not in ("", "BHP", *values) and not setting.is_history:
        raise InputError(f"{place}: the well is on {mode} control, but has no {mode} target. Give one.")
    return Limits(pressure, tuple(rates.get(quantity, math.inf) for quantity in _RATES))


def _history_limits(mode: str, values: dict[str, float], pressure: float, place: str) -> Limits:
    if mode not in _RATES:
        raise unsupported(place, f"history in {mode or 'no'} mode")
    if "LRAT" in values or "RESV" in values:
        raise unsupported(place, "a liquid or reservoir rate target on a well that follows its history")
    oil, water = values.get("ORAT", 0.0), values.get("WRAT", 0.0)
    observed = {"ORAT": oil, "WRAT": water, "LRAT": oil + water, "RESV": math.inf}
    rates = tuple(observed[quantity] if quantity == mode else math.inf for quantity in _RATES)
    return Limits(pressure, rates, (water, oil) if mode == "RESV" else None)


def _number(text: str, quantity: str, place: str) -> float:
    value = as_number(text)
    if value is None or value < 0:
        raise InputError(f"{place}: {quantity} must be a number that is not negative, but is {text}.")
    return value
