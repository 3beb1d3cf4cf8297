"""Between the optimizer's unit box and the variables' physical values."""

import copy
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from algorithms.interface import Matrix, Vector
from runner.problem.blocks import Variable

Point = bytes
"""All variables in physical units, as little-endian doubles: the identity of a plan."""

# Values are rounded to this many digits of their bounds' size, so that a stored point, mapped to
# the unit box and back, is the same point and is not simulated again.
_DIGITS = 14
# A logarithm and its inverse cost digits, so a logarithmic variable keeps fewer, of its own size.
_LOGARITHMIC_DIGITS = 12
# The share of its range by which a stored point may miss an equality.
_TIE_SLACK = 1e-8


def to_point(values: Sequence[float] | Vector) -> Point:
    return np.asarray(np.add(values, 0.0), "<f8").tobytes()  # Adding zero turns -0.0 into 0.0.


def digest_of(point: Point) -> int:
    """By which `outline.json` names a point."""
    return zlib.crc32(point)


def to_values(point: Point) -> Vector:
    return np.frombuffer(point, "<f8")


@dataclass(frozen=True, eq=False)
class Ties:
    """Variables that follow from the others: `values[tied] = factors @ values + offsets`."""

    tied: NDArray[np.intp]
    factors: Matrix
    """Zero in the columns of `tied`."""
    offsets: Vector

    def substitute(self, matrix: Matrix, bound: Vector) -> tuple[Matrix, Vector]:
        """`matrix @ values <= bound` without the tied variables."""
        replaced = matrix + matrix[:, self.tied] @ self.factors
        replaced[:, self.tied] = 0.0
        return replaced, bound - matrix[:, self.tied] @ self.offsets


class Space:
    """A variable whose bounds are equal is fixed. Neither it nor a tied one has an axis in the box."""

    def __init__(self, variables: Sequence[Variable], ties: Ties | None = None) -> None:
        self.names = [variable.name for variable in variables]
        self.lower = np.array([variable.lower for variable in variables])
        self.upper = np.array([variable.upper for variable in variables])
        self.ties = ties or Ties(np.empty(0, np.intp), np.empty((0, len(variables))), np.empty(0))
        self._free = self.lower < self.upper
        size = np.where(self._free, np.maximum(abs(self.lower), abs(self.upper)), 1.0)
        self._scale = 10.0 ** np.minimum(_DIGITS - np.ceil(np.log10(size)), 300)
        self._free[self.ties.tied] = False
        self.logarithmic = np.array([variable.logarithmic for variable in variables], bool)[self._free]
        self._low, self._high = self.lower[self._free], self.upper[self._free]
        self._origin = self._straightened(self._low)
        self._width = self._straightened(self._high) - self._origin
        self.start = self.clip([variable.start for variable in variables])
        self._unit_start = self.encode(self.start)
        self._axes = {name: axis for axis, name in enumerate(compress(self.names, self._free))}
        self.dimension = len(self._axes)

    def starting_at(self, start: Point) -> "Space":
        space = copy.copy(self)
        space.start, space._unit_start = start, self.encode(start)
        return space

    def encode(self, point: Point) -> Vector:
        return self.encode_values(to_values(point))

    def decode(self, unit: Vector) -> Point:
        """The start and the bounds come out exactly."""
        values, scale = to_values(self.start).copy(), self._scale[self._free]
        straight = self._origin + unit * self._width
        free = np.rint(straight * scale) / scale
        for axis in np.flatnonzero(self.logarithmic):
            free[axis] = float(f"{np.exp(straight[axis]):.{_LOGARITHMIC_DIGITS}g}")
        free = np.where(unit <= 0, self._low, np.where(unit >= 1, self._high, free)).clip(
            self._low, self._high
        )
        values[self._free] = np.where(unit == self._unit_start, values[self._free], free)
        return self._with_ties(values)

    def in_box(self, matrix: Matrix, bound: Vector) -> tuple[Matrix, Vector]:
        """`matrix @ values <= bound`, on no tied or logarithmic variable, in terms of the unit box."""
        return matrix[:, self._free] * self._width, bound - matrix @ self.lower

    def jacobian(self, point: Point) -> sparse.csr_array:
        """The derivatives of all the variables by the axes of the box."""
        stretch = np.where(self.logarithmic, to_values(point)[self._free], 1.0) * self._width
        return sparse.csr_array(self._by_free @ sparse.diags_array(stretch))

    @cached_property
    def _by_free(self) -> sparse.sparray:
        """The derivatives of all the variables by the free ones."""
        identity = sparse.eye_array(len(self.names), format="csc")
        return (identity + identity[:, self.ties.tied] @ sparse.csc_array(self.ties.factors))[:, self._free]

    def encode_values(self, values: Vector) -> Vector:
        """A value for each variable, as places on the axes of the box."""
        unit: Vector = (self._straightened(values[self._free]) - self._origin) / self._width
        return unit

    def derivatives(
        self, point: Point, gradient: Vector, hessian: Matrix | None
    ) -> tuple[Vector, Matrix | None]:
        """From those by all the variables to those by the axes of the box."""
        jacobian = self.jacobian(point)
        slope = gradient @ jacobian
        if hessian is None:
            return slope, None
        return slope, jacobian.T @ hessian @ jacobian + np.diag(self.logarithmic * slope * self._width)

    def axes(self, names: Iterable[str]) -> tuple[int, ...]:
        """Of those of the named variables that are free."""
        return tuple(self._axes[name] for name in names if name in self._axes)

    def clip(self, values: Sequence[float] | Vector) -> Point:
        """Inside the bounds, with the tied variables following the others."""
        return self._with_ties(np.clip(values, self.lower, self.upper))

    def contains(self, point: Point) -> bool:
        values, ties = to_values(point), self.ties
        if not ((self.lower <= values) & (values <= self.upper)).all():
            return False
        missed = np.abs(ties.factors @ values + ties.offsets - values[ties.tied])
        return bool((missed <= _TIE_SLACK * (self.upper - self.lower)[ties.tied]).all())

    def named(self, point: Point) -> dict[str, float]:
        return dict(zip(self.names, to_values(point).tolist(), strict=True))

    def _straightened(self, free: Vector) -> Vector:
        return np.log(free, out=free.astype(float), where=self.logarithmic)

    def _with_ties(self, values: Vector) -> Point:
        if (tied := self.ties.tied).size:
            scale = self._scale[tied] / 10  # A sum of rounded values is a digit less certain.
            exact = np.rint((self.ties.factors @ values + self.ties.offsets) * scale) / scale
            values[tied] = exact.clip(self.lower[tied], self.upper[tied])
        return to_point(values)
