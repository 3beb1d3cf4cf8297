"""The summary vectors that the builtin simulator gives, under Flow's names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simulators.arrays import Floats
from simulators.errors import unsupported

# The streams that are recorded for each well.
OIL_PRODUCED, WATER_PRODUCED, WATER_INJECTED, VOLUME_PRODUCED, VOLUME_INJECTED = range(5)

# The middle of a vector's name, and the streams that it sums. There is no gas, and no oil is injected.
_STREAMS = {
    "OP": [OIL_PRODUCED],
    "WP": [WATER_PRODUCED],
    "LP": [OIL_PRODUCED, WATER_PRODUCED],
    "WI": [WATER_INJECTED],
    "VP": [VOLUME_PRODUCED],
    "VI": [VOLUME_INJECTED],
    "GP": [],
    "GI": [],
    "OI": [],
}


@dataclass(frozen=True)
class History:
    """A run at the start and at the end of each of its steps. Arrays are indexed [time, well, stream]."""

    wells: tuple[str, ...]
    time: Floats
    rates: Floats
    """While the well runs."""
    uptime: Floats
    totals: Floats
    well_pressure: Floats
    mean_pressure: Floats
    water_in_place: Floats
    oil_in_place: Floats


_FIELD_STATE: dict[str, Callable[[History], Floats]] = {
    "FPR": lambda history: history.mean_pressure,
    "FOIP": lambda history: history.oil_in_place,
    "FWIP": lambda history: history.water_in_place,
    "FOE": lambda history: 1 - history.oil_in_place / (history.oil_in_place[0] or 1.0),
}
_FLOWS = {f"{stream}{kind}" for stream in _STREAMS for kind in "RT"} | {"WCT"}
MNEMONICS = frozenset({*_FIELD_STATE, "WBHP", *(f"{owner}{flow}" for owner in "FW" for flow in _FLOWS)})


def require_vector(name: str) -> None:
    if name != "TIME" and name.partition(":")[0] not in MNEMONICS:
        raise unsupported(name, "this summary vector")


def summary(history: History, names: Sequence[str], times: Sequence[float]) -> dict[str, Floats]:
    """The vectors at given times. Within a step that spans several reports, they are interpolated."""
    at = np.array(times, np.float64)
    return {"TIME": at} | {name: np.interp(at, history.time, _series(history, name)) for name in names}


def _series(history: History, name: str) -> Floats:
    mnemonic, _, well = name.partition(":")
    if mnemonic in _FIELD_STATE:
        return _FIELD_STATE[mnemonic](history)
    wells = [history.wells.index(well)] if well else list(range(len(history.wells)))
    if mnemonic == "WBHP":
        return history.well_pressure[:, wells[0]]
    if mnemonic[1:] == "WCT":
        water, liquid = (_series(history, name.replace("WCT", rate, 1)) for rate in ("WPR", "LPR"))
        water_cut: Floats = np.divide(water, liquid, out=np.zeros(water.size), where=liquid > 0)
        return water_cut
    if mnemonic.endswith("T"):
        flows = history.totals
    else:
        # A well's own rates are those while it runs; the field's allow for its downtime.
        flows = history.rates if well else history.rates * history.uptime[:, :, None]
    summed: Floats = flows[:, wells][:, :, _STREAMS[mnemonic[1:3]]].sum(axis=(1, 2))
    return summed
