"""Running real campaigns for the benchmarks."""

import json
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

MPIRUN = str(Path(sys.executable).with_name("mpirun"))

_FUNCTION_JOB = """
[simulator]
kind = "python"
function = "model.py:simulate"
[ensemble]
realizations = "1-{realizations}"
[[variables]]
name = "x"
size = {variables}
min = -2
max = 2
start = 1.5
[objective]
kind = "value"
"""


def function_job(folder: Path, body: str, variables: int, realizations: int) -> Path:
    """A job whose simulator runs one line of Python, then gives the height of a narrow valley."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(
        f"import random, time\n\ndef simulate(x, realization):\n    {body}\n"
        "    return float(((x[1:] - x[:-1] ** 2) ** 2).sum() * 100 + ((x - 0.01 * realization) ** 2).sum())\n"
    )
    (folder / "job.toml").write_text(_FUNCTION_JOB.format(realizations=realizations, variables=variables))
    return folder / "job.toml"


def command(
    job: Path, output: Path, ranks: int, settings: Iterable[str], verb: Iterable[str] = ()
) -> list[str]:
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    words = [sys.executable, "-m", "runner", *verb, str(job), "--output", str(output)]
    return [*launcher, *words, *(f"--set={setting}" for setting in settings)]


def run(job: Path, output: Path, ranks: int, settings: Iterable[str]) -> dict[str, Any]:
    """Run or resume a campaign, and return its result."""
    return _result(command(job, output, ranks, settings), output)


def evaluate(job: Path, output: Path, settings: Iterable[str], source: Path | None = None) -> dict[str, Any]:
    """The result of the job's start, or of the best plan in the campaign `source`."""
    words = command(job, output, 1, settings, ["evaluate"])
    return _result([*words, f"--from={source}"] if source else words, output)


def _result(words: list[str], output: Path) -> dict[str, Any]:
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
    result: dict[str, Any] = json.loads((output / "result.json").read_text())
    return result


def ranks_in(folder: Path) -> dict[int, int | None]:
    """The processes whose working folder this is, by id, each with its MPI rank if it has one."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").readlink() == folder.resolve():
                entries = (process / "environ").read_bytes().split(b"\0")
                ranks = [int(entry[9:]) for entry in entries if entry.startswith(b"PMI_RANK=")]
                found[int(process.name)] = ranks[0] if ranks else None
        except OSError:
            continue
    return found
