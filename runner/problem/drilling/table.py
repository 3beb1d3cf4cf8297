"""The keys of `[drilling]`."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    NonNegativeFloat,
    Tag,
    model_validator,
)

from runner.input.quantities import Days, Line, Moment, Numbers, Texts
from simulators.errors import InputError
from simulators.interface import Table

# Scheduling takes time in proportion to wells times rigs times slots, for each plan that is considered.
MOST_WELLS = 500
MOST_RIGS = 50


def _periods(written: Any) -> Any:
    listed = written if isinstance(written, list | tuple) else [written]
    if listed and not isinstance(listed[0], list | tuple):
        listed = [listed]
    if any(not isinstance(each, list | tuple) or len(each) != 2 for each in listed):
        raise ValueError(f"found {written!r:.60}. Write periods like [[2031-01-01, 2031-04-01], [400, 430]].")
    return listed


def _count(numbers: tuple[float, ...]) -> tuple[float, ...]:
    if len(numbers) > 2 or not 0 <= numbers[0] <= numbers[-1] or any(each % 1 for each in numbers):
        raise ValueError(f"found {list(numbers)}. Write [least, most], or one whole number for both.")
    return numbers


def _shape(written: Any) -> str:
    return "<table>" if isinstance(written, dict) else "<one>"


def _number_or_tables(written: Any) -> str:
    return "<list>" if isinstance(written, list | tuple) else "<one>"


class Slot(Table):
    name: Line = Field(min_length=1, description="Its name in the result and the report.")
    wells: Texts = Field(("*",), description="The wells that it can take. Default: all.")
    unavailable: Annotated[tuple[tuple[Moment, Moment], ...], BeforeValidator(_periods)] = Field(
        (), description="Periods `[from, to]`, as dates or times since the schedule's start."
    )


class Rig(Slot):
    slots: Texts = Field(("*",), description="The slots that it can drill from. Default: all.")


Durations = Annotated[
    Annotated[Days, Tag("<one>")] | Annotated[dict[str, Days], Tag("<table>")], Discriminator(_shape)
]
Costs = Annotated[
    Annotated[NonNegativeFloat, Tag("<one>")] | Annotated[dict[str, NonNegativeFloat], Tag("<table>")],
    Discriminator(_shape),
]
Rigs = Annotated[
    Annotated[int, Field(ge=1, le=MOST_RIGS), Tag("<one>")]
    | Annotated[tuple[Rig, ...], Field(min_length=1, max_length=MOST_RIGS), Tag("<list>")],
    Discriminator(_number_or_tables),
]
Slots = Annotated[
    Annotated[int, Field(ge=1), Tag("<one>")]
    | Annotated[tuple[Slot, ...], Field(min_length=1, max_length=MOST_WELLS), Tag("<list>")],
    Discriminator(_number_or_tables),
]


class Drilling(Table):
    wells: Texts = Field(
        (),
        description="Names or patterns of wells of the deck or of `[[wells]]`. Each is shut until drilled.",
    )
    rigs: Rigs = Field(1, description="How many there are, or a table for each.")
    slots: Slots | None = Field(
        None, description="How many there are, or a table for each. A slot takes one well. Default: no limit."
    )
    duration: Durations = Field(
        0.0, description='How long a well takes: one duration, or a table like `{ "P*" = 60, I1 = 45 }`.'
    )
    cost: Costs = Field(
        0.0, description="Paid when a well's drilling starts: one amount, or a table by well."
    )
    order: Texts = Field(
        (),
        description="At the start. Optional wells that it omits start undrilled. Default: that of `wells`.",
    )
    fixed_order: bool = Field(False, description="Whether the order stays as it starts.")
    optional: Texts = Field(
        (), description="The wells that may stay undrilled. Default: all, if `count` is set."
    )
    count: Annotated[Numbers, AfterValidator(_count)] | None = Field(
        None, description="`[least, most]` of the wells that are drilled, or one number for both."
    )
    delay: Days = Field(0.0, description="The longest that a rig may wait before a well.")
    most_open: int | None = Field(
        None,
        ge=1,
        description="How many of the wells may be open at once. They are chosen in each control step.",
    )
    existing: Texts = Field((), description="Wells that need no drilling, but count towards `most_open`.")

    @model_validator(mode="after")
    def _has_wells(self) -> Self:
        if self.existing and self.most_open is None:
            raise InputError("it only serves `most_open`. Give that, or remove this.", "existing")
        if not self.wells and not self.existing:
            raise InputError("name at least one well.", "wells")
        for key, tables in (("rigs", self.rigs), ("slots", self.slots)):
            names = [each.name for each in tables] if isinstance(tables, tuple) else []
            if len(set(names)) < len(names):
                raise InputError(f"two are named '{max(names, key=names.count)}'. Rename one.", key)
        return self
