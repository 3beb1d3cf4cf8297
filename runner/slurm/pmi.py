"""Prints the shell commands that make `srun` speak the process interface (PMI) of the loaded MPI library.

The batch script runs this after its set-up lines, because only then is the library known.
"""

import os
import shlex
import shutil
from collections.abc import Mapping
from pathlib import Path

import mpi4py

_INTEL_LIBRARY = "I_MPI_PMI_LIBRARY"


def commands(vendor: str, environment: Mapping[str, str]) -> list[str]:
    """They set `mpi` to srun's option. It stays empty where the job has chosen with SLURM_MPI_TYPE."""
    exports, plugin = [], "pmix" if vendor == "Open MPI" else "pmi2"
    if vendor == "Intel MPI":
        # Under srun, Intel MPI needs this variable to name a library. Without it, each rank runs alone.
        library = environment.get(_INTEL_LIBRARY) or _slurm_library(environment)
        exports = [f"export {_INTEL_LIBRARY}={shlex.quote(library)}"]
        plugin = {"libpmi": "none", "libpmix": "pmix"}.get(Path(library).name.partition(".")[0], "pmi2")
    return [*exports, "mpi=" if environment.get("SLURM_MPI_TYPE") else f"mpi=--mpi={plugin}"]


def _slurm_library(environment: Mapping[str, str]) -> str:
    """The PMI-2 library that was installed with srun, or else its name for the loader to find."""
    prefix = Path(shutil.which("srun", path=environment.get("PATH")) or "/usr/bin/srun").resolve().parents[1]
    found = (path for pattern in ("lib*", "lib*/*") for path in sorted(prefix.glob(f"{pattern}/libpmi2.so*")))
    return str(next(found, "libpmi2.so"))


if __name__ == "__main__":
    mpi4py.rc.initialize = False
    from mpi4py import MPI

    print("\n".join(commands(MPI.get_vendor()[0], os.environ)))
