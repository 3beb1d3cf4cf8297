"""`objective.kind = "npv"`."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from runner.job.quantities import YEAR_DAYS
from runner.problem.blocks import Outlay
from runner.problem.ground import Ground
from runner.problem.objectives.interface import Objective
from simulators.errors import InputError
from simulators.interface import Outputs
from simulators.plan import Timeline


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

    def bind(self, ground: Ground) -> Self:
        if ground.reservoir is None:
            raise InputError(
                '"npv" needs a simulator that runs a deck. Use "value" or "weighted-sum".', "objective.kind"
            )
        return self

    def charge(self, outlays: Sequence[Outlay], timeline: Timeline | None) -> float:
        assert timeline is not None
        growth = 1 + self.discount_rate
        return -float(
            sum(cost * growth ** (-max(0, day - timeline.start) / YEAR_DAYS) for day, cost in outlays)
        )
