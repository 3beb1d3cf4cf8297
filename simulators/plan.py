"""What to simulate, in the deck's units. Times are days since the deck's START."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Mode = Literal["bhp", "rate", "oil-rate", "water-rate", "gas-rate", "liquid-rate", "reservoir-rate"]
Role = Literal["producer", "injector", "gas-injector"]
Location = tuple[float, float, float]
"""x, y and depth, in the grid's own coordinates."""

Quantity = Literal["permeability", "pore-volume", "transmissibility"]


@dataclass(frozen=True)
class Multiplier:
    """It reaches the cells that are in its layers, its box and its regions; or else the faces of faults."""

    variable: str
    """Its value's name among the plan's parameters."""
    quantity: Quantity
    directions: str = "XYZ"
    layers: tuple[int, ...] = ()
    box: tuple[int, ...] = ()
    """i1, i2, j1, j2, k1, k2, counted from 1 as in a deck."""
    regions: tuple[int, ...] = ()
    region_array: str = "FIPNUM"
    faults: tuple[str, ...] = ()
    """Names or patterns."""


@dataclass(frozen=True)
class Timeline:
    """When the controls change and when results are wanted. The run ends at the last report."""

    switches: tuple[float, ...]
    """The start of each control step. The first is the start of the schedule."""
    reports: tuple[float, ...]
    """The end of each report interval; all are later than the start."""

    @property
    def start(self) -> float:
        return self.switches[0]

    @property
    def end(self) -> float:
        return self.reports[-1]

    @property
    def output_times(self) -> tuple[float, ...]:
        """The times of a run's results: the reports, after the start if history precedes it."""
        return (self.start, *self.reports) if self.start > 0 else self.reports


@dataclass(frozen=True)
class Control:
    """The targets of one well or group, one for each control step."""

    name: str
    mode: Mode
    targets: tuple[float, ...]
    group: bool = False
    bhp_limit: float | None = None
    rate_limit: float | None = None
    """On an injector's own phase or a producer's liquid."""


@dataclass(frozen=True)
class PlacedWell:
    """A straight well that is open from heel to toe: a new one, or one of the deck's on another path."""

    name: str
    heel: Location
    toe: Location
    diameter: float
    skin: float = 0.0
    role: Role | None = None
    """Needed for a new well."""
    start: float | None = None
    """When it is drilled. None: when the deck completes it, or for a new well, when the schedule starts."""
    group: str | None = None
    layers: tuple[int, int] | None = None
    """Of a vertical well: the first and last that it is open in, counted from 1."""
    closed: tuple[int, ...] = ()
    """The layers between those in which it is not."""


@dataclass(frozen=True)
class Plan:
    """One candidate in physical terms, the same for every realization."""

    timeline: Timeline | None = None
    """None for simulators that have no reservoir."""
    controls: tuple[Control, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The job's `[[variables]]` in order of declaration, named `depth` or `x[3]`."""
    wells: tuple[PlacedWell, ...] = ()
    multipliers: tuple[Multiplier, ...] = ()
    """What some of the parameters multiply in a deck."""
    water_cut_limits: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """For some wells, the water cut above which they are shut while they produce, in each control step."""
