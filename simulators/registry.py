"""The simulators, by the name that a job gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from simulators.errors import InputError
from simulators.installed import load_offer, offers
from simulators.interface import Simulator, Site, Table

# Module names rather than classes, so that a worker imports only the simulator that it runs.
KINDS = {
    "builtin": "simulators.builtin.simulator",
    "flow": "simulators.external.flow",
    "eclipse": "simulators.external.eclipse",
    "command": "simulators.external.command",
    "welltest": "simulators.welltest.simulator",
    "python": "simulators.function",
}


@dataclass(frozen=True)
class Kind:
    """A simulator's options and its constructor. Each module of `KINDS` has one, named `KIND`."""

    options: type[Table]
    create: Callable[[Any, Site], Simulator]


def kind_names() -> list[str]:
    """Ours, then those of installed packages, which cannot take one of our names."""
    return list(dict.fromkeys([*KINDS, *offers()]))


def load_kind(name: str) -> Kind:
    kind = import_module(KINDS[name]).KIND if name in KINDS else load_offer(name)
    if not isinstance(kind, Kind):
        raise InputError(f"the entry point of '{name}' must name a simulators.Kind.", "simulator.kind")
    return kind
