"""Options of optimizers: one definition gives the default, the allowed range and the description."""

import operator
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

T = TypeVar("T")

_LIMITS = {
    "gt": (operator.gt, "above"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "below"),
    "le": (operator.le, "at most"),
}


def option(default: T, description: str, **limits: float) -> T:
    """Declare a field of an `Options` class. `limits` are any of `gt`, `ge`, `lt` and `le`."""
    metadata: dict[str, Any] = {"description": description, **limits}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of every optimizer's options; refuses values outside their declared range."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            for name, (holds, words) in _LIMITS.items():
                limit = declared.metadata.get(name)
                if limit is not None and value is not None and not holds(value, limit):
                    raise ValueError(f"{declared.name} must be {words} {limit}, not {value}")
