"""What a deck and a job tell each well to do, so that a simulation's results can be compared with it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from simulators.deck.field import Field, follow, with_conditions
from simulators.deck.group_controls import choose_sides
from simulators.deck.records import as_number
from simulators.deck.schedule import Schedule, Step
from simulators.deck.settings import RATES, Setting, controlled
from simulators.plan import Control, Injection, Plan


@dataclass(frozen=True)
class Instruction:
    """How a well or group is told to flow. The job's target is left out, since it differs between plans."""

    phase: str
    """The injected phase; empty for production."""
    groups: tuple[str, ...] = ()
    """The groups above it."""
    quantity: str = ""
    """What the job's target sets, such as ORAT or BHP; empty if the job does not control it."""
    limits: tuple[tuple[str, float], ...] = ()
    """The other quantities that may hold it back from the job's target, with their values."""
    efficiency: float = 1.0
    """The share of the time that it runs: its WEFAC times the GEFAC of its groups. NaN if not known."""


class Period(NamedTuple):
    """From `start` to `end`, in days since the deck's START, one instruction holds."""

    start: float
    end: float
    instruction: Instruction


@dataclass(frozen=True, eq=False)
class Instructions:
    """The periods of the job's schedule in which each well, and each group that the job controls, is to flow.

    Between its periods the deck keeps a well shut or stopped, or gives it a rate of zero.
    """

    wells: Mapping[str, Sequence[Period]]
    groups: Mapping[str, Sequence[Period]]
    phases: frozenset[str]

    def under(self, plan: Plan) -> "Instructions":
        """With the slugs of a plan, and without the periods in which it keeps wells shut."""
        wells = dict(self.wells)
        for injection in plan.injections:
            wells[injection.well] = list(_injecting(wells.get(injection.well, ()), injection))
        for name, periods in plan.shut.items():
            for first, last in periods:
                own = wells.get(name, ())
                wells[name] = [*_until(first, own), *_from(last, own)]
        return replace(self, wells=wells)


def _injecting(periods: Sequence[Period], injection: Injection) -> Iterator[Period]:
    days = [*(slug.day for slug in injection.slugs), math.inf]
    yield from _until(days[0], periods)
    for slug, end in zip(injection.slugs, days[1:], strict=True):
        for each in _until(end, _from(slug.day, periods)) if slug.rate else ():
            yield each._replace(instruction=Instruction(slug.phase, each.instruction.groups))


def read_instructions(schedule: Schedule, plan: Plan) -> Instructions:
    """`schedule` has the plan's placed wells in it, but not its controls."""
    assert plan.timeline is not None
    start, end = plan.timeline.start, plan.timeline.end
    reader = _Reader(schedule, plan.controls, start)
    periods: dict[tuple[bool, str], list[Period]] = defaultdict(list)
    next_times = [*(step.time for step in schedule.steps[1:]), math.inf]
    for (step, field), next_time in zip(follow(schedule), next_times, strict=True):
        reader.read(step, field)
        first, last = max(step.time, start), min(next_time, end)
        for is_group, name, instruction in reader.instructions(field) if first < last else ():
            known = periods[is_group, name]
            if known and known[-1].end == first and known[-1].instruction == instruction:
                known[-1] = known[-1]._replace(end=last)
            else:
                known.append(Period(first, last, instruction))
    # A well that is open on paper cannot flow before its first COMPDAT.
    wells = {name: _from(reader.completed.get(name, start), periods[False, name]) for name in field.wells}
    groups = {each.name: periods[True, each.name] for each in plan.controls if each.group}
    return Instructions(wells, groups, schedule.phases)


def _from(day: float, periods: Sequence[Period]) -> list[Period]:
    return [each._replace(start=max(each.start, day)) for each in periods if each.end > day]


def _until(day: float, periods: Sequence[Period]) -> list[Period]:
    return [each._replace(end=min(each.end, day)) for each in periods if each.start < day]


class _Reader:
    """Takes the steps in order, and follows what a `Field` does not: efficiencies and first completions."""

    def __init__(self, schedule: Schedule, controls: Sequence[Control], start: float) -> None:
        self._wells = {each.name: each for each in controls if not each.group}
        self._groups = choose_sides((each for each in controls if each.group), schedule, start)
        self._efficiencies: dict[tuple[str, str], float] = {}
        self.completed: dict[str, float] = {}
        """The day of each well's first COMPDAT."""

    def read(self, step: Step, field: Field) -> None:
        for keyword, conditional in with_conditions(step.keywords):
            if conditional or keyword.name not in ("WEFAC", "GEFAC", "COMPDAT"):
                continue
            match = field.match_groups if keyword.name == "GEFAC" else field.match_wells
            for record in keyword.records:
                for name in match(record.item(1)):
                    if keyword.name == "COMPDAT":
                        self.completed.setdefault(name, step.time)
                    else:
                        factor = as_number(record.item(2) or "1")
                        self._efficiencies[keyword.name, name] = math.nan if factor is None else factor

    def instructions(self, field: Field) -> Iterator[tuple[bool, str, Instruction]]:
        """Of each well and group that is to flow now, after whether it is a group and its name."""
        for name, well in field.wells.items():
            if well.setting is None or well.status != "OPEN":
                continue
            phase, groups = well.setting.phase, tuple(field.lineage(well.group))
            if name in self._wells:
                setting = controlled(well.setting, self._wells[name], 0)
                efficiency = self._efficiencies.get(("WEFAC", name), 1.0) * self._group_efficiency(groups)
                yield False, name, Instruction(phase, groups, setting.mode, _limits(setting), efficiency)
            elif not any(map(_has_zero_rate, self._deck_settings(well.setting, groups, field))):
                yield False, name, Instruction(phase, groups)
        for (name, phase), control in self._groups.items():
            if name in field.parents:
                lineage = tuple(field.lineage(name))
                unset = Setting("GCONINJE" if phase else "GCONPROD", "NONE", {}, phase)
                setting = controlled(field.group_settings.get((name, phase), unset), control, 0)
                efficiency = self._group_efficiency(lineage)
                yield True, name, Instruction(phase, lineage[1:], setting.mode, _limits(setting), efficiency)

    def _deck_settings(self, own: Setting, groups: Sequence[str], field: Field) -> list[Setting]:
        """A well's own setting, and those of its groups that the job leaves to the deck."""
        sides = [(group, own.phase) for group in groups if (group, own.phase) not in self._groups]
        return [own, *(field.group_settings[side] for side in sides if side in field.group_settings)]

    def _group_efficiency(self, groups: Sequence[str]) -> float:
        return math.prod(self._efficiencies.get(("GEFAC", group), 1.0) for group in groups)


def _limits(setting: Setting) -> tuple[tuple[str, float], ...]:
    values = ((name, as_number(text)) for name, text in setting.values.items() if name != setting.mode)
    return tuple((name, value) for name, value in values if value is not None and name in {*RATES, "BHP"})


def _has_zero_rate(setting: Setting) -> bool:
    """Whether the deck itself asks for no flow. A target that is left out is zero."""
    rates = {name: as_number(text) for name, text in setting.values.items() if name in RATES}
    if setting.keyword == "WCONHIST" and setting.mode not in ("ORAT", "WRAT", "GRAT"):
        return not any(rate != 0 for rate in rates.values())
    return setting.mode in RATES and rates.get(setting.mode, 0) == 0
