"""What the problem asks of an objective."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, Self

from algorithms.interface import Vector
from runner.problem.blocks import JobContext, Outlay
from simulators.functionals import Functional
from simulators.interface import Outputs, Table
from simulators.plan import Timeline

Sense = Literal["minimize", "maximize"]


class Objective(Table):
    """The keys of `[objective]` for one kind, and its formula."""

    def bind(self, context: JobContext) -> Self:
        """Return the objective ready to score: with its files read, and checked against the simulator."""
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
        """Warnings about the files that `bind` read."""
        return ()

    @property
    def details(self) -> Sequence[str]:
        """Lines for `check` that say what `bind` read."""
        return ()

    @property
    def times(self) -> Sequence[float]:
        """The days since START on which the objective needs outputs. They become report times."""
        return ()

    @property
    def signature(self) -> dict[str, Any]:
        """Everything that the scores depend on, as JSON. A search is replayed only while it is unchanged."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @abstractmethod
    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        """The objective of one simulation. Raises ValueError with the reason if the outputs give none."""

    def charge(self, outlays: Sequence[Outlay], timeline: Timeline | None) -> float:
        """The amount that a plan's own costs, such as drilling, add to its score."""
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

    @property
    def gradient_output(self) -> str | None:
        """The name under which a function or command may return the score's gradient."""
        return None

    def functional(self, timeline: Timeline) -> Functional | None:
        """The score of a deck's simulation, up to a constant and negated if it is maximized."""
        return None
