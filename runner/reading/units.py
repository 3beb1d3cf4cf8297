"""The names and units of what a campaign holds."""

import re
from typing import NamedTuple

from simulators.units import UNITS, UnitNames


class Quantity(NamedTuple):
    name: str
    unit: str

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})"


UNKNOWN_UNIT = "simulator's units"
"""Stands for the unit of a number whose meaning only the user's simulator knows."""

_PHASES = {"O": "oil", "W": "water", "G": "gas", "L": "liquid", "V": "reservoir volume"}
_FLOW = re.compile(r"[FGWCR]([OWGLV])([PI])([RT])H?")
_PRESSURES = {"PR": "Pressure", "BHP": "Bottom-hole pressure", "THP": "Tubing-head pressure"}
_MODES = {
    "oil-rate": "O",
    "water-rate": "W",
    "gas-rate": "G",
    "liquid-rate": "L",
    "reservoir-rate": "V",
    "gas-lift": "G",
}


def of_output(name: str, units: str | None) -> Quantity:
    """The name and unit of an output. `units` is the deck's unit system, or None where there is no deck."""
    if units not in UNITS:
        return Quantity(name, UNKNOWN_UNIT)
    system = UNITS[units].names
    mnemonic = name.partition(":")[0].upper()
    if flow := _FLOW.fullmatch(mnemonic):
        phase, volume = _PHASES[flow[1]].capitalize(), _volume(flow[1], system)
        if flow[3] == "T":
            return Quantity(f"{phase} {'produced' if flow[2] == 'P' else 'injected'}", volume)
        return Quantity(
            f"{phase} {'production' if flow[2] == 'P' else 'injection'}", f"{volume}/{system.time}"
        )
    known = {stem: Quantity(words, system.pressure) for stem, words in _PRESSURES.items()} | {
        "WCT": Quantity("Water cut", "fraction"),
        "GOR": Quantity("Gas-oil ratio", f"{system.gas}/{system.liquid}"),
        "IME": Quantity("Time", "days"),
    }
    for letter in "OWG":
        known[f"{letter}IP"] = Quantity(f"{_PHASES[letter].capitalize()} in place", _volume(letter, system))
        known[f"{letter}SAT"] = Quantity(f"{_PHASES[letter].capitalize()} saturation", "fraction")
    stem = mnemonic[1:]
    return known.get(stem) or known.get(stem.removesuffix("H")) or Quantity(mnemonic, f"{units} units")


def of_control(mode: str, units: str | None, may_be_gas: bool = False) -> Quantity:
    """The mode `rate` is a producer's liquid, or an injector's own phase."""
    system = UNITS[units or "METRIC"].names
    if mode in ("bhp", "thp"):
        return Quantity(mode.upper(), system.pressure)
    if mode in ("valve", "water-cut-limit"):
        return Quantity("Valve opening" if mode == "valve" else "Water-cut limit", "fraction")
    unit = f"{_volume(_MODES.get(mode, 'L'), system)}/{system.time}"
    if mode == "rate" and may_be_gas and system.gas != system.liquid:
        unit += f"; gas in {system.gas}/{system.time}"
    return Quantity(mode.replace("-", " ").capitalize(), unit)


def of_objective(table: dict[str, object], units: str | None, currency: str) -> Quantity:
    """The name and unit of the objective. `table` is the job's `[objective]`."""
    match str(table.get("kind")).lower():
        case "npv":
            return Quantity("NPV", currency or "currency of the prices")
        case "co2":
            return Quantity("CO2", "tonnes")
        case "misfit":
            return Quantity("Misfit", "dimensionless")
        case "weighted-sum":
            weights = table.get("weights")
            found = {of_output(name, units).unit for name in weights} if isinstance(weights, dict) else set()
            return Quantity("Weighted sum", found.pop() if len(found) == 1 else "mixed units")
        case _:
            return Quantity("Objective", UNKNOWN_UNIT)


def _volume(phase: str, system: UnitNames) -> str:
    return {"G": system.gas, "V": system.reservoir}.get(phase, system.liquid)
