"""`python -m simulators.builtin` compiles the kernels into their cache."""

import argparse

from simulators.builtin.kernels.cache import CACHE_FOLDER
from simulators.builtin.warming import load_kernels

parser = argparse.ArgumentParser(prog="python -m simulators.builtin", description="Compile the kernels.")
parser.add_argument("--implicit", action="store_true", help="also those of the fully implicit solver")
load_kernels(parser.parse_args().implicit)
print(
    f"The kernels are compiled, in {CACHE_FOLDER}."
    if CACHE_FOLDER
    else "There is no folder to keep kernels in."
)
