"""A whole simulation, period by period and step by step."""

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import RESERVOIR_RATE
from simulators.builtin.checkpoints import Checkpoint, Checkpoints, SequentialState
from simulators.builtin.kernels import fluids, wellbores
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.reading.operations import OperatingPeriod, Operations
from simulators.builtin.solver.extrapolation import Extrapolation
from simulators.builtin.solver.recorder import Recorder
from simulators.builtin.solver.step import State, TimeStepSolver
from simulators.builtin.solver.topology import Topology
from simulators.builtin.solver.workspace import new_workspace
from simulators.builtin.timesteps import NotConvergedError, TimeStep, TimeStepControl
from simulators.builtin.vectors import History
from simulators.builtin.well_status import WellStatus

# Flow directions drift slowly, and an order that is out of date costs only a few more sweeps.
_STEPS_PER_ORDERING = 8
_EASY_PASSES = 2


def simulate(
    model: ReservoirModel,
    operations: Operations,
    topology: Topology,
    by_region: bool = False,
    checkpoints: Checkpoints | None = None,
) -> History:
    """Raises `NotConvergedError` if some step cannot be solved, however short."""
    run = _Run(model, operations, topology, by_region, checkpoints)
    for period, end in zip(operations.periods, operations.ends, strict=True):
        run.simulate_period(period, end)
    return run.recorder.history()


class _Run:
    def __init__(
        self,
        model: ReservoirModel,
        operations: Operations,
        topology: Topology,
        by_region: bool,
        checkpoints: Checkpoints | None,
    ) -> None:
        self._model, self._operations, self._checkpoints = model, operations, checkpoints
        self._space = new_workspace(model, operations.perforations, topology)
        self._take_up(model.initial.pressure, model.initial.water)
        cells = self._space.cells
        cells.water[:] = cells.pore_volume * cells.saturation * cells.water_shrinkage
        cells.oil[:] = cells.pore_volume * (1 - cells.saturation) * cells.oil_shrinkage
        self._trend = Extrapolation(self._snapshot())
        self._status = WellStatus(operations.perforations)
        self._stepping = TimeStepControl(operations.report_times, model.layout.depth.size)
        self.recorder = Recorder(self._space, operations, by_region)

    def simulate_period(self, period: OperatingPeriod, end: float) -> None:
        """Step to `end` under one set of well controls. A step that does not converge is cut."""
        time = period.start
        self._status.begin(period)
        self._set_wells(time)
        # Economic limits are tested after each step, so a longer step would close wells later.
        may_span = not any(state.economics for state in period.wells.values())
        while time < end:
            time_step = self._stepping.time_step(time, self._steady_since if may_span else time, end)
            try:
                self._advance(time_step, period)
                time = time_step.end
            except NotConvergedError as error:
                self._cut(time_step, error)

    def _set_wells(self, time: float) -> None:
        self._states = self._status.states
        self._wells = self._operations.arrays(self._states, self._model.units.gravity)
        self._uptime = np.array([state.uptime for state in self._states])
        self._is_open = np.array([1.0 if state.factors else 0.0 for state in self._states])
        self._space.bores.mode[:] = wellbores.ON_RATE
        self._steady_since = time
        self._trend.interrupt()

    def _advance(self, time_step: TimeStep, period: OperatingPeriod) -> None:
        space, extrapolation = self._space, self._trend
        self._update_wellbores()
        memory, shift = extrapolation.memory(time_step), extrapolation.flux_shift(time_step)
        duration = (1 - memory - shift) * time_step.duration
        step = TimeStepSolver(
            space, self._wells, extrapolation.carried_on(memory * time_step.duration), duration
        )
        guess = extrapolation.guess((1 - shift) * time_step.duration)
        passes = step.solve(guess, reorder=extrapolation.steady_steps % _STEPS_PER_ORDERING == 0)
        if self._checkpoints:
            checkpoint = Checkpoint(time_step, period, self._states, memory, shift)
            self._checkpoints.add(checkpoint, self._kept_state(step, time_step, shift))
        if shift:
            step.prolong(shift * time_step.duration)
        if passes <= _EASY_PASSES:
            self._stepping.recover()
        extrapolation.record(self._snapshot(), time_step)
        self.recorder.record(time_step.end, duration, memory, self._uptime, self._is_open)
        flows = (
            np.column_stack([each.water, each.oil, 0 * each.oil]) / duration
            for each in (space.bores, space.inflows)
        )
        if self._status.review(time_step.end, duration, space.bores.mode == wellbores.STALLED, *flows):
            self._set_wells(time_step.end)

    def _kept_state(self, step: TimeStepSolver, time_step: TimeStep, shift: float) -> SequentialState:
        cells, start = self._space.cells, step.start
        outflow = np.column_stack([start.water - cells.water, start.oil - cells.oil]) / step.duration
        slopes = (
            self._trend.shift_slopes(time_step) / (cells.pore_volume * cells.water_shrinkage)
            if shift
            else None
        )
        return SequentialState(step.pressure_at_end(), cells.saturation, outflow, slopes)

    def _update_wellbores(self) -> None:
        """Set what Flow, too, takes from the start of a step: wells' heads, and reservoir volume factors."""
        space, model, wells = self._space, self._model, self._wells
        wellbores.weigh_columns(space.cells, space.perforations, wells, space.inflows)
        mean_pressure = self.recorder.mean_pressure
        wellbores.measure_voidage(model.rock, space.fluids, space.perforations, space.bores, mean_pressure)
        for well, state in enumerate(self._states):
            if state.limits.voidage_of:
                voidage = space.bores.volume_factors[well] @ state.limits.voidage_of[:2]
                wells.limits[well, RESERVOIR_RATE] = state.uptime * voidage

    def _cut(self, failed: TimeStep, error: NotConvergedError) -> None:
        self._stepping.cut(failed, error)
        self._take_up(self._trend.state.pressure, self._trend.state.saturation)
        bores, inflows = self._space.bores, self._space.inflows
        bores.mode[:], bores.pressure[:], inflows.volume[:] = wellbores.ON_RATE, 0.0, 0.0

    def _take_up(self, pressure: Floats, saturation: Floats) -> None:
        cells = self._space.cells
        cells.pressure[:], cells.saturation[:] = pressure, saturation
        fluids.update_properties(cells, self._model.rock, self._space.fluids)

    def _snapshot(self) -> State:
        cells = self._space.cells
        return State(cells.pressure.copy(), cells.saturation.copy(), cells.water.copy(), cells.oil.copy())
