"""`[[controls]]`: the targets of wells and groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from runner.input.bounds import Bounded
from runner.input.quantities import Layers, Segments, Texts
from runner.problem.blocks import Block, JobContext, Variable, bounded_variables
from runner.problem.linear import InputLimit
from runner.problem.names import named
from simulators.errors import InputError
from simulators.plan import EQUIPMENT_MODES, Control, Mode, Plan, Timeline, switch_variable

# The default of `schedule.shortest`, as a share of an equal step.
_SHORTEST_SHARE = 0.1
_WITHOUT_TARGET = (*EQUIPMENT_MODES, "water-cut-limit")


class Controls(Bounded):
    wells: Texts = Field((), description='Names or patterns, such as `"INJ*"`.')
    groups: Texts = Field((), description="Names or patterns of groups, in place of `wells`.")
    mode: Literal[Mode, "water-cut-limit"] = Field(
        description="What is controlled. `rate` is an injector's own phase, or a producer's liquid. "
        "`gas-lift` is a rate of lift gas, `valve` an opening from 0 to 1, and "
        "`water-cut-limit` the water cut above which a producer is shut."
    )
    layers: Layers = Field((), description='The layers that one `valve` serves: `"1-3, 5"` or a list.')
    segments: Segments = Field((), description="In place of `layers`: segments that have a WSEGVALV record.")
    bhp_limit: float | None = Field(None, gt=0, description="An injector's highest BHP, a producer's lowest.")
    rate_limit: float | None = Field(None, ge=0, description="The highest `rate`.")
    change_cost: float = Field(
        0.0,
        ge=0,
        description="The objective's penalty for a change from `min` to `max` between two steps. "
        "A smaller change costs its square's share.",
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.wells) == bool(self.groups):
            raise InputError("give either wells or groups, and name at least one.", "wells")
        if min(self.min) < 0:
            raise InputError(f"found {min(self.min):g}, but rates and pressures are never negative.", "min")
        foreign = ["groups", "bhp_limit", "rate_limit"] if self.mode in _WITHOUT_TARGET else []
        foreign += ["groups"] * (self.mode == "thp") + ["layers", "segments"] * (self.mode != "valve")
        if others := [key for key in foreign if getattr(self, key) not in ((), None)]:
            raise InputError(f'it does not go with mode = "{self.mode}". Remove it.', others[0])
        if self.mode == "water-cut-limit" and self.change_cost:
            raise InputError('it does not go with mode = "water-cut-limit". Remove it.', "change_cost")
        if self.mode == "water-cut-limit" and (min(self.min) <= 0 or max(self.max) > 1):
            raise InputError(
                "a water cut is a share above 0 and up to 1, such as 0.9.",
                "max" if max(self.max) > 1 else "min",
            )
        if self.mode == "valve":
            if bool(self.layers) == bool(self.segments):
                raise InputError("a valve needs either layers or segments.", "layers")
            if 0 in (*self.layers, *self.segments):
                raise InputError(
                    "found 0, but they are counted from 1.", "layers" if self.layers else "segments"
                )
            if max(self.max) > 1:
                raise InputError(f"found {max(self.max):g}, but an opening is a share from 0 to 1.", "max")
        if self.mode == "bhp" and self.bhp_limit is not None:
            raise InputError('with mode = "bhp", min and max limit the pressure. Remove this.', "bhp_limit")
        return self


@dataclass(frozen=True)
class ControlBlock(Block):
    """One well's or group's target, or the setting of one piece of its equipment, in each control step."""

    variables: Sequence[Variable]
    control: Control
    family: tuple[Mode, int | None]
    """Shared by those that act alike: the wells of one table, or the tables of one well each in one mode."""
    change_cost: float = 0.0

    def rules(self) -> str:
        return f"change_cost {self.change_cost:.12g}" if self.change_cost else ""

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        control = replace(self.control, targets=tuple(values))
        if control.mode in EQUIPMENT_MODES:
            return replace(plan, equipment=(*plan.equipment, control))
        return replace(plan, controls=(*plan.controls, control))

    def without_effect(self, plan: Plan) -> Iterator[str]:
        if not self.control.group:
            yield from _while_shut(self.variables, self.control.name, plan)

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

    def without_effect(self, plan: Plan) -> Iterator[str]:
        return _while_shut(self.variables, self.well, plan)


def _while_shut(variables: Sequence[Variable], well: str, plan: Plan) -> Iterator[str]:
    if plan.timeline and well in plan.shut:
        steps = zip(variables, plan.timeline.steps, strict=True)
        yield from (variable.name for variable, step in steps if plan.is_shut(well, *step))


def control_blocks(tables: Sequence[Controls], context: JobContext) -> Iterator[Block]:
    owners: dict[tuple[str, bool, object], str] = {}
    for position, table in enumerate(tables):
        key = f"controls[{position}]"
        if context.reservoir is None or context.timeline is None:
            raise InputError("this simulator has no wells. Use [[variables]].", key)
        what, known = (
            ("group", context.reservoir.groups) if table.groups else ("well", context.reservoir.wells)
        )
        controlled = named(table.groups or table.wells, known, f"the deck has no {what}", f"{key}.{what}s")
        steps = range(len(context.timeline.switches))
        for name in controlled:
            for subject in _subjects(table):
                if (owner := owners.setdefault((name, bool(table.groups), subject), key)) != key:
                    raise InputError(
                        f"{subject}{name} is already controlled by {owner}. Name it in one table only.", key
                    )
            if table.mode == "water-cut-limit":
                names = [f"{name}.{table.mode}[{step}]" for step in steps]
                yield WaterCutBlock(bounded_variables(table, names, key), name)
                continue
            limits = table.bhp_limit, table.rate_limit
            control = Control(name, table.mode, (), bool(table.groups), *limits, table.layers, table.segments)
            variables = bounded_variables(table, control.variables(len(steps)), key)
            yield ControlBlock(
                variables, control, (table.mode, position if len(controlled) > 1 else None), table.change_cost
            )


def _subjects(table: Controls) -> list[str]:
    """What a table sets in each of its wells, as words to put before the well's name."""
    places = [
        *(f"layer {each} of " for each in table.layers),
        *(f"segment {each} of " for each in table.segments),
    ]
    return places or [f"the {table.mode} of " if table.mode in _WITHOUT_TARGET else ""]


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
        variables.append(Variable(switch_variable(step), lower, upper, time - timeline.start))
    return SwitchBlock(variables, shortest, length)
