"""The wells of a step, set up again as the forward run did it, with a note of how to differentiate each part.

A name that begins with `by` is the functional's derivative by something. A pullback turns the derivatives by
what a part of the forward run set into those by what it read.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulators.arrays import Flags, Floats
from simulators.builtin.adjoint.kernels.wells import ByFlows, pull_columns, pull_flows
from simulators.builtin.adjoint.tracing import Trace, central_differences
from simulators.builtin.arrays import GROUP_RATE, RESERVOIR_RATE
from simulators.builtin.checkpoints import Checkpoint
from simulators.builtin.implicit.groups import GroupControl
from simulators.builtin.implicit.kernels.wellbore import (
    ON_BHP,
    ON_THP,
    STALLED,
    Connections,
    Wells,
    connect,
)
from simulators.builtin.implicit.wells import MOST_STALLS, WellModel
from simulators.builtin.implicit.workspace import Workspace
from simulators.builtin.reading.groups import Groups, GuideFormula, Side
from simulators.builtin.reading.operations import Operations, WellState
from simulators.builtin.reading.well_limits import SHUT_IN

# A well with a rate of 0 is stopped, which hides how its first flow would pay. It gets this rate instead.
_LEAST_RATE = 1e-3


class BySettings:
    """Derivatives by how the wells are run during one step."""

    def __init__(self, wells: int, perforations: int) -> None:
        self.limits = np.zeros((wells, GROUP_RATE + 1))
        """By the limits of `WellControls`, which allow for downtime."""
        self.pressure_limit, self.head_pressure, self.lift_quantity = np.zeros((3, wells))
        self.log_factor = np.zeros(perforations)
        self.group_limits: dict[tuple[Side, str], float] = defaultdict(float)
        self.opening = np.zeros(wells)
        """By a loosening of whichever limit binds, in that limit's units."""


class ByWells:
    """One functional's derivatives by all that the wells read and set."""

    def __init__(self, wells: int, perforations: int, lanes: int) -> None:
        shapes: tuple[int | tuple[int, int], ...] = (
            wells,
            (wells, 3),
            (wells, 3),
            (perforations, 3),
            perforations,
            wells,
        )
        self.flows = ByFlows(*(np.zeros(shape) for shape in shapes))
        self.settings = BySettings(wells, perforations)
        self.cells = np.zeros((lanes, perforations, 3))
        """By the unknowns of the perforations' cells, and with DRSDT also by their limits on Rs and Rv."""
        self.weights = np.zeros((wells, GROUP_RATE + 1, 3))
        self.volume_factors, self.potentials = np.zeros((2, wells, 3))
        self.by_formula, self.means = np.zeros(wells), np.zeros(3)


Pullback = Callable[[ByWells], None]


def taken(array: Floats) -> Floats:
    """Its values, which it then loses: a pullback uses up the derivatives by what was overwritten."""
    values = array.copy()
    array[...] = 0.0
    return values


