"""The front of NPV against CO2 on the quick start, against that of pymoo's NSGA-II."""

import numpy as np

from algorithms.front import nondominated
from algorithms.interface import Matrix, Vector
from benchmarks.development.cases import JOBS, Case
from benchmarks.figures import print_table, with_range
from benchmarks.runs import Runs

BUDGET, PEER_BUDGET = 1000, 5000
# pymoo's default, and one that leaves the budget enough for 25 generations.
POPULATIONS = (100, 20)
# The reference point, where the plans on all runs' fronts span 0 to 1 in each objective.
REFERENCE = 1.1


def against_nsga(runs: Runs) -> None:
    fronts = {("wellfleet", BUDGET): runs.of_seeds("Front, wellfleet", _own_front)}
    for size in POPULATIONS:
        fronts[f"NSGA-II, population {size}", PEER_BUDGET] = runs.of_seeds(
            f"Front, NSGA-II of {size}", _nsga_front, size
        )
    union = np.vstack([front for seeds in fronts.values() for front in seeds])
    lowest, span, rows = union.min(axis=0), np.ptp(union, axis=0), []
    for (name, budget), seeds in fronts.items():
        volumes = [_hypervolume((each - lowest) / span) for each in seeds]
        rows.append([name, f"{budget:,}", with_range(volumes, ".2f")])
    rows.append(["All runs together", "", f"{_hypervolume((union - lowest) / span):.2f}"])
    print_table("development.front", ["method", "simulations", "hypervolume"], rows)


def _hypervolume(front: Matrix) -> float:
    from pymoo.indicators.hv import HV

    return float(HV(ref_point=np.full(2, REFERENCE))(front))


def _own_front(seed: int) -> list[list[float]]:
    front = Case(JOBS / "front.toml").campaign(seed, BUDGET)["front"]
    return [[-each["objectives"]["NPV"], each["objectives"]["CO2"]] for each in front]


def _nsga_front(seed: int, population: int) -> list[list[float]]:
    """Of every plan that it simulated, as wellfleet's is."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    case = Case(JOBS / "front.toml")
    problem, seen = case.problem, dict[bytes, Vector]()

    def values(unit: Vector) -> Vector:
        point = case.point(unit)
        outputs = (case.outputs(point, at) for at in range(len(problem.realizations)))
        scores = [[-problem.score(each), *problem.further_scores(each, point)] for each in outputs]
        return seen.setdefault(unit.tobytes(), np.mean(scores, axis=0))

    first = np.random.default_rng(seed).random((population, problem.space.dimension))
    first[0] = problem.space.encode(problem.space.start)
    posed = FunctionalProblem(
        first.shape[1], [lambda x: values(x)[0], lambda x: values(x)[1]], xl=0.0, xu=1.0
    )
    evaluations = PEER_BUDGET // len(problem.realizations)
    minimize(posed, NSGA2(population, sampling=first), ("n_eval", evaluations), seed=seed)
    table = np.array(list(seen.values()))
    return list(table[nondominated(table)].tolist())
