"""Short vectors that kernels hold in one processor register, and their loads and stores.

Numba has no such type, so this module and `dual.py` give it the machine instructions for each operator.
An array holds such values along its last axis, of length 4.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Index = int | tuple[int, ...]
Emitter = Callable[..., Any]
"""Takes LLVM's builder and the arguments, emits instructions, and returns their result."""

_FLAGS = ("contract", "nsz")
_INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, number: ir.Type, width: int) -> None:
        super().__init__(name)
        self.machine_type = ir.VectorType(number, width)


@extending.register_model(Lanes)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: object, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.machine_type)


def define(function: Callable[..., Any], result: Any, *arguments: Any) -> Callable[[Emitter], Emitter]:
    """Say what `function` does in a kernel, for arguments of these types. Other numbers are converted."""

    def fits(given: Any, wanted: Any) -> bool:
        kind = {types.float64: types.Number, types.int64: types.Integer}.get(wanted)
        return isinstance(given, kind) if kind else bool(given == wanted)

    def register(emit: Emitter) -> Emitter:
        class Typing(templates.AbstractTemplate):  # type: ignore[misc]
            key = function

            def generic(self, given: tuple[Any, ...], keywords: object) -> Any:
                matches = len(given) == len(arguments) and all(map(fits, given, arguments))
                return result(*arguments) if matches else None

        templates.infer_global(function, types.Function(Typing))
        extending.lower_builtin(function, *arguments)(lambda _, builder, __, values: emit(builder, *values))
        return emit

    return register


def shuffle(builder: ir.IRBuilder, first: Any, second: Any, lanes: list[int]) -> Any:
    """Some lanes of two vectors, those of the second being numbered after those of the first."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def pack(builder: ir.IRBuilder, lanes: Lanes, numbers: dict[Any, Any]) -> Any:
    """Double-precision numbers by lane, with 0 in the other lanes."""
    packed = ir.Constant(lanes.machine_type, None)
    for lane, number in numbers.items():
        converted = builder.fptrunc(number, ir.FloatType()) if lanes is VECTOR else number
        packed = builder.insert_element(packed, converted, _INDEX(lane) if isinstance(lane, int) else lane)
    return packed


def broadcast(builder: ir.IRBuilder, vector: Any, lane: int = 0) -> Any:
    return shuffle(builder, vector, vector, [lane] * vector.type.count)


def add(builder: ir.IRBuilder, left: Any, right: Any) -> Any:
    return builder.fadd(left, right, flags=_FLAGS)


def subtract(builder: ir.IRBuilder, left: Any, right: Any) -> Any:
    return builder.fsub(left, right, flags=_FLAGS)


def multiply(builder: ir.IRBuilder, left: Any, right: Any) -> Any:
    return builder.fmul(left, right, flags=_FLAGS)


def define_linear_operations(lanes: Lanes) -> None:
    """Sums, differences and multiples, lane by lane."""

    def scale(builder: ir.IRBuilder, vector: Any, factor: Any) -> Any:
        return multiply(builder, vector, broadcast(builder, pack(builder, lanes, {0: factor})))

    for function in (operator.add, operator.iadd):
        define(function, lanes, lanes, lanes)(add)
    for function in (operator.sub, operator.isub):
        define(function, lanes, lanes, lanes)(subtract)
    define(operator.neg, lanes, lanes)(lambda builder, vector: builder.fneg(vector))
    define(operator.mul, lanes, lanes, types.float64)(scale)
    define(operator.mul, lanes, types.float64, lanes)(
        lambda builder, factor, vector: scale(builder, vector, factor)
    )


def accessors(lanes: Lanes) -> tuple[Callable[..., Any], Callable[..., None]]:
    """`load(array, index)` and `store(array, index, value)`, for a C-ordered array. No bounds are checked."""
    size = 4 if lanes is VECTOR else 8

    def address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        kinds, indices = signature.args[1:2], values[1:2]
        if isinstance(kinds[0], types.BaseTuple):
            kinds, indices = kinds[0], cgutils.unpack_tuple(builder, indices[0])
        offset = context.get_constant(types.intp, 0)
        for length, index, kind in zip(
            cgutils.unpack_tuple(builder, array.shape)[:-1], indices, kinds, strict=True
        ):
            offset = builder.add(builder.mul(offset, length), context.cast(builder, index, kind, types.intp))
        return builder.gep(builder.bitcast(array.data, lanes.machine_type.as_pointer()), [offset])

    def holds_lanes(array: Any) -> bool:
        return bool(array.layout == "C" and array.dtype.bitwidth == 8 * size)

    def load(_: object, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
            return builder.load(address(context, builder, signature, values), align=size)

        return (lanes(array, index), emit) if holds_lanes(array) else None

    def store(_: object, array: Any, index: Any, value: Any) -> Any:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
            builder.store(values[2], address(context, builder, signature, values), align=size)
            return context.get_dummy_value()

        return (types.none(array, index, lanes), emit) if holds_lanes(array) else None

    return extending.intrinsic(load), extending.intrinsic(store)


class Vector(Protocol):
    """Three numbers in single precision: a cell's equations or unknowns. `*` and `/` work lane by lane."""

    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self | float) -> Self: ...
    def __rmul__(self, other: float) -> Self: ...
    def __truediv__(self, other: Self) -> Self: ...
    def __neg__(self) -> Self: ...
    def __getitem__(self, lane: int) -> float: ...


def vector(first: float, second: float, third: float) -> Vector:
    raise NotImplementedError("It exists in kernels only.")


VECTOR = Lanes("Vector", ir.FloatType(), 4)
define_linear_operations(VECTOR)
define(operator.mul, VECTOR, VECTOR, VECTOR)(multiply)
define(operator.truediv, VECTOR, VECTOR, VECTOR)(lambda builder, left, right: builder.fdiv(left, right))
define(vector, VECTOR, *[types.float64] * 3)(
    lambda builder, *three: pack(builder, VECTOR, dict(enumerate(three)))
)
define(operator.getitem, types.float64, VECTOR, types.int64)(
    lambda builder, values, lane: builder.fpext(builder.extract_element(values, lane), ir.DoubleType())
)
load_vector, store_vector = cast(
    tuple[Callable[[Singles, Index], Vector], Callable[[Singles, Index, Vector], None]], accessors(VECTOR)
)
