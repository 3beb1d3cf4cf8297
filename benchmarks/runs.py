"""The results of finished runs, kept so that a second call of a benchmark repeats nothing."""

import argparse
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SEEDS = (1, 2, 3)


@dataclass(frozen=True)
class Runs:
    """Results by name, kept in a folder."""

    folder: Path

    def get(self, name: str, make: Callable[..., Any], *arguments: Any) -> Any:
        path = self.folder / f"{name}.json"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(make(*arguments)))
        return json.loads(path.read_text())

    def of_seeds(self, name: str, make: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`make` takes the seed first."""
        return [self.get(f"{name}, seed {seed}", make, seed, *arguments) for seed in SEEDS]


def run_parts(parts: Mapping[str, Callable[[Path, Runs], None]], usage: str | None, work: str) -> None:
    """The command line of a benchmark. Each of its parts takes the shared folder and the finished runs."""
    parser = argparse.ArgumentParser(usage=usage)
    parser.add_argument("--only", action="append", choices=parts)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--work", type=Path, default=Path(work))
    arguments = parser.parse_args()
    for part in arguments.only or parts:
        parts[part](arguments.shared.resolve(), Runs(arguments.work.resolve()))
