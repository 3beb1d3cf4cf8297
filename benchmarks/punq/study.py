"""The job, and its observations: the results for the reference values, with noise."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.peers.problems import Case
from benchmarks.peers.traces import remembering
from runner.problem.problem import Problem
from runner.problem.space import Point, to_point
from simulators.interface import Failure, Outcome, Outputs, Task

NOISE = 0.04
# Before water arrives, a share of the water cut would be no error at all.
LEAST_ERROR = 0.002

# Table 2, with the aquifers' permeability in mD. The paper does not say where its multipliers lie.
_ZONE = 'multiplies = "transmissibility"\ndirections = "{}"\nlayers = "{}"\n'
_PARAMETERS = {
    "MPH2": (1.1, 0.8, 1.2, _ZONE.format("xy", "4-5")),
    "MPH1": (0.9, 0.8, 1.2, _ZONE.format("xy", "1-3")),
    "MPV2": (1.1, 0.8, 1.2, _ZONE.format("z", "4-5")),
    "SORW": (0.16, 0.15, 0.25, ""),
    "MPV1": (1.1, 0.8, 1.2, _ZONE.format("z", "1-3")),
    "SORG": (0.19, 0.15, 0.2, ""),
    "AQUI": (220, 200, 300, ""),
}
REFERENCE = to_point([reference for reference, *_ in _PARAMETERS.values()])

_WELLS = [f"PRO-{number}" for number in (1, 4, 5, 11, 12, 15)]
_VECTORS = ["FOPT", *(f"{mnemonic}:{well}" for mnemonic in ("WGOR", "WOPT", "WWCT") for well in _WELLS)]
# The end of each of the first year's four tests; after three years' rest, each half year up to the eighth.
_DATES = ["1967-04-01", "1967-07-01", "1967-10-01", "1968-01-01"] + [
    date for year in range(1971, 1975) for date in (f"{year}-07-01", f"{year + 1}-01-01")
]
_EDITS = {
    "PUNQ_S3.DATA": {
        b"\nUNIFOUT": b"\nENDSCALE\n/\nUNIFOUT",
        b"\nSTONE1": b"\nSTONE1\nEQUALS\n SOWCR {SORW} /\n SOGCR {SORG} /\n/",
    },
    "AQUIFER.inc": {b" 137.5 ": b" {AQUI} "},
}
# One time step for each report, which halves the cost and keeps the results smooth in the parameters.
_JOB = """
[simulator]
kind = "flow"
deck = "PUNQ_S3.DATA"
arguments = "--full-time-step-initially=true --solver-max-time-step-in-days=1100"
[schedule]
length = 2922
report = 2922
[objective]
kind = "misfit"
observations = "observations.csv"
"""


class Study:
    """Its simulations are kept, and serve every draw of the noise."""

    def __init__(self, deck: Path, cache: Path) -> None:
        self._folder = cache / "job"
        self._write_job(deck)
        self._write_observations(f"{vector},{date},1,1" for vector in _VECTORS for date in _DATES)
        self._case = self._read_job()
        self.simulate = remembering(self._run, cache / self._case.identity)

    def outputs(self, problem: Problem, point: Point) -> Outputs:
        outcome = self.simulate(problem.task(problem.plan(point), 0))
        if isinstance(outcome, Failure):
            raise RuntimeError(f"a simulation failed: {outcome.message}")
        return outcome

    def with_noise(self, seed: int) -> Case:
        problem = self._case.prepared.problem
        truth, generator = self.outputs(problem, REFERENCE), np.random.default_rng(seed)
        days = problem.objective.times
        rows = []
        for vector in _VECTORS:
            exact = np.interp(days, truth["TIME"], truth[vector])
            noisy = exact * (1 + NOISE * generator.standard_normal(exact.size))
            errors = np.maximum(NOISE * exact, LEAST_ERROR)
            rows += [f"{vector},{d},{v:.8g},{e:.8g}" for d, v, e in zip(_DATES, noisy, errors, strict=True)]
        self._write_observations(rows)
        return self._read_job()

    def _run(self, task: Task) -> Outcome:
        with tempfile.TemporaryDirectory() as scratch:
            return self._case.prepared.simulator.run(task, Path(scratch) / "run")

    def _read_job(self) -> Case:
        return Case("punq", "PUNQ-S3", self._folder / "job.toml")

    def _write_job(self, deck: Path) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        for source in deck.iterdir():
            path = Path(shutil.copyfile(source, self._folder / source.name))
            for old, new in _EDITS.get(source.name, {}).items():
                path.write_bytes(path.read_bytes().replace(old, new))
        tables = (
            f'[[variables]]\nname = "{name}"\nmin = {low}\nmax = {high}\n{place}'
            for name, (_, low, high, place) in _PARAMETERS.items()
        )
        (self._folder / "job.toml").write_text(_JOB + "".join(tables))

    def _write_observations(self, rows: Iterable[str]) -> None:
        (self._folder / "observations.csv").write_text("\n".join(["vector,date,value,error", *rows, ""]))
