"""What the coordinator needs to make tasks and to score their results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from algorithms.interface import Search, Vector
from algorithms.risk import Risk
from runner.problem.blocks import Block
from runner.problem.controls import ControlBlock
from runner.problem.inputs import InputWatch
from runner.problem.objectives.interface import Objective
from runner.problem.space import Point, Space, to_values
from simulators.interface import Outputs, Task
from simulators.plan import Plan, Timeline


@dataclass(frozen=True)
class Problem:
    blocks: Sequence[Block]
    objective: Objective
    realizations: tuple[int, ...]
    tolerated_failures: int = 0
    timeline: Timeline | None = None
    units: str | None = None
    risk: Risk = field(default_factory=Risk)
    inputs: InputWatch = field(default_factory=InputWatch)

    @cached_property
    def space(self) -> Space:
        return Space([variable for block in self.blocks for variable in block.variables])

    @cached_property
    def sign(self) -> float:
        """Times an objective, it gives what the optimizer minimizes."""
        return -1.0 if self.objective.maximized else 1.0

    @cached_property
    def required(self) -> tuple[str, ...]:
        return self.objective.required

    @cached_property
    def positions(self) -> dict[int, int]:
        """Each realization's place in the ensemble, by which optimizers know it."""
        return {realization: position for position, realization in enumerate(self.realizations)}

    def search(self, start: Vector, seed: int, simulations: int | None) -> Search:
        """The problem as an optimizer sees it."""
        controls = (block for block in self.blocks if isinstance(block, ControlBlock))
        series = (self.space.axes(variable.name for variable in block.variables) for block in controls)
        return Search(
            start, len(self.realizations), seed, self.risk, simulations, series=tuple(filter(None, series))
        )

    def plan(self, point: Point) -> Plan:
        plan, values, position = Plan(self.timeline), to_values(point).tolist(), 0
        for block in self.blocks:
            plan = block.fill(plan, values[position : position + len(block.variables)])
            position += len(block.variables)
        return plan

    def task(self, plan: Plan, realization: int) -> Task:
        return Task(plan, realization, self.required)

    def score(self, outputs: Outputs) -> float:
        """One simulation's objective. Raises ValueError, saying why, if its outputs give none."""
        for name in self.required:
            if name not in outputs:
                raise ValueError(f"the objective needs '{name}', which the results lack")
        score = self.objective.score(outputs, self.timeline)
        if not math.isfinite(score):
            raise ValueError("the objective is NaN or infinite")
        return score

    def combine(self, scores: Mapping[int, float]) -> float:
        """The objective of an ensemble, or of a part of it, from its realizations' scores."""
        risk, realizations = self.risk, sorted(scores, key=self.positions.__getitem__)
        if len(scores) == 1:
            return scores[realizations[0]]
        if risk.weights is not None and len(scores) < len(self.realizations):
            risk = replace(risk, weights=tuple(risk.weights[self.positions[each]] for each in realizations))
        return self.sign * float(risk(self.sign * np.array([scores[each] for each in realizations])))
