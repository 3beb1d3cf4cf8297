"""A result as the models and the merit function use it."""

from dataclasses import dataclass

from algorithms.interface import Vector


@dataclass(frozen=True, eq=False)
class Sample:
    """A point with a value."""

    point: Vector
    value: float
    """As told: pessimistic if realizations failed."""
    estimate: float
    """What the value would have been had none failed. Models interpolate this."""
    lost: frozenset[int]
    """The realizations that failed."""
    levels: Vector
    """How far it is beyond each side of the output limits (see `Sides`), estimated likewise."""
    violation: float
    """Of the output limits."""
    outside: bool
    """Whether it breaks a linear limit, as a case of an earlier search may."""
    residuals: Vector | None
    """In a least-squares search, if no realization failed."""
