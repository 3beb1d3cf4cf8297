"""The subproblem under linear limits, a wall and the models of the output limits."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from algorithms.ensemble_tr.mending import least_violation
from algorithms.ensemble_tr.merit import Score
from algorithms.ensemble_tr.outputs import Outputs
from algorithms.ensemble_tr.sides import Indices
from algorithms.ensemble_tr.sqp import SPARE_SIDES, Program
from algorithms.ensemble_tr.step import Subproblem
from algorithms.interface import Matrix, Vector
from algorithms.limits import norms
from algorithms.polytope import Polytope

# In radii. A nearer side is active.
ACTIVE = 1e-2
# The penalty is exact from the largest multiplier on, and the models' multipliers are only estimates.
SAFETY = 2.0
# A steeper slope than this, against a curvature of 1, costs the quadratic programs their digits.
STEEPEST = 100.0
# Evaluations of the models in one subproblem: this over the number of variables, within these limits. With
# 200 variables that comes within 0.3% of the models' best gain, and the next fit goes on from there.
WORK, EVALUATIONS = 3200, (16, 60)
NO_SIDES: Indices = np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class Move:
    """A step, and what the limits that hold it are worth."""

    step: Vector
    price: float = math.inf
    """Of a unit of violation, in the objective's units. Endless unless the step rests on an output limit."""
    shares: Vector | None = None
    """Of the realizations in the sides that it rests on."""
    is_free: bool = False
    """Whether nothing but the box holds it."""


@dataclass(frozen=True, eq=False)
class Limited:
    """Where no limit is in the way, the step is that of the `subproblem`."""

    subproblem: Subproblem
    outputs: Outputs | None

    def score(self, step: Vector) -> Score:
        """By the models, with the incumbent's value as 0."""
        return Score(-self.subproblem.gain(step), self.outputs.violation(step) if self.outputs else 0.0)

    def gain(self, step: Vector, price: float) -> float:
        return self._at_incumbent.gain(self.score(step), price)

    @property
    def _at_incumbent(self) -> Score:
        return Score(0.0, self.outputs.sides.violation(self.outputs.at_incumbent) if self.outputs else 0.0)

    def solve(self, guess: Vector, polytope: Polytope) -> Generator[None, None, Move]:
        """A local minimizer. If no step keeps the output limits, the one that breaks them least."""
        step, evaluations = self.subproblem.solve(guess), int(np.clip(WORK // guess.size, *EVALUATIONS))
        if not (is_free := bool(polytope.rows.holds(step))):
            yield
            starts = [polytope.nearest(each) for each in (guess, step)]
            step = min([*starts, starts[1] / 10], key=lambda each: self.subproblem.merit(each)[0])
            if self._keeps_outputs(step):
                step, _ = yield from self._descend(step, polytope, None, NO_SIDES, evaluations)
                step = step if self.subproblem.gain(step) > 0 else np.zeros_like(step)
        if self.outputs is None or self._keeps_outputs(step):
            return Move(step, is_free=is_free)
        return (yield from self._within(self.outputs, polytope.nearest(guess), step, polytope, evaluations))

    def _keeps_outputs(self, step: Vector) -> bool:
        return self.outputs is None or bool(self.outputs.at(step).levels.max() <= 0)

    def _within(
        self, outputs: Outputs, guess: Vector, free: Vector, polytope: Polytope, evaluations: int
    ) -> Generator[None, None, Move]:
        """`free` is a good step but for the outputs."""
        start = np.zeros_like(free)
        chosen = outputs.sides.most_broken(outputs.at(free).levels)[: free.size + SPARE_SIDES]
        if self._at_incumbent.violation:
            evaluations //= 2
            start, chosen = yield from least_violation(outputs, chosen, polytope, evaluations)
            there = outputs.at(start)
            if (there.levels[chosen] > ACTIVE * norms(there.slopes(chosen))).any():
                is_nearer = outputs.violation(start) < self._at_incumbent.violation
                return Move(start if is_nearer else np.zeros_like(start))
        # The margins have a cusp at the incumbent, and the last lead is mostly near the next.
        step = guess if guess.any() else (start + free) / 2
        step, chosen = yield from self._descend(step, polytope, outputs, chosen, evaluations)
        return self._priced(outputs, chosen, start, step, polytope)

    def _priced(
        self, outputs: Outputs, chosen: Indices, safe: Vector, step: Vector, polytope: Polytope
    ) -> Move:
        """Where the solver has stopped short, the step is drawn back to `safe` until it promises a gain."""
        there = outputs.at(step)
        levels, slopes = there.levels[chosen], there.slopes(chosen)
        multipliers = _balance(self.subproblem.merit(step)[1], step, polytope, levels, slopes)[0]
        by_limit = np.abs(
            np.bincount(outputs.sides.owners[chosen], outputs.sides.signs[chosen] * multipliers)
        )
        least = SAFETY * by_limit.max() * self.subproblem.unit or math.inf
        pulls = (multipliers * norms(slopes)) @ np.abs(there.shares(chosen))
        before = self._at_incumbent
        for share in (1.0, 0.5, 0.1, 0.0):
            after, price = self.score(tried := safe + share * (step - safe)), least
            if after.violation < before.violation:
                price = max(price, SAFETY * after.value / (before.violation - after.violation))
            if before.gain(after, price) > 0:
                return Move(tried, price, pulls / pulls.sum() if pulls.any() else None)
        return Move(np.zeros_like(step))

    def _descend(
        self, start: Vector, polytope: Polytope, outputs: Outputs | None, chosen: Indices, evaluations: int
    ) -> Generator[None, None, tuple[Vector, Indices]]:
        """The curvature begins at 1, so the slope along the limits is scaled to a step of a radius."""
        sides = outputs.at if outputs else _Unlimited
        slope, there = self.subproblem.merit(start)[1], sides(start)
        along = _balance(slope, start, polytope, there.levels[chosen], there.slopes(chosen))[1]
        scale = max(np.abs(along).max(), np.abs(slope).max() / STEEPEST)
        if not scale > 0:
            return start, chosen
        most_broken = outputs.sides.most_broken if outputs else np.flatnonzero
        program = Program(lambda step: self.subproblem.merit(step, scale), polytope, sides, most_broken)
        found, chosen = yield from program.solve(start, chosen, evaluations)
        return polytope.nearest(found), chosen


class _Unlimited:
    def __init__(self, step: Vector) -> None:
        self.levels, self._size = np.zeros(0), step.size

    def slopes(self, chosen: Indices) -> Matrix:
        return np.zeros((0, self._size))


def _balance(
    slope: Vector, step: Vector, polytope: Polytope, levels: Vector, slopes: Matrix
) -> tuple[Vector, Vector]:
    """The multipliers of the sides, and what all the active limits leave of the slope."""
    lengths, planes, multipliers = norms(slopes), polytope.planes, np.zeros(levels.size)
    active = np.flatnonzero(levels > -ACTIVE * lengths)
    normals = np.vstack(
        [slopes[active] / lengths[active, None], planes.matrix[planes.excess(step) > -ACTIVE]]
    )
    if not len(normals) or not slope.any():
        return multipliers, slope
    try:
        shares = np.abs(slope).max() * nnls(normals.T, -slope / np.abs(slope).max())[0]
    except RuntimeError:  # out of iterations
        return multipliers, slope
    multipliers[active] = shares[: active.size] / lengths[active]
    return multipliers, slope + shares @ normals
