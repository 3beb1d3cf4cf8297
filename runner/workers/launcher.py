"""Joining the MPI job that started this process, if one did."""

import contextlib
import ctypes
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from runner.workers import shared_memory
from runner.workers.ranks import wait_until
from simulators.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

# In this order: a launcher inside a SLURM job sets its own variables beside SLURM's.
_SIZE_AND_RANK = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Launchers that tell a rank its number, but not the size of the job.
_RANK_ONLY = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")
_ADVICE = (
    "Use the mpirun that belongs to the MPI library (in a virtual environment with the mpich wheel, "
    "the one beside python), or srun with --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI."
)


@dataclass(frozen=True)
class Launch:
    """This process's place according to its launcher. Without one, it is rank 0 of 1."""

    rank: int = 0
    size: int | None = 1

    @classmethod
    def read(cls, environment: Mapping[str, str]) -> "Launch":
        for size, rank in _SIZE_AND_RANK:
            if environment.get(size, "").isdigit():
                return cls(int(environment.get(rank, 0)), int(environment[size]))
        for rank in _RANK_ONLY:
            if environment.get(rank, "").isdigit():
                return cls(int(environment[rank]), None)
        return cls()


def join(launch: Launch) -> "MPI.Comm | None":
    """The world of two or more ranks, or None for a process on its own.

    A launcher that the MPI library does not understand would give that many separate rank 0s.
    """
    if launch.size == 1:
        return None
    if not any(
        name.startswith(("PMI", "OMPI_COMM", "PALS", "ALPS", "I_MPI_PMI_LIBRARY")) for name in os.environ
    ):
        raise InputError(f"srun started {launch.size} tasks with no MPI support. {_ADVICE}")
    _match_library()
    if os.environ.get("SLURM_RESTART_COUNT"):
        shared_memory.remove_abandoned()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). "
            "Load your site's MPI module, or install the mpich wheel."
        ) from error
    world = MPI.COMM_WORLD
    if launch.size not in (None, world.size) or launch.rank != world.rank:
        raise InputError(
            f"the launcher started {launch.size or 'several'} ranks, but the MPI library "
            f"({MPI.get_vendor()[0]}) sees {world.size}. {_ADVICE}"
        )
    wait_until(world.Ibarrier().Test)
    shared_memory.release_names()
    return world if world.size > 1 else None


def _match_library() -> None:
    """Under a PMIx launcher take Open MPI, where mpi4py would take the mpich wheel and abort."""
    chosen = "MPI4PY_MPIABI" in os.environ or "MPI4PY_LIBMPI" in os.environ
    if chosen or "PMI_SIZE" in os.environ:
        return
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        os.environ["MPI4PY_MPIABI"] = "openmpi"
    elif "PMIX_RANK" in os.environ:
        with contextlib.suppress(OSError):
            ctypes.CDLL("libmpi.so.40")
            os.environ["MPI4PY_MPIABI"] = "openmpi"
