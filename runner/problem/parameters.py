"""`[[variables]]`: numbers that go to the simulator by name, or multiply a part of a deck's grid."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, field_validator, model_validator

from runner.input.bounds import MOST_VARIABLES, Bounded
from runner.input.quantities import Layers, Lines, Regions
from runner.problem.blocks import Block, JobContext, Variable, bounded_variables
from simulators.errors import InputError
from simulators.plan import Multiplier, Plan, Quantity

_PLACES = ("directions", "layers", "box", "regions", "region_array", "faults")
_LISTS = ("layers", "regions", "faults")
_Upper = Annotated[str, BeforeValidator(lambda text: text.upper() if isinstance(text, str) else text)]


class Variables(Bounded):
    name: str = Field(description="Letters, digits and underscores.")
    size: int | None = Field(None, ge=1, le=MOST_VARIABLES, description="Makes `name[0]`, `name[1]`, ...")
    scale: Literal["linear", "log"] = Field("linear", description="`log` searches by factors.")
    multiplies: Quantity | None = Field(
        None, description="`permeability`, `pore-volume` or `transmissibility`, in a deck."
    )
    directions: _Upper = Field("XYZ", description='Of permeability or transmissibility, such as `"xy"`.')
    layers: Layers = Field((), description='`"1-3, 5"` or a list. Default: all.')
    box: Annotated[tuple[PositiveInt, ...], Field(fail_fast=True)] = Field(
        (), description="`[i1, i2, j1, j2, k1, k2]`. Default: the grid."
    )
    regions: Regions = Field((), description="Numbers in `region_array`, written like `layers`.")
    region_array: _Upper = Field("FIPNUM", description="The deck's array of region numbers.")
    faults: Lines = Field((), description="Names or patterns of the deck's FAULTS.")

    @field_validator("directions")
    @classmethod
    def _are_axes(cls, directions: str) -> str:
        if not re.fullmatch("[XYZ]+", directions):
            raise ValueError(f"found '{directions}'. Write letters of x, y and z, like \"xy\".")
        return "".join(sorted(set(directions)))

    @field_validator("box")
    @classmethod
    def _is_a_box(cls, box: tuple[int, ...]) -> tuple[int, ...]:
        if len(box) != 6 or any(low > high for low, high in zip(box[::2], box[1::2], strict=True)):
            raise ValueError(f"found {list(box)}. Write [i1, i2, j1, j2, k1, k2], each pair rising.")
        return box

    @field_validator("layers", "regions", "faults")
    @classmethod
    def _names_some(cls, named: tuple[Any, ...]) -> tuple[Any, ...]:
        if not named:
            raise ValueError("it names none. Name at least one, or remove the key.")
        return named

    @model_validator(mode="after")
    def _has_plain_name(self) -> Self:
        if not self.name.isidentifier():
            raise InputError(f"found '{self.name}'. Use letters, digits and underscores.", "name")
        return self

    @model_validator(mode="after")
    def _has_a_place_that_fits(self) -> Self:
        given = [key for key in _PLACES if key in self.model_fields_set]
        if given and self.multiplies is None:
            raise InputError("it places a multiplier. Say what the variable `multiplies`.", given[0])
        if self.faults and self.multiplies != "transmissibility":
            raise InputError('a fault has no volume. Write multiplies = "transmissibility".', "faults")
        if self.faults and len(given) > 1:
            raise InputError("a fault is multiplied as a whole. Remove this key, or `faults`.", given[0])
        if "directions" in given and self.multiplies == "pore-volume":
            raise InputError("a pore volume has none. Remove it.", "directions")
        if "region_array" in given and not self.regions:
            raise InputError("say which `regions` of it are meant.", "region_array")
        if 0 in self.layers:
            raise InputError("found 0, but layers are counted from 1.", "layers")
        return self

    @model_validator(mode="after")
    def _multiplies_by_something(self) -> Self:
        least, may_seal = min(self.min), self.multiplies == "transmissibility"
        if self.multiplies and (least < 0 or (least == 0 and not may_seal)):
            allowed = "0 or more" if may_seal else "above 0"
            raise InputError(f"found {least:g}, but a multiplier of {self.multiplies} is {allowed}.", "min")
        return self


@dataclass(frozen=True)
class ParameterBlock(Block):
    variables: Sequence[Variable]
    multipliers: tuple[Multiplier, ...] = ()

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        named = {variable.name: value for variable, value in zip(self.variables, values, strict=True)}
        return replace(
            plan, parameters={**plan.parameters, **named}, multipliers=(*plan.multipliers, *self.multipliers)
        )

    def settings(self) -> Mapping[str, str]:
        return {f"variables.{each.variable}.multiplies": _described(each) for each in self.multipliers}


def parameter_blocks(tables: Sequence[Variables], context: JobContext) -> Iterator[Block]:
    positions: dict[str, int] = {}
    for position, table in enumerate(tables):
        key = f"variables[{position}]"
        if positions.setdefault(table.name, position) != position:
            raise InputError(f"'{table.name}' is declared twice. Rename one.", f"{key}.name")
        if table.multiplies and context.reservoir is None:
            raise InputError("this simulator runs no deck. Remove the key.", f"{key}.multiplies")
        names = [table.name] if table.size is None else [f"{table.name}[{i}]" for i in range(table.size)]
        variables = bounded_variables(table, names, key, table.scale == "log")
        if table.multiplies and table.start is None:
            # From the deck as it is.
            variables = [replace(v, start=1.0) if v.lower <= 1 <= v.upper else v for v in variables]
        yield ParameterBlock(variables, tuple(_multipliers(table, names, key)))


def _multipliers(table: Variables, names: Sequence[str], key: str) -> Iterator[Multiplier]:
    """Each element of an array takes one of its layers, regions or faults."""
    if table.multiplies is None:
        return
    whole = Multiplier(table.name, table.multiplies, **{place: getattr(table, place) for place in _PLACES})
    fitting = [place for place in _LISTS if len(getattr(table, place)) == len(names)]
    if len(names) == 1:
        yield replace(whole, variable=names[0])
    elif len(fitting) == 1:
        for name, own in zip(names, getattr(table, fitting[0]), strict=True):
            yield replace(whole, variable=name, **dict[str, Any]({fitting[0]: (own,)}))
    else:
        raise InputError(
            f"each element multiplies one of the layers, regions or faults. List {len(names)} of one kind.",
            f"{key}.size",
        )


def _described(multiplier: Multiplier) -> str:
    places = {
        "layers": sorted(multiplier.layers),
        "box": multiplier.box,
        multiplier.region_array: sorted(multiplier.regions),
        "faults": sorted(multiplier.faults),
    }
    named = (f"{name} {' '.join(map(str, members))}" for name, members in places.items() if members)
    along = "" if multiplier.directions == "XYZ" else f" along {multiplier.directions}"
    return ", ".join([multiplier.quantity + along, *named])
