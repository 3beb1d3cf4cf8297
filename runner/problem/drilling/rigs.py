"""From an order of wells to the days on which they are drilled. Times are days since the deck's START."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment


@dataclass(frozen=True)
class Resource:
    """A rig or a slot."""

    name: str
    wells: tuple[str, ...]
    unavailable: tuple[tuple[float, float], ...] = ()
    slots: tuple[str, ...] = ()
    """Those that a rig reaches."""


class Drilled(NamedTuple):
    well: str
    rig: str
    start: float
    open: float
    slot: str = ""


@dataclass(frozen=True)
class Rigs:
    start: float
    durations: Mapping[str, float]
    rigs: tuple[Resource, ...]
    slots: tuple[Resource, ...] = ()
    """Empty if they set no limit."""

    def options(self, well: str, taken: Collection[str] = ()) -> list[tuple[Resource, Resource | None]]:
        """Each rig that can drill a well, with each slot from which it can."""
        rigs = [rig for rig in self.rigs if well in rig.wells]
        if not self.slots:
            return [(rig, None) for rig in rigs]
        slots = [slot for slot in self.slots if well in slot.wells and slot.name not in taken]
        return [(rig, slot) for rig in rigs for slot in slots if slot.name in rig.slots]

    def have_slots(self, wells: Sequence[str], taken: Collection[str] = ()) -> bool:
        """Whether each well can get a slot of its own, which is a bipartite matching."""
        if not self.slots or not wells:
            return True
        usable = [{slot.name for _, slot in self.options(well, taken) if slot} for well in wells]
        fits = np.array([[slot.name in names for slot in self.slots] for names in usable])
        return bool(fits[linear_sum_assignment(fits, maximize=True)].sum() == len(wells))

    def schedule(self, wells: Sequence[str], delays: Mapping[str, float]) -> list[Drilled]:
        """List scheduling (Graham, 1966) of wells that `have_slots`.

        Each well in turn goes to the rig and slot that can start it soonest, and that leave a slot for every
        later well. Drilling is never interrupted, so it must fit between the periods of unavailability.
        """
        free, drilled = {rig.name: self.start for rig in self.rigs}, list[Drilled]()
        for position, well in enumerate(wells):
            duration, taken = self.durations[well], {each.slot for each in drilled}
            options = []
            for rig, slot in self.options(well, taken):
                periods = (*rig.unavailable, *(slot.unavailable if slot else ()))
                start = _first_gap(free[rig.name] + delays.get(well, 0.0), duration, periods)
                options.append(Drilled(well, rig.name, start, start + duration, slot.name if slot else ""))
            options.sort(key=lambda each: each.start)
            later = wells[position + 1 :]
            drilled.append(next(each for each in options if self.have_slots(later, {*taken, each.slot})))
            free[drilled[-1].rig] = drilled[-1].open
        return drilled


def _first_gap(day: float, duration: float, periods: Collection[tuple[float, float]]) -> float:
    for first, last in sorted(periods):
        if day < last and (day + duration > first or day >= first):
            day = last
    return day
