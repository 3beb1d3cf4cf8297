"""A whole simulation with the fully implicit solver, period by period and step by step."""

from typing import NamedTuple

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.builtin.checkpoints import Checkpoint, Checkpoints
from simulators.builtin.implicit.aquifers import Aquifers
from simulators.builtin.implicit.kernels.properties import State
from simulators.builtin.implicit.kernels.pvt import volume_factors
from simulators.builtin.implicit.kernels.update import extrapolate
from simulators.builtin.implicit.newton import USUAL, Newton, Tolerances
from simulators.builtin.implicit.wells import WellMemory, WellModel
from simulators.builtin.implicit.workspace import new_workspace
from simulators.builtin.kernels.multigrid import Hierarchy
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.reading.operations import OperatingPeriod, Operations
from simulators.builtin.timesteps import NotConvergedError, TimeStep, TimeStepControl
from simulators.builtin.vectors import History, streams
from simulators.builtin.well_status import WellStatus

# After a cut, a step with no more iterations than this lets the next ones grow.
_EASY_ITERATIONS = 8
# DRSDT's option FREE applies above this gas saturation. It is Flow's value.
FREE_GAS = 1e-7
# A first guess carries on the last step's change by at most this many times itself.
_MOST_EXTRAPOLATION = 2.0


class _Row(NamedTuple):
    """The wells and the field at the end of a step."""

    time: float
    rates: Floats
    voidage: Floats
    uptime: Floats
    well_pressure: Floats
    top_density: Floats
    influx: Floats
    regions: Floats


class Carried(NamedTuple):
    """What the adjoint needs besides the cells' states to set up a step again."""

    wells: WellMemory
    aquifer_totals: list[float]
    stalls: Integers


def simulate(
    model: ReservoirModel,
    operations: Operations,
    levels: Hierarchy,
    tolerances: Tolerances = USUAL,
    checkpoints: Checkpoints | None = None,
) -> History:
    """Raises `NotConvergedError` if some step cannot be solved, however short."""
    run = Run(model, operations, levels, tolerances, checkpoints)
    for period, end in zip(operations.periods, operations.ends, strict=True):
        run.simulate_period(period, end)
    return run.history()


class Run:
    def __init__(
        self,
        model: ReservoirModel,
        operations: Operations,
        levels: Hierarchy,
        tolerances: Tolerances = USUAL,
        checkpoints: Checkpoints | None = None,
    ) -> None:
        self._model, self._operations, self._checkpoints = model, operations, checkpoints
        self.space = new_workspace(model, operations.perforations, levels)
        self.wells = WellModel(self.space, operations)
        self._aquifers = Aquifers(model, self.space.cells)
        self.newton = Newton(self.space, self.wells, self._aquifers.influx, tolerances)
        self._status = WellStatus(operations.perforations)
        self._stepping = TimeStepControl(operations.report_times, 0)
        self._last_step: TimeStep | None = None
        self._last_start: State | None = None
        """The state at the start of the last step, unless the wells have changed since."""
        none = np.zeros(len(operations.names))
        first = _Row(
            0.0,
            np.zeros((none.size, 3)),
            none,
            none + 1,
            none,
            none,
            np.zeros(len(model.aquifers)),
            self._sums(),
        )
        self._rows = [first]

    def simulate_period(self, period: OperatingPeriod, end: float) -> None:
        """Step to `end` under one set of well controls. A step that does not converge is cut."""
        self._status.begin(period)
        self._set_wells(period)
        while self._rows[-1].time < end:
            time_step = self._stepping.after(self._last_step)
            start = self.space.copy_of_state()
            try:
                self._advance(time_step, period, start)
            except NotConvergedError as error:
                self._stepping.cut(time_step, error)
                self.space.restore(start)
                self.wells.interrupt()
                self._last_start = None

    def _set_wells(self, period: OperatingPeriod) -> None:
        self._states = self._status.states
        self.wells.operate(self._states, period.groups)
        self._last_start = None

    def _advance(self, time_step: TimeStep, period: OperatingPeriod, start: State) -> None:
        space, duration, flows = self.space, time_step.duration, self.wells.flows
        before, means = space.cells.amount.copy(), self._means
        memory = self.wells.memory()
        self.wells.begin_step(time_step.start, means)
        self._aquifers.begin_step(time_step.start, duration)
        self._limit_ratios(period, duration)
        if self._last_step and self._last_start:
            extrapolate(
                space.state,
                self._last_start,
                min(duration / self._last_step.duration, _MOST_EXTRAPOLATION),
                space.change,
            )
            self.newton.apply_change()
        else:
            space.update_properties()
        factors = np.abs(volume_factors(self._model.black_oil, 0, means[0], 0.0, 0.0))
        iterations = self.newton.solve(before, duration, factors)
        if iterations <= _EASY_ITERATIONS:
            self._stepping.recover()
        self._last_step, self._last_start = time_step, start
        if self._checkpoints:
            carried = Carried(memory, [source.total for source in self._aquifers.sources], self.wells.stalls)
            self._checkpoints.add(Checkpoint(time_step, period, self._states, carried=carried), space.state)
        self._record(time_step)
        if self._status.review(
            time_step.end, duration, self.wells.stalled, flows.rates, flows.perforation_rates
        ):
            self._set_wells(period)

    def _limit_ratios(self, period: OperatingPeriod, duration: float) -> None:
        """DRSDT and DRVDT."""
        cells, most = self.space.cells, self.space.state.most_ratio
        most[:] = cells.ratio[..., 0] + np.multiply(period.ratio_rates, duration)
        if period.limits_only_free_gas:
            most[cells.gas_saturation <= FREE_GAS, 0] = np.inf

    def _sums(self) -> Floats:
        sums = self.space.region_sums()
        field = sums.sum(axis=0)
        self._means = field[4:] / field[3]
        return sums[:, :5]

    def _record(self, time_step: TimeStep) -> None:
        flows, regions = self.wells.flows, self._sums()
        voidage = self.wells.voidage(self._means, flows.rates) * np.sign(flows.rates.sum(axis=1))
        influx = self._aquifers.end_step(self.space.cells, time_step.duration)
        wells = flows.rates.copy(), voidage, self.wells.uptime, flows.pressure.copy(), flows.density.copy()
        self._rows.append(_Row(time_step.end, *wells, influx, regions))

    def history(self) -> History:
        time, rates, voidage, uptime, pressure, density, influx, regions = map(
            np.array, zip(*self._rows, strict=True)
        )
        flows, field = streams(rates, voidage), regions.sum(axis=1)
        return History(
            operations=self._operations,
            time=time,
            rates=flows / uptime[:, :, None],
            uptime=uptime,
            totals=np.cumsum(flows * np.diff(time, prepend=0.0)[:, None, None], axis=0),
            well_pressure=pressure,
            mean_pressure=field[:, 4] / field[:, 3],
            in_place=field[:, :3],
            regions=regions,
            top_gradient=self._model.units.gravity * density,
            influx={
                aquifer.number: rate for aquifer, rate in zip(self._model.aquifers, influx.T, strict=True)
            },
        )
