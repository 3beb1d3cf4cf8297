"""Optimizers by name: ours, and those that installed packages offer as entry points."""

from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from algorithms.interface import Optimizer, Search
from algorithms.options import Options
from algorithms.registry import METHODS, Method

_GROUP = "wellfleet.optimizers"


def method_names() -> list[str]:
    """The names of the built-in methods, followed by those that installed packages offer."""
    return list(dict.fromkeys([*METHODS, *sorted(_offered().names)]))


def find_method(name: str) -> Method:
    """The method of that name. A package cannot replace a built-in one.

    Raises ValueError if there is none, and ImportError, saying why, if a package's entry point is broken.
    """
    if name in METHODS:
        return METHODS[name]
    entries = list(_offered().select(name=name))
    if not entries:
        raise ValueError(f"there is no method '{name}'. Choose from: {', '.join(method_names())}.")
    sources = sorted({entry.value for entry in entries})
    if len(sources) > 1:
        raise ImportError(f"'{name}' is offered as both {sources[0]} and {sources[1]}. Uninstall one.")
    try:
        method = entries[0].load()
    except Exception as error:
        raise ImportError(f"loading {sources[0]} raised {type(error).__name__}: {error}") from error
    options = getattr(method, "options", None)
    if not (isinstance(method, Method) and isinstance(options, type) and issubclass(options, Options)):
        raise ImportError(f"{sources[0]} must be an algorithms.Method, made of an Options class and a maker.")
    return method


def create_optimizer(name: str, search: Search, **options: Any) -> Optimizer:
    """The optimizer that a job calls `name`, with the options that a job would give it."""
    method = find_method(name)
    if search.linear is not None and not method.linear:
        raise ValueError(f"'{name}' cannot honour Search.linear. Choose another method.")
    if search.outputs and not method.outputs:
        raise ValueError(f"'{name}' cannot honour Search.outputs. Choose another method.")
    chosen = method.options(**options)
    method.check_size(name, search, chosen)
    return method.create(search, chosen)


@cache
def _offered() -> EntryPoints:
    return entry_points(group=_GROUP)
