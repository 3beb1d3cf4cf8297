"""The keys that every table of variables has."""

from collections.abc import Sequence

from pydantic import Field

from runner.input.quantities import Numbers
from simulators.errors import InputError
from simulators.interface import Table

MOST_VARIABLES = 10_000


class Bounded(Table):
    min: Numbers = Field(description="The lower bound: one number, or one for each step or element.")
    max: Numbers = Field(description="The upper bound, likewise. Where it equals `min`, the value is fixed.")
    start: Numbers | None = Field(
        None, description="The start, likewise. Default: midway between the bounds."
    )


def spread(numbers: Sequence[float], count: int, key: str) -> list[float]:
    """One number for each of `count` steps or elements."""
    if len(numbers) not in (1, count):
        allowed = "one" if count == 1 else f"one, or {count}: one for each step or element"
        raise InputError(f"found {len(numbers)} numbers. Give {allowed}.", key)
    return list(numbers) * (count // len(numbers))
