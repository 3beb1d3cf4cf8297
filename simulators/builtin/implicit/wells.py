"""The wells of a fully implicit simulation, under their own limits and those of their groups."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulators.arrays import Flags, Floats
from simulators.builtin.arrays import GAS_RATE, GROUP_RATE, OIL_RATE, RESERVOIR_RATE, WATER_RATE
from simulators.builtin.implicit.groups import COMPONENTS, WEIGHTS, GroupControl, GuideRates
from simulators.builtin.implicit.kernels.lift import LiftCurves
from simulators.builtin.implicit.kernels.totals import measure_voidage
from simulators.builtin.implicit.kernels.well_control import control_wells
from simulators.builtin.implicit.kernels.wellbore import (
    HELD,
    PRODUCER,
    STALLED,
    Connections,
    WellControls,
    WellFlows,
    Wells,
    connect,
    weigh_columns,
)
from simulators.builtin.implicit.workspace import Workspace, dual_array
from simulators.builtin.reading.groups import Groups, GuideFormula
from simulators.builtin.reading.operations import Operations, WellState
from simulators.builtin.reading.well_limits import SHUT_IN

# By `OIL_RATE` and its like. Those of the reservoir rate and of the group's limit are set as the run goes.
_WEIGHTS = np.array([WEIGHTS[name] for name in ("ORAT", "WRAT", "LRAT", "GRAT", "GRAT", "GRAT")])
_OWN_RATE = {"WATER": WATER_RATE, "OIL": OIL_RATE, "GAS": GAS_RATE}
MOST_STALLS = 3
_NEAR_LIMIT = 1e-3


class WellMemory(NamedTuple):
    """What the wells carry from one step into the next."""

    flows: WellFlows
    guide_rates: GuideRates
    is_new: bool


class WellModel:
    """The adjoint overrides the methods that set `flows` and `controls`, to note their derivatives."""

    def __init__(self, space: Workspace, operations: Operations) -> None:
        self.space, self._operations = space, operations
        wells, count = len(operations.names), operations.perforations.cell.size
        self._connections = Connections(
            dual_array(count), dual_array(count, 3), dual_array(count), dual_array(count, 3)
        )
        self.flows = WellFlows(
            mode=np.full(wells, STALLED),
            pressure=np.zeros(wells),
            limiting_pressure=np.zeros(wells),
            mixture=np.zeros((wells, 3)),
            rates=np.zeros((wells, 3)),
            perforation_rates=np.zeros((count, 3)),
            head=np.zeros(count),
            density=np.zeros(wells),
        )
        self._volume_factors = np.zeros((wells, 3))
        self._guide_rates, self._none = GuideRates(wells), np.zeros(wells, np.bool_)

    def copy_of_flows(self) -> WellFlows:
        return WellFlows._make(map(copy.copy, self.flows))

    def memory(self) -> WellMemory:
        return WellMemory(self.copy_of_flows(), copy.copy(self._guide_rates), self._is_new)

    def operate(self, states: list[WellState], groups: Groups) -> None:
        """Run the wells in this way from now on."""
        gravity = self.space.model.units.gravity
        self._states, self._is_new = states, True
        self.uptime = np.array([state.uptime for state in states])
        self._direction = np.array([-1.0 if state.injected else 1.0 for state in states])
        limits = np.array([(*state.limits.rates, np.inf) for state in states]).reshape(-1, len(_WEIGHTS))
        controls = WellControls(
            factor=self._operations.factors(states),
            injected=np.array([COMPONENTS.get(state.injected, PRODUCER) for state in states], np.int64),
            crossflow=np.array([state.crossflow for state in states], np.bool_),
            stopped=np.array([_is_stopped(state) for state in states], np.bool_),
            reference_drop=gravity * np.array([state.reference_depth for state in states]),
            pressure_limit=np.array([state.limits.pressure for state in states], np.float64),
            limits=limits * self.uptime[:, None],
            weights=_WEIGHTS * self._direction[:, None, None],
            lift=_lift_curves(states, gravity),
        )
        self.arrays = Wells(self._operations.perforations, controls, self._connections, self.flows)
        self._stopped, self._has_lift = controls.stopped.copy(), controls.lift.sizes[:, 0] > 0
        self._observed = np.array([state.limits.voidage_of or (0.0,) * 3 for state in states]).reshape(-1, 3)
        self._follows_voidage = np.array([state.limits.voidage_of is not None for state in states], np.bool_)
        self._groups = GroupControl(groups, states, self._guide_rates) if groups.limits else None

    def begin_step(self, time: float, means: Floats) -> None:
        """Set what Flow, too, takes from the start of a step: volume factors, heads and guide rates.

        `means` are the field's pressure, Rs and Rv.
        """
        self.stalls, self.arrays.controls.stopped[:] = np.zeros(len(self._states), np.int64), self._stopped
        self._set_volume_factors(means)
        for _ in range(2 * self._is_new):
            # The heads follow the flows, and the flows the heads.
            self._update_guide_rates(time, is_final=False)
            self.solve(0)
            self.space.add_wells(self.arrays)
            self._weigh_columns()
        if not self._is_new:
            self._weigh_columns()
        self._is_new = False
        self._update_guide_rates(time, is_final=True)

    def _set_volume_factors(self, means: Floats) -> None:
        controls, observed = self.arrays.controls, self.voidage(means, self._observed) * self.uptime
        controls.limits[self._follows_voidage, RESERVOIR_RATE] = observed[self._follows_voidage]
        controls.weights[:, RESERVOIR_RATE] = self._volume_factors * self._direction[:, None]

    def _weigh_columns(self) -> Floats:
        """Returns the derivatives of the densities."""
        slopes = np.zeros((self.flows.head.size, 7))
        weigh_columns(self.arrays, self.space.model.rock, self.space.model.black_oil, slopes)
        return slopes

    def _update_guide_rates(self, time: float, is_final: bool) -> None:
        if self._groups:
            connect(self.arrays, self.space.cells)
            self._control(0, self._none)
            self._guide(time, self._groups.formula if is_final else None)

    def _guide(self, time: float, formula: GuideFormula | None) -> None:
        self._guide_rates.update(time, np.abs(self.flows.rates) / self.uptime[:, None], formula)

    def _control(self, limits: int, may_hold: Flags) -> None:
        control_wells(self.arrays, limits, may_hold)

    def _share(self, groups: GroupControl) -> None:
        self._limit_by_groups(*groups.share(np.abs(self.flows.rates), self._volume_factors))

    def _limit_by_groups(self, limits: Floats, weights: Floats) -> None:
        self.arrays.controls.limits[:, GROUP_RATE] = limits
        self.arrays.controls.weights[:, GROUP_RATE] = weights * self._direction[:, None]

    def solve(self, iteration: int, may_share: bool = True) -> str | None:
        """Find the wells' pressures and rates for the cells' present state. Returns a well that is held."""
        modes, controls = self.flows.mode, self.arrays.controls
        may_hold, was_stalled = (modes > HELD) & (not self._is_new), modes == STALLED
        connect(self.arrays, self.space.cells)
        if self._groups and may_share:
            self._control(GROUP_RATE, self._none)
            self._share(self._groups)
        self._control(GROUP_RATE + 1, may_hold)
        if iteration and self._has_lift.any():
            # A well that loads up whenever it flows for the whole step has no solution but to stall.
            self.stalls += self._has_lift & (modes == STALLED) & ~was_stalled
            controls.stopped[self.stalls >= MOST_STALLS] = True
            modes[self.stalls >= MOST_STALLS] = STALLED
        return self._operations.names[modes.tolist().index(HELD)] if HELD in modes.tolist() else None

    @property
    def stalled(self) -> Flags:
        """Not a well that has merely brought its cells to its BHP limit, and could almost flow."""
        limit = self.arrays.controls.pressure_limit
        is_near = np.abs(self.flows.pressure - limit) <= _NEAR_LIMIT * limit
        stalled: Flags = (self.flows.mode == STALLED) & ~is_near
        return stalled

    def interrupt(self) -> None:
        """After a failed step, the flows are no guide to the next one."""
        self._is_new, self.flows.head[:], self.flows.density[:] = True, 0.0, 0.0

    def voidage(self, means: Floats, rates: Floats) -> Floats:
        """The reservoir volume of each well's rates, without their sign."""
        model, voidage = self.space.model, np.zeros(len(rates))
        measure_voidage(self.arrays, model.rock, model.black_oil, means, rates, self._volume_factors, voidage)
        return voidage


