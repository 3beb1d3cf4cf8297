"""One run of one realization: decks, external simulators and the built-in solver.

The public names are imported when first used, since every rank imports this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simulators.errors import InputError
    from simulators.interface import Description, Failure, FailureKind, Simulator, Site, Table, Task
    from simulators.registry import Kind

__all__ = [
    "Description",
    "Failure",
    "FailureKind",
    "InputError",
    "Kind",
    "Simulator",
    "Site",
    "Table",
    "Task",
]

_MODULES = {"InputError": "errors", "Kind": "registry"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'interface')}"), name)
