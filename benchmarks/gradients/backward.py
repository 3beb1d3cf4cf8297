"""The gradient of NPV at a random plan: against central differences, and what it costs."""

import multiprocessing
from pathlib import Path

import numpy as np

from algorithms.interface import Vector
from benchmarks.black_oil.cases import CASES, REPORTS, Case, Range, npv_weights
from benchmarks.builtin_cases import compile_kernels, peak_megabytes, simulator, timed_run
from benchmarks.figures import print_table
from benchmarks.runs import Runs
from simulators.functionals import GradientRequest, Linear
from simulators.interface import Outputs, Task
from tests.simulators.builtin.adjoint.differences import values_of, with_values

DECKS = {
    "Egg": Case("egg/EGG.DATA", 3600, {"INJECT": Range("rate", 10, 79.5, 500)}, 0),
    "Egg, BHP limits binding": Case("egg/EGG.DATA", 3600, {"INJECT": Range("rate", 10, 79.5, 400)}, 0),
    **{name: CASES[name] for name in ("SPE1", "SPE9 with groups", "PUNQ-S3")},
}
DIRECTIONS = 4
# The differences' steps, as shares of each range. At the usual tolerances a short step measures the solver's
# noise and a long one the curvature, so the better of two counts.
STEPS = {"tight": (2e-6,), "usual": (1e-2, 1e-3)}


class Npv:
    def __init__(self, case: Case, data: Path, tolerances: str = "usual") -> None:
        self._builtin = simulator(
            "builtin", deck=str(data / case.path), solver="implicit", tolerances=tolerances
        )
        self._plan, reservoir = case.plan(self._builtin, 0), self._builtin.describe(0).reservoir
        assert reservoir is not None
        self._weights = npv_weights(
            case.days * np.arange(1, REPORTS + 1) / REPORTS, reservoir.units == "METRIC"
        )
        self.widths = {
            name: next(
                own.high - own.low for prefix, own in case.ranges.items() if each.name.startswith(prefix)
            )
            for each in self._plan.controls
            for name in each.variables(len(each.targets))
        }
        # No difference may take a target below 0.
        least = {name: max(STEPS["usual"]) * width for name, width in self.widths.items()}
        self._values = {
            name: max(value, least.get(name, 0.0)) for name, value in values_of(self._plan).items()
        }
        self._plan = with_values(self._plan, self._values)
        self.request = GradientRequest("npv", (Linear(self._weights),), tuple(self.widths))

    def run(self, backward: bool) -> tuple[Outputs, float]:
        return timed_run(self._builtin, Task(self._plan, 0, gradient=self.request if backward else None))

    def moved(self, shares: Vector) -> float:
        values = {
            name: self._values[name] + share * width
            for (name, width), share in zip(self.widths.items(), shares, strict=True)
        }
        outputs = timed_run(self._builtin, Task(with_values(self._plan, self._values | values), 0))[0]
        return float(sum(weights @ outputs[name] for name, weights in self._weights.items()))


def accuracy(shared: Path, runs: Runs) -> None:
    rows = []
    for name, case in DECKS.items():
        errors = (
            runs.get(f"{name}, {each} tolerances", _error, case, shared / "data", each) for each in STEPS
        )
        rows.append([name, *(f"{each:.1e}" for each in errors)])
    print_table("gradients.accuracy", ["deck", *(f"error at {each} tolerances" for each in STEPS)], rows)


def _error(case: Case, data: Path, tolerances: str) -> float:
    """|g - differences| / |g|. Along random signs, the mean square of a slope's error is that of the norm."""
    npv = Npv(case, data, tolerances)
    gradient = npv.run(backward=True)[0][npv.request.gradients] * list(npv.widths.values())
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (DIRECTIONS, gradient.size))
    slopes = np.array(
        [
            [(npv.moved(h * each) - npv.moved(-h * each)) / (2 * h) for each in signs]
            for h in STEPS[tolerances]
        ]
    )
    return float(np.sqrt(np.mean((signs @ gradient - slopes) ** 2, axis=1)).min() / np.linalg.norm(gradient))


def cost(shared: Path, runs: Runs) -> None:
    compile_kernels()
    rows = []
    for name, case in (DECKS | {"Reek": CASES["Reek"]}).items():
        forward, backward, megabytes = runs.get(f"{name}, cost", _in_own_process, case, shared / "data")
        rows.append(
            [name, f"{forward:.2f}", f"{backward:.2f}", f"{backward / forward:.2f}", f"{megabytes:.0f}"]
        )
    print_table("gradients.cost", ["deck", "forward, s", "backward, s", "ratio", "peak MB"], rows)


def _in_own_process(case: Case, data: Path) -> tuple[float, float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (case, data))


def _measure(case: Case, data: Path) -> tuple[float, float, float]:
    npv = Npv(case, data)
    forward, both = np.min([[npv.run(each)[1] for each in (False, True)] for _ in range(4)], axis=0)
    return forward, both - forward, peak_megabytes()
