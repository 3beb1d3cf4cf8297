"""The tonnes of CO2 that `[emissions]` gives: `objective.kind = "co2"`."""

from typing import Any, Self

from runner.problem.blocks import JobContext
from runner.problem.emissions import LIFT_GAS_RATE, Emissions
from runner.problem.objectives.cash_flow import CashFlow, Income, StepFunction
from runner.problem.objectives.interface import Objective
from simulators.errors import InputError
from simulators.functionals import Linear
from simulators.interface import Outputs
from simulators.plan import Timeline


def emission_terms(emissions: Emissions, per_tonne: StepFunction) -> list[Income]:
    return [
        Income(vector, StepFunction(per_tonne.days, tonnes * per_tonne.values), vector == LIFT_GAS_RATE)
        for vector, tonnes in emissions.tonnes().items()
    ]


def emitted(emissions: Emissions, outputs: Outputs, timeline: Timeline) -> float:
    """Tonnes of CO2 from the schedule's start on."""
    return _in_tonnes(emissions).net_present_value(outputs, timeline)


def _in_tonnes(emissions: Emissions) -> CashFlow:
    nothing, one = StepFunction([0], [0]), StepFunction([0], [1])
    return CashFlow(emission_terms(emissions, one), nothing, [], nothing)


class CarbonDioxide(Objective):
    """The tonnes of CO2 that are emitted during the schedule."""

    _emissions: Emissions

    def bind(self, context: JobContext) -> Self:
        if context.emissions is None:
            raise InputError('"co2" needs an [emissions] table. Add one.', "objective.kind")
        bound = self.model_copy()
        bound._emissions = context.emissions
        return bound

    @property
    def maximized(self) -> bool:
        return False

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(self._emissions.tonnes())

    @property
    def signature(self) -> dict[str, Any]:
        return {"emissions": self._emissions.tonnes()}

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        assert timeline is not None
        return emitted(self._emissions, outputs, timeline)

    def functional(self, timeline: Timeline) -> Linear:
        return Linear(_in_tonnes(self._emissions).output_weights(timeline, 1.0))
