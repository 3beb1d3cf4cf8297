"""A whole simulation, period by period and step by step."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from simulators.builtin.arrays import RESERVOIR_RATE, Floats
from simulators.builtin.kernels import fluids
from simulators.builtin.kernels import wells as well_kernels
from simulators.builtin.kernels.multigrid import Hierarchy
from simulators.builtin.reading.model import Model
from simulators.builtin.reading.operations import Operations, Period
from simulators.builtin.solver.step import NotConvergedError, State, advance
from simulators.builtin.solver.timesteps import step_ends
from simulators.builtin.solver.well_status import WellStatus
from simulators.builtin.solver.workspace import new_workspace
from simulators.builtin.vectors import History

# A step that fails is halved, down to about a second for each day of its length.
_MOST_HALVINGS = 16
DAMP = 1e9
EXTRA = 1.0


def simulate(model: Model, operations: Operations, levels: Hierarchy) -> History:
    """Raises `NotConvergedError` if some step cannot be solved, however short."""
    run = _Run(model, operations, levels)
    reports = operations.report_times
    periods = _distinct(operations.periods)
    ends = [period.start for period in periods[1:]] + [reports[-1]]
    for period, end in zip(periods, ends, strict=True):
        run.begin(period)
        # Economic limits are tested after each step, so longer steps would close wells later.
        may_span = not any(state.economics for state in period.wells.values())
        own_reports = reports[bisect_right(reports, period.start) : bisect_right(reports, end)]
        for time in step_ends(period.start, own_reports, may_span=may_span):
            run.advance_to(time)
    return run.history()


def _distinct(periods):
    return periods


class _Run:
    def __init__(self, model: Model, operations: Operations, levels: Hierarchy) -> None:
        self._model, self._operations = model, operations
        self._space = new_workspace(model, operations.perforations, levels)
        self._status = WellStatus(operations.perforations)
        cells = self._space.cells
        cells.pressure[:], cells.saturation[:] = model.pressure, model.saturation
        fluids.update_properties(cells, model.rock, model.fluids)
        cells.water[:] = cells.pore_volume * cells.saturation * cells.water_shrinkage
        cells.oil[:] = cells.pore_volume * (1 - cells.saturation) * cells.oil_shrinkage
        self._time = 0.0
        self._state = self._snapshot()
        self._pressure_trend = self._saturation_trend = np.zeros(model.pressure.size)
        self._steady = 0
        self._rows = []
        self._mean_pressure = fluids.mean_pressure(cells)
        nothing = np.zeros(len(operations.names))
        self._rows.append(
            (
                0.0,
                nothing,
                nothing,
                nothing + 1,
                nothing,
                np.ones((nothing.size, 2)),
                self._mean_pressure,
                cells.water.sum(),
                cells.oil.sum(),
            )
        )

    def begin(self, period: Period) -> None:
        self._status.begin(period)
        self._reset_wells()

    def _reset_wells(self) -> None:
        self._states = self._status.states
        self._wells = self._operations.arrays(self._states, self._model.units.gravity)
        self._uptime = np.array([state.uptime for state in self._states])
        self._is_open = np.array([bool(state.factors) for state in self._states])
        self._space.bores.mode[:] = well_kernels.ON_RATE
        self._steady = 0

    def _snapshot(self) -> State:
        cells = self._space.cells
        return State(cells.pressure.copy(), cells.saturation.copy(), cells.water.copy(), cells.oil.copy())

    def advance_to(self, time: float, halvings: int = 0) -> None:
        space, start, duration = self._space, self._state, time - self._time
        well_kernels.measure_voidage(
            self._model.rock, self._model.fluids, space.perforations, space.bores, self._mean_pressure
        )
        for well, state in enumerate(self._states):
            if state.limits.voidage_of:
                self._wells.limits[well, RESERVOIR_RATE] = (
                    state.uptime * space.bores.volume_factors[well] @ state.limits.voidage_of
                )
        well_kernels.weigh_columns(space.cells, space.perforations, self._wells, space.inflows)
        change = EXTRA * duration * self._saturation_trend
        guess = (
            start.pressure + duration * self._pressure_trend if self._steady > 1 else start.pressure,
            np.clip(start.saturation + change / (1 + np.abs(change) / DAMP), 0, 1),
        )
        try:
            advance(space, self._wells, start, guess, duration)
        except NotConvergedError as error:
            if halvings == _MOST_HALVINGS:
                raise NotConvergedError(f"on day {self._time:g}, {error}") from None
            space.cells.pressure[:], space.cells.saturation[:] = start.pressure, start.saturation
            fluids.update_properties(space.cells, self._model.rock, self._model.fluids)
            space.inflows.volume[:] = 0
            self.advance_to(time - duration / 2, halvings + 1)
            self.advance_to(time, halvings + 1)
            return
        self._state, self._time = self._snapshot(), time
        self._pressure_trend = (self._state.pressure - start.pressure) / duration
        self._saturation_trend = (self._state.saturation - start.saturation) / duration
        self._steady += 1
        self._mean_pressure = fluids.mean_pressure(space.cells)
        water, oil = (
            space.bores.water / (duration * self._uptime),
            space.bores.oil / (duration * self._uptime),
        )
        self._rows.append(
            (
                time,
                water,
                oil,
                self._uptime,
                space.bores.pressure * self._is_open,
                space.bores.volume_factors.copy(),
                self._mean_pressure,
                space.cells.water.sum(),
                space.cells.oil.sum(),
            )
        )
        if self._status.close_uneconomic(water, oil, space.inflows):
            self._reset_wells()

    def history(self) -> History:
        time, water, oil, uptime, bhp, factors, mean, wip, oip = map(np.array, zip(*self._rows))
        volume = water * factors[..., 0] + oil * factors[..., 1]
        rates = np.maximum(np.stack([oil, water, -water, volume, -volume], axis=-1), 0)
        return History(self._operations.names, time, rates, uptime, bhp, mean, wip, oip)
