"""The wells as they are run: as the schedule says, less those that are uneconomic or cannot flow."""

from dataclasses import replace

import numpy as np

from simulators.builtin.arrays import Perforations
from simulators.builtin.kernels.wellbores import STALLED, Inflows, Wellbores
from simulators.builtin.reading.operations import OperatingPeriod, WellState
from simulators.builtin.reading.well_limits import SHUT_IN, EconomicLimits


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

    def review(self, time: float, duration: float, bores: Wellbores, inflows: Inflows) -> bool:
        """Close and reopen wells after a step, as Flow does; return whether any changed."""
        before = self._closures()
        for well, state in enumerate(self._scheduled):
            if well in self._stalled:
                if self._stalled[well] <= time:
                    del self._stalled[well]
            elif bores.mode[well] == STALLED:
                if state.retest_interval > duration:
                    self._stalled[well] = time + state.retest_interval
            elif state.economics and state.factors and well not in self._uneconomic:
                running = duration * state.uptime
                self._apply(
                    state.economics, well, bores.water[well] / running, bores.oil[well] / running, inflows
                )
        return before != self._closures()

    def _closures(self) -> set[int | tuple[int, int]]:
        return {*self._uneconomic, *self._stalled, *self._closed_cells}

    def _apply(self, limits: EconomicLimits, well: int, water: float, oil: float, inflows: Inflows) -> None:
        if max(oil, 0) < limits.least_oil or max(water + oil, 0) < limits.least_liquid:
            self._uneconomic.add(well)
        elif water > limits.highest_water_cut * (water + oil) > 0:
            if limits.workover == "CON":
                self._closed_cells.add((well, self._wettest_cell(well, inflows)))
            if limits.workover == "WELL" or not self._state(well).factors:
                self._uneconomic.add(well)

    def _wettest_cell(self, well: int, inflows: Inflows) -> int:
        own = slice(*self._perforations.start[well : well + 2])
        liquid = inflows.water[own] + inflows.oil[own]
        water_cut = np.divide(inflows.water[own], liquid, out=np.zeros(liquid.size), where=liquid > 0)
        return int(self._perforations.cell[own][np.argmax(water_cut)])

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
