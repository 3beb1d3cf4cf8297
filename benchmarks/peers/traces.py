"""What a run found and when, kept on disk so that an interrupted benchmark goes on where it stopped."""

import hashlib
import json
import math
import sqlite3
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from simulators.interface import Failure, Outcome, Task


@dataclass(frozen=True)
class Trace:
    """The best objective after each improvement, the start's first. All these jobs maximize."""

    objectives: list[float]
    simulations: list[int]
    spent: int
    times: list[float] = field(default_factory=list)
    """Of the improvements, in mean simulation times, for a run on the virtual clock."""
    busy: float | None = None
    """The share of the workers' time that was used."""

    def after(self, simulations: float) -> float:
        known = zip(self.simulations, self.objectives, strict=True)
        return max(
            (objective for count, objective in known if count <= simulations), default=self.objectives[0]
        )

    def simulations_to(self, objective: float) -> float:
        return self._first(self.simulations, objective)

    def time_to(self, objective: float) -> float:
        return self._first(self.times, objective)

    def _first(self, marks: list[int] | list[float], objective: float) -> float:
        reached = (mark for mark, found in zip(marks, self.objectives, strict=True) if found >= objective)
        return next(reached, math.inf)


class Shelf:
    """The traces of one problem on one version of the simulator."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self, name: str) -> Trace | None:
        path = self._folder / f"{name}.json"
        return Trace(**json.loads(path.read_text())) if path.exists() else None

    def write(self, name: str, trace: Trace) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = self._folder / f"{name}.draft"
        kept = asdict(trace) | {"times": np.round(trace.times, 3).tolist()}
        draft.write_text(json.dumps(kept, separators=(",", ":")) + "\n")
        draft.replace(self._folder / f"{name}.json")


def remembering(simulate: Callable[[Task], Outcome], folder: Path) -> Callable[[Task], Outcome]:
    """Methods share many of their first points, and a run that was interrupted repeats its own."""
    folder.mkdir(parents=True, exist_ok=True)
    table = sqlite3.connect(folder / "simulations.sqlite", isolation_level=None)
    table.execute("pragma synchronous = off")
    table.execute("create table if not exists known (task text primary key, outputs text)")

    def remembered(task: Task) -> Outcome:
        key = hashlib.sha256(repr(task).encode()).hexdigest()
        if row := table.execute("select outputs from known where task = ?", [key]).fetchone():
            return {name: np.array(values) for name, values in json.loads(row[0]).items()}
        outcome = simulate(task)
        if isinstance(outcome, Failure):
            return outcome
        outputs = {name: outcome[name] for name in ("TIME", *task.required)}
        text = json.dumps({name: values.tolist() for name, values in outputs.items()})
        table.execute("insert or replace into known values (?, ?)", [key, text])
        return outputs

    return remembered
