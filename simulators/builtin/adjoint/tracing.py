"""Derivatives of the solver's Python code, which is too irregular for the kernels' dual numbers."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from simulators.arrays import Floats

_STEP = 1e-6


def central_differences(function: Callable[[Floats], Floats | float], at: Floats) -> Floats:
    """Indexed [argument, ...]. For functions of a few numbers, which are piecewise linear or nearly so."""
    steps = np.diag(_STEP * np.where(at == 0, 1e-3, np.abs(at)))
    return np.array(
        [np.subtract(function(at + step), function(at - step)) / (2 * step.sum()) for step in steps]
    )


class Trace:
    """Reverse-mode automatic differentiation: it notes the partial derivatives of each operation."""

    def __init__(self) -> None:
        self._partials: list[tuple[int, int, float]] = []
        self._size = 0

    def number(self, value: float, *operands: tuple["Traced | float", float]) -> "Traced":
        for operand, slope in operands:
            if isinstance(operand, Traced):
                self._partials.append((operand.place, self._size, slope))
        self._size += 1
        return Traced(self, self._size - 1, value)

    def inputs(self, values: Floats) -> NDArray[Any]:
        """All inputs come before any operation."""
        return np.array([self.number(value) for value in values.ravel().tolist()], object).reshape(
            values.shape
        )

    def pullback(self, outputs: NDArray[Any]) -> Callable[[Floats], Floats]:
        """From the derivatives by `outputs`, to those by every number in order, of which inputs are first.

        With P the partial derivatives, which form a triangular matrix, the chain rule is a solve with I - P.
        """
        places = [self.number(0.0, (each, 1.0)).place for each in outputs]
        operands, results, slopes = np.array(self._partials).reshape(-1, 3).T
        partials = csc_array((slopes, (operands.astype(int), results.astype(int))), (self._size,) * 2)
        factors = splu(eye_array(self._size, format="csc") - partials, "NATURAL", diag_pivot_thresh=0.0)
        return lambda by_outputs: factors.solve(np.bincount(places, by_outputs, self._size))


def value_of(number: "Traced | float") -> float:
    return number.value if isinstance(number, Traced) else number


def _comparison(compare: Callable[[float, float], bool]) -> Callable[["Traced", "Traced | float"], bool]:
    return lambda self, other: compare(self.value, value_of(other))


def _operation(
    rule: Callable[[float, float], tuple[float, float, float]],
) -> Callable[["Traced", "Traced | float"], "Traced"]:
    """`rule` gives the result and its two partial derivatives. Numpy takes over if the other is an array."""

    def operate(self: "Traced", other: "Traced | float") -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        value, by_self, by_other = rule(self.value, value_of(other))
        return self.trace.number(value, (self, by_self), (other, by_other))

    return operate


class Traced:
    """A number whose arithmetic goes into a `Trace`. Numpy computes with arrays of them, as objects."""

    __slots__ = ("place", "trace", "value")

    def __init__(self, trace: Trace, place: int, value: float) -> None:
        self.trace, self.place, self.value = trace, place, value

    def __float__(self) -> float:
        return float(self.value)

    def __pow__(self, exponent: float) -> "Traced":
        return self.trace.number(self.value**exponent, (self, exponent * self.value ** (exponent - 1)))

    __add__ = __radd__ = _operation(lambda x, y: (x + y, 1.0, 1.0))
    __sub__ = _operation(lambda x, y: (x - y, 1.0, -1.0))
    __rsub__ = _operation(lambda x, y: (y - x, -1.0, 1.0))
    __mul__ = __rmul__ = _operation(lambda x, y: (x * y, y, x))
    __truediv__ = _operation(lambda x, y: (x / y, 1 / y, -x / y / y))
    __rtruediv__ = _operation(lambda x, y: (y / x, -y / x / x, 1 / x))
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
