"""Operations on whole vectors. Each runs over the length of its first argument."""

from simulators.arrays import Floats
from simulators.builtin.kernels.jit import inline_kernel, summing_kernel


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@summing_kernel
def weighted_size(values: Floats, weights: Floats) -> float:
    total = 0.0
    for index in range(values.size):
        total += abs(values[index]) * weights[index]
    return total


@inline_kernel
def clear(values: Floats) -> None:
    for index in range(values.size):
        values[index] = 0.0
