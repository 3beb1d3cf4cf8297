"""The objectives that take outputs as they are: `value` and `weighted-sum`."""

import re
from typing import Self

import numpy as np
from pydantic import Field, field_validator

from algorithms.interface import Vector
from runner.problem.blocks import JobContext
from runner.problem.names import gradient_name, vector_name
from runner.problem.objectives.interface import Objective, Sense
from simulators.errors import InputError
from simulators.functionals import Linear
from simulators.interface import Outputs
from simulators.plan import Timeline


class Value(Objective):
    """The number that a function returns, or one of its named outputs."""

    output: str = Field("value", min_length=1, description="The name under which the function returns it.")
    sense: Sense = Field("minimize", description="`minimize` or `maximize`.")

    @property
    def maximized(self) -> bool:
        return self.sense == "maximize"

    @property
    def required(self) -> tuple[str, ...]:
        return (self.output,)

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        if (size := outputs[self.output].size) != 1:
            raise ValueError(f"'{self.output}' has {size} numbers, where the objective needs one")
        return float(outputs[self.output][0])

    def bind(self, context: JobContext) -> Self:
        if context.reservoir is not None:
            raise InputError('a deck gives no "value". Use "npv" or "weighted-sum".', "objective.kind")
        return self

    def derivatives(self, outputs: Outputs) -> tuple[Vector | None, Vector | None]:
        return (outputs.get("gradient"), outputs.get("hessian")) if self.output == "value" else (None, None)

    @property
    def gradient_output(self) -> str:
        return gradient_name(self.output)


class WeightedSum(Objective):
    weights: dict[str, float] = Field(
        min_length=1,
        description="Summary vectors or other outputs, to the weight of their final value: "
        '`{ FOPT = 1, "WWPT:P1" = -0.2 }`.',
    )
    sense: Sense = Field("maximize", description="`maximize` or `minimize`.")

    @field_validator("weights")
    @classmethod
    def _has_names(cls, weights: dict[str, float]) -> dict[str, float]:
        if blank := [name for name in weights if not re.search(r"\w", name)]:
            raise ValueError(f"'{blank[0]}' is not the name of an output.")
        return weights

    def bind(self, context: JobContext) -> Self:
        if context.reservoir is None:
            return self
        weights = {vector_name(name, context.reservoir): weight for name, weight in self.weights.items()}
        if len(weights) < len(self.weights):
            raise InputError("a vector is named twice, in two spellings. Keep one.", "objective.weights")
        return self.model_copy(update={"weights": weights})

    @property
    def maximized(self) -> bool:
        return self.sense == "maximize"

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(self.weights)

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        return float(sum(weight * outputs[name][-1] for name, weight in self.weights.items()))

    def functional(self, timeline: Timeline) -> Linear:
        last = np.append(np.zeros(len(timeline.output_times) - 1), -1.0 if self.maximized else 1.0)
        return Linear({name: weight * last for name, weight in self.weights.items()})
