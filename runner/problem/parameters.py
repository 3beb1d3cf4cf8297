"""`[[variables]]`: numbers that go to the simulator by name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from pydantic import Field, model_validator

from runner.job.bounds import MOST_VARIABLES, Bounded
from runner.problem.blocks import Block, Variable, bounded_variables
from runner.problem.ground import Ground
from simulators.errors import InputError
from simulators.plan import Plan


class Variables(Bounded):
    name: str = Field(description="Letters, digits and underscores.")
    size: int | None = Field(None, ge=1, le=MOST_VARIABLES, description="Makes `name[0]`, `name[1]`, ...")

    @model_validator(mode="after")
    def _has_plain_name(self) -> Self:
        if not self.name.isidentifier():
            raise InputError(f"found '{self.name}'. Use letters, digits and underscores.", "name")
        return self


@dataclass(frozen=True)
class ParameterBlock(Block):
    variables: Sequence[Variable]

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        named = {variable.name: value for variable, value in zip(self.variables, values, strict=True)}
        return replace(plan, parameters={**plan.parameters, **named})


def parameter_blocks(tables: Sequence[Variables], ground: Ground) -> Iterator[Block]:
    for position, table in enumerate(tables):
        key = f"variables[{position}]"
        if ground.reservoir is not None:
            raise InputError("a deck has no place for these. Use [[controls]].", key)
        if table.name in [earlier.name for earlier in tables[:position]]:
            raise InputError(f"'{table.name}' is declared twice. Rename one.", f"{key}.name")
        names = [table.name] if table.size is None else [f"{table.name}[{i}]" for i in range(table.size)]
        yield ParameterBlock(bounded_variables(table, names, key))
