"""`[emissions]`: the energy that a field uses, and the CO2 that comes of it."""

from typing import Self

from pydantic import Field, model_validator

from runner.problem.prices import WrittenAmounts
from simulators.errors import InputError
from simulators.interface import Table

# The summary vectors that each use of energy is in proportion to.
_VECTORS = {
    "water_injection": ("FWIT",),
    "gas_injection": ("FGIT",),
    "liquid_lift": ("FOPT", "FWPT"),
    "gas_lift": ("FGLIR",),
    "oil_treatment": ("FOPT",),
    "water_treatment": ("FWPT",),
    "gas_treatment": ("FGPT",),
}
LIFT_GAS_RATE = "FGLIR"
"""Flow 2022.10 has no total of lift gas, so its rate at each report counts for the whole interval."""


class Emissions(Table):
    """CO2 = intensity x (sum of specific energy x volume + base load x time)."""

    water_injection: float = Field(
        0.0, ge=0, description="kWh for each of the deck's units of water injected."
    )
    gas_injection: float = Field(0.0, ge=0, description="kWh for each unit of gas injected.")
    liquid_lift: float = Field(0.0, ge=0, description="kWh for pumping up each unit of liquid.")
    gas_lift: float = Field(0.0, ge=0, description="kWh for compressing each unit of lift gas.")
    oil_treatment: float = Field(0.0, ge=0, description="kWh for each unit of oil produced.")
    water_treatment: float = Field(0.0, ge=0, description="kWh for each unit of water produced.")
    gas_treatment: float = Field(0.0, ge=0, description="kWh for each unit of gas produced.")
    base_load: float = Field(0.0, ge=0, description="kW that are needed whatever flows.")
    intensity: float = Field(
        gt=0, le=5, description="Tonnes of CO2 for each MWh, which is also kilograms for each kWh."
    )
    price: WrittenAmounts = Field(
        0.0, description="For each tonne of CO2, or a table by date. An NPV pays it."
    )

    @model_validator(mode="after")
    def _uses_energy(self) -> Self:
        if not self.tonnes():
            raise InputError(
                "nothing uses energy. Give at least one of the kWh, or base_load.", "water_injection"
            )
        return self

    def tonnes(self) -> dict[str, float]:
        """Of CO2, for each unit of some summary vectors."""
        energy = {"TIME": 24 * self.base_load}
        for key, vectors in _VECTORS.items():
            for vector in vectors:
                energy[vector] = energy.get(vector, 0.0) + getattr(self, key)
        return {vector: kwh / 1000 * self.intensity for vector, kwh in energy.items() if kwh}
