"""`objective.kind = "value"`."""

from typing import Self

from pydantic import Field

from algorithms.interface import Vector
from runner.problem.ground import Ground
from runner.problem.objectives.interface import Objective, Sense
from simulators.errors import InputError
from simulators.interface import Outputs
from simulators.plan import Timeline


class Value(Objective):
    """The number that a function returns, or the output named `value`."""

    sense: Sense = Field("minimize", description="`minimize` or `maximize`.")

    @property
    def maximized(self) -> bool:
        return self.sense == "maximize"

    @property
    def required(self) -> tuple[str, ...]:
        return ("value",)

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        if outputs["value"].size != 1:
            raise ValueError(f"'value' has {outputs['value'].size} numbers, where the objective needs one")
        return float(outputs["value"][0])

    def bind(self, ground: Ground) -> Self:
        if ground.reservoir is not None:
            raise InputError('a deck gives no "value". Use "npv" or "weighted-sum".', "objective.kind")
        return self

    def derivatives(self, outputs: Outputs) -> tuple[Vector | None, Vector | None]:
        return outputs.get("gradient"), outputs.get("hessian")
