"""Limits on what a simulation gives."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from algorithms.interface import Matrix, Vector
from algorithms.limits import OutputLimit
from algorithms.risk import Risk
from runner.input.bounds import spread
from runner.problem.blocks import JobContext
from runner.problem.constraints.table import Constraint
from runner.problem.linear import Margin, Side, stated
from runner.problem.names import vector_name
from runner.problem.timeline import NEAR_DAYS
from simulators.errors import InputError
from simulators.interface import Outputs
from simulators.plan import Timeline

# Ten vectors at the most reports that a job may have.
MOST_LIMITED_OUTPUTS = 1_000_000
# Of an equality, as in the constrained test problems of the literature (Liang et al., 2006).
_DEFAULT_TOLERANCE = 1e-4
# The share of a bound that rounding may add: summary files hold seven digits, and a function sixteen.
_SUMMARY_ROUNDING, _FUNCTION_ROUNDING = 1e-6, 1e-13
_CUMULATIVE = re.compile(r"[FWGC][OWGLV][PI]T(:|$)")
_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class OutputBound:
    """One side of one table. Its *excess* is the output less the bound, or for `min` the reverse."""

    name: str
    output: str
    at: Literal["each", "peak", "final"]
    kind: Side
    bounds: Vector
    tolerance: float | None
    risk: Risk
    timeline: Timeline | None
    lumps: int = 1
    """The most gradients that stand for its numbers."""
    first_report: int = 0
    """Those before it do not count, and have no `bounds`."""

    def __str__(self) -> str:
        same = bool((self.bounds == self.bounds[0]).all())
        where = f"{self.at}, {self.risk.kind} of the realizations{'' if same else '; the bound varies'}"
        return stated(self.name, self.kind, float(self.bounds[0]), where)

    @property
    def size(self) -> int | None:
        """How many numbers it limits; None where only a simulation can tell."""
        return (
            None
            if self.at == "each" and self.timeline is None and self.bounds.size == 1
            else self.bounds.size
        )

    def excess(self, outputs: Outputs) -> Vector:
        """Raises ValueError, saying why, if the outputs give none."""
        if self.output not in outputs:
            raise ValueError(f"a constraint needs '{self.output}', which the results lack")
        values = outputs[self.output]
        if self.timeline is not None:  # The state at the start is history's, whatever the plan.
            values = values[self.first_report - len(self.timeline.reports) :]
        if not values.size or not np.isfinite(values).all():
            raise ValueError(f"'{self.output}' is empty, NaN or infinite")
        values = {"each": values, "peak": values.max(keepdims=True), "final": values[-1:]}[self.at]
        if self.size not in (None, values.size):
            raise ValueError(f"'{self.output}' has {values.size} numbers, and its limit {self.size}")
        excess: Vector = self.bounds - values if self.kind == "min" else values - self.bounds
        return excess - self._allowance

    @property
    def scales(self) -> Vector:
        return np.where(self.bounds == 0, 1.0, np.abs(self.bounds))

    def limits(self, size: int) -> list[OutputLimit]:
        scales = self.scales * np.ones(size)
        return [OutputLimit(self.risk, self._tolerance(scale), scale) for scale in scales.tolist()]

    def margins(self, excess: Vector) -> Iterator[Margin]:
        bounds, beyond = np.broadcast_to(self.bounds, excess.shape).tolist(), excess + self._allowance
        for index, limit in enumerate(self.limits(excess.size)):
            value = bounds[index] + float(-beyond[index] if self.kind == "min" else beyond[index])
            margin = 0.0 - float(limit.beyond(excess[index])) * limit.scale
            if self.kind != "equals":  # From the bound itself; within the allowance, it is just kept.
                margin = -float(beyond[index]) if margin < 0 else max(0.0, -float(beyond[index]))
            yield Margin(self.name, self._where(index, excess.size), self.kind, value, bounds[index], margin)

    @cached_property
    def _allowance(self) -> Vector:
        """By how much an inequality may be missed."""
        if self.kind == "equals":
            return np.zeros_like(self.bounds)
        if self.tolerance is not None:
            return np.full_like(self.bounds, self.tolerance)
        return np.abs(self.bounds) * (_SUMMARY_ROUNDING if self.timeline else _FUNCTION_ROUNDING)

    def _tolerance(self, scale: float) -> float | None:
        return (self.tolerance or _DEFAULT_TOLERANCE * scale) if self.kind == "equals" else None

    def _where(self, index: int, size: int) -> str:
        if self.at != "each":
            return self.at
        if self.timeline is not None:
            return f"day {self.timeline.reports[self.first_report + index]:g}"
        return f"element {index}" if size > 1 else ""


def output_bounds(
    tables: Sequence[Constraint],
    context: JobContext,
    shortest: float | None,
    weights: tuple[float, ...] | None,
    first_report: int,
) -> list[OutputBound]:
    """`shortest` is the least length of a control step, if the steps can move."""
    found, timeline, total, reports_checked = [], context.timeline, 0, False
    for position, table in enumerate(tables):
        if table.output is None:
            continue
        key, output = f"constraints[{position}]", table.output
        if timeline is not None:
            output = vector_name(output, context.reservoir)
            if table.at != "final" and not _CUMULATIVE.match(output) and not reports_checked:
                _require_a_report_in_each_step(timeline, shortest, f"{key}.output")
                reports_checked = True
        for side, numbers in table.bounds():
            count = 1 if table.at != "each" else len(timeline.reports) if timeline else len(numbers)
            if (total := total + count) > MOST_LIMITED_OUTPUTS:
                raise InputError(
                    f"these tables limit more than {MOST_LIMITED_OUTPUTS:,} values of outputs. Use fewer "
                    'reports, or limit only the largest value with at = "peak".',
                    "constraints",
                )
            bounds = np.array(spread(numbers, count, f"{key}.{side}"))
            # The past may have given the peak that a `min` or an `equals` asks for.
            first = first_report if table.at == "each" or side == "max" else 0
            risk = table.risk.measure(side == "min", weights)
            found.append(
                OutputBound(
                    f"{key}: {output}",
                    output,
                    table.at,
                    side,
                    bounds[first:] if table.at == "each" else bounds,
                    table.tolerance,
                    risk,
                    timeline,
                    table.lumps,
                    first,
                )
            )
    return found


def _require_a_report_in_each_step(timeline: Timeline, shortest: float | None, key: str) -> None:
    """An optimizer would find the steps that no report sees, and break the limit there."""
    reports = np.array([timeline.start, *timeline.reports])
    if shortest is None:
        ends = np.array([*timeline.switches, timeline.end])
        unseen = (np.diff(np.searchsorted(reports, ends + NEAR_DAYS)) == 0).any()
        shortest = float(np.diff(ends).min())
    else:
        unseen = np.diff(reports).max() > shortest + NEAR_DAYS
    if unseen:
        raise InputError(
            "a control step could pass without a report, and this limit would not see it. "
            f'Set schedule.report to "{shortest:g} days" or less, or make the shortest step longer.',
            key,
        )


class OutputConstraints:
    """Turns outputs into one vector of excesses. It learns how long that is from the first that it reads."""

    def __init__(self, bounds: Sequence[OutputBound]) -> None:
        self._bounds = bounds
        self._sizes = [bound.size for bound in bounds]
        self._limits: tuple[OutputLimit, ...] | None = None

    @property
    def is_sized(self) -> bool:
        return None not in self._sizes

    @property
    def limits(self) -> tuple[OutputLimit, ...]:
        """While it is not sized, an output of unknown length counts as one number."""
        if self._limits is None:
            self._limits = tuple(each for bound, size in self._parts() for each in bound.limits(size))
        return self._limits

    def read(self, outputs: Outputs) -> Vector:
        """Raises ValueError, saying why, if the outputs do not fit."""
        parts = [bound.excess(outputs) for bound in self._bounds]
        if not self.is_sized:
            self._sizes, self._limits = [part.size for part in parts], None
        for part, (bound, size) in zip(parts, self._parts(), strict=True):
            if part.size != size:
                raise ValueError(f"'{bound.output}' has {part.size} numbers, and had {size} before")
        return np.concatenate(parts) if parts else _NOTHING

    def combine(self, excesses: Matrix, positions: Sequence[int]) -> Vector:
        """From one row for each of those realizations."""
        combined, first = np.empty(excesses.shape[1]), 0
        for bound, size in self._parts():
            limit = OutputLimit(bound.risk.among(positions), self.limits[first].tolerance)
            combined[first : first + size] = limit.combine(excesses[:, first : first + size].T)
            first += size
        return combined

    def violation(self, excess: Vector) -> float:
        return sum(
            max(0.0, float(limit.beyond(each))) for limit, each in zip(self.limits, excess, strict=True)
        )

    def margins(self, excess: Vector) -> Iterator[Margin]:
        first = 0
        for bound, size in self._parts():
            yield from bound.margins(excess[first : first + size])
            first += size

    def _parts(self) -> Iterator[tuple[OutputBound, int]]:
        return zip(self._bounds, (size or 1 for size in self._sizes), strict=True)
