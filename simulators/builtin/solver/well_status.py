"""The wells as they are run: as the schedule says, less what their economic limits have closed."""

from dataclasses import replace

import numpy as np

from simulators.builtin.arrays import Floats, Perforations
from simulators.builtin.kernels.wells import Inflows
from simulators.builtin.reading.operations import Period, WellState
from simulators.builtin.reading.well_limits import SHUT_IN


class WellStatus:
    def __init__(self, perforations: Perforations) -> None:
        self._perforations = perforations
        self._scheduled: list[WellState] = []
        self._closed_wells: set[int] = set()
        self._closed_cells: set[tuple[int, int]] = set()

    def begin(self, period: Period) -> None:
        self._scheduled = list(period.wells.values())
        for well, state in enumerate(self._scheduled):
            self._closed_wells -= {well} if state.reopened else set()
            self._closed_cells -= {(well, cell) for cell in state.reopened_cells}

    @property
    def states(self) -> list[WellState]:
        return [self._state(well) for well in range(len(self._scheduled))]

    def close_uneconomic(self, water: Floats, oil: Floats, inflows: Inflows) -> bool:
        """Apply WECON to the rates of the step that has just ended; return whether anything closed."""
        closed = len(self._closed_wells), len(self._closed_cells)
        for well, state in enumerate(self._scheduled):
            limits, liquid = state.economics, water[well] + oil[well]
            if limits is None or well in self._closed_wells or not state.factors:
                continue
            if max(oil[well], 0) < limits.least_oil or max(liquid, 0) < limits.least_liquid:
                self._closed_wells.add(well)
            elif limits.highest_water_cut > 0 and water[well] > limits.highest_water_cut * liquid > 0:
                if limits.workover == "CON":
                    self._closed_cells.add((well, self._wettest_cell(well, inflows)))
                if limits.workover == "WELL" or not self._state(well).factors:
                    self._closed_wells.add(well)
        return closed != (len(self._closed_wells), len(self._closed_cells))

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
        if well in self._closed_wells:
            stays_connected = state.stops_when_closed and state.crossflow
            state = replace(state, limits=SHUT_IN, factors=state.factors if stays_connected else {})
        return state
