"""What a restart file says of the moment at which a run begins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import resfo
from numpy.typing import NDArray

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.reader import restart_step
from simulators.deck.records import Item
from simulators.errors import InputError
from simulators.units import UNITS

Arrays = Mapping[str, NDArray[Any]]

_WANTED = ("INTEHEAD", "DOUBHEAD", "IWEL", "SWEL", "ZWEL", "IGRP", "SGRP", "ZGRP")
# Positions in those arrays, counted from 0, as ECLIPSE and OPM Flow write them.
_WELL_COUNT, _MAX_CHILDREN, _GROUP_SLOTS = 16, 19, 20
_IWEL_SIZE, _SWEL_SIZE, _ZWEL_SIZE = 24, 25, 27
_GROUP, _TYPE, _ACTIVE_MODE, _STATUS, _LIFT_TABLE, _CROSSFLOW, _HISTORY_MODE = 5, 6, 7, 10, 11, 22, 49
_THP, _BHP, _LIFT_QUANTITY = 5, 6, 10
_PARENT, _GROUP_MODE, _GROUP_ACTION = 28, 10, 7
_GROUP_RATES = slice(6, 10)
_MODES = {-1: "GRUP", 1: "ORAT", 2: "WRAT", 3: "GRAT", 4: "LRAT", 5: "RESV", 6: "THP", 7: "BHP"}
# In the order of the first entries of SWEL.
_RATE_MODES = ("ORAT", "WRAT", "GRAT", "LRAT", "RESV")
_INJECTED = {2: "OIL", 3: "WATER", 4: "GAS"}
# The file's way to say that there is no limit is 1e20.
_NO_LIMIT = 1e19
# Restart files hold their time in single precision or to the second.
_TIME_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Restart:
    time: float
    """Days since the deck's START."""
    keywords: tuple[Keyword, ...]
    """The wells and groups in the file, as the keywords that would declare them."""
    place: str

    def align(self, times: list[float]) -> list[float]:
        """A schedule's times, with the restart's exactly among them."""
        nearest = min(times, key=lambda time: abs(time - self.time))
        if abs(nearest - self.time) > _TIME_TOLERANCE:
            raise InputError(
                f"{self.place}: the restart is at day {self.time:g}, where the schedule has no report step. "
                "With SKIPREST it needs one."
            )
        return [self.time if time == nearest else time for time in times]


def read_restart(deck: Deck) -> Restart | None:
    keyword = deck.find("RESTART")
    if keyword is None:
        return None
    path = deck.attachments[keyword]
    try:
        arrays = _read_step(path, restart_step(keyword), keyword)
        days = float(arrays["DOUBHEAD"][0]) * UNITS[deck.units].days
        groups = _group_names(arrays)
        keywords = (*_declare_groups(arrays, groups), *_declare_wells(arrays, groups))
    except InputError:
        raise
    except (ValueError, LookupError, OSError, resfo.ResfoParsingError) as error:
        raise InputError(f"{keyword.place}: {path} is not a readable restart file ({error}).") from None
    return Restart(round(days, 10), keywords, keyword.place)


def _read_step(path: Path, step: int, keyword: Keyword) -> Arrays:
    arrays: dict[str, NDArray[Any]] = {}
    steps: list[int] = []
    for entry in resfo.lazy_read(path):
        name = entry.read_keyword().strip()
        if name == "SEQNUM":
            if arrays:
                break
            steps.append(int(np.asarray(entry.read_array())[0]))
        elif name in _WANTED and steps[-1:] in ([], [step]):
            # Local grids repeat the names, after the global grid.
            arrays.setdefault(name, np.asarray(entry.read_array()))
    if steps and not arrays:
        held = ", ".join(map(str, steps))
        raise InputError(f"{keyword.place}: {path} has no report step {step}. It has: {held}.")
    return arrays


def _names(array: NDArray[Any]) -> list[str]:
    return [(name.decode("latin-1") if isinstance(name, bytes) else str(name)).strip() for name in array]


def _limit(value: float) -> Item:
    return f"{value:.7g}" if 0 < value < _NO_LIMIT else None


def _group_names(arrays: Arrays) -> list[str]:
    if "ZGRP" not in arrays:
        return []
    slots = arrays["INTEHEAD"][_GROUP_SLOTS]
    return [*_names(arrays["ZGRP"].reshape(slots, -1)[:-1, 0]), "FIELD"]


def _declare_groups(arrays: Arrays, names: list[str]) -> Iterator[Keyword]:
    for index, name in enumerate(names):
        integers = arrays["IGRP"].reshape(len(names), -1)[index, arrays["INTEHEAD"][_MAX_CHILDREN] :]
        if name and name != "FIELD":
            yield make_keyword("GRUPTREE", "SCHEDULE", [[name, names[integers[_PARENT] - 1]]])
        rates = [_limit(rate) for rate in arrays["SGRP"].reshape(len(names), -1)[index, _GROUP_RATES]]
        if name and any(rates):
            mode = _MODES.get(integers[_GROUP_MODE], "NONE")
            action = "RATE" if integers[_GROUP_ACTION] == 4 else None
            yield make_keyword("GCONPROD", "SCHEDULE", [[name, mode, *rates, action]])


def _declare_wells(arrays: Arrays, groups: list[str]) -> Iterator[Keyword]:
    header = arrays["INTEHEAD"]
    for index in range(header[_WELL_COUNT]):
        name = _names(arrays["ZWEL"][index * header[_ZWEL_SIZE] :][:1])[0]
        integers = arrays["IWEL"][index * header[_IWEL_SIZE] :]
        reals = arrays["SWEL"][index * header[_SWEL_SIZE] :]
        crossflow = "YES" if integers[_CROSSFLOW] else "NO"
        declaration = [name, groups[integers[_GROUP] - 1], *[None] * 7, crossflow]
        yield make_keyword("WELSPECS", "SCHEDULE", [declaration])
        yield _declare_control(name, integers, reals)


def _declare_control(name: str, integers: NDArray[Any], reals: NDArray[Any]) -> Keyword:
    status = "OPEN" if integers[_STATUS] > 0 else "STOP" if integers[_STATUS] == 0 else "SHUT"
    mode = _MODES.get(integers[_ACTIVE_MODE], "GRUP")
    rates = [_limit(rate) for rate in reals[:5]]
    if mode in _RATE_MODES and reals[_RATE_MODES.index(mode)] == 0:
        # Elsewhere a zero stands for no limit, but here it is the well's target.
        rates[_RATE_MODES.index(mode)] = "0"
    table, lift = _limit(integers[_LIFT_TABLE]), _limit(reals[_LIFT_QUANTITY])
    limits = [_limit(reals[_BHP]), _limit(reals[_THP]), table]
    phase, on_history = _INJECTED.get(integers[_TYPE]), integers[_HISTORY_MODE] != 0
    if not phase and on_history:
        return make_keyword("WCONHIST", "SCHEDULE", [[name, status, mode, *rates[:3], table, lift]])
    if not phase:
        return make_keyword("WCONPROD", "SCHEDULE", [[name, status, mode, *rates, *limits, lift]])
    rate = rates[integers[_TYPE] - 2]
    if on_history:
        return make_keyword("WCONINJH", "SCHEDULE", [[name, phase, status, rate, None, None, table]])
    mode = "RATE" if mode.endswith("RAT") else mode
    return make_keyword("WCONINJE", "SCHEDULE", [[name, phase, status, mode, rate, rates[4], *limits]])
