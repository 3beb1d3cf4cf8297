"""The keys of the `welltest` simulator. Each physical property can be a variable instead."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from simulators.errors import InputError
from simulators.interface import Table, stray_boolean

# The solver's work grows as the cube of the number of cells in all layers: this many take seconds.
MOST_CELLS = 2000


def _as_list(value: Any) -> Any:
    numbers = value if isinstance(value, list | tuple) else [value]
    if problem := next(filter(None, (stray_boolean(number, float) for number in numbers)), ""):
        raise ValueError(problem)
    return numbers


Numbers = Annotated[tuple[float, ...], BeforeValidator(_as_list), Field(min_length=1)]


class WellTestOptions(Table):
    units: Literal["field", "metric"] = Field(description="As in a deck.")
    rates: Numbers = Field(description="The surface rate of each period; negative for injection.")
    hours: Numbers = Field(description="The length of each period.")
    cells: int = Field(25, ge=2, le=MOST_CELLS, description="Rings from the well to the outer radius.")

    thickness: Numbers | None = Field(None, description="Of each layer, from the top.")
    permeability: Numbers | None = Field(None, description="Radial, of each layer.")
    vertical_permeability: Numbers | None = Field(None, description="Of each layer; 0 if not given.")
    porosity: Numbers | None = Field(None, description="Of each layer.")
    skin: Numbers | None = Field(None, description="Of each layer; 0 if not given.")
    pressure: Numbers | None = Field(None, description="Of each layer at the start, at the gauge's depth.")

    well_radius: float | None = Field(None, description="Of the hole.")
    outer_radius: float | None = Field(None, description="Of the closed boundary.")
    skin_radius: float | None = Field(None, description="Of the altered zone; ten well radii if not given.")
    compressibility: float | None = Field(None, description="Of rock and fluid together.")
    viscosity: float | None = Field(None, description="In cP.")
    volume_factor: float | None = Field(None, description="Reservoir volume per surface volume.")
    storage: float | None = Field(None, description="Of the wellbore, per unit of pressure; 0 if not given.")

    @model_validator(mode="after")
    def _has_a_length_for_each_rate(self) -> Self:
        if len(self.hours) != len(self.rates):
            raise InputError(
                f"found {len(self.hours)}. Give one for each of the {len(self.rates)} rates.", "hours"
            )
        if min(self.hours) <= 0:
            raise InputError(f"found {min(self.hours):g}. Give each period's own length, above 0.", "hours")
        return self
