"""The warnings on a campaign's start and best plan, as sentences of bounded number and length."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from runner.diagnostics.wells import Cause, Comparison, Finding, Mask, compare
from runner.problem.objectives.npv import NetPresentValue
from runner.problem.problem import Problem
from runner.problem.space import Point
from runner.store.records import Case
from simulators.deck.instructions import Instructions
from simulators.interface import Outputs, Simulator
from simulators.plan import Plan, Timeline
from simulators.source import Instructing

log = logging.getLogger(__name__)

# A sentence gives times and realizations for this many sets of wells, and names this many wells in all.
_MOST_DETAILS = 6
_MOST_NAMES = 30
_MOST_RANGES = 6

_SENTENCES = {
    (Cause.NEVER_FLOWED, False): "these wells should have flowed, but never flowed or were shut at once",
    (Cause.SHUT, False): "these wells were shut or stopped flowing while they should have flowed",
    (Cause.ON_LIMIT, False): "these wells sat on a limit and missed the job's target",
    (Cause.OFF_TARGET, False): "a limit, a group or an action kept these wells from the job's target",
    (Cause.NEVER_FLOWED, True): "these groups never flowed",
    (Cause.SHUT, True): "these groups stopped flowing",
    (Cause.ON_LIMIT, True): "these groups sat on a limit and missed the job's target",
    (Cause.OFF_TARGET, True): "the limits of their wells kept these groups from the job's target",
}
_LIMITS = {
    "BHP": "BHP",
    "ORAT": "oil rate",
    "WRAT": "water rate",
    "GRAT": "gas rate",
    "LRAT": "liquid rate",
    "RESV": "reservoir rate",
    "RATE": "rate",
}
_FLOWS = {
    "FOPT": "oil is produced",
    "FGPT": "gas is produced",
    "FWPT": "water is produced",
    "FWIT": "water is injected",
    "FGIT": "gas is injected",
}
# A phase needs no price if its volume is below this share of all liquid, as the water of a dry reservoir is.
_NEGLIGIBLE_SHARE = 1e-3


class PlanWarnings:
    """Derives warnings from stored simulations, so that a resumed campaign gives the same ones."""

    def __init__(self, problem: Problem, simulator: Simulator, read: Callable[[int], Case]) -> None:
        """`read` fetches a stored case by its offset in the journal."""
        self._problem = problem
        self._simulator = simulator
        self._read = read
        self._known: dict[tuple[Point, tuple[int, ...]], list[str]] = {}
        self._logged: set[str] = set()

    def update(
        self, start: Point, best: Point | None, offsets: Callable[[Point], Mapping[int, int]], is_final: bool
    ) -> list[str]:
        """The warnings on both plans. `offsets` gives a plan's successful simulations, by realization.

        Until the end, a plan is judged only when it is complete, and only the first warnings are logged:
        the best plan changes often.
        """
        plans, known = defaultdict(list), {}
        for point, name in {best: "the best plan", start: "the start plan"}.items():
            stored = {} if point is None else offsets(point)
            if point is not None and stored and (is_final or len(stored) >= len(self._problem.realizations)):
                key = point, tuple(sorted(stored))
                known[key] = self._known[key] if key in self._known else self._clauses(point, stored)
                for clause in known[key]:
                    plans[clause].append(name)
        warnings = [f"In {' and '.join(names)}, {clause}" for clause, names in plans.items()]
        for warning in warnings if is_final or not self._known else ():
            if warning not in self._logged:
                self._logged.add(warning)
                log.warning("Warning: %s", warning)
        self._known = known
        return warnings

    def _clauses(self, point: Point, offsets: Mapping[int, int]) -> list[str]:
        problem, simulator = self._problem, self._simulator
        if problem.timeline is None or not isinstance(simulator, Instructing):
            return []
        plan, realizations = problem.plan(point), sorted(offsets)
        outputs = {each: self._read(offsets[each]).outputs for each in realizations}
        alike: dict[Instructions, dict[int, Outputs]] = defaultdict(dict)
        for realization in realizations:
            alike[simulator.instructions(problem.task(plan, realization))][realization] = outputs[realization]
        comparisons = [compare(plan, *each) for each in alike.items()]
        volumes = {each: _field_volumes(outputs[each], problem.timeline) for each in realizations}
        return [
            *_nothing_flowed(volumes, next(iter(alike))),
            *_wells_and_groups(comparisons, problem.timeline, realizations),
            *_without_effect(comparisons, plan, problem),
            *_unpriced(volumes, problem),
        ]


def _field_volumes(outputs: Outputs, timeline: Timeline) -> dict[str, float]:
    """What flowed during the job's schedule, without the history before it."""
    return {
        name: float(outputs[name][-1] - (outputs[name][0] if timeline.start > 0 else 0))
        for name in _FLOWS
        if name in outputs
    }


def _nothing_flowed(volumes: Mapping[int, Mapping[str, float]], instructions: Instructions) -> Iterator[str]:
    if still := [realization for realization, each in volumes.items() if not any(each.values())]:
        closed = [name for name, periods in instructions.wells.items() if not periods]
        cause = f" The deck keeps these wells shut, or at a rate of zero: {_names(closed)}." if closed else ""
        yield f"no well flowed during the schedule{_where(still, list(volumes), ' in ')}.{cause}"


