"""The jobs that are compared."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from runner.job.building import Prepared
from runner.job.loading import load_job
from runner.job.tables import Job
from simulators.interface import Outcome, Task

QUICK_START = Path(__file__).parents[2] / "jobs" / "quickstart.toml"
LARGE = (
    'simulator.model={ kind = "channels", cells = [24, 18, 1], producers = 10, injectors = 10 }',
    "ensemble.realizations=1-50",
)


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    path: Path
    settings: tuple[str, ...] = ()

    def job(self, *settings: str) -> Job:
        return load_job(self.path, [*self.settings, *settings])

    @cached_property
    def prepared(self) -> Prepared:
        return Prepared.of(self.job())

    @property
    def identity(self) -> str:
        """Changes with the simulator's version, its input, the bounds and the objective."""
        space = self.prepared.problem.space
        bounds = [space.lower.tolist(), space.upper.tolist(), space.start.hex()]
        objective = self.prepared.problem.objective.model_dump(exclude_defaults=True)
        text = json.dumps(
            [self.prepared.setup.settings, asdict(self.prepared.setup.model), bounds, objective],
            sort_keys=True,
        )
        return hashlib.sha256(text.encode()).hexdigest()[:10]

    def simulate(self, task: Task) -> Outcome:
        return self.prepared.simulator.run(task, Path())


def cases(shared: Path) -> list[Case]:
    return [
        Case("egg", "Egg: 40 rates, 10 realizations", shared / "jobs" / "egg.toml"),
        Case("quickstart", "Quick start: 40 pressures, 10 realizations", QUICK_START),
        Case("large", "Generated: 100 pressures, 50 realizations", QUICK_START, LARGE),
    ]
