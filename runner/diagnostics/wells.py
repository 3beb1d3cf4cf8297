"""Compares what wells and groups did in a plan's simulations with what they were told to do.

The comparison uses only the vectors that are stored anyway: the volume that flowed in each report interval,
and the bottom-hole pressure at its end. Arrays are indexed [realization, report interval]. A vector that
a stored simulation lacks is NaN, and gives no finding.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from simulators.deck.instructions import Instruction, Instructions, Period
from simulators.deck.vectors import cumulative_vectors
from simulators.interface import Outputs
from simulators.plan import Control, Plan, Timeline

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

# Both are chosen well above the error with which Flow and `builtin` hold a target. Flow's reservoir-volume
# rates are the least exact, since it converts them at the pressure of the step before.
_RATE_TOLERANCE = 0.02
_PRESSURE_TOLERANCE = 1e-3
# In the deck's units for a day. Less than this is a solver's rounding.
_NEGLIGIBLE_RATE = 1e-6
# Summaries hold single precision, so a difference of two totals is known only to this share of the total.
_ROUNDING = 4 * float(np.finfo(np.float32).eps)
# For the same reason, nothing is judged over less than this share of the time since START.
_SHORTEST_SHARE = 1e-4
# A well that gave less than this share of its target is taken to have been on its limit all that interval.
_FAR_SHORT = 0.5


class Cause(Enum):
    NEVER_FLOWED = auto()
    SHUT = auto()
    """It flowed at some time, but was shut or stood still at another."""
    ON_LIMIT = auto()
    """It flowed, but a known limit held it back from the job's target."""
    OFF_TARGET = auto()
    """It missed the job's target for another reason."""


@dataclass(frozen=True)
class Finding:
    """One well or group that did not do as it was told."""

    name: str
    is_group: bool
    cause: Cause
    intervals: Mapping[int, Mask]
    """For each realization that it happened in, the report intervals in which it did."""
    limits: tuple[tuple[str, float], ...] = ()
    """The quantity and value of each limit that it sat on."""


@dataclass
class Comparison:
    findings: list[Finding] = field(default_factory=list)
    effective_steps: dict[Control, Mask] = field(default_factory=dict)
    """For each control, the control steps in which its target may have decided the flow in a realization."""


def compare(plan: Plan, instructions: Instructions, outputs: Mapping[int, Outputs]) -> Comparison:
    """`outputs` are the plan's simulations, by realization. They must share the `instructions`."""
    assert plan.timeline is not None
    comparison, instructions = Comparison(), instructions.under(plan)
    results = _Results(plan.timeline, outputs, instructions.phases)
    controls = {(each.group, each.name): each for each in plan.controls}
    for is_group, subjects in ((False, instructions.wells), (True, instructions.groups)):
        for name, periods in subjects.items():
            control = controls.get((is_group, name))
            orders = _Orders(results, periods, control, _group_controls(periods, instructions, controls))
            subject = _Subject(name, is_group, orders, results)
            may_be_shut = not is_group and name in plan.water_cut_limits
            comparison.findings += (
                each for each in subject.findings() if not (may_be_shut and each.cause is Cause.SHUT)
            )
            if control is not None:
                comparison.effective_steps[control] = subject.effective_steps()
    return comparison


def _group_controls(
    periods: Sequence[Period], instructions: Instructions, controls: Mapping[tuple[bool, str], Control]
) -> list[Control]:
    """The job's controls on the groups that a well shares its production or injection with."""
    sides = {(group, each.instruction.phase) for each in periods for group in each.instruction.groups}
    return [
        controls[True, group]
        for group, own in instructions.groups.items()
        if own and (group, own[0].instruction.phase) in sides
    ]


class _Results:
    """The simulations' vectors over the report intervals of the job's schedule."""

    def __init__(self, timeline: Timeline, outputs: Mapping[int, Outputs], phases: frozenset[str]) -> None:
        self.timeline = timeline
        self.realizations = list(outputs)
        self.phases = phases
        self.edges = np.array([timeline.start, *timeline.reports])
        self._outputs = list(outputs.values())

    def at_edges(self, vector: str) -> Floats:
        """A vector at the start of the schedule and at each report. Without history it starts from zero."""
        count = len(self.timeline.output_times)
        table = np.zeros((len(self._outputs), self.edges.size))
        for row, outputs in zip(table, self._outputs, strict=True):
            row[-count:] = outputs.get(vector, np.nan)
        return table

    def volume(self, vectors: Sequence[str]) -> tuple[Floats, Floats]:
        """The increase in each interval of a sum of cumulative vectors, and how uncertain that is."""
        total = np.sum([self.at_edges(vector) for vector in vectors], axis=0)
        return np.diff(total), _ROUNDING * total[:, 1:] + _NEGLIGIBLE_RATE * np.diff(self.edges)


