"""pymoo and ropt on orders and selections of wells. Plans that are known already cost them nothing."""

import contextlib
import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from algorithms.interface import Vector
from benchmarks.development.cases import Case
from benchmarks.peers.solvers import START_VALUE, BudgetSpentError, Ensemble
from runner.problem.drilling.block import DrillingBlock

# A budget buys only a few generations of pymoo's default of 100.
POPULATION = 20
# As in Everest's tutorial on well selection: the priorities at the start are this far apart, and are
# perturbed by as much. The number of wells is perturbed by one.
PRIORITY_STEP = 0.05


class Selection:
    """The first so many wells of an order are drilled."""

    def __init__(self, case: Case, simulations: int) -> None:
        self._case, self._space = case, case.problem.space
        self.block = next(block for block in case.problem.blocks if isinstance(block, DrillingBlock))
        start, count = self._space.encode(self._space.start), len(case.problem.realizations)
        self.ensemble = Ensemble(lambda unit, at: -case.objective(unit, at), start, count, simulations)

    def unit(self, priorities: Sequence[float] | Vector, share: float) -> Vector:
        """`share` runs from the least number of wells to the most."""
        block, order = self.block, np.argsort(-np.asarray(priorities), kind="stable")
        count = round(block.least + share * (block.most - block.least))
        named = {}
        for rank, well in enumerate(block.wells[at] for at in order):
            named |= {f"{well}.order": rank + 1, f"{well}.drilled": int(rank < count)}
        point = self._space.clip([named[name] for name in self._space.names])
        return self._space.encode(self._case.point(self._space.encode(point)))

    @property
    def start(self) -> Vector:
        """The priorities and the share of the job's start."""
        places = np.arange(len(self.block.wells))
        return np.array([*(0.5 + PRIORITY_STEP * (places.mean() - places)), 1.0])


def genetic_algorithm(selection: Selection, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    def value(x: Vector) -> float:
        return selection.ensemble.mean(selection.unit(x[:-1], x[-1]))

    first = np.random.default_rng(seed).random((POPULATION, selection.start.size))
    first[0] = selection.start
    problem = FunctionalProblem(selection.start.size, value, xl=0.0, xu=1.0)
    minimize(problem, GA(POPULATION, sampling=first), ("n_gen", 1000), seed=seed)


def ropt_on_priorities(selection: Selection, seed: int) -> None:
    from ropt.simple import optimize

    ensemble, block = selection.ensemble, selection.block
    scale = abs(ensemble.mean(ensemble.start)) / START_VALUE
    configuration: dict[str, Any] = {
        "variables": {
            "variable_count": selection.start.size,
            "lower_bounds": 0.0,
            "upper_bounds": 1.0,
            "perturbation_magnitudes": [*[PRIORITY_STEP] * len(block.wells), 1 / (block.most - block.least)],
            "seed": seed,
        },
        "realizations": {"weights": [1.0] * ensemble.realizations},
        "gradient": {"number_of_perturbations": 1, "merge_realizations": True},
        "backend": {
            "method": "everest_optimizers/q_nips",
            "max_iterations": ensemble.budget,
            "options": {"max_step": 0.2},
        },
    }

    def value(x: Vector, run: Any) -> float:
        return ensemble.one(selection.unit(x[:-1], float(np.clip(x[-1], 0, 1))), run.realization) / scale

    # OPT++ writes a file into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        optimize(configuration, selection.start, value)


PEERS = {"pymoo GA": genetic_algorithm, "ropt": ropt_on_priorities}


def peer_history(seed: int, name: str, case: Case, simulations: int) -> list[tuple[int, float]]:
    """The simulations spent, and the NPV, at each new best."""
    selection = Selection(case, simulations)
    with contextlib.suppress(BudgetSpentError):
        PEERS[name](selection, seed)
    return [(spent, -value) for spent, value in selection.ensemble.history]
