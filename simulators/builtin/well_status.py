"""The wells as they are run: as the schedule says, less those that are uneconomic or cannot flow."""

from dataclasses import replace

import numpy as np

from simulators.arrays import Flags, Floats
from simulators.builtin.arrays import Perforations
from simulators.builtin.reading.operations import OperatingPeriod, WellState
from simulators.builtin.reading.well_limits import SHUT_IN, EconomicLimits

# Keeps a ratio finite.
_TRACE = 1e-100


class WellStatus:
    def __init__(self, perforations: Perforations) -> None:
        self._perforations = perforations
        self._scheduled: list[WellState] = []
        self._uneconomic: set[int] = set()
        self._stalled: dict[int, float] = {}
        """The wells that could not flow, each with the day on which it is tried again."""
        self._closed_cells: set[tuple[int, int]] = set()

    def begin(self, period: OperatingPeriod) -> None:
        self._scheduled = list(period.wells.values())
        for well, state in enumerate(self._scheduled):
            if state.reopened:
                self._uneconomic.discard(well)
            if state.reopened or state.retargeted:
                self._stalled.pop(well, None)
            self._closed_cells -= {(well, cell) for cell in state.reopened_cells}

    @property
    def states(self) -> list[WellState]:
        return [self._state(well) for well in range(len(self._scheduled))]

    def review(
        self, time: float, duration: float, stalled: Flags, rates: Floats, by_perforation: Floats
    ) -> bool:
        """Close and reopen wells after a step, as Flow does; return whether any changed.

        The rates of wells and of perforations are those of water, oil and gas, and allow for downtime.
        """
        before = self._closures()
        for well, state in enumerate(self._scheduled):
            if well in self._stalled:
                if self._stalled[well] <= time:
                    del self._stalled[well]
            elif stalled[well]:
                if state.retest_interval > duration:
                    self._stalled[well] = time + state.retest_interval
            elif state.economics and state.factors and well not in self._uneconomic:
                self._apply(state.economics, well, rates[well] / state.uptime, by_perforation)
        return before != self._closures()

    def _closures(self) -> set[int | tuple[int, int]]:
        return {*self._uneconomic, *self._stalled, *self._closed_cells}

    def _apply(self, limits: EconomicLimits, well: int, rates: Floats, by_perforation: Floats) -> None:
        water, oil, gas = rates.clip(0)
        if oil < limits.least_oil or gas < limits.least_gas or water + oil < limits.least_liquid:
            self._uneconomic.add(well)
            return
        excesses = np.divide(
            _ratios(rates), limits.highest_ratios, out=np.zeros(3), where=np.greater(limits.highest_ratios, 0)
        )
        if excesses.max() > 1:
            if limits.workover == "CON":
                own = slice(*self._perforations.start[well : well + 2])
                worst = np.argmax(_ratios(by_perforation[own])[:, np.argmax(excesses)])
                self._closed_cells.add((well, int(self._perforations.cell[own][worst])))
            if limits.workover == "WELL" or not self._state(well).factors:
                self._uneconomic.add(well)

    def _state(self, well: int) -> WellState:
        state = self._scheduled[well]
        if self._closed_cells:
            still_open = {
                cell: value for cell, value in state.factors.items() if (well, cell) not in self._closed_cells
            }
            state = replace(state, factors=still_open)
        if well in self._uneconomic or well in self._stalled:
            stays_connected = state.stops_when_closed and state.crossflow
            state = replace(state, limits=SHUT_IN, factors=state.factors if stays_connected else {})
        return state


def _ratios(rates: Floats) -> Floats:
    """The water cut, gas-oil ratio and water-gas ratio of what is produced, along the last axis."""
    water, oil, gas = rates.clip(0).T
    ratios: Floats = np.array([water, gas, water]) / (np.array([water + oil, oil, gas]) + _TRACE)
    return ratios.T