class DifferentiatedWells(WellModel):
    def __init__(self, space: Workspace, operations: Operations) -> None:
        super().__init__(space, operations)
        self._operated: list[WellState] | None = None
        self._pullbacks: list[Pullback] = []
        self._lanes: Sequence[Workspace] = ()

    def begin_again(self, step: Checkpoint, before: Sequence[Workspace], means: Floats) -> list[Pullback]:
        """The pullbacks of `begin_step`, the last first. `before` holds the state at the step's start."""
        if step.wells is not self._operated:
            self._operated, self._group_limits = step.wells, _with_least_rates(step.period.groups)
            self.operate([_with_least_rate(state) for state in step.wells], self._group_limits)
        # The sequential solver's heads are not kept, and are found as for a well that has just opened.
        self._is_new = step.carried is None or step.carried.wells.is_new
        if step.carried is not None:
            for own, kept in zip(self.flows, step.carried.wells.flows, strict=True):
                own[...] = kept
            vars(self._guide_rates).update(vars(step.carried.wells.guide_rates))
        self.space, self._lanes, self._pullbacks = before[0], before, []
        self.begin_step(step.time_step.start, means)
        return self._pullbacks[::-1]

    def solve_again(self, step: Checkpoint, after: Sequence[Workspace]) -> list[Pullback]:
        """The same for `solve`, at the step's end."""
        if step.carried is not None:
            self.arrays.controls.stopped[step.carried.stalls >= MOST_STALLS] = True
        self.space, self._lanes, self._pullbacks, self.flows.mode[:] = after[0], after, [], STALLED
        self.solve(0)
        return self._pullbacks[::-1]

    def pull_voidage(self, by: ByWells, by_voidage: Floats, means: Floats) -> None:
        """From the derivative by the signed reservoir rates at the step's end."""
        rates, by_volume, factors = (
            np.abs(self.flows.rates),
            by_voidage * self._direction,
            self._volume_factors.copy(),
        )
        by.means += central_differences(lambda at: self.voidage(at, rates), means) @ by_volume
        by_shares = central_differences(lambda at: self.voidage(means, rates * at), np.ones(3)).T
        # Of a component that does not flow, the first to do so has its partial volume.
        volumes = np.divide(by_shares, rates, out=factors.copy(), where=rates > 0)
        by.flows.rates[...] += by_voidage[:, None] * volumes
        self._volume_factors[:] = factors

    def _set_volume_factors(self, means: Floats) -> None:
        def volumes(at: Floats) -> Floats:
            observed = self.voidage(at, self._observed) * self.uptime * self._follows_voidage
            return np.append(observed, self._volume_factors)

        def pull(by: ByWells) -> None:
            by_factors = (
                taken(by.volume_factors) + taken(by.weights[:, RESERVOIR_RATE]) * self._direction[:, None]
            )
            if by_factors.any():
                by.means += central_differences(volumes, means) @ np.append(
                    by.settings.limits[:, RESERVOIR_RATE], by_factors
                )

        super()._set_volume_factors(means)
        self._pullbacks.append(pull)

    def _weigh_columns(self) -> Floats:
        slopes, wells = super()._weigh_columns(), self.arrays
        self._pullbacks.append(lambda by: pull_columns(wells, slopes, by.flows))
        return slopes

    def _control(self, limits: int, may_hold: Flags) -> None:
        super()._control(limits, may_hold)
        lanes = [self._copy_of_wells(lane) for lane in self._lanes]
        flows, matrix = lanes[0].flows, np.zeros((4, 8))
        on_rate = np.flatnonzero(flows.mode >= 0)
        lifted = [(well, self._lift_slopes(well)) for well in np.flatnonzero(flows.mode == ON_THP).tolist()]

        def pull(by: ByWells) -> None:
            for lane, wells in enumerate(lanes):
                found, multipliers = np.zeros((flows.head.size, 5)), np.zeros((flows.mode.size, 4))
                pull_flows(wells, by.flows, found, multipliers, matrix)
                by.cells[lane] += found[:, :3]
            for used in by.flows[:4]:
                used[...] = 0.0
            by.flows.head[...] += found[:, 3]
            by.settings.log_factor += found[:, 4]
            # Each control equation is a quantity of the well less its limit.
            by_limit, settings = -multipliers[:, 3], by.settings
            settings.limits[on_rate, flows.mode[on_rate]] += by_limit[on_rate]
            by.weights[on_rate, flows.mode[on_rate]] -= by_limit[on_rate, None] * flows.rates[on_rate]
            settings.pressure_limit += by_limit * (flows.mode == ON_BHP)
            for well, (by_head, by_lift) in lifted:
                settings.head_pressure[well] += by_limit[well] * by_head
                settings.lift_quantity[well] += by_limit[well] * by_lift
                by.flows.density[well] += by_limit[well] * lanes[0].controls.lift.drop[well]
            if limits > GROUP_RATE:
                settings.opening += by_limit * np.where(flows.mode >= 0, 1.0, -self._direction)

        self._pullbacks.append(pull)

    def _copy_of_wells(self, lane: Workspace) -> Wells:
        controls = self.arrays.controls
        wells = Wells(
            self.arrays.perforations,
            controls._replace(weights=controls.weights.copy()),
            Connections(*map(np.copy, self.arrays.connections)),
            self.copy_of_flows(),
        )
        if lane is not self.space:
            connect(wells, lane.cells)
        return wells

    def _lift_slopes(self, well: int) -> tuple[float, float]:
        """Of the bottom-hole pressure that the table gives: by the THP, and by the lift quantity."""
        state, flows = self._states[well], self.flows
        table, rates = state.lift, flows.rates[well] / self.uptime[well]
        assert table is not None
        at_table = flows.pressure[well] - flows.density[well] * self.arrays.controls.lift.drop[well]
        by_lift, by_pressure = central_differences(
            lambda at: table.head_pressure(rates, *at), np.array([state.limits.lift_quantity, at_table])
        )
        return (1 / by_pressure, -by_lift / by_pressure) if by_pressure else (0.0, 0.0)

    def _guide(self, time: float, formula: GuideFormula | None) -> None:
        traced, trace = copy.copy(self._guide_rates), Trace()
        super()._guide(time, formula)
        if formula is not None:
            traced.by_formula, potentials = map(
                trace.inputs, (traced.by_formula, self._guide_rates.potentials)
            )
            traced.update(time, potentials, formula)
            through_formula = trace.pullback(traced.by_formula)

        def pull(by: ByWells) -> None:
            if formula is not None:
                by_inputs, wells = through_formula(by.by_formula), by.by_formula.size
                by.by_formula = by_inputs[:wells]
                by.potentials += by_inputs[wells : 4 * wells].reshape(-1, 3)
            by.flows.rates[...] += taken(by.potentials) * (self._direction / self.uptime)[:, None]

        self._pullbacks.append(pull)

    def _share(self, groups: GroupControl) -> None:
        trace, guides, given = Trace(), copy.copy(self._guide_rates), self._group_limits
        rates, factors, guides.potentials, guides.by_formula = map(
            trace.inputs,
            (np.abs(self.flows.rates), self._volume_factors, guides.potentials, guides.by_formula),
        )
        keys = [(side, limit.quantity) for side, limits in given.limits.items() for limit in limits]
        traced = _with_values(given, trace.number)
        limits, weights = GroupControl(traced, self._states, guides).share(rates, factors)
        self._limit_by_groups(limits.astype(np.float64), weights.astype(np.float64))
        through_shares, wells = trace.pullback(np.append(limits, weights)), len(limits)

        def pull(by: ByWells) -> None:
            by_weights = taken(by.weights[:, GROUP_RATE]) * self._direction[:, None]
            by_inputs = through_shares(np.append(taken(by.settings.limits[:, GROUP_RATE]), by_weights))
            by_rates, by_factors, by_potentials = by_inputs[: 9 * wells].reshape(3, wells, 3)
            by.flows.rates[...] += by_rates * self._direction[:, None]
            by.volume_factors += by_factors
            by.potentials += by_potentials
            by.by_formula += by_inputs[9 * wells : 10 * wells]
            for key, by_value in zip(keys, by_inputs[10 * wells :], strict=False):
                by.settings.group_limits[key] += by_value

        self._pullbacks.append(pull)


def _with_least_rate(state: WellState) -> WellState:
    if state.limits is SHUT_IN or all(state.limits.rates):
        return state
    rates = tuple(rate or _LEAST_RATE for rate in state.limits.rates)
    return replace(state, limits=replace(state.limits, rates=rates))


def _with_least_rates(groups: Groups) -> Groups:
    return _with_values(groups, lambda value: value or _LEAST_RATE)


def _with_values(groups: Groups, change: Callable[[float], Any]) -> Groups:
    limits = {
        side: tuple(replace(limit, value=change(limit.value)) for limit in each)
        for side, each in groups.limits.items()
    }
    return replace(groups, limits=limits)
