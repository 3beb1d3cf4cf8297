"""The keys of `[[wells]]`."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from runner.input.quantities import Line, Moment, Numbers, Texts
from simulators.errors import InputError, suggestion
from simulators.interface import Table
from simulators.plan import Role

# Far beyond any map's coordinates, and safe to square.
_LARGEST = 1e9
_MOST_GUIDES = 10


def _coordinates(axes: str) -> Any:
    def listed(value: Any) -> Any:
        return (
            [value[axis] for axis in axes] if isinstance(value, dict) and set(value) == set(axes) else value
        )

    def counted(value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != len(axes):
            raise ValueError(f"found {value!r:.60}. Write [{', '.join(axes)}], in the deck's unit of length.")
        return value

    return BeforeValidator(lambda value: counted(listed(value)))


def _of_earthly_size(numbers: tuple[float, ...]) -> tuple[float, ...]:
    if (largest := max(numbers, key=abs)) and abs(largest) > _LARGEST:
        raise ValueError(f"found {largest:g}, which is too large for a length.")
    return numbers


def _at_datum(value: Any) -> Any:
    return [*value, 0.0] if isinstance(value, list | tuple) and len(value) == 2 else value


def _span(numbers: tuple[float, ...]) -> tuple[float, ...]:
    if len(numbers) > 2 or numbers[0] > numbers[-1]:
        raise ValueError(f"found {list(numbers)}. Write [least, greatest], or one number for both.")
    return numbers[0], numbers[-1]


def _cells(numbers: tuple[float, ...]) -> tuple[float, ...]:
    if any(number < 1 or number != int(number) for number in numbers):
        raise ValueError(f"found {numbers[0]:g} to {numbers[1]:g}, but cells are counted 1, 2, 3, ...")
    return numbers


Lengths = Annotated[Numbers, AfterValidator(_of_earthly_size)]
Span = Annotated[Lengths, AfterValidator(_span)]
Cells = Annotated[Span, AfterValidator(_cells)]
InSpace = Annotated[Lengths, _coordinates("xyz")]
OnMap = Annotated[Lengths, _coordinates("xy")]


class Within(Table):
    """All that is given must hold."""

    x: Span | None = Field(None, description="The least and the greatest x. Default: of the active cells.")
    y: Span | None = Field(None, description="Likewise for y.")
    z: Span | None = Field(None, description="Likewise for depth. A vertical well is open between them.")
    i: Cells | None = Field(None, description="The first and the last cell along i, counted from 1.")
    j: Cells | None = Field(None, description="Likewise along j.")
    k: Cells | None = Field(None, description="Likewise for layers. A vertical well is open in these.")
    active: bool = Field(False, strict=True, description="In active cells, in every realization.")

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, value: Any) -> Any:
        if not isinstance(value, dict | Within) and value != "active":
            raise ValueError(
                f'found {value!r:.60}. Write "active", or ranges like {{ x = [0, 800], k = [2, 5] }}.'
            )
        return {"active": True} if value == "active" else value

    @property
    def names_cells(self) -> bool:
        return self.active or any((self.i, self.j, self.k))


class Length(Table):
    min: float = Field(0.0, ge=0, le=_LARGEST, description="The least length from heel to toe.")
    max: float = Field(_LARGEST, gt=0, le=_LARGEST, description="The greatest. Default: no limit.")

    @model_validator(mode="before")
    @classmethod
    def _from_numbers(cls, value: Any) -> Any:
        if isinstance(value, dict | Length):
            return value
        numbers = value if isinstance(value, list | tuple) else [value, value]
        if len(numbers) != 2 or any(isinstance(number, bool) for number in numbers):
            raise ValueError(f"found {value!r:.60}. Write [least, greatest], or one number for both.")
        return dict(zip(("min", "max"), numbers, strict=True))

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"the least ({self.min:g}) is above the greatest ({self.max:g}). Swap them.")
        return self


class Cost(Table):
    well: float = Field(0.0, ge=0, description="For drilling the well, whatever its length.")
    length: float = Field(0.0, ge=0, description="For each unit of its measured length.")

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, value: Any) -> Any:
        if isinstance(value, bool | list):
            raise ValueError(f"found {value!r:.60}. Write a number, or {{ well = 5e6, length = 2000 }}.")
        return value if isinstance(value, dict | Cost) else {"well": value}


class Wells(Table):
    name: Line = Field(description="A new name, or that of a well of the deck, which is then moved.")
    type: Role | None = Field(
        None, description="`producer`, `injector` (of water) or `gas-injector`. A new well needs it."
    )
    heel: InSpace | None = Field(None, description="`[x, y, depth]` at the start. Default: the deck's.")
    toe: InSpace | None = Field(None, description="Likewise.")
    guides: tuple[InSpace, ...] = Field(
        (),
        max_length=_MOST_GUIDES,
        description="Points `[x, y, depth]` between heel and toe, through which the path curves.",
    )
    position: OnMap | None = Field(None, description="`[x, y]` of a vertical well, in place of heel and toe.")
    platform: Annotated[InSpace, BeforeValidator(_at_datum)] | None = Field(
        None,
        description="`[x, y]` or `[x, y, depth]` of the wellhead, from which the length is then measured.",
    )
    kickoff: float | None = Field(
        None,
        ge=-_LARGEST,
        le=_LARGEST,
        description="The depth down to which the well is vertical. Default: the platform's.",
    )
    dogleg: float | None = Field(
        None,
        gt=0,
        description="The greatest dogleg severity, in degrees for each 30 m, or each 100 ft in FIELD units.",
    )
    fixed: Texts = Field((), description='What stays as it starts, such as `"heel"`, `"z"` or `"toe.x"`.')
    within: Within = Field(
        Within(), description='Where heel, toe and guides must lie: ranges, or `"active"`.'
    )
    length: Length = Field(Length(), description="`[least, greatest]`, or one number that it keeps.")
    spacing: float = Field(0.0, ge=0, le=_LARGEST, description="The least distance to any other well.")
    tolerance: float = Field(
        0.0, ge=0, le=_LARGEST, description="Coordinates move from the start in steps of this length."
    )
    cost: Cost = Field(Cost(), description="For the well, or `{ well = 5e6, length = 2000 }`.")
    start: Moment | None = Field(
        None, description="When it is drilled: a date, or the time since the schedule's start."
    )
    diameter: float | None = Field(None, gt=0, le=100, description="Default: the deck's, or else 0.2 m.")
    skin: float | None = Field(None, description="Default: the deck's, or else 0.")
    group: Line | None = Field(None, description="Default: the deck's, or else `PLACED`.")

    @field_validator("type", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.strip().lower().removeprefix("water-") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_one_kind_of_path(self) -> Self:
        if self.position and (self.heel or self.toe):
            raise InputError("give either a position, or a heel and a toe.", "position")
        if (self.heel is None) != (self.toe is None):
            raise InputError("give both heel and toe.", "heel" if self.toe else "toe")
        if self.guides and not self.heel:
            raise InputError("guide points lie between a heel and a toe. Give those too.", "guides")
        if self.kickoff is not None and (not self.platform or self.kickoff < self.platform[2]):
            raise InputError("a kick-off point lies under a platform. Give one above it.", "kickoff")
        if self.dogleg and not (self.guides or self.platform):
            raise InputError("a straight well has none. Give guides or a platform.", "dogleg")
        if 0 < self.tolerance < 1 / _LARGEST:
            raise InputError(f"found {self.tolerance:g}, which is below rounding. Leave it out.", "tolerance")
        if self.length.max - self.length.min < 2 * self.tolerance:
            raise InputError("it leaves no room in `length`. Keep it below half of that range.", "tolerance")
        return self

    def is_fixed(self, coordinates: list[str]) -> list[bool]:
        """For each of the well's coordinates, which are named like `heel.x`."""
        known = list(dict.fromkeys(part for name in coordinates for part in (name, *name.split("."))))
        if strangers := [word for word in self.fixed if word not in known]:
            raise InputError(f"found '{strangers[0]}'. {suggestion(strangers[0], known)}", "fixed")
        return [not {name, *name.split(".")}.isdisjoint(self.fixed) for name in coordinates]
