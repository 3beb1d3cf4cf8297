"""`python -m simulators.builtin` compiles the kernels into their cache."""

import argparse

from simulators.builtin.kernels.cache import CACHE_FOLDER
from simulators.builtin.warming import load_kernels

parser = argparse.ArgumentParser(prog="python -m simulators.builtin", description="Compile the kernels.")
parser.add_argument("--implicit", action="store_true", help="also those of the fully implicit solver")
parser.add_argument("--adjoint", action="store_true", help="also those, and the adjoint's")
arguments = parser.parse_args()
load_kernels(arguments.implicit, arguments.adjoint)
print(
    f"The kernels are compiled, in {CACHE_FOLDER}."
    if CACHE_FOLDER
    else "There is no folder to keep kernels in."
)
