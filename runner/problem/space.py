"""Between the optimizer's unit box and the variables' physical values."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from algorithms.interface import Vector
from runner.problem.blocks import Variable

Point = bytes
"""All variables in physical units, as little-endian doubles: the identity of a plan."""

# Values are rounded to this many digits of their bounds' size, so that a stored point, mapped to
# the unit box and back, is the same point and is not simulated again.
_DIGITS = 14


def to_point(values: Sequence[float] | Vector) -> Point:
    return np.asarray(np.add(values, 0.0), "<f8").tobytes()  # Adding zero turns -0.0 into 0.0.


def to_values(point: Point) -> Vector:
    return np.frombuffer(point, "<f8")


class Space:
    """A variable whose bounds are equal is fixed, and has no axis in the box."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.names = [variable.name for variable in variables]
        self.lower = np.array([variable.lower for variable in variables])
        self.upper = np.array([variable.upper for variable in variables])
        self.start = to_point([variable.start for variable in variables])
        self._free = self.lower < self.upper
        self._low, self._high = self.lower[self._free], self.upper[self._free]
        size = np.maximum(abs(self._low), abs(self._high))
        self._scale = 10.0 ** np.minimum(_DIGITS - np.ceil(np.log10(size)), 300)
        self._unit_start = self.encode(self.start)
        self._axes = {name: axis for axis, name in enumerate(compress(self.names, self._free))}
        self.dimension = len(self._axes)

    def encode(self, point: Point) -> Vector:
        unit: Vector = (to_values(point)[self._free] - self._low) / (self._high - self._low)
        return unit

    def decode(self, unit: Vector) -> Point:
        """The start and the bounds come out exactly."""
        values = to_values(self.start).copy()
        free = np.rint((self._low + unit * (self._high - self._low)) * self._scale) / self._scale
        free = np.where(unit <= 0, self._low, np.where(unit >= 1, self._high, free)).clip(
            self._low, self._high
        )
        values[self._free] = np.where(unit == self._unit_start, values[self._free], free)
        return to_point(values)

    def axes(self, names: Iterable[str]) -> tuple[int, ...]:
        """Of those of the named variables that are free."""
        return tuple(self._axes[name] for name in names if name in self._axes)

    def clip(self, values: Sequence[float]) -> Point:
        return to_point(np.clip(values, self.lower, self.upper))

    def contains(self, point: Point) -> bool:
        values = to_values(point)
        return bool(((self.lower <= values) & (values <= self.upper)).all())

    def named(self, point: Point) -> dict[str, float]:
        return dict(zip(self.names, to_values(point).tolist(), strict=True))
