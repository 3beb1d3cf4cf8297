"""The transposed Jacobian, and the transpose of the CPR preconditioner."""

from simulators.builtin.implicit.kernels.blocks import Block, add_vector, apply, load_block, store_block
from simulators.builtin.implicit.kernels.jacobian import Jacobian
from simulators.builtin.implicit.kernels.preconditioner import Preconditioner, substitute
from simulators.builtin.implicit.kernels.properties import PRESSURE
from simulators.builtin.implicit.kernels.simd import Singles, load_vector, store_vector, vector
from simulators.builtin.kernels import multigrid
from simulators.builtin.kernels.jit import inline_kernel, kernel


@inline_kernel
def _transposed(blocks: Singles, at: int, sign: float) -> Block:
    a, b, c = load_block(blocks, at)
    return vector(a[0], b[0], c[0]) * sign, vector(a[1], b[1], c[1]) * sign, vector(a[2], b[2], c[2]) * sign


@kernel
def _transpose_each(blocks: Singles) -> None:
    for at in range(blocks.shape[1]):
        store_block(blocks, at, _transposed(blocks, at, 1.0))


@kernel
def transpose(jacobian: Jacobian, pivots: Singles) -> None:
    """In place. A face's blocks change places, so `substitute` then solves with the transposed factors."""
    for blocks in (jacobian.own, jacobian.by_cell, jacobian.response, pivots):
        _transpose_each(blocks)
    for face in range(jacobian.first.size):
        lower, upper = _transposed(jacobian.by_second, face, -1.0), _transposed(jacobian.by_first, face, -1.0)
        store_block(jacobian.by_first, face, lower)
        store_block(jacobian.by_second, face, upper)


@kernel
def multiply(jacobian: Jacobian, x: Singles, result: Singles) -> None:
    """After `transpose`. A flux acts through the difference of x between its two cells."""
    for cell in range(x.shape[0]):
        store_vector(result, cell, apply(load_block(jacobian.own, cell), load_vector(x, cell)))
    for face in range(jacobian.first.size):
        first, second = jacobian.first[face], jacobian.second[face]
        difference = load_vector(x, second) - load_vector(x, first)
        add_vector(result, first, apply(load_block(jacobian.by_second, face), difference))
        add_vector(result, second, apply(load_block(jacobian.by_first, face), difference))
    start, cells = jacobian.perforations.start, jacobian.perforations.cell
    for well in range(start.size - 1):
        through_well = vector(0.0, 0.0, 0.0)
        for at in range(start[well], start[well + 1]):
            through_well += apply(load_block(jacobian.response, at), load_vector(x, cells[at]))
        for at in range(start[well], start[well + 1]):
            add_vector(result, cells[at], apply(load_block(jacobian.by_cell, at), through_well))


@kernel
def precondition(
    jacobian: Jacobian, cpr: Preconditioner, residual: Singles, x: Singles, spare: Singles
) -> None:
    """The two stages of CPR in reverse: the incomplete factors, and then multigrid on what is left."""
    network, cells = cpr.network, x.shape[0]
    for cell in range(cells):
        store_vector(x, cell, load_vector(residual, cell))
    substitute(jacobian, cpr.pivots, x)
    multiply(jacobian, x, spare)
    for node in range(cells, cpr.levels.node_start[1]):
        network.right[node] = 0.0
    for cell in range(cells):
        network.right[cell] = network.scale[cell] * (residual[cell, PRESSURE] - spare[cell, PRESSURE])
    multigrid.cycle(cpr.levels, network)
    for cell in range(cells):
        add_vector(x, cell, load_vector(cpr.volumes, cell) * (network.scale[cell] * network.estimate[cell]))
