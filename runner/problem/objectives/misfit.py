"""`objective.kind = "misfit"`: weighted least squares."""

import hashlib
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from algorithms.interface import Vector
from runner.input.quantities import Lines
from runner.problem.blocks import JobContext
from runner.problem.objectives.interface import Objective
from runner.problem.observations.gathering import gather
from runner.problem.observations.series import KEY, ErrorModel, MeasuredSeries, Spreads
from simulators.errors import InputError
from simulators.functionals import Squares
from simulators.interface import Outputs
from simulators.plan import Timeline


class Misfit(Objective):
    """The sum of ((simulated - measured) / error)^2, or of the squares of the output `residuals`."""

    observations: Lines = Field(
        (), description="A CSV file or a summary's NAME.SMSPEC, or a list. Default: the output `residuals`."
    )
    vectors: Lines = Field((), description='Those of the files that count, such as `["WBHP", "W*:P1"]`.')
    error: Spreads = Field(
        {}, description='Where the file gives none: a number, a share like `"4%"`, or a table by vector.'
    )
    min_error: Spreads = Field(
        {}, description="The least error, likewise; a share is one of the vector's largest value."
    )
    _series: tuple[MeasuredSeries, ...] = PrivateAttr(())
    _warnings: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="after")
    def _has_observations_for_its_keys(self) -> Self:
        for key in ("vectors", "error", "min_error"):
            if getattr(self, key) and not self.observations:
                raise InputError("it applies to `observations`. Name their file, or remove it.", key)
        return self

    def bind(self, context: JobContext) -> Self:
        if not self.observations:
            if context.reservoir is not None:
                raise InputError("this is required. Name a CSV file, or a summary's NAME.SMSPEC.", KEY)
            return self
        warnings: list[str] = []
        found = gather(self.observations, self.vectors, context, warnings)
        bound = self.model_copy()
        bound._series = tuple(ErrorModel(self.error, self.min_error).series(found))
        bound._warnings = tuple(warnings)
        return bound

    @property
    def series(self) -> tuple[MeasuredSeries, ...]:
        """The measurements, in the order of the residuals."""
        return self._series

    @property
    def warnings(self) -> Sequence[str]:
        return self._warnings

    @property
    def details(self) -> Sequence[str]:
        if not self.series:
            return ()
        count, times = sum(series.days.size for series in self.series), self.times
        mnemonics = ", ".join(dict.fromkeys(series.name.partition(":")[0] for series in self.series))
        days = f"day {times[0]:g} to {times[-1]:g}"
        return [f"{count:,} measurements in {len(self.series)} series ({mnemonics}), {days}"]

    @property
    def maximized(self) -> bool:
        return False

    @property
    def least_squares(self) -> bool:
        return True

    @property
    def required(self) -> tuple[str, ...]:
        return ("TIME", *(series.name for series in self.series)) if self.observations else ("residuals",)

    @property
    def times(self) -> Sequence[float]:
        return sorted({day for series in self.series for day in series.days.tolist()})

    @property
    def signature(self) -> dict[str, Any]:
        """A hash of the measurements, which ignores where and how they were saved."""
        digest = hashlib.sha256()
        for series in self.series:
            numbers = np.array([series.days, series.values, series.errors], "<f8")
            digest.update(f"{series.name} {series.days.size}\n".encode() + numbers.tobytes())
        return {"observations": digest.hexdigest() if self.series else None}

    def residuals(self, outputs: Outputs, timeline: Timeline | None) -> Vector:
        if self.observations:
            return np.concatenate([series.residuals(outputs) for series in self.series])
        if not outputs["residuals"].size:
            raise ValueError("'residuals' is empty")
        return outputs["residuals"]

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        with np.errstate(over="ignore"):
            return float(np.square(self.residuals(outputs, timeline)).sum())

    def derivatives(self, outputs: Outputs) -> tuple[Vector | None, Vector | None]:
        return (None, None) if self.observations else (outputs.get("gradient"), outputs.get("hessian"))

    @property
    def gradient_output(self) -> str | None:
        return None if self.observations else "gradient"

    def functional(self, timeline: Timeline) -> Squares:
        return Squares({each.name: np.array([each.days, each.values, each.errors]) for each in self.series})
