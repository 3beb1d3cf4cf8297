"""The simulators, by the name that a job gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from simulators.interface import Simulator, Site, Table

# Module names rather than classes, so that a worker imports only the simulator that it runs.
KINDS = {
    "builtin": "simulators.builtin.simulator",
    "flow": "simulators.external.flow",
    "eclipse": "simulators.external.eclipse",
    "command": "simulators.external.command",
    "python": "simulators.function",
}


@dataclass(frozen=True)
class Kind:
    """A simulator's options and its constructor. Each module of `KINDS` has one, named `KIND`."""

    options: type[Table]
    create: Callable[[Any, Site], Simulator]


def load_kind(name: str) -> Kind:
    kind: Kind = import_module(KINDS[name]).KIND
    return kind
