"""The kinds of variable. Each table of the job becomes blocks, which put their values into a plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Protocol

from runner.job.tables import Bounded, Controls, Document
from simulators.errors import InputError, suggestion
from simulators.interface import Reservoir
from simulators.plan import Control, Plan, Timeline


@dataclass(frozen=True)
class Variable:
    name: str
    lower: float
    upper: float
    start: float


class Block(Protocol):
    @property
    def variables(self) -> Sequence[Variable]: ...

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        """The plan with this block's values added."""


@dataclass(frozen=True)
class ControlBlock:
    """One well's or group's target in each control step."""

    variables: Sequence[Variable]
    control: Control

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        return replace(plan, controls=(*plan.controls, replace(self.control, targets=tuple(values))))


@dataclass(frozen=True)
class ParameterBlock:
    """Numbers that go to the simulator by name."""

    variables: Sequence[Variable]

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        named = {variable.name: value for variable, value in zip(self.variables, values, strict=True)}
        return replace(plan, parameters={**plan.parameters, **named})


def control_blocks(
    document: Document, reservoir: Reservoir | None, timeline: Timeline | None
) -> Iterator[Block]:
    owners: dict[tuple[str, bool], str] = {}
    for position, table in enumerate(document.controls):
        key = f"controls[{position}]"
        if reservoir is None or timeline is None:
            raise InputError("this simulator has no wells. Use [[variables]].", key)
        for name in _controlled(table, reservoir, key):
            if (owner := owners.setdefault((name, bool(table.groups)), key)) != key:
                raise InputError(f"{name} is already controlled by {owner}. Name it in one table only.", key)
            names = [f"{name}.{table.mode}[{step}]" for step in range(len(timeline.switches))]
            control = Control(name, table.mode, (), bool(table.groups), table.bhp_limit, table.rate_limit)
            yield ControlBlock(_variables(table, names, key), control)


def parameter_blocks(
    document: Document, reservoir: Reservoir | None, timeline: Timeline | None
) -> Iterator[Block]:
    for position, table in enumerate(document.variables):
        key = f"variables[{position}]"
        if reservoir is not None:
            raise InputError("a deck has no place for these. Use [[controls]].", key)
        if table.name in [earlier.name for earlier in document.variables[:position]]:
            raise InputError(f"'{table.name}' is declared twice. Rename one.", f"{key}.name")
        names = [table.name] if table.size is None else [f"{table.name}[{i}]" for i in range(table.size)]
        yield ParameterBlock(_variables(table, names, key))


BLOCK_MAKERS = (control_blocks, parameter_blocks)


def _controlled(table: Controls, reservoir: Reservoir, key: str) -> list[str]:
    what, known = ("group", reservoir.groups) if table.groups else ("well", reservoir.wells)
    names = []
    for pattern in table.groups or table.wells:
        found = (
            [name for name in known if name == pattern]
            or [name for name in known if fnmatchcase(name, pattern)]
            or [name for name in known if fnmatchcase(name.upper(), pattern.strip().upper())]
        )
        if not found:
            raise InputError(
                f"the deck has no {what} '{pattern}'. {suggestion(pattern, known)}", f"{key}.{what}s"
            )
        names += found
    return list(dict.fromkeys(names))


def _variables(table: Bounded, names: list[str], key: str) -> list[Variable]:
    def spread(numbers: Sequence[float], name: str) -> Sequence[float]:
        if len(numbers) not in (1, len(names)):
            allowed = "one" if len(names) == 1 else f"one, or {len(names)}: one for each step or element"
            raise InputError(f"found {len(numbers)} numbers. Give {allowed}.", f"{key}.{name}")
        return list(numbers) * (len(names) // len(numbers))

    lower, upper = spread(table.min, "min"), spread(table.max, "max")
    middle = [(low + high) / 2 for low, high in zip(lower, upper, strict=True)]
    variables = list(map(Variable, names, lower, upper, spread(table.start or middle, "start")))
    for variable in variables:
        if variable.lower > variable.upper:
            raise InputError(
                f"min ({variable.lower:g}) is above max ({variable.upper:g}). Swap them.", f"{key}.min"
            )
        if not variable.lower <= variable.start <= variable.upper:
            raise InputError(
                f"{variable.start:g} lies outside min and max ({variable.lower:g} to {variable.upper:g}). "
                "Move it inside, or widen them.",
                f"{key}.start",
            )
    return variables
