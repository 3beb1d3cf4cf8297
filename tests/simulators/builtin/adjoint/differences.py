"""Gradients by the adjoint, and by central differences of whole simulations."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simulators.functionals import GradientRequest, Linear
from simulators.interface import Failure, Task
from simulators.plan import switch_variable


def values_of(plan):
    named = dict(plan.parameters)
    for control in (*plan.controls, *plan.equipment):
        named |= zip(control.variables(len(control.targets)), control.targets, strict=True)
    return named | {switch_variable(step): day for step, day in enumerate(plan.timeline.switches) if step}


def with_values(plan, values):
    def controls(given):
        return tuple(
            replace(each, targets=tuple(values[name] for name in each.variables(len(each.targets))))
            for each in given
        )

    first, *later = plan.timeline.switches
    switches = first, *(values[switch_variable(step + 1)] for step in range(len(later)))
    return replace(
        plan,
        timeline=replace(plan.timeline, switches=switches),
        controls=controls(plan.controls),
        equipment=controls(plan.equipment),
        parameters={name: values[name] for name in plan.parameters},
    )


class Comparison:
    """Of a random weighted sum of some vectors at all reports."""

    def __init__(self, simulator, plan, vectors, by_cell=False):
        self.simulator, self.plan, self.vectors = simulator, plan, tuple(vectors)
        self.values, outputs, random = values_of(plan), self.outputs(plan), np.random.default_rng(0)
        self.weights = {
            name: random.uniform(0.5, 1.5, outputs[name].size) / (np.abs(outputs[name]).max() or 1)
            for name in vectors
        }
        request = GradientRequest("test", (Linear(self.weights),), tuple(self.values), by_cell)
        self.answer = self.outputs(plan, request)
        self.gradient = dict(zip(self.values, self.answer[request.gradients], strict=True))
        self.binding = dict(zip(self.values, self.answer[request.binding], strict=True))

    def outputs(self, plan, request=None):
        outcome = self.simulator.run(Task(plan, 0, self.vectors, gradient=request), Path())
        assert not isinstance(outcome, Failure), outcome
        return outcome

    def value(self, changes):
        outputs = self.outputs(with_values(self.plan, self.values | changes))
        return sum(weights @ outputs[name] for name, weights in self.weights.items())

    def along(self, names, step=1e-6):
        """Both derivatives along a random relative change of these variables, and the gradient's size."""
        random = np.random.default_rng(1)
        direction = {
            name: self.values[name] * random.uniform(0.5, 1) * random.choice([-1, 1]) for name in names
        }
        ahead, behind = (
            self.value({name: self.values[name] + sign * step * direction[name] for name in names})
            for sign in (1, -1)
        )
        terms = [self.gradient[name] * direction[name] for name in names]
        return sum(terms), (ahead - behind) / (2 * step), np.linalg.norm(terms)
