"""What the tables of a job are read against."""

from dataclasses import dataclass, field

from simulators.interface import Reservoir, Simulator, Site
from simulators.plan import Plan, Timeline


@dataclass(frozen=True)
class Ground:
    site: Site
    simulator: Simulator
    realizations: tuple[int, ...]
    """Those of the search, then those of validation."""
    reservoir: Reservoir | None
    """Of the first realization. Its wells include those that earlier kinds of variable add."""
    timeline: Timeline | None
    start: Plan = field(default_factory=Plan)
    """With the earlier kinds of variable at their start."""
    last_day: float | None = None
    """When a run ends, for a simulator without a deck that knows it beforehand."""
