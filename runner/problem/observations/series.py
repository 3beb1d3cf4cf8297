"""Measurements as files give them, and as a misfit compares them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from algorithms.interface import Vector
from simulators.deck.dates import SECOND
from simulators.interface import Outputs

KEY = "objective.observations"


def time_tolerance(day: float) -> float:
    """Summaries, and the tables that are exported from them, hold seven digits."""
    return 2 * SECOND + 5e-7 * abs(day)


class Spread(NamedTuple):
    """A standard deviation."""

    size: float
    relative: bool = False
    """Whether `size` is a share of the measured value."""


class Observation(NamedTuple):
    vector: str
    """The simulator's output, such as `WBHP:PROD1`."""
    day: float
    value: float
    error: Spread | None
    place: str
    """The file and line, for messages."""


@dataclass(frozen=True, eq=False)
class Series:
    """The measurements of one output, in order of time."""

    name: str
    days: Vector
    values: Vector
    errors: Vector
    places: tuple[str, ...]

    def simulated(self, outputs: Outputs) -> Vector:
        """A run's values on the same days. Raises ValueError, saying why, if it has none."""
        times, values = outputs["TIME"], outputs[self.name]
        if not 0 < times.size == values.size:
            raise ValueError(f"'{self.name}' has {values.size} numbers, but 'TIME' has {times.size}")
        if (np.diff(times) < 0).any():
            raise ValueError("'TIME' does not rise")
        for end, beyond in ((0, times[0] - self.days[0]), (-1, self.days[-1] - times[-1])):
            if beyond > time_tolerance(times[end]):
                raise ValueError(
                    f"{self.places[end]}: day {self.days[end]:g} is outside the run, "
                    f"whose results are from day {times[0]:g} to day {times[-1]:g}"
                )
        return np.interp(self.days, times, values)

    def residuals(self, outputs: Outputs) -> Vector:
        return (self.simulated(outputs) - self.values) / self.errors
