"""The 3 x 3 blocks of the Jacobian, in single precision. An array of them is indexed [column, block, row]."""

from simulators.builtin.implicit.kernels.dual import Dual, column
from simulators.builtin.implicit.kernels.simd import Index, Singles, Vector, load_vector, store_vector, vector
from simulators.builtin.kernels.jit import inline_kernel

Block = tuple[Vector, Vector, Vector]
"""The three columns."""
Components = tuple[Dual, Dual, Dual]
"""A quantity of water, of oil and of gas."""


@inline_kernel
def load_block(blocks: Singles, at: int) -> Block:
    return load_vector(blocks, (0, at)), load_vector(blocks, (1, at)), load_vector(blocks, (2, at))


@inline_kernel
def store_block(blocks: Singles, at: int, block: Block) -> None:
    store_vector(blocks, (0, at), block[0])
    store_vector(blocks, (1, at), block[1])
    store_vector(blocks, (2, at), block[2])


@inline_kernel
def add_vector(vectors: Singles, at: Index, term: Vector) -> None:
    store_vector(vectors, at, load_vector(vectors, at) + term)


@inline_kernel
def derivatives(quantity: Components, first: int) -> Block:
    """By three unknowns, of which the first is numbered `first`."""
    return column(*quantity, first), column(*quantity, first + 1), column(*quantity, first + 2)


@inline_kernel
def apply(block: Block, x: Vector) -> Vector:
    return block[0] * x[0] + block[1] * x[1] + block[2] * x[2]


@inline_kernel
def product(left: Block, right: Block) -> Block:
    return apply(left, right[0]), apply(left, right[1]), apply(left, right[2])


@inline_kernel
def plus(left: Block, right: Block, factor: float) -> Block:
    """`left` + `factor` `right`."""
    return left[0] + right[0] * factor, left[1] + right[1] * factor, left[2] + right[2] * factor


@inline_kernel
def cross(u: Vector, v: Vector) -> tuple[float, float, float]:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inline_kernel
def inner(u: Vector, v: Vector) -> float:
    terms = u * v
    return terms[0] + terms[1] + terms[2]


@inline_kernel
def inverse(block: Block) -> Block:
    """By Cramer's rule, in double precision."""
    a, b, c = cross(block[1], block[2]), cross(block[2], block[0]), cross(block[0], block[1])
    scale = 1 / (a[0] * block[0][0] + a[1] * block[0][1] + a[2] * block[0][2])
    return (
        vector(scale * a[0], scale * b[0], scale * c[0]),
        vector(scale * a[1], scale * b[1], scale * c[1]),
        vector(scale * a[2], scale * b[2], scale * c[2]),
    )
