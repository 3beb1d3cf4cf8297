"""From the derivatives by each step's settings and duration, to those by a plan's controls and switches."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.builtin import vectors
from simulators.builtin.adjoint.sweep import Adjoint
from simulators.builtin.adjoint.wells import BySettings
from simulators.builtin.arrays import GAS_RATE, GROUP_RATE, LIQUID_RATE, OIL_RATE, RESERVOIR_RATE, WATER_RATE
from simulators.builtin.checkpoints import Checkpoint
from simulators.builtin.implicit.kernels.wellbore import ON_BHP, ON_THP, SHUT, STALLED
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.vectors import History
from simulators.deck.dates import SECOND
from simulators.deck.equipment import CLOSED_VALVE
from simulators.deck.group_controls import choose_sides
from simulators.deck.schedule import Schedule
from simulators.deck.settings import RATE_OF_PHASE, target_quantity
from simulators.plan import Control, Plan, switch_variable

# For each quantity, the mode of a well that it binds, and its letter in the names of summary vectors.
_QUANTITIES = {
    "ORAT": (OIL_RATE, "O"),
    "WRAT": (WATER_RATE, "W"),
    "LRAT": (LIQUID_RATE, "L"),
    "RESV": (RESERVOIR_RATE, "V"),
    "GRAT": (GAS_RATE, "G"),
    "BHP": (ON_BHP, ""),
    "THP": (ON_THP, ""),
}


class PlanControls:
    """Steps are counted from 1, like the rows of `History`."""

    def __init__(
        self,
        plan: Plan,
        schedule: Schedule,
        model: ReservoirModel,
        history: History,
        steps: Sequence[Checkpoint],
    ) -> None:
        assert plan.timeline is not None
        self._plan, self._timeline, self._history, self._steps = plan, plan.timeline, history, steps
        self._model, self._wells = model, {name: well for well, name in enumerate(history.operations.names)}
        groups = (control for control in plan.controls if control.group)
        self._sides = {
            each.name: side for side, each in choose_sides(groups, schedule, plan.timeline.start).items()
        }
        self._control_steps = [plan.timeline.step_at(each.time_step.start) for each in steps]
        self._replaced_from = {
            each.well: each.slugs[0].day - SECOND for each in plan.injections if each.slugs
        }

    def derivatives(self, adjoint: Adjoint) -> dict[str, float]:
        found = self._by_switches(adjoint)
        for control in (*self._plan.controls, *self._plan.equipment):
            sums = np.zeros(len(control.targets))
            perforations = self._valve_perforations(control)
            for at, step in self._acting(control):
                if by := adjoint.settings.get(at):
                    sums[step] += (
                        by.log_factor[perforations].sum()
                        if control.layers
                        else self._by_target(control, at, by)
                    )
            if control.layers:
                sums /= np.maximum(control.targets, CLOSED_VALVE)
            found |= zip(control.variables(len(sums)), sums.tolist(), strict=True)
        return found

    def binding_values(self, adjoints: Sequence[Adjoint], modes: Mapping[int, Integers]) -> dict[str, float]:
        """For each target that never binds: the mean of what its well or group reaches in its place.

        Only where it would lower some functional to cut the well back, or where the well cannot flow.
        """
        found = {}
        for control in self._plan.controls:
            days, reached = np.zeros((2, len(control.targets)))
            series: dict[str, Floats] = {}
            binds, gains = np.zeros(days.size, bool), np.zeros((len(adjoints), days.size))
            for at, step in self._acting(control):
                wells, mode, vector = self._subject(control, at)
                if at not in modes or (modes[at][wells] == SHUT).all():
                    continue
                duration = self._steps[at - 1].time_step.duration
                if vector not in series:
                    series[vector] = vectors.series(self._history, vector)
                days[step], reached[step] = (
                    days[step] + duration,
                    reached[step] + duration * series[vector][at],
                )
                binds[step] |= mode in modes[at][wells]
                for gain, adjoint in zip(gains, adjoints, strict=True):
                    gain[step] += (
                        np.sign(adjoint.settings[at].opening[wells]).sum() * duration
                        if at in adjoint.settings
                        else 0
                    )
                if mode == ON_BHP and modes[at][wells[0]] == STALLED:
                    gains[0, step] += duration
            names = control.variables(days.size)
            for step in np.flatnonzero(~binds & (gains > 0).any(axis=0)).tolist():
                found[names[step]] = float(reached[step] / days[step])
        return found

    def _acting(self, control: Control) -> Iterator[tuple[int, int]]:
        """The steps in which a control holds, each with its control step."""
        is_replaced = not control.group and not control.layers and control.name in self._replaced_from
        for at, step in enumerate(self._control_steps, 1):
            if step >= 0 and not (
                is_replaced and self._history.time[at - 1] > self._replaced_from[control.name]
            ):
                yield at, step

    def _quantity(self, control: Control, at: int) -> tuple[str, str]:
        """What a control sets, and the phase that is injected."""
        phase = (
            self._sides[control.name][1]
            if control.group
            else self._steps[at - 1].wells[self._wells[control.name]].injected
        )
        return target_quantity(control, phase) or "RATE", phase

    def _subject(self, control: Control, at: int) -> tuple[list[int], int, str]:
        """The wells that a control acts on, their mode while it binds, and the vector that it limits."""
        quantity, phase = self._quantity(control, at)
        mode, letter = _QUANTITIES[RATE_OF_PHASE.get(phase, "LRAT") if quantity == "RATE" else quantity]
        mnemonic = f"{letter}{'I' if phase else 'P'}R" if letter else quantity
        if not control.group:
            return [self._wells[control.name]], mode, f"W{mnemonic}:{control.name}"
        states = enumerate(self._steps[at - 1].wells)
        wells = [well for well, state in states if control.name in state.groups and state.injected == phase]
        return wells, GROUP_RATE, f"G{mnemonic}:{control.name}"

    def _by_target(self, control: Control, at: int, by: BySettings) -> float:
        if control.group:
            return by.group_limits.get((self._sides[control.name], self._quantity(control, at)[0]), 0.0)
        well = self._wells[control.name]
        if control.mode == "gas-lift":
            return float(by.lift_quantity[well])
        if (mode := self._subject(control, at)[1]) >= 0:
            return float(by.limits[well, mode] * self._history.uptime[at, well])
        return float((by.pressure_limit if mode == ON_BHP else by.head_pressure)[well])

    def _valve_perforations(self, control: Control) -> Integers:
        if not control.layers:
            return np.zeros(0, np.int64)
        perforations, well = self._history.operations.perforations, self._wells[control.name]
        own = np.arange(*perforations.start[well : well + 2], dtype=np.int64)
        layers = self._model.layout.number[
            [k - 1 for k in control.layers if k <= len(self._model.layout.number)]
        ]
        return own[np.isin(perforations.cell[own], layers)]

    def _by_switches(self, adjoint: Adjoint) -> dict[str, float]:
        """A switch ends a step, and the ends of the steps around it follow from it."""
        reports, by_duration = self._history.operations.report_times, adjoint.history.duration
        by_time, by_report = (
            adjoint.history.time + by_duration - np.append(by_duration[1:], 0.0),
            np.zeros(len(reports)),
        )
        for at in range(len(self._steps), 0, -1):
            time_step = self._steps[at - 1].time_step
            by_start, by_next_report, by_last = np.multiply(time_step.slopes, by_time[at])
            by_report[bisect_left(reports, time_step.end)] += by_next_report
            by_time[at - 1] += by_start + by_last
            by_time[max(at - 2, 0)] -= by_last
        switches = enumerate(self._timeline.switches[1:], 1)
        return {
            switch_variable(step): float(by_report[bisect_left(reports, day - SECOND)])
            for step, day in switches
        }