class _Orders:
    """What one well or group was told, on pieces of time in which neither report nor order intervenes."""

    def __init__(
        self, results: _Results, periods: Sequence[Period], control: Control | None, above: Sequence[Control]
    ) -> None:
        edges, switches = results.edges, results.timeline.switches
        cuts = np.unique([*edges, *switches, *(day for each in periods for day in each[:2])])
        # Also drops the slivers between times that differ only by rounding.
        kept = np.diff(cuts) > _SHORTEST_SHARE * cuts[1:]
        middles, self._lengths = ((cuts[1:] + cuts[:-1]) / 2)[kept], np.diff(cuts)[kept]
        self.interval = np.searchsorted(edges, middles) - 1
        self.step = np.searchsorted(switches, middles) - 1
        self.steps = len(switches)
        self._count = edges.size - 1
        self.is_last = np.diff(self.interval, append=self._count) > 0
        """Whether a piece ends its report interval."""
        self.pieces: dict[Instruction, Mask] = {}
        for start, end, instruction in periods:
            inside = (start < middles) & (middles < end)
            self.pieces[instruction] = self.pieces.get(instruction, inside) | inside
        self.is_open = np.any([np.zeros(middles.size, bool), *self.pieces.values()], axis=0)
        self.targets = np.array(control.targets if control else [np.nan] * self.steps)[self.step]
        self.is_to_flow = self.is_open & (self.targets != 0)
        for group in above:
            self.is_to_flow &= np.array(group.targets)[self.step] != 0

    def integral(self, values: Floats | Mask) -> Floats:
        """Of a value on each piece, over each report interval."""
        return np.bincount(self.interval, values * self._lengths, self._count).astype(np.float64)

    def at_reports(self, values: Floats | Mask) -> Floats:
        """The value on the last piece of each report interval."""
        return np.bincount(self.interval[self.is_last], values[self.is_last], self._count).astype(np.float64)


