"""`objective.risk`: how the realizations' values make one."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from algorithms.risk import Risk
from simulators.errors import InputError
from simulators.interface import Table

_PARAMETERS = {"mean-std": "k", "cvar": "level", "percentile": "level"}


class RiskTable(Table):
    kind: Literal["mean", "mean-std", "cvar", "percentile", "worst"] = Field(description="The measure.")
    k: float | None = Field(None, ge=0, description="For `mean-std`: standard deviations on the bad side.")
    level: float | None = Field(
        None,
        gt=0,
        le=1,
        description="For `cvar`: the share of worst outcomes. For `percentile`: 0.1 is the 10th.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, written: Any) -> Any:
        return {"kind": written} if isinstance(written, str) else written

    @model_validator(mode="after")
    def _has_its_parameter(self) -> Self:
        needed = _PARAMETERS.get(self.kind)
        for name in ("k", "level"):
            if getattr(self, name) is None and name == needed:
                raise InputError(f'this is required. Write {{ kind = "{self.kind}", {name} = 0.2 }}.', name)
            if getattr(self, name) is not None and name != needed:
                raise InputError(f'"{self.kind}" has no such parameter. Remove it.', name)
        return self

    def measure(self, maximized: bool, weights: tuple[float, ...] | None) -> Risk:
        """For values in the sign that is minimized."""
        level = self.k or self.level or 0.0
        return Risk(self.kind, 1 - level if self.kind == "percentile" and maximized else level, weights)
