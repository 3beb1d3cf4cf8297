"""The other projects' optimizers, each driving an ensemble one simulation at a time."""

import contextlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from algorithms.interface import Vector

RADIUS = 0.3
SIGMA = 0.2
PERTURBATION = 0.1
# The gradient methods' first step is the gradient, so the objective's unit sets its length. They see the
# start's value as this number: the best overall of 10, 30, 100 and 300 on coarse copies of the problems.
START_VALUE = 100.0


class BudgetSpentError(Exception):
    """Ends a peer that would go on."""


@dataclass
class Ensemble:
    """An objective to minimize over the unit box, which counts as wellfleet does.

    A repeated simulation is free, and a point can be the best only once it has run on all realizations.
    """

    simulate: Callable[[Vector, int], float]
    start: Vector
    realizations: int
    budget: int
    simulations: int = 0
    history: list[tuple[int, float]] = field(default_factory=list)
    _known: dict[bytes, dict[int, float]] = field(default_factory=dict)

    def one(self, point: Vector, realization: int) -> float:
        point = np.clip(point, 0.0, 1.0)
        values = self._known.setdefault(point.tobytes(), {})
        if realization not in values:
            if self.simulations >= self.budget:
                raise BudgetSpentError
            self.simulations += 1
            values[realization] = self.simulate(point, realization)
            mean = float(np.mean(list(values.values())))
            if len(values) == self.realizations and (not self.history or mean < self.history[-1][1]):
                self.history.append((self.simulations, mean))
        return values[realization]

    def mean(self, point: Vector) -> float:
        return float(np.mean([self.one(point, realization) for realization in range(self.realizations)]))


def run_bobyqa(ensemble: Ensemble, seed: int) -> None:
    import pybobyqa

    size = ensemble.start.size
    box = (np.zeros(size), np.ones(size))
    pybobyqa.solve(ensemble.mean, ensemble.start, bounds=box, npt=size + 2, rhobeg=RADIUS, do_logging=False)


def run_cobyqa(ensemble: Ensemble, seed: int) -> None:
    box = Bounds(np.zeros_like(ensemble.start), np.ones_like(ensemble.start))
    minimize(
        ensemble.mean, ensemble.start, method="COBYQA", bounds=box, options={"initial_tr_radius": RADIUS}
    )


def run_cma(ensemble: Ensemble, seed: int) -> None:
    import cma

    ensemble.mean(ensemble.start)
    strategy = cma.CMAEvolutionStrategy(
        ensemble.start, SIGMA, {"bounds": [0, 1], "seed": seed, "verbose": -9}
    )
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [ensemble.mean(point) for point in points])


def run_ropt(method: str, ensemble: Ensemble, seed: int) -> None:
    """One perturbation for each realization, merged into one gradient."""
    from ropt.simple import optimize

    unit = abs(ensemble.mean(ensemble.start)) / START_VALUE
    configuration: dict[str, Any] = {
        "variables": {
            "variable_count": ensemble.start.size,
            "lower_bounds": 0.0,
            "upper_bounds": 1.0,
            "perturbation_magnitudes": PERTURBATION,
            "seed": seed,
        },
        "realizations": {"weights": [1.0] * ensemble.realizations},
        "gradient": {"number_of_perturbations": 1, "merge_realizations": True},
        "backend": {"method": method, "max_iterations": ensemble.budget},
    }
    # OPT++ writes a file into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        optimize(configuration, ensemble.start, lambda x, run: ensemble.one(x, run.realization) / unit)


@dataclass(frozen=True)
class Peer:
    solve: Callable[[Ensemble, int], None]
    package: str
    random: bool
    """Whether the seed has a say. If not, one run stands for all seeds."""

    def run(self, ensemble: Ensemble, seed: int) -> None:
        with contextlib.suppress(BudgetSpentError):
            self.solve(ensemble, seed)


PEERS = {
    "Py-BOBYQA": Peer(run_bobyqa, "Py-BOBYQA", random=False),
    "COBYQA": Peer(run_cobyqa, "scipy", random=False),
    "CMA-ES": Peer(run_cma, "cma", random=True),
    "ropt SLSQP": Peer(partial(run_ropt, "scipy/slsqp"), "ropt", random=True),
    "ropt OPT++": Peer(partial(run_ropt, "everest_optimizers/q_nips"), "ropt-eo", random=True),
}