def _is_stopped(state: WellState) -> bool:
    return state.limits is SHUT_IN or bool(
        state.injected and state.limits.rates[_OWN_RATE[state.injected]] == 0
    )


def _lift_curves(states: Sequence[WellState], gravity: float) -> LiftCurves:
    tables = {
        well: state.lift for well, state in enumerate(states) if state.limits.head_pressure and state.lift
    }
    shape, count = (
        np.max([(0, 0, 0), *(table.pressures.shape[2:] for table in tables.values())], axis=0),
        len(states),
    )
    curves = LiftCurves(
        np.zeros((count, 3), np.int64),
        np.zeros((count, 3, shape.max())),
        np.zeros((count, *shape)),
        np.zeros((count, 5, 3)),
        np.zeros(count),
    )
    for well, table in tables.items():
        state = states[well]
        pressures = table.along(
            table.along(table.pressures, 0, state.limits.head_pressure or 0.0), 1, state.limits.lift_quantity
        )
        curves.sizes[well] = pressures.shape
        curves.pressures[well][tuple(slice(size) for size in pressures.shape)] = pressures
        for axis, points in enumerate(table.axes[2:]):
            curves.axes[well, axis, : points.size] = points
        curves.weights[well] = table.weights * (-1 if state.injected else 1) / state.uptime
        curves.drop[well] = gravity * (state.reference_depth - table.depth)
    return curves