def _wells_and_groups(
    comparisons: Sequence[Comparison], timeline: Timeline, realizations: Sequence[int]
) -> Iterator[str]:
    found: dict[tuple[Cause, bool], dict[str, list[Finding]]] = defaultdict(lambda: defaultdict(list))
    for comparison in comparisons:
        for finding in comparison.findings:
            found[finding.cause, finding.is_group][finding.name].append(finding)
    for key, sentence in _SENTENCES.items():
        if key in found:
            details = {name: _details(each, timeline, realizations) for name, each in found[key].items()}
            yield f"{sentence}: {_with_details(details)}."


def _details(findings: Sequence[Finding], timeline: Timeline, realizations: Sequence[int]) -> str:
    """The limits, times and realizations of one well's findings, which have one cause."""
    intervals = {realization: mask for each in findings for realization, mask in each.intervals.items()}
    limits = dict.fromkeys(limit for each in findings for limit in each.limits)
    parts = [" or ".join(f"{_LIMITS[name]} limit of {value:g}" for name, value in list(limits)[:2])]
    if findings[0].cause is not Cause.NEVER_FLOWED:
        parts.append(_days(np.array([*intervals.values()]), timeline, findings[0].cause))
    return ", ".join(filter(None, [*parts, _where(list(intervals), realizations, "in ")]))


def _days(intervals: Mask, timeline: Timeline, cause: Cause) -> str:
    """`intervals` has a row for each realization. Days count from the start of the job's schedule."""
    days = [f"{day - timeline.start:.6g}" for day in (timeline.start, *timeline.reports)]
    if cause is Cause.SHUT and (intervals[:, :-1] <= intervals[:, 1:]).all():
        return f"by day {days[intervals.argmax(axis=1).max() + 1]}"
    first, last = np.flatnonzero(intervals.any(axis=0))[[0, -1]]
    at_times = "" if intervals[:, first : last + 1].all() else "at times "
    return f"{at_times}between days {days[first]} and {days[last + 1]}"


def _where(some: Sequence[int], realizations: Sequence[int], prefix: str) -> str:
    if list(realizations) == [0]:  # A job without an ensemble.
        return ""
    if len(some) == len(realizations) > 1 and len(_runs(sorted(some))) > _MOST_RANGES:
        return f"{prefix}all {len(some)} realizations"
    runs = _runs(sorted(some))
    more = sum(last - first + 1 for first, last in runs[_MOST_RANGES:])
    listed = _ranges(runs[:_MOST_RANGES]) + (f" and {more} more" if more else "")
    return f"{prefix}realization{'s' * (len(some) > 1)} {listed}"


def _without_effect(comparisons: Sequence[Comparison], plan: Plan, problem: Problem) -> Iterator[str]:
    """Names the variables that the search may change, but that decided the flow in no realization."""
    free = {each.name for block in problem.blocks for each in block.variables if each.lower < each.upper}
    names = []
    for control in plan.controls:
        if not control.group and plan.drilled.get(control.name) == np.inf:
            continue
        is_effective = np.any([each.effective_steps[control] for each in comparisons], axis=0)
        stem = f"{control.name}.{control.mode}"
        if steps := [int(step) for step in np.flatnonzero(~is_effective) if f"{stem}[{step}]" in free]:
            names.append(f"{stem}[{_ranges(_runs(steps))}]")
    if names:
        yield (
            "these controls had little or no effect, because the well or group was shut, could not flow "
            f"or sat on a limit in every realization: {_names(names)}."
        )


def _unpriced(volumes: Mapping[int, Mapping[str, float]], problem: Problem) -> Iterator[str]:
    if not isinstance(problem.objective, NetPresentValue):
        return
    most = {name: max(each.get(name, 0.0) for each in volumes.values()) for name in _FLOWS}
    least = _NEGLIGIBLE_SHARE * (most["FOPT"] + most["FWPT"] + most["FWIT"])
    for vector, key in problem.objective.unpriced.items():
        if most[vector] > least:
            yield (
                f"{_FLOWS[vector]} ({vector}), but has no price, so the NPV leaves it out. "
                f"Set objective.{key}; a value of 0 says that this is meant."
            )


def _with_details(details: Mapping[str, str]) -> str:
    """Like `P1, P2 (by day 30); P3 (by day 90)`. Wells with the same details stand together."""
    alike = defaultdict(list)
    for name, text in details.items():
        alike[text].append(name)
    shown, room = list(alike.items())[:_MOST_DETAILS], _MOST_NAMES
    parts = []
    for text, names in shown:
        parts.append(_names(names, max(room, 1)) + (f" ({text})" if text else ""))
        room -= len(names)
    if rest := [name for names in list(alike.values())[_MOST_DETAILS:] for name in names]:
        parts.append(f"also {_names(rest, max(room, 1))}")
    return "; ".join(parts)


def _names(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _runs(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive numbers."""
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0]))
    return [(run[0], run[-1]) for run in runs]


def _ranges(runs: Iterable[tuple[int, int]]) -> str:
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
