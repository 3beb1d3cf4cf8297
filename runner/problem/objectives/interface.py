"""What the problem asks of an objective."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, Self

from algorithms.interface import Vector
from runner.problem.blocks import Outlay
from runner.problem.ground import Ground
from simulators.interface import Outputs, Table
from simulators.plan import Timeline

Sense = Literal["minimize", "maximize"]


class Objective(Table):
    """The keys of `[objective]` for one kind, and its formula."""

    def bind(self, ground: Ground) -> Self:
        """Read its files, and refuse a simulator whose outputs it cannot score. The result is what scores."""
        return self

    @property
    @abstractmethod
    def maximized(self) -> bool: ...

    @property
    @abstractmethod
    def required(self) -> tuple[str, ...]:
        """The outputs that `score` reads."""

    @property
    def warnings(self) -> Sequence[str]:
        """On the files that `bind` read."""
        return ()

    @property
    def details(self) -> Sequence[str]:
        """Lines that tell the user what was read in those files."""
        return ()

    @property
    def times(self) -> Sequence[float]:
        """Days since START, inside the schedule, at which it needs outputs. They become reports."""
        return ()

    @property
    def signature(self) -> dict[str, Any]:
        """As JSON, all that its scores depend on. A search is replayed only while this stays the same."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @abstractmethod
    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        """Raises ValueError, saying why, if the outputs give no score."""

    def charge(self, outlays: Sequence[Outlay], timeline: Timeline | None) -> float:
        """What a plan's own costs add to its score."""
        return 0.0

    @property
    def least_squares(self) -> bool:
        """Whether the score is the sum of the squares of `residuals`."""
        return False

    def residuals(self, outputs: Outputs, timeline: Timeline | None) -> Vector | None:
        return None

    def derivatives(self, outputs: Outputs) -> tuple[Vector | None, Vector | None]:
        """The score's gradient and flattened Hessian by all variables, where the simulator gives them."""
        return None, None
