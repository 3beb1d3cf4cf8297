"""A schedule as periods, in each of which the wells are run in one way."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import Perforations, WellArrays
from simulators.builtin.reading.groups import (
    Groups,
    Guide,
)
from simulators.builtin.reading.lift_tables import LiftTable
from simulators.builtin.reading.well_limits import SHUT_IN, EconomicLimits, Limits


@dataclass(frozen=True)
class WellState:
    """One well during one period."""

    limits: Limits = SHUT_IN
    factors: Mapping[int, float] = field(default_factory=dict)
    """The connection factor in each cell that it is open to; none if the well is shut."""
    injected: str = ""
    """The phase; empty for a producer."""
    crossflow: bool = True
    stops_when_closed: bool = False
    reference_depth: float = 0.0
    efficiency: float = 1.0
    """The share of the time that it runs."""
    group_efficiency: float = 1.0
    groups: tuple[str, ...] = ()
    """Its own, and then those above it."""
    guide: Guide = field(default_factory=Guide)
    read_lift: Callable[[], LiftTable] | None = None
    """A table that only serves to report the THP is not read unless that is asked for."""
    economics: EconomicLimits | None = None
    retest_interval: float = math.inf
    """WTEST: how long it stays closed after it could not flow."""
    reopened: bool = False
    """Whether the deck begins the period with a new status or new controls, which undo any closure."""
    retargeted: bool = False
    """Whether the job or the deck begins it with a new target, at which a well that could not flow may."""
    reopened_cells: frozenset[int] = frozenset()

    @property
    def lift(self) -> LiftTable | None:
        return self.read_lift() if self.read_lift else None

    @property
    def uptime(self) -> float:
        return self.efficiency * self.group_efficiency


@dataclass(frozen=True)
class OperatingPeriod:
    start: float
    wells: Mapping[str, WellState]
    groups: Groups
    ratio_rates: tuple[float, float]
    """DRSDT and DRVDT: how much Rs and Rv may rise in a day."""
    limits_only_free_gas: bool
    """Whether DRSDT holds only in cells with free gas."""


@dataclass(frozen=True)
class Operations:
    periods: tuple[OperatingPeriod, ...]
    report_times: tuple[float, ...]
    names: tuple[str, ...]
    perforations: Perforations

    @property
    def ends(self) -> list[float]:
        """Of each period."""
        return [*(period.start for period in self.periods[1:]), self.report_times[-1]]

    @property
    def need_implicit_solver(self) -> bool:
        """Whether the wells are run in a way that the sequential solver does not model."""
        return any(
            period.groups.limits or state.limits.head_pressure or state.injected == "OIL"
            for period in self.periods
            for state in period.wells.values()
        )

    def factors(self, states: list[WellState]) -> Floats:
        """Of each perforation, allowing for downtime. `states` are in the order of `names`."""
        start, cells = self.perforations.start.tolist(), self.perforations.cell.tolist()
        factors = [
            state.uptime * state.factors.get(cell, 0.0)
            for well, state in enumerate(states)
            for cell in cells[start[well] : start[well + 1]]
        ]
        return np.array(factors, np.float64)

    def arrays(self, states: list[WellState], gravity: float) -> WellArrays:
        """The states as the sequential solver's kernels take them."""
        limits: Floats = np.array(
            [[state.uptime * rate for rate in state.limits.rates[:4]] for state in states]
        )
        return WellArrays(
            factor=self.factors(states),
            injector=np.array([bool(state.injected) for state in states], np.bool_),
            crossflow=np.array([state.crossflow for state in states], np.bool_),
            reference_drop=gravity * np.array([state.reference_depth for state in states]),
            pressure_limit=np.array([state.limits.pressure for state in states]),
            limits=limits.reshape(-1, 4),
        )
