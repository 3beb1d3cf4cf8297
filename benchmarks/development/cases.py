"""The jobs of the benchmark of field development, and how they are simulated."""

import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from algorithms.interface import Vector
from benchmarks.campaigns import run
from runner.job.building import Prepared
from runner.job.loading import load_job
from runner.problem.problem import Problem
from runner.problem.space import Point
from simulators.interface import Failure, Outputs

JOBS = Path(__file__).parents[2] / "jobs"
_ALONE = ("ensemble.realizations=1", "controls=[]", "schedule.steps=1")


@dataclass(frozen=True)
class Case:
    path: Path
    settings: tuple[str, ...] = ()
    _outputs: dict[tuple[Point, int], Outputs] = field(default_factory=dict, compare=False)

    @cached_property
    def prepared(self) -> Prepared:
        return Prepared.of(load_job(self.path, self.settings))

    @property
    def problem(self) -> Problem:
        return self.prepared.problem

    def outputs(self, point: Point, position: int) -> Outputs:
        if (point, position) not in self._outputs:
            task = self.problem.task(self.problem.plan(point), self.problem.realizations[position])
            outcome = self.prepared.simulator.run(task, Path())
            assert not isinstance(outcome, Failure), outcome
            self._outputs[point, position] = {name: outcome[name] for name in ("TIME", *task.required)}
        return self._outputs[point, position]

    def point(self, unit: Vector) -> Point:
        point = self.problem.plans.proposal(unit)
        assert point is not None
        return point

    def objective(self, unit: Vector, position: int = 0) -> float:
        point = self.point(unit)
        return self.problem.score(self.outputs(point, position)) + self.problem.charge(point)

    def campaign(self, seed: int, simulations: int, *settings: str) -> dict[str, Any]:
        """The result of a real run in one process."""
        with tempfile.TemporaryDirectory() as folder:
            words = [*self.settings, f"seed={seed}", f"budget.simulations={simulations}", *settings]
            return run(self.path, Path(folder) / "out", 1, words)


def generated(geology: int, producers: int, injectors: int, *settings: str) -> Case:
    model = f"{{ seed = {geology}, producers = {producers}, injectors = {injectors} }}"
    return Case(JOBS / "drilling.toml", (f"simulator.model={model}", *settings))


def order_of_six(geology: int) -> Case:
    return generated(
        geology, 3, 3, *_ALONE, 'drilling={ wells = ["P*", "I*"], duration = 240, cost = 1.5e7 }'
    )


def four_of_ten(geology: int) -> Case:
    return generated(geology, 5, 5, *_ALONE, 'drilling={ wells = ["P*", "I*"], count = 4, cost = 1.5e7 }')


def egg(shared: Path) -> Case:
    """The deck's own rates and pressures, with one rig and any four or more of its twelve wells."""
    order = [f"{kind}{number}" for number in range(1, 5) for kind in ("PROD", "INJECT")]
    order += [f"INJECT{number}" for number in range(5, 9)]
    drilling = f"{{ wells = {order}, duration = 90, cost = 1e6, count = [4, 12] }}"
    return Case(
        shared / "jobs" / "egg.toml", (f"drilling={drilling}", "controls=[]", "optimizer.method=auto")
    )
