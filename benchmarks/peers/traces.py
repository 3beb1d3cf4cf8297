"""What a run found and when, kept on disk so that an interrupted benchmark goes on where it stopped."""

import csv
import hashlib
import json
import math
import sqlite3
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from runner.store.disk import replacing
from simulators.interface import Failure, Outcome, Task

_FIELDS = ("spent", "busy", "simulations", "objectives", "times")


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


class TraceTable:
    """The traces of one problem on one version of the simulator, as rows of a CSV file that all share."""

    def __init__(self, path: Path, problem: str) -> None:
        self._path, self._problem = path, problem

    def read(self, name: str) -> Trace | None:
        rows = (row for row in read_rows(self._path) if (row["problem"], row["run"]) == (self._problem, name))
        return next((Trace(**{key: json.loads(row[key]) for key in _FIELDS}) for row in rows), None)

    def write(self, name: str, trace: Trace) -> None:
        kept = asdict(trace) | {"times": np.round(trace.times, 3).tolist()}
        rows = {(row["problem"], row["run"]): row for row in read_rows(self._path)}
        rows[self._problem, name] = {"problem": self._problem, "run": name} | {
            key: json.dumps(value, separators=(",", ":")) for key, value in kept.items()
        }
        with replacing(self._path) as draft, draft.open("w", newline="") as file:
            writer = csv.DictWriter(file, ["problem", "run", *_FIELDS], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows[key] for key in sorted(rows))


def read_rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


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
