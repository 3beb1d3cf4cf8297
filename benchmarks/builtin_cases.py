"""What the benchmarks of the builtin simulator share: timed runs on one thread."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

from simulators.interface import Failure, Outputs, Simulator, Site, Task  # noqa: E402
from simulators.registry import load_kind  # noqa: E402

# The fastest of Flow's linear solvers on these decks. The `flow` kind drops restart output itself.
FASTEST_FLOW = ["--linear-solver=cpr"]


def simulator(kind: str, files: dict[str, str] | None = None, **options: object) -> Simulator:
    loaded = load_kind(kind)
    return loaded.create(loaded.options.model_validate(options), Site(Path.cwd(), files or {}))


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def compile_kernels() -> None:
    """In a process of its own, so that the compiler's memory does not count as the simulator's."""
    words = [sys.executable, "-m", "simulators.builtin", "--adjoint"]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)


def peak_megabytes() -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM"))


def timed_run(simulator: Simulator, task: Task) -> tuple[Outputs, float]:
    """A simulation's outputs, and the CPU seconds of this process and its children."""
    with tempfile.TemporaryDirectory() as folder:
        before = cpu_seconds()
        outcome = simulator.run(task, Path(folder) / "run")
        seconds = cpu_seconds() - before
    if isinstance(outcome, Failure):
        raise SystemExit(f"A simulation failed: {outcome.message}")
    return outcome, seconds


def liquid_moved(outputs: Outputs) -> float:
    """What was produced, or what was injected if that is more."""
    return float(max(outputs["FOPT"][-1] + outputs["FWPT"][-1], outputs["FWIT"][-1]))
