"""The functions of a simulation's outputs whose gradients a task may ask for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulators.arrays import Floats

PREFIX = "adjoint:"
"""Of the outputs of a backward run, none of which is a time series."""
BACKWARD_RUN = PREFIX + "run"
"""An output that only says that there was one."""
CELL_SENSITIVITIES = (PREFIX + "permeability", PREFIX + "pore-volume")
"""The outputs with the first functional's derivatives by the logarithms of each cell's values, in the order
of a deck's arrays. The permeability changes in all directions at once."""
GRID_SHAPE = PREFIX + "grid"
# In scales. A value this far below the largest has 1/e of its weight.
_SOFTNESS = 0.005
# In scales. The gradient of an output that is farther from its limit is not worth its cost.
_FARTHEST = 0.3


class Functional(Protocol):
    def weights(self, outputs: Mapping[str, Floats]) -> Mapping[str, Floats]:
        """Its derivatives by the outputs; none if its gradient is not needed."""


@dataclass(frozen=True, eq=False)
class Linear:
    factors: Mapping[str, Floats]

    def weights(self, outputs: Mapping[str, Floats]) -> Mapping[str, Floats]:
        return self.factors


@dataclass(frozen=True, eq=False)
class Squares:
    """The sum of ((simulated - measured) / error)², with outputs interpolated in time."""

    series: Mapping[str, Floats]
    """For each output, three rows: days, measured values and errors."""

    def weights(self, outputs: Mapping[str, Floats]) -> Mapping[str, Floats]:
        times, found = outputs["TIME"], {}
        for name, (days, measured, errors) in self.series.items():
            slopes = 2 * (np.interp(days, times, outputs[name]) - measured) / errors**2
            earlier, share = np.divmod(np.interp(days, times, np.arange(times.size)), 1)
            nodes = np.append(earlier, earlier + 1).astype(int)
            parts = np.append(slopes * (1 - share), slopes * share)
            found[name] = np.bincount(nodes, parts, times.size + 1)[:-1].astype(np.float64)
        return found


@dataclass(frozen=True, eq=False)
class LumpedLimit:
    """A smooth maximum of an output's excesses over some bounds (Kreisselmeier and Steinhauser, 1979).

    One gradient then stands for them all. An excess is `sign` (value - bound) / scale, or for an equality
    its absolute value.
    """

    output: str
    places: range
    """Counted back from the output's end, so all are negative."""
    bounds: Floats
    scales: Floats
    sign: float
    """0 for an equality."""
    only_peak: bool = False
    """Whether the largest value alone is limited, also from below."""

    def shares(self, values: Floats) -> Floats:
        """Its derivative by each of `places`, times that place's scale."""
        own = values[self.places]
        beyond = (own - self.bounds) / self.scales
        signs = self.sign or np.where(beyond < 0, -1.0, 1.0)
        ranked = beyond if self.only_peak else signs * beyond
        shares = np.exp((ranked - ranked.max()) / _SOFTNESS)
        is_near = (signs * beyond)[ranked.argmax()] > -_FARTHEST
        result: Floats = signs * shares / shares.sum() * is_near
        return result

    def weights(self, outputs: Mapping[str, Floats]) -> Mapping[str, Floats]:
        weights = np.zeros(outputs[self.output].size)
        weights[self.places] = self.shares(outputs[self.output]) / self.scales
        return {self.output: weights} if weights.any() else {}


@dataclass(frozen=True, eq=False)
class GradientRequest:
    """Asks for the gradients of functionals, all of which are to be lowered."""

    key: str
    """It differs between any two requests, and so tells whether a stored result answers this one."""
    functionals: tuple[Functional, ...]
    variables: tuple[str, ...]
    by_cell: bool = False
    """Whether `CELL_SENSITIVITIES` and `GRID_SHAPE` are wanted too."""

    @property
    def gradients(self) -> str:
        """The output that holds each functional's derivatives by all the variables, one after another."""
        return f"{PREFIX}gradients:{self.key}"

    @property
    def binding(self) -> str:
        """The output that holds, for each variable, the value at which it would bind, or else -1.

        That is given for a target that has no effect, because its well is on another limit.
        """
        return f"{PREFIX}binding:{self.key}"
