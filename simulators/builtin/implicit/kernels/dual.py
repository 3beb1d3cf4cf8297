"""Dual numbers, from which the solver gets all its derivatives: forward-mode automatic differentiation.

A dual number carries a value and its derivatives through the arithmetic of a kernel. A narrow one has the
derivatives by the three unknowns of one cell. A wide one has four more, by the unknowns of a second cell or
of a well. The two kinds do not mix: `of_first` and `of_second` make a narrow one wide.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self, cast

from llvmlite import ir
from numba import extending, types
from numba.core.typing import templates

from simulators.arrays import Floats
from simulators.builtin.implicit.kernels.simd import (
    VECTOR,
    Index,
    Lanes,
    Vector,
    accessors,
    add,
    broadcast,
    define,
    define_linear_operations,
    multiply,
    pack,
    shuffle,
    subtract,
)

# Where the unknowns of the second cell, or of the well, begin among a wide number's derivatives.
SECOND = 3


class Dual(Protocol):
    """`x[k]` is the derivative by unknown k."""

    value: float

    def __add__(self, other: Self | float) -> Self: ...
    def __radd__(self, other: float) -> Self: ...
    def __sub__(self, other: Self | float) -> Self: ...
    def __rsub__(self, other: float) -> Self: ...
    def __mul__(self, other: Self | float) -> Self: ...
    def __rmul__(self, other: float) -> Self: ...
    def __truediv__(self, other: Self | float) -> Self: ...
    def __rtruediv__(self, other: float) -> Self: ...
    def __neg__(self) -> Self: ...
    def __getitem__(self, unknown: int) -> float: ...


def _in_kernels_only() -> Any:
    raise NotImplementedError("It exists in kernels only.")


def constant(value: float) -> Dual:
    return cast(Dual, _in_kernels_only())


def variable(value: float, unknown: int) -> Dual:
    """One of a cell's unknowns."""
    return cast(Dual, _in_kernels_only())


def well_variable(value: float, unknown: int) -> Dual:
    """One of a well's unknowns, as a wide number."""
    return cast(Dual, _in_kernels_only())


def of_first(number: Dual) -> Dual:
    return cast(Dual, _in_kernels_only())


def of_second(number: Dual) -> Dual:
    return cast(Dual, _in_kernels_only())


def chain(inner: Dual, value: float, slope: float) -> Dual:
    """f(`inner`), given the value of f and its slope there."""
    return cast(Dual, _in_kernels_only())


def column(first: Dual, second: Dual, third: Dual, unknown: int) -> Vector:
    """Three numbers' derivatives by one unknown."""
    return cast(Vector, _in_kernels_only())


NARROW, WIDE = Lanes("Dual", ir.DoubleType(), 4), Lanes("WideDual", ir.DoubleType(), 8)
_NUMBER, _INDEX, _ONE = types.float64, types.int64, ir.DoubleType()(1.0)


def _lane(builder: ir.IRBuilder, unknown: Any, first: int = 0) -> Any:
    """The value is in lane 0, and the derivatives follow."""
    return builder.add(unknown, unknown.type(1 + first))


def _define_arithmetic(lanes: Lanes) -> None:
    width, zero = lanes.machine_type.count, ir.Constant(lanes.machine_type, None)

    def lifted(builder: ir.IRBuilder, number: Any) -> Any:
        return pack(builder, lanes, {0: number})

    def value(builder: ir.IRBuilder, number: Any) -> Any:
        return builder.extract_element(number, ir.IntType(32)(0))

    def derivatives(builder: ir.IRBuilder, number: Any) -> Any:
        return shuffle(builder, number, zero, [width, *range(1, width)])

    def scaled(builder: ir.IRBuilder, number: Any, factor: Any) -> Any:
        return multiply(builder, number, broadcast(builder, lifted(builder, factor)))

    def product(builder: ir.IRBuilder, left: Any, right: Any) -> Any:
        """(uv)' = u'v + uv'."""
        second_term = multiply(builder, broadcast(builder, left), derivatives(builder, right))
        return add(builder, multiply(builder, left, broadcast(builder, right)), second_term)

    def quotient(builder: ir.IRBuilder, left: Any, right: Any) -> Any:
        """(u/v)' = (u' - v' u/v) / v."""
        inverse = builder.fdiv(_ONE, value(builder, right))
        ratio = builder.fmul(value(builder, left), inverse)
        return scaled(
            builder, subtract(builder, left, scaled(builder, derivatives(builder, right), ratio)), inverse
        )

    def composed(builder: ir.IRBuilder, inner: Any, result: Any, slope: Any) -> Any:
        return builder.insert_element(scaled(builder, inner, slope), result, ir.IntType(32)(0))

    def transposed(builder: ir.IRBuilder, *arguments: Any) -> Any:
        """Whole vectors are rounded to single precision, which is quicker than lane by lane."""
        *numbers, unknown = arguments
        result = ir.Constant(VECTOR.machine_type, None)
        for row, number in enumerate(numbers):
            single = builder.fptrunc(number, ir.VectorType(ir.FloatType(), width))
            derivative = builder.extract_element(single, _lane(builder, unknown))
            result = builder.insert_element(result, derivative, ir.IntType(32)(row))
        return result

    define_linear_operations(lanes)
    define(column, VECTOR, lanes, lanes, lanes, _INDEX)(transposed)
    define(operator.mul, lanes, lanes, lanes)(product)
    define(operator.truediv, lanes, lanes, lanes)(quotient)
    for function, rule in ((operator.add, add), (operator.sub, subtract), (operator.truediv, quotient)):
        define(function, lanes, lanes, _NUMBER)(lambda at, u, v, rule=rule: rule(at, u, lifted(at, v)))
        define(function, lanes, _NUMBER, lanes)(lambda at, u, v, rule=rule: rule(at, lifted(at, u), v))
    define(chain, lanes, lanes, _NUMBER, _NUMBER)(composed)
    define(operator.getitem, _NUMBER, lanes, _INDEX)(lambda at, u, k: at.extract_element(u, _lane(at, k)))
    extending.lower_getattr(lanes, "value")(lambda _, builder, __, number: value(builder, number))


@extending.infer_getattr
class _Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = Lanes

    def resolve_value(self, _: Lanes) -> Any:
        return _NUMBER


_define_arithmetic(NARROW)
_define_arithmetic(WIDE)
_ZERO = ir.Constant(NARROW.machine_type, None)
define(constant, NARROW, _NUMBER)(lambda at, x: pack(at, NARROW, {0: x}))
define(variable, NARROW, _NUMBER, _INDEX)(lambda at, x, k: pack(at, NARROW, {0: x, _lane(at, k): _ONE}))
define(well_variable, WIDE, _NUMBER, _INDEX)(
    lambda at, x, k: pack(at, WIDE, {0: x, _lane(at, k, SECOND): _ONE})
)
define(of_first, WIDE, NARROW)(lambda at, x: shuffle(at, x, _ZERO, [0, 1, 2, 3, 4, 4, 4, 4]))
define(of_second, WIDE, NARROW)(lambda at, x: shuffle(at, x, _ZERO, [0, 4, 4, 4, 1, 2, 3, 4]))
load, store = cast(
    tuple[Callable[[Floats, Index], Dual], Callable[[Floats, Index, Dual], None]], accessors(NARROW)
)
