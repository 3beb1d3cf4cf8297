"""What to simulate, in the deck's units. Times are days since the deck's START."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal, NamedTuple

Mode = Literal[
    "bhp", "rate", "oil-rate", "water-rate", "gas-rate", "liquid-rate", "reservoir-rate", "thp",
    "gas-lift", "valve",
]  # fmt: skip
EQUIPMENT_MODES = ("gas-lift", "valve")
"""These set no target, so a well may have them besides one."""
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

    @property
    def steps(self) -> list[tuple[float, float]]:
        """The first and last day of each control step."""
        return list(zip(self.switches, (*self.switches[1:], self.end), strict=True))

    def step_at(self, day: float) -> int:
        """The control step that holds from a day on, or -1 before the start. Simulators count in seconds."""
        return bisect_right(self.switches, day + 0.5 / 86400) - 1


def switch_variable(step: int) -> str:
    """The name of the day on which a control step begins."""
    return f"switch[{step}]"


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
    layers: tuple[int, ...] = ()
    """Those that a valve opens and closes together, counted from 1."""
    segments: tuple[int, ...] = ()

    def variables(self, steps: int) -> list[str]:
        """The names of its targets."""
        return [f"{self.label}.{self.mode}[{step}]" for step in range(steps)]

    @property
    def label(self) -> str:
        """The name, and for a valve its place, as in `P1.layer1-3`."""
        if not (numbers := sorted(self.layers or self.segments)):
            return self.name
        runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
        ranges = "+".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
        return f"{self.name}.{'layer' if self.layers else 'segment'}{ranges}"


class Slug(NamedTuple):
    """What a well injects from a day on, until its next slug."""

    day: float
    phase: str
    """WATER or GAS."""
    rate: float


@dataclass(frozen=True)
class Injection:
    """From its first slug on, a well injects these, whatever the deck and the controls say."""

    well: str
    slugs: tuple[Slug, ...]
    bhp_limit: float | None = None
    """None keeps the limit that the deck gives an injector."""
    converts: bool = False
    """Whether the well is a producer until then."""


@dataclass(frozen=True)
class PlacedWell:
    """A well that is open from heel to toe: a new one, or one of the deck's on another path."""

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
    bends: tuple[Location, ...] = ()
    """The path runs straight from the heel through each of these to the toe."""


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
    equipment: tuple[Control, ...] = ()
    """The rates of lift gas and the openings of valves."""
    injections: tuple[Injection, ...] = ()
    shut: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    """For some wells, the first and last day of each period in which they are kept shut."""
    drilled: Mapping[str, float] = field(default_factory=dict)
    """For each well that the job may drill, the day on which that begins, or infinity."""
    discrete: Mapping[str, str | float] = field(default_factory=dict)
    """What a placeholder gets of each discrete parameter: an int, a float, or the text that it indexes."""

    def of_deck(self) -> "Plan":
        """Without all that the job changes in the deck's wells."""
        return Plan(
            self.timeline, parameters=self.parameters, multipliers=self.multipliers, discrete=self.discrete
        )

    def is_shut(self, well: str, first: float, last: float) -> bool:
        """Whether the plan keeps a well shut all the time between two days."""
        return any(start <= first and last <= end for start, end in self.shut.get(well, ()))
