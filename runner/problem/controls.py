"""`[[controls]]`: the targets of wells and groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from pydantic import Field, model_validator

from runner.job.bounds import Bounded
from runner.job.quantities import Texts
from runner.problem.blocks import Block, Variable, bounded_variables
from runner.problem.ground import Ground
from runner.problem.names import matching
from simulators.errors import InputError, suggestion
from simulators.interface import Reservoir
from simulators.plan import Control, Mode, Plan


class Controls(Bounded):
    wells: Texts = Field((), description='Names or patterns, such as `"INJ*"`.')
    groups: Texts = Field((), description="Names or patterns of groups, in place of `wells`.")
    mode: Mode = Field(
        description="What is controlled. `rate` is an injector's own phase, a producer's liquid."
    )
    bhp_limit: float | None = Field(None, gt=0, description="An injector's highest BHP, a producer's lowest.")
    rate_limit: float | None = Field(None, ge=0, description="The highest `rate`.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.wells) == bool(self.groups):
            raise InputError("give either wells or groups, and name at least one.", "wells")
        if min(self.min) < 0:
            raise InputError(f"found {min(self.min):g}, but rates and pressures are never negative.", "min")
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


def control_blocks(tables: Sequence[Controls], ground: Ground) -> Iterator[Block]:
    owners: dict[tuple[str, bool], str] = {}
    for position, table in enumerate(tables):
        key = f"controls[{position}]"
        if ground.reservoir is None or ground.timeline is None:
            raise InputError("this simulator has no wells. Use [[variables]].", key)
        controlled = _controlled(table, ground.reservoir, key)
        family = (table.mode, position if len(controlled) > 1 else None)
        for name in controlled:
            if (owner := owners.setdefault((name, bool(table.groups)), key)) != key:
                raise InputError(f"{name} is already controlled by {owner}. Name it in one table only.", key)
            names = [f"{name}.{table.mode}[{step}]" for step in range(len(ground.timeline.switches))]
            control = Control(name, table.mode, (), bool(table.groups), table.bhp_limit, table.rate_limit)
            yield ControlBlock(bounded_variables(table, names, key), control, family)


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
