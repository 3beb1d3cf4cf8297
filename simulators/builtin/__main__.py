"""`python -m simulators.builtin` compiles the kernels into their cache."""

from simulators.builtin.kernels.cache import CACHE_FOLDER
from simulators.builtin.warming import load_kernels

load_kernels()
print(
    f"The kernels are compiled, in {CACHE_FOLDER}."
    if CACHE_FOLDER
    else "There is no folder to keep kernels in."
)
