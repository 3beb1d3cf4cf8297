"""`[[controls]]`: the targets of wells and groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from runner.input.bounds import Bounded
from runner.input.quantities import Texts
from runner.problem.blocks import Block, JobContext, Variable, bounded_variables
from runner.problem.linear import InputLimit
from runner.problem.names import matching
from simulators.errors import InputError, suggestion
from simulators.interface import Reservoir
from simulators.plan import Control, Mode, Plan, Timeline

# The default of `schedule.shortest`, as a share of an equal step.
_SHORTEST_SHARE = 0.1


class Controls(Bounded):
    wells: Texts = Field((), description='Names or patterns, such as `"INJ*"`.')
    groups: Texts = Field((), description="Names or patterns of groups, in place of `wells`.")
    mode: Literal[Mode, "water-cut-limit"] = Field(
        description="What is controlled. `rate` is an injector's own phase, or a producer's liquid. "
        "`water-cut-limit` is the water cut above which a producer is shut."
    )
    bhp_limit: float | None = Field(None, gt=0, description="An injector's highest BHP, a producer's lowest.")
    rate_limit: float | None = Field(None, ge=0, description="The highest `rate`.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.wells) == bool(self.groups):
            raise InputError("give either wells or groups, and name at least one.", "wells")
        if min(self.min) < 0:
            raise InputError(f"found {min(self.min):g}, but rates and pressures are never negative.", "min")
        if self.mode == "water-cut-limit":
            if others := [
                key for key in ("groups", "bhp_limit", "rate_limit") if getattr(self, key) not in ((), None)
            ]:
                raise InputError('it does not go with mode = "water-cut-limit". Remove it.', others[0])
            if min(self.min) <= 0 or max(self.max) > 1:
                raise InputError(
                    "a water cut is a share above 0 and up to 1, such as 0.9.",
                    "max" if max(self.max) > 1 else "min",
                )
        if self.mode == "bhp" and self.bhp_limit is not None:
            raise InputError('with mode = "bhp", min and max limit the pressure. Remove this.', "bhp_limit")
        return self


@dataclass(frozen=True)
class ControlBlock(Block):
    """One well's or group's target in each control step."""

    variables: Sequence[Variable]
    control: Control
    family: tuple[Mode, int | None]
    """Shared by those that act alike: the wells of one table, or the tables of one well each in one mode."""

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        return replace(plan, controls=(*plan.controls, replace(self.control, targets=tuple(values))))

    def settings(self) -> dict[str, str]:
        limits = {"bhp_limit": self.control.bhp_limit, "rate_limit": self.control.rate_limit}
        given = {name: limit for name, limit in limits.items() if limit is not None}
        return {f"controls.{self.control.name}.{name}": f"{limit:.12g}" for name, limit in given.items()}


@dataclass(frozen=True)
class WaterCutBlock(Block):
    """The water cut above which one producer is shut, in each control step."""

    variables: Sequence[Variable]
    well: str

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        return replace(plan, water_cut_limits={**plan.water_cut_limits, self.well: tuple(values)})


def control_blocks(tables: Sequence[Controls], context: JobContext) -> Iterator[Block]:
    owners: dict[tuple[str, bool, bool], str] = {}
    for position, table in enumerate(tables):
        key = f"controls[{position}]"
        if context.reservoir is None or context.timeline is None:
            raise InputError("this simulator has no wells. Use [[variables]].", key)
        controlled = _controlled(table, context.reservoir, key)
        for name in controlled:
            # A well may have both a target and a limit on its water cut.
            subject = (name, bool(table.groups), table.mode == "water-cut-limit")
            if (owner := owners.setdefault(subject, key)) != key:
                raise InputError(f"{name} is already controlled by {owner}. Name it in one table only.", key)
            names = [f"{name}.{table.mode}[{step}]" for step in range(len(context.timeline.switches))]
            variables = bounded_variables(table, names, key)
            if table.mode == "water-cut-limit":
                yield WaterCutBlock(variables, name)
            else:
                control = Control(name, table.mode, (), bool(table.groups), table.bhp_limit, table.rate_limit)
                yield ControlBlock(
                    variables, control, (table.mode, position if len(controlled) > 1 else None)
                )


def _controlled(table: Controls, reservoir: Reservoir, key: str) -> list[str]:
    what, known = ("group", reservoir.groups) if table.groups else ("well", reservoir.wells)
    names = []
    for pattern in table.groups or table.wells:
        if not (found := matching(pattern, known)):
            raise InputError(
                f"the deck has no {what} '{pattern}'. {suggestion(pattern, known)}", f"{key}.{what}s"
            )
        names += found
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class SwitchBlock(Block):
    """`switch[i]` is the beginning of step i, in days since the schedule's start."""

    variables: Sequence[Variable]
    shortest: float
    length: float

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        assert plan.timeline is not None
        start = plan.timeline.start
        switches = (start, *(start + value for value in values))
        return replace(plan, timeline=replace(plan.timeline, switches=switches))

    def limits(self) -> list[InputLimit]:
        name, names = "schedule.shortest: length of a step", [variable.name for variable in self.variables]
        steps = [{names[0]: 1.0}, *({later: 1.0, earlier: -1.0} for earlier, later in pairwise(names))]
        limits = [
            InputLimit(name, f"step {at}", "min", self.shortest, terms) for at, terms in enumerate(steps)
        ]
        last = "schedule.shortest: beginning of the last step"
        return [*limits, InputLimit(last, "", "max", self.length - self.shortest, {names[-1]: 1.0})]


def switch_block(timeline: Timeline, shortest: float | None) -> SwitchBlock:
    steps, length = len(timeline.switches), timeline.end - timeline.start
    if steps < 2:
        raise InputError("with one control step no time can move. Set schedule.steps.", "schedule.variable")
    shortest = shortest or _SHORTEST_SHARE * length / steps
    if steps * shortest > length:
        raise InputError(
            f"{steps} steps of {shortest:g} days do not fit into {length:g} days. Shorten it, or use fewer.",
            "schedule.shortest",
        )
    variables = []
    for step, time in enumerate(timeline.switches[1:], 1):
        lower = step * shortest
        upper = max(lower, length - (steps - step) * shortest)
        variables.append(Variable(f"switch[{step}]", lower, upper, time - timeline.start))
    return SwitchBlock(variables, shortest, length)
