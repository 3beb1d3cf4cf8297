"""The Jacobian of the cells' equations, once the wells' unknowns are eliminated.

It is kept as the derivatives of what flows, face by face. Whatever single precision does to them, what
leaves one cell then enters the other, and the small storage terms are not lost in a large diagonal.
"""

from typing import NamedTuple

from simulators.builtin.arrays import Indices, Perforations
from simulators.builtin.implicit.kernels.blocks import add_vector, apply, load_block
from simulators.builtin.implicit.kernels.simd import Singles, load_vector, store_vector, vector
from simulators.builtin.kernels.jit import kernel


class Jacobian(NamedTuple):
    first: Indices
    second: Indices
    face_start: Indices
    """Cell `c` is the first cell of the faces from `face_start[c]` up to `face_start[c + 1]`."""
    perforations: Perforations
    own: Singles
    """By cell: the derivatives of its storage, and of its flow to wells and aquifers."""
    by_first: Singles
    """By face: the derivatives of its flux by the unknowns of its first cell."""
    by_second: Singles
    by_cell: Singles
    """By perforation: the derivatives of its rates by the unknowns of its cell."""
    response: Singles
    """By perforation: how its rates follow as the well restores its equations, for a unit of extra inflow."""


@kernel
def multiply(jacobian: Jacobian, x: Singles, result: Singles) -> None:
    for cell in range(x.shape[0]):
        store_vector(result, cell, apply(load_block(jacobian.own, cell), load_vector(x, cell)))
    for face in range(jacobian.first.size):
        first, second = jacobian.first[face], jacobian.second[face]
        flux = apply(load_block(jacobian.by_first, face), load_vector(x, first))
        flux += apply(load_block(jacobian.by_second, face), load_vector(x, second))
        add_vector(result, first, flux)
        add_vector(result, second, -flux)
    start, cells = jacobian.perforations.start, jacobian.perforations.cell
    for well in range(start.size - 1):
        inflow = vector(0.0, 0.0, 0.0)
        for at in range(start[well], start[well + 1]):
            inflow += apply(load_block(jacobian.by_cell, at), load_vector(x, cells[at]))
        for at in range(start[well], start[well + 1]):
            add_vector(result, cells[at], apply(load_block(jacobian.response, at), inflow))
