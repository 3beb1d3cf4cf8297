"""The environment of a simulator that is started from an MPI rank."""

import os
from collections.abc import Mapping

# A program that sees these takes itself for a rank of the campaign, and fails or hangs in MPI_Init.
_LAUNCHER_PREFIXES = (
    "OMPI_",
    "OPAL_",
    "ORTE_",
    "PMI_",
    "PMIX_",
    "PRTE_",
    "HYDRA_",
    "HYDI_",
    "I_MPI_HYDRA_",
    "MPIR_CVAR_",
    "MPI_LOCAL",
    "MPI4PY_",
    "SLURM_",
    "SLURMD_",
)


THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """A copy of `environment` with no trace of the MPI launcher or of SLURM."""
    clean = {name: value for name, value in environment.items() if not name.startswith(_LAUNCHER_PREFIXES)}
    # Open MPI's launcher puts its own libraries first, where they would shadow the simulator's MPI.
    prefix = environment.get("OPAL_PREFIX") or environment.get("PRTE_PREFIX")
    if prefix and "LD_LIBRARY_PATH" in clean:
        launcher_libraries = {f"{prefix.rstrip('/')}/{name}" for name in ("lib", "lib64")}
        entries = clean["LD_LIBRARY_PATH"].split(os.pathsep)
        clean["LD_LIBRARY_PATH"] = os.pathsep.join(
            entry for entry in entries if entry.rstrip("/") not in launcher_libraries
        )
    return clean
