"""Where a problem's gradients come from: a simulator's adjoint, or the outputs of a function or command."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from algorithms.interface import Matrix, Vector
from runner.problem.constraints.outputs import OutputBound
from runner.problem.names import gradient_name
from runner.problem.objectives.interface import Objective
from simulators.functionals import Functional, GradientRequest, LumpedLimit
from simulators.interface import Outputs, Task
from simulators.plan import Timeline


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Those of one simulation by all variables, in their units. See `algorithms.interface.Gradients`."""

    objective: Vector
    """In the sign that is minimized."""
    shares: sparse.csr_array
    excesses: Matrix
    binding: Vector


class GradientSource(Protocol):
    @property
    def cost(self) -> int:
        """In simulations, besides that of the value."""

    @property
    def outputs(self) -> tuple[str, ...]:
        """Those that `read` needs."""

    def asking(self, task: Task) -> Task: ...

    def of_objective(self) -> "GradientSource":
        """Without the output limits."""

    def read(self, outputs: Outputs) -> Derivatives:
        """Raises ValueError, saying why, if the outputs do not fit."""


@dataclass(frozen=True)
class Returned:
    """A function or command returns the derivatives of an output as another, row by row."""

    objective: Objective
    bounds: Sequence[OutputBound]
    variables: int
    cost = 0

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.objective.gradient_output or "gradient", *(
            gradient_name(each.output) for each in self.bounds
        )

    def of_objective(self) -> Self:
        return replace(self, bounds=())

    def asking(self, task: Task) -> Task:
        return replace(task, required=(*task.required, *self.outputs))

    def read(self, outputs: Outputs) -> Derivatives:
        gradient, rows = self._table(outputs, self.outputs[0], 1)[0], [np.empty((0, self.variables))]
        for bound in self.bounds:
            values = outputs[bound.output]
            table = self._table(outputs, gradient_name(bound.output), values.size)
            limited = {"each": table, "peak": table[[values.argmax()]], "final": table[-1:]}[bound.at]
            rows.append(limited * (-1.0 if bound.kind == "min" else 1.0) / bound.scales[:, None])
        excesses, sign = np.vstack(rows), -1.0 if self.objective.maximized else 1.0
        shares = sparse.eye_array(len(excesses), format="csr")
        return Derivatives(sign * gradient, shares, excesses, np.full(self.variables, np.nan))

    def _table(self, outputs: Outputs, name: str, rows: int) -> Matrix:
        if (size := outputs[name].size) != rows * self.variables:
            raise ValueError(
                f"'{name}' has {size} numbers, where {self.variables} variables need {rows * self.variables}"
            )
        return outputs[name].reshape(rows, self.variables)


@dataclass(frozen=True)
class BackwardRun:
    """The simulator differentiates the objective, and each lump of the output limits."""

    objective: Objective
    bounds: Sequence[OutputBound]
    variables: tuple[str, ...]
    timeline: Timeline
    differentiable: frozenset[str]
    by_cell: bool = False
    cost = 1

    @cached_property
    def _lumps(self) -> list[tuple[LumpedLimit, int]]:
        """Each with the position of its first limit among all."""
        lumps, first = [], 0
        for bound in self.bounds:
            reports = len(self.timeline.reports) - bound.first_report
            lumps += [(lump, first + offset) for lump, offset in _lumped(bound, reports)]
            first += bound.bounds.size
        return lumps

    @cached_property
    def _request(self) -> GradientRequest:
        objective = self.objective.functional(self.timeline)
        assert objective is not None
        functionals: tuple[Functional, ...] = objective, *(lump for lump, _ in self._lumps)
        limits = [(each.output, each.at, each.kind, each.bounds.tolist(), each.lumps) for each in self.bounds]
        asked = type(self.objective).__name__, self.objective.signature, limits, self.by_cell
        key = hashlib.sha256(json.dumps(asked, sort_keys=True).encode()).hexdigest()[:12]
        return GradientRequest(key, functionals, self.variables, self.by_cell)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._request.gradients, self._request.binding

    def of_objective(self) -> Self:
        return replace(self, bounds=())

    def asking(self, task: Task) -> Task:
        return replace(task, gradient=self._request)

    def read(self, outputs: Outputs) -> Derivatives:
        table, binding = (outputs[name] for name in self.outputs)
        shares = sparse.lil_array((len(self._lumps), sum(bound.bounds.size for bound in self.bounds)))
        for row, (lump, first) in enumerate(self._lumps):
            own = lump.shares(outputs[lump.output]) * (lump.sign or 1.0)
            own = own.sum(keepdims=True) if lump.only_peak else own
            shares[row, first : first + own.size] = own
        table = table.reshape(-1, len(self.variables))
        return Derivatives(table[0], shares.tocsr(), table[1:], np.where(binding < 0, np.nan, binding))


def _lumped(bound: OutputBound, reports: int) -> Iterator[tuple[LumpedLimit, int]]:
    sign = {"max": 1.0, "min": -1.0, "equals": 0.0}[bound.kind]
    if bound.at != "each":
        places = range(-reports if bound.at == "peak" else -1, 0)
        yield LumpedLimit(bound.output, places, bound.bounds, bound.scales, sign, only_peak=True), 0
        return
    for part in np.array_split(np.arange(reports), min(bound.lumps, reports)):
        places = range(part[0] - reports, part[-1] + 1 - reports)
        yield LumpedLimit(bound.output, places, bound.bounds[part], bound.scales[part], sign), int(part[0])
