"""What an optimizer is told of a candidate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from algorithms.interface import Candidate, Evaluated, Failed, Result
from runner.campaign.ledger import Ledger
from runner.problem.space import Point
from runner.store.records import Case
from simulators.interface import Outputs


@dataclass(frozen=True)
class Trial:
    """A candidate in the problem's terms. One that the optimizer did not ask for has no candidate."""

    point: Point
    realizations: tuple[int, ...]
    """None at all for a point that breaks a known limit: it fails without a simulation."""
    candidate: Candidate | None = None


class Answers:
    def __init__(self, ledger: Ledger, read: Callable[[int], Case], derivatives: bool) -> None:
        """`read` fetches a stored case by its offset: residuals and derivatives are too bulky to keep."""
        self._ledger = ledger
        self._problem = ledger.problem
        self._read = read
        self._derivatives = derivatives

    def result(self, trial: Trial, objective: float | None) -> Result:
        assert trial.candidate is not None
        if objective is None:
            return Failed(trial.candidate)
        problem, entries = self._problem, self._ledger.entries(trial.point)
        scores = {each: score for each in trial.realizations if (score := entries[each].score) is not None}
        values = {problem.positions[each]: problem.sign * score for each, score in scores.items()}
        result = Evaluated(trial.candidate, problem.sign * objective, values)
        if problem.output_bounds:
            excesses = {problem.positions[each]: entries[each].excess for each in scores}
            result = replace(result, excess=self._ledger.excess(trial.point, list(scores)), excesses=excesses)
        if len(scores) < len(trial.realizations) or not (problem.least_squares or self._derivatives):
            return result
        outputs = [self._read(entries[each].offset).outputs for each in scores]
        shares = problem.risk.among(list(values)).gradient(np.array(list(values.values()))).tolist()
        if problem.least_squares:
            return self._with_residuals(result, outputs, shares)
        return self._with_derivatives(result, trial.point, outputs, shares)

    def _with_residuals(
        self, result: Evaluated, outputs: Sequence[Outputs], shares: list[float]
    ) -> Evaluated:
        parts = []
        for each, share in zip(outputs, shares, strict=True):
            residuals = self._problem.objective.residuals(each, self._problem.timeline)
            assert residuals is not None
            parts.append(np.sqrt(share) * residuals)
        return replace(result, residuals=np.concatenate(parts))

    def _with_derivatives(
        self, result: Evaluated, point: Point, outputs: Sequence[Outputs], shares: list[float]
    ) -> Evaluated:
        problem, size = self._problem, len(self._problem.space.names)
        gradients, hessians = zip(*map(problem.objective.derivatives, outputs), strict=True)
        for name, given, count in (("gradient", gradients, size), ("hessian", hessians, size * size)):
            if wrong := [each.size for each in given if each is not None and each.size != count]:
                raise ValueError(f"'{name}' has {wrong[0]} numbers, where {size} variables need {count}")
        if any(gradient is None for gradient in gradients):
            return result
        weights = problem.sign * np.array(shares)
        # Only a mean's curvature is that of its parts.
        curved = all(each is not None for each in hessians) and (
            problem.risk.kind == "mean" or len(shares) == 1
        )
        whole = (weights @ np.array(hessians)).reshape(size, size) if curved else None
        gradient, hessian = problem.space.derivatives(point, weights @ np.array(gradients), whole)
        return replace(result, gradient=gradient, hessian=hessian)
