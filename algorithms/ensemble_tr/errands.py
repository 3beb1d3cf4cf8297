"""The two reasons to simulate a point. Either is handed out one realization at a time."""

from collections import deque
from dataclasses import dataclass

from algorithms.ensemble_tr.outlook import Outlook
from algorithms.interface import Vector


@dataclass(eq=False)
class Probe:
    """A point that is meant to teach the model."""

    point: Vector
    waiting: deque[int]
    """The realizations that it has yet to be handed out on."""
    move: Vector
    radius: float


@dataclass(eq=False)
class Trial:
    """A point that may become the incumbent. The start, and a flight from failures, have no outlook."""

    point: Vector
    waiting: deque[int]
    outlook: Outlook | None = None
    is_open: bool = True


Errand = Probe | Trial
