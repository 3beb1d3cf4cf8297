"""`outline.json`: what the numbers in a campaign's store mean, for readers who have neither job nor decks."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated

from pydantic import AliasChoices, Field, TypeAdapter

from algorithms.risk import Risk
from runner.store.disk import replacing


@dataclass(frozen=True)
class Range:
    lower: float
    upper: float
    logarithmic: bool = False


@dataclass(frozen=True)
class Targets:
    """Of one well or group, one for each control step."""

    name: str
    mode: str
    values: tuple[float, ...]

    @property
    def variables(self) -> list[str]:
        return [f"{self.name}.{self.mode}[{step}]" for step in range(len(self.values))]


@dataclass(frozen=True)
class Drilling:
    """Of one well, in days since the deck's START."""

    well: str
    rig: str
    start: float
    open: float
    slot: str = ""


@dataclass(frozen=True)
class WellPath:
    """Of a curved well. Points have x, y and depth."""

    approach: list[list[float]]
    """From the platform to the heel."""
    completed: list[list[float]]
    measured_length: float
    dogleg: float


@dataclass(frozen=True)
class PlanOutline:
    """One plan."""

    digest: int
    """The CRC-32 of its point, by which a reader sees that it belongs to the point in `result.json`."""
    steps: tuple[float, ...] = ()
    """The start of each control step and the end of the last, in days since the deck's START."""
    controls: tuple[Targets, ...] = ()
    drilling: tuple[Drilling, ...] = ()
    paths: dict[str, WellPath] = field(default_factory=dict)
    shut: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """For the wells of `[drilling]`, the first and last day of each period in which they are kept shut."""


@dataclass(frozen=True)
class Measured:
    """The observations of one output."""

    name: str
    days: list[float]
    values: list[float]
    errors: list[float]


@dataclass(frozen=True)
class Limit:
    """On an output."""

    name: str
    """As in `result.json`."""
    output: str
    at: str
    bounds: list[float]
    """One, or one for each report or element."""


@dataclass(frozen=True)
class WellOutline:
    name: str
    injector: bool
    placed: bool
    """Whether the search may move it. Its variables then say where it is."""
    points: list[list[float]]
    """Along it, each with its x, y and depth."""


@dataclass(frozen=True)
class MapOutline:
    """The first realization's grid from above, coarsened. Tables are indexed [j][i]."""

    x: list[list[float]]
    """Of the columns' corners."""
    y: list[list[float]]
    flow_capacity: list[list[float | None]]
    """None where no cell is active."""
    wells: tuple[WellOutline, ...]


@dataclass(frozen=True)
class Outline:
    """A reader ignores what it does not know, so every later field needs a default."""

    maximized: bool
    risk: Risk
    realizations: tuple[int, ...]
    bounds: dict[str, Range] = field(default_factory=dict)
    start_date: datetime | None = None
    """The deck's START."""
    currency: str = ""
    """Of an NPV, if a price names one."""
    start: PlanOutline | None = None
    best: PlanOutline | None = None
    has_input: bool = False
    """Whether `best/` holds this best plan, and not that of an earlier session."""
    measured: tuple[Measured, ...] = ()
    limits: tuple[Limit, ...] = ()
    map_outline: Annotated[
        MapOutline | None, Field(validation_alias=AliasChoices("map_outline", "terrain"))
    ] = None
    job_file: str = ""
    """Where it was. Its folder is what the paths in the stored job are relative to."""
    versions: dict[str, str] = field(default_factory=dict)

    @cached_property
    def fixed(self) -> set[str]:
        """The variables that cannot move."""
        return {name for name, each in self.bounds.items() if each.lower == each.upper}


_FORM = TypeAdapter(Outline)


def write_outline(path: Path, outline: Outline) -> None:
    with replacing(path) as draft:
        draft.write_bytes(_FORM.dump_json(outline) + b"\n")


def read_outline(path: Path) -> Outline | None:
    try:
        return _FORM.validate_json(path.read_bytes())
    except (OSError, ValueError):
        return None
