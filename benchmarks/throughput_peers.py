"""Empty simulations through libEnsemble or mpi4py.futures. Rank 0 prints when each one ended.

Started by `benchmarks.cluster` under mpirun. Neither peer is asked to make a result durable.
"""

import sys
import time
from typing import Any

import numpy as np
from mpi4py import MPI

VARIABLES = 10


def simulate(x: Any) -> tuple[float, float]:
    return float(x @ x), time.time()


def libensemble(points: Any) -> Any:
    """All points are given at once and profiling output is off, which is its fastest way."""
    from libensemble.alloc_funcs.give_pregenerated_work import give_pregenerated_sim_work
    from libensemble.libE import libE

    def run_one(rows: Any, _: Any, specification: Any) -> Any:
        result = np.zeros(1, specification["out"])
        result["f"] = simulate(rows["x"][0])[0]
        return result

    history = np.zeros(len(points), [("x", float, VARIABLES), ("sim_id", int), ("sim_started", bool)])
    history["x"], history["sim_id"] = points, range(len(points))
    history, _, _ = libE(
        {"sim_f": run_one, "in": ["x"], "out": [("f", float)]},
        {},
        {"sim_max": len(points)},
        alloc_specs={"alloc_f": give_pregenerated_sim_work},
        libE_specs={"comms": "mpi", "disable_log_files": True, "safe_mode": False},
        H0=history,
    )
    return history["sim_ended_time"] if MPI.COMM_WORLD.rank == 0 else None


def futures(points: Any) -> Any:
    from mpi4py.futures import MPICommExecutor

    with MPICommExecutor(MPI.COMM_WORLD) as executor:
        return None if executor is None else [ended for _, ended in executor.map(simulate, points)]


if __name__ == "__main__":
    count = int(sys.argv[2])
    peer = {"libEnsemble": libensemble, "mpi4py.futures": futures}[sys.argv[1]]
    ends = peer(np.random.default_rng(1).random((count, VARIABLES)))
    if ends is not None:
        print(*ends)
