"""The keys of one `[[constraints]]` table."""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from runner.input.quantities import Numbers, Texts
from runner.problem.linear import Side
from runner.problem.risk import RiskTable
from simulators.errors import InputError
from simulators.interface import Table

Terms = Annotated[
    Annotated[Texts, Field(min_length=1), Tag("<list>")]
    | Annotated[dict[str, float], Field(min_length=1), Tag("<table>")],
    Discriminator(lambda written: "<table>" if isinstance(written, dict) else "<list>"),
]
"""Names or patterns, or a table of them with a factor for each."""

_OWN_KEYS = {
    "total": ("per", "relaxable", "min", "equals", "tolerance"),
    "change": ("relaxable",),
    "output": ("lumps", "at", "risk", "min", "equals", "tolerance"),
}


class Constraint(Table):
    total: Terms | None = Field(
        None,
        description="Controlled wells or groups, summed in each step, or variables: names, patterns, "
        "or a table of them with factors.",
    )
    per: Terms | None = Field(None, description="Another such total; the limit is on `total` over it.")
    change: Texts | None = Field(
        None,
        min_length=1,
        description="Controlled wells or groups; `max` limits each one's change from a step to the next.",
    )
    output: str | None = Field(
        None, min_length=1, description="A summary vector, or a name that the function returns."
    )
    min: Numbers | None = Field(
        None, description="The least value: one number, or one for each step, report or element."
    )
    max: Numbers | None = Field(None, description="The greatest value, likewise.")
    equals: Numbers | None = Field(None, description="The value, likewise.")
    tolerance: float | None = Field(
        None,
        gt=0,
        description="How far from `equals`, or beyond an output's `min` or `max`, is near enough. "
        "Default: see [constraints](constraints.md).",
    )
    at: Literal["each", "peak", "final"] = Field(
        "each", description="Which of an output's values: at `each` report, its `peak`, or the `final` one."
    )
    risk: RiskTable = Field(
        RiskTable(kind="worst"),
        description="Which measure of the realizations keeps the limit, as `objective.risk`. "
        "Default: `worst`, so that every one does.",
    )
    lumps: int = Field(
        12,
        ge=1,
        le=1000,
        description="For the method `adjoint`: how many gradients stand for the output's reports.",
    )
    relaxable: bool = Field(False, description="Whether plans that break the limit may be simulated.")

    def bounds(self) -> Iterator[tuple[Side, tuple[float, ...]]]:
        sides: tuple[Side, ...] = ("min", "max", "equals")
        return ((side, numbers) for side in sides if (numbers := getattr(self, side)) is not None)

    @model_validator(mode="after")
    def _limits_one_thing(self) -> Self:
        subjects = [name for name in _OWN_KEYS if getattr(self, name) is not None]
        if len(subjects) != 1:
            raise InputError("give one of total, change and output.", subjects[-1] if subjects else None)
        if strays := sorted(self.model_fields_set - {subjects[0], "max", *_OWN_KEYS[subjects[0]]}):
            raise InputError(f"it does not go with `{subjects[0]}`. Remove it.", strays[0])
        if not any(self.bounds()):
            raise InputError("give max." if self.change else "give min, max or equals.", "max")
        if self.equals is not None and (self.min or self.max):
            raise InputError("give either equals, or min and max.", "equals")
        if self.tolerance is not None and self.equals is None and not self.output:
            raise InputError("on a total it goes with `equals` only. Remove it.", "tolerance")
        if self.change and self.max and min(self.max) < 0:
            raise InputError("it limits a change either way, so it cannot be negative.", "max")
        return self

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        lows, highs = self.min or (), self.max or ()
        if len(lows) != len(highs) and min(len(lows), len(highs)) > 1:
            raise InputError(f"found {len(highs)} numbers, and {len(lows)} for min.", "max")
        for low, high in islice(zip(cycle(lows), cycle(highs)), max(len(lows), len(highs))):
            if low > high:
                raise InputError(f"min ({low:g}) is above max ({high:g}). Swap them.", "min")
            if low == high and self.output:
                raise InputError("no simulation hits one value exactly. Write `equals`.", "min")
        return self
