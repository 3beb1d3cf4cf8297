"""The pressure of each phase by depth in one region of EQUIL, and what oil and gas hold of each other."""

from collections.abc import Callable

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import GAS, OIL, WATER, BlackOil
from simulators.builtin.reading.densities import polynomial, saturated_ratio, shrinkage
from simulators.builtin.reading.tables import by_region
from simulators.deck.deck import Deck
from simulators.deck.records import Record
from simulators.grid.numbers import read_columns

# Density barely varies with depth, so a few rounds of integration on this many points reach rounding error.
_DEPTH_POINTS = 1000
_INTEGRATIONS = 8
# For oil and for gas: EQUIL's item that asks for a table, and the tables of the ratio and of its pressure.
_COMPOSITIONS = {OIL: (7, "RSVD", "PBVD"), GAS: (8, "RVVD", "PDVD")}

Profile = Callable[[Floats], Floats]
"""A quantity by depth."""


class Hydrostatics:
    def __init__(
        self, deck: Deck, records: tuple[Record, ...], number: int, fluids: BlackOil, pvt_region: int
    ) -> None:
        self._deck, self._record, self._fluids, self._region = deck, records[number], fluids, pvt_region
        mixes = {OIL: fluids.dissolves, GAS: fluids.vaporizes}
        self._most = {
            phase: self._composition(phase, number, len(records)) for phase in mixes if mixes[phase]
        }

    def _composition(self, phase: int, number: int, regions: int) -> Profile:
        record, (item, *names) = self._record, _COMPOSITIONS[phase]
        if record.number(item, 0) <= 0:
            if record.number(1, 0.0) != record.number(5, 0.0):
                raise record.error(
                    f"the datum must be at the gas-oil contact, unless item {item} asks for {names[0]}."
                )
            pressure = record.number(2) + record.number(6, 0.0) * (phase == GAS)
            return lambda depth: self.saturated(phase, np.full(depth.shape, pressure))
        if not (keyword := self._deck.find(names[0]) or self._deck.find(names[1])):
            raise record.error(f"item {item} asks for {' or '.join(names)}, but the deck has neither.")
        table = by_region(keyword, regions, "EQLDIMS")[number]
        depths, values = (
            ([table.number(1)], [table.number(2)]) if len(table.items) == 2 else read_columns(table, 2)
        )
        if keyword.name == names[0]:
            return lambda depth: np.interp(depth, depths, values)
        return lambda depth: self.saturated(phase, np.interp(depth, depths, values))

    def saturated(self, phase: int, pressure: Floats) -> Floats:
        return saturated_ratio(self._fluids.oil if phase == OIL else self._fluids.gas, self._region, pressure)

    def ratio(self, phase: int, depth: Floats, pressure: Floats) -> Floats:
        """Rs or Rv, where the other phase is absent."""
        if phase not in self._most:
            return np.zeros(depth.shape)
        return np.minimum(self._most[phase](depth), self.saturated(phase, pressure))

    def _gradient(self, phase: int, depth: Floats, pressure: Floats, gravity: float) -> Floats:
        fluids, region = self._fluids, self._region
        if phase == WATER:
            return (
                gravity
                * float(fluids.water.surface_density[region])
                * polynomial(fluids.water, region, pressure)
            )
        own, other = (fluids.oil, fluids.gas) if phase == OIL else (fluids.gas, fluids.oil)
        ratio = self.ratio(phase, depth, pressure)
        mass: Floats = own.branches.surface_density[region] + ratio * other.branches.surface_density[region]
        return gravity * mass * shrinkage(own, phase, region, pressure, ratio)

    def pressures(self, top: float, bottom: float, gravity: float) -> dict[int, Profile]:
        """By phase, of those in the deck. The datum's pressure is that of the phase found there."""
        record = self._record
        phases = [
            phase
            for phase, name in ((GAS, "GAS"), (OIL, "OIL"), (WATER, "WATER"))
            if name in self._deck.phases
        ]
        # Below each phase but the last: the contact's depth, and the capillary pressure there.
        contacts = [
            (record.number(item, 0.0), record.number(item + 1, 0.0))
            for item in (3 if below == WATER else 5 for below in phases[1:])
        ]
        marks = [datum := record.number(1, 0.0), *(depth for depth, _ in contacts)]
        span = np.linspace(min(top, *marks), max(bottom, *marks), _DEPTH_POINTS)
        depths = np.unique(np.concatenate([span, np.linspace(top, bottom, _DEPTH_POINTS), marks]))

        def integrated(phase: int, depth: float, known: float) -> Profile:
            pressures = np.full(depths.size, known)
            for _ in range(_INTEGRATIONS):
                gradient = self._gradient(phase, depths, pressures, gravity)
                weight = np.concatenate(
                    [[0], np.cumsum(np.diff(depths) * (gradient[1:] + gradient[:-1]) / 2)]
                )
                pressures = known + weight - np.interp(depth, depths, weight)
            return lambda at: np.interp(at, depths, pressures)

        if WATER in phases and datum > contacts[-1][0]:
            first = len(phases) - 1
        else:
            first = int(phases[:2] == [GAS, OIL] and datum >= contacts[0][0])
        profiles = {phases[first]: integrated(phases[first], datum, record.number(2))}
        for at in (*range(first + 1, len(phases)), *reversed(range(first))):
            known, (depth, excess) = (at - 1, contacts[at - 1]) if at > first else (at + 1, contacts[at])
            pressure = (
                profiles[phases[known]](np.array([depth]))[0] + (at < first) * excess - (at > first) * excess
            )
            profiles[phases[at]] = integrated(phases[at], depth, pressure)
        return profiles