class _Subject:
    """One well or group in all the simulations."""

    def __init__(self, name: str, is_group: bool, orders: _Orders, results: _Results) -> None:
        self._name, self._is_group, self._orders, self._results = name, is_group, orders, results
        # A group has no pressure, so all comparisons with it are false.
        self._pressure = results.at_edges("" if is_group else f"WBHP:{name}")[:, 1:]
        self._is_to_flow = orders.integral(orders.is_to_flow) > 0
        volume, _ = self._volume(("", ""), *((each.phase, "") for each in orders.pieces))
        self._is_still: Mask = volume <= _NEGLIGIBLE_RATE * np.diff(results.edges)
        # Simulators report a pressure of zero for a shut well.
        is_closed = (self._pressure == 0) & (orders.at_reports(orders.is_to_flow) > 0)
        self._is_off, self._is_far_off = self._deviations()
        self._is_shut: Mask = (self._is_still & self._is_to_flow & self._is_resolved()) | is_closed
        if self._is_shut.any():  # Otherwise it is more likely that an action changed the target.
            self._is_shut |= self._is_off & self._is_beyond_target()
        self._is_off &= ~self._is_shut

    def findings(self) -> Iterator[Finding]:
        never = self._is_still.all(axis=1, keepdims=True)
        yield from self._finding(Cause.NEVER_FLOWED, self._is_shut & never)
        yield from self._finding(Cause.SHUT, self._is_shut & ~never)
        limits = tuple(dict.fromkeys(limit for limit, at in self._limits() if (at & self._is_off).any()))
        yield from self._finding(Cause.ON_LIMIT if limits else Cause.OFF_TARGET, self._is_off, limits)

    def effective_steps(self) -> Mask:
        orders = self._orders
        # A well that is off its target at a report may have held it early in the interval. That is
        # unlikely if it was off at the report before too, or is far off.
        was_off = np.pad((self._is_off | self._is_shut)[:, :-1], ((0, 0), (1, 0)))
        is_idle = self._is_still & self._is_shut
        may_act = np.asarray(~(is_idle | (self._is_off & (was_off | self._is_far_off))).all(axis=0))
        # An action can open a well that the schedule keeps shut.
        has_flowed = ~self._is_still.all(axis=0) & (orders.integral(orders.is_open) == 0)
        acts = np.where(orders.is_open, may_act[orders.interval], has_flowed[orders.interval])
        is_unjudged = np.bincount(orders.step, minlength=orders.steps) == 0
        effective: Mask = (np.bincount(orders.step, acts, orders.steps) > 0) | is_unjudged
        return effective

    def _finding(self, cause: Cause, mask: Mask, limits: tuple[tuple[str, float], ...] = ()) -> list[Finding]:
        intervals = {self._results.realizations[row]: mask[row] for row in np.flatnonzero(mask.any(axis=1))}
        return [Finding(self._name, self._is_group, cause, intervals, limits)] if intervals else []

    def _volume(self, *flows: tuple[str, str]) -> tuple[Floats, Floats]:
        """Each flow is an injected phase (or none) and a quantity (or none, for all that flows)."""
        vectors = (
            cumulative_vectors(self._name, self._is_group, *each, self._results.phases) for each in flows
        )
        return self._results.volume(list(dict.fromkeys(name for names in vectors for name in names)))

    def _rate_targets(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each rate that the job sets: the volume asked for, the one that flowed, and its uncertainty."""
        orders = self._orders
        rates: dict[tuple[str, str], Floats] = {}
        for each, pieces in orders.pieces.items():
            if each.quantity not in ("", "BHP", "THP"):
                key = each.phase, each.quantity
                rates[key] = np.where(pieces, each.efficiency * orders.targets, rates.get(key, 0.0))
        for key, rate in rates.items():
            yield orders.integral(rate), *self._volume(key)

    def _is_resolved(self) -> Mask:
        """Whether the volume that was asked for is large enough to show in the totals."""
        resolved = np.ones(self._pressure.shape, bool)
        for asked, _, uncertainty in self._rate_targets():
            resolved &= ~((asked > 0) & (asked <= uncertainty))
        return resolved

    def _is_beyond_target(self) -> Mask:
        """An injector's BHP above its target, or a producer's below: it stopped before the report."""
        beyond = np.zeros(self._pressure.shape, bool)
        for each, pieces in self._orders.pieces.items():
            if each.quantity == "BHP":
                target = self._orders.at_reports(pieces * self._orders.targets)
                beyond |= (target > 0) & (self._pressure > target if each.phase else self._pressure < target)
        return beyond

    def _deviations(self) -> tuple[Mask, Mask]:
        """Where the job's target was missed, and where it was missed for the whole interval."""
        orders = self._orders
        off, far_off = np.zeros((2, *self._pressure.shape), bool)
        for asked, flowed, uncertainty in self._rate_targets():
            off |= (asked > 0) & (abs(flowed - asked) > _RATE_TOLERANCE * asked + uncertainty)
            far_off |= flowed < _FAR_SHORT * asked
        for each, pieces in orders.pieces.items():
            if each.quantity in ("BHP", "THP"):
                target = orders.at_reports(pieces * orders.targets)
                pressure = self._results.at_edges(f"W{each.quantity}:{self._name}")[:, 1:]
                off |= (target > 0) & (abs(pressure - target) > _PRESSURE_TOLERANCE * target)
        for (quantity, _), at in self._limits():
            far_off |= at & (quantity != "BHP")
        return off, far_off

    def _limits(self) -> Iterator[tuple[tuple[str, float], Mask]]:
        """Each limit, and where it was reached: a pressure at the report, a rate in the whole interval."""
        orders = self._orders
        for each, pieces in orders.pieces.items():
            for quantity, value in each.limits:
                if quantity == "BHP":
                    is_near = abs(self._pressure - value) <= _PRESSURE_TOLERANCE * value
                else:
                    most = orders.integral(pieces * each.efficiency * value)
                    is_near = abs(self._volume((each.phase, quantity))[0] - most) <= _RATE_TOLERANCE * most
                yield (quantity, value), is_near & (orders.at_reports(pieces) > 0)
