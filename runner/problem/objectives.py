"""The kinds of objective: each turns one simulation's outputs into one number."""

import re
from abc import abstractmethod
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from runner.job.quantities import YEAR_DAYS
from simulators.errors import InputError
from simulators.interface import Outputs, Table
from simulators.plan import Timeline

Sense = Literal["minimize", "maximize"]


class Objective(Table):
    """The keys of `[objective]` for one kind, and its formula."""

    @property
    @abstractmethod
    def maximized(self) -> bool: ...

    @property
    @abstractmethod
    def required(self) -> tuple[str, ...]:
        """The outputs that `score` reads."""

    @abstractmethod
    def score(self, outputs: Outputs, timeline: Timeline | None) -> float: ...

    def check(self, has_reservoir: bool) -> None:
        """Refuse a simulator whose outputs this kind cannot score."""


class NetPresentValue(Objective):
    """Equation 1 of Silva et al. (2022), on cumulative volumes. Prices are for each of the deck's units."""

    oil_price: float = Field(0.0, ge=0, description="Income from each unit of oil produced.")
    gas_price: float = Field(0.0, description="Income from each unit of gas produced; negative for a cost.")
    water_production_cost: float = Field(0.0, ge=0, description="For each unit of water produced.")
    water_injection_cost: float = Field(0.0, ge=0, description="For each unit of water injected.")
    gas_injection_cost: float = Field(0.0, ge=0, description="For each unit of gas injected.")
    discount_rate: float = Field(0.0, ge=0, description="For each 365 days; 0.10 is 10%.")

    @model_validator(mode="after")
    def _has_sensible_prices(self) -> Self:
        if not self._prices:
            raise InputError("every price and cost is zero. Give at least one.", "oil_price")
        if self.discount_rate >= 1:
            rate = self.discount_rate
            raise InputError(f"found {rate:g}. For {rate:g}%, write {rate / 100:g}.", "discount_rate")
        return self

    @property
    def _prices(self) -> dict[str, float]:
        prices = {
            "FOPT": self.oil_price,
            "FGPT": self.gas_price,
            "FWPT": -self.water_production_cost,
            "FWIT": -self.water_injection_cost,
            "FGIT": -self.gas_injection_cost,
        }
        return {vector: price for vector, price in prices.items() if price}

    @property
    def maximized(self) -> bool:
        return True

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(self._prices)

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        assert timeline is not None
        cash = np.sum([price * outputs[vector] for vector, price in self._prices.items()], axis=0)
        # With history before the start, the first output is the start itself.
        flows = np.diff(cash) if timeline.start > 0 else np.diff(cash, prepend=0.0)
        years = (np.array(timeline.reports) - timeline.start) / YEAR_DAYS
        return float(flows @ (1 + self.discount_rate) ** -years)

    def check(self, has_reservoir: bool) -> None:
        if not has_reservoir:
            raise InputError(
                '"npv" needs a simulator that runs a deck. Use "value" or "weighted-sum".', "objective.kind"
            )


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

    @property
    def maximized(self) -> bool:
        return self.sense == "maximize"

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(self.weights)

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        return float(sum(weight * outputs[name][-1] for name, weight in self.weights.items()))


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

    def check(self, has_reservoir: bool) -> None:
        if has_reservoir:
            raise InputError('a deck gives no "value". Use "npv" or "weighted-sum".', "objective.kind")


OBJECTIVES: dict[str, type[Objective]] = {"npv": NetPresentValue, "weighted-sum": WeightedSum, "value": Value}
