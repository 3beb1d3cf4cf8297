"""The subproblem under linear limits, a wall and the models of the output limits."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from algorithms.ensemble_tr.merit import Score
from algorithms.ensemble_tr.outputs import Outputs
from algorithms.ensemble_tr.sides import Indices
from algorithms.ensemble_tr.step import ITERATIONS, Subproblem
from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits
from algorithms.polytope import Polytope

# Of thousands of sides few bind, so they join as they are broken: so many at a time, in so many rounds.
BATCH, ROUNDS = 30, 4
# In radii. A side nearer than the first is active. SLSQP works to the second.
ACTIVE, PRECISION = 1e-2, 1e-7
# The penalty is exact from the largest multiplier on, and the models' multipliers are only estimates.
SAFETY = 2.0
# With a steeper slope than this, SLSQP's line search fails on rounding errors.
STEEPEST = 100.0
# Broken limits are mended in at most so many groups, each in proportion.
GROUPS = 20

Smooth = Callable[[Vector], tuple[float, Vector]]
Levels = Callable[[Vector], tuple[Vector, Matrix]]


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
        step = self.subproblem.solve(guess)
        if not (is_free := bool(polytope.rows.holds(step))):
            yield
            starts = [polytope.nearest(each) for each in (guess, step)]
            start = min([*starts, starts[1] / 10], key=lambda each: self.subproblem.merit(each)[0])
            step = self._descend(start, polytope, None)
            step = step if self.subproblem.gain(step) > 0 else np.zeros_like(step)
        if self.outputs is None or self.outputs.levels(step).max() <= 0:
            return Move(step, is_free=is_free)
        return (yield from self._within(self.outputs, polytope.nearest(guess), step, polytope))

    def _within(
        self, outputs: Outputs, guess: Vector, free: Vector, polytope: Polytope
    ) -> Generator[None, None, Move]:
        """`free` is the minimizer that ignores the outputs."""
        start = np.zeros_like(free)
        chosen = _joined(outputs, _joined(outputs, np.zeros(0, np.intp), free), start)
        for _ in range(ROUNDS if self._at_incumbent.violation else 0):
            yield
            start = _least_violation(outputs, chosen, start, polytope)
            if chosen.size == (chosen := _joined(outputs, chosen, start)).size:
                break
        if self._at_incumbent.violation and _distances(outputs, start, chosen).max() > ACTIVE:
            is_nearer = outputs.violation(start) < self._at_incumbent.violation
            return Move(start if is_nearer else np.zeros_like(start))
        # The margins have a cusp at the incumbent, and the last lead is mostly near the next.
        step = guess if guess.any() else (start + free) / 2
        for _ in range(ROUNDS):
            yield
            step = self._descend(step, polytope, _in_radii(outputs, chosen, step))
            if chosen.size == (chosen := _joined(outputs, chosen, step)).size:
                break
        return self._priced(outputs, chosen, start, step, polytope)

    def _priced(
        self, outputs: Outputs, chosen: Indices, safe: Vector, step: Vector, polytope: Polytope
    ) -> Move:
        """Where the solver has stopped short, the step is drawn back to `safe` until it promises a gain."""
        levels, slopes = outputs.linearized(step, chosen)
        multipliers = _balance(self.subproblem.merit(step)[1], step, polytope, levels, slopes)[0]
        by_limit = np.abs(
            np.bincount(outputs.sides.owners[chosen], outputs.sides.signs[chosen] * multipliers)
        )
        least = SAFETY * by_limit.max() * self.subproblem.unit or math.inf
        table, ways = outputs.sides.shares(outputs.excesses(step))
        pulls = (multipliers * _norms(slopes)) @ np.abs(table[ways[chosen]])
        before = self._at_incumbent
        for share in (1.0, 0.5, 0.1, 0.0):
            after, price = self.score(tried := safe + share * (step - safe)), least
            if after.violation < before.violation:
                price = max(price, SAFETY * after.value / (before.violation - after.violation))
            if before.gain(after, price) > 0:
                return Move(tried, price, pulls / pulls.sum() if pulls.any() else None)
        return Move(np.zeros_like(step))

    def _descend(self, start: Vector, polytope: Polytope, sides: Levels | None) -> Vector:
        """SLSQP begins with unit curvature, so the slope along the limits is scaled to a step of a radius."""
        slope = self.subproblem.merit(start)[1]
        levels, slopes = sides(start) if sides else (np.zeros(0), np.zeros((0, start.size)))
        along = _balance(slope, start, polytope, levels, slopes)[1]
        scale = max(np.abs(along).max(), np.abs(slope).max() / STEEPEST)
        if not scale > 0:
            return start
        found = _slsqp(lambda step: self.subproblem.merit(step, scale), start, polytope, sides)
        return polytope.nearest(found)


def _joined(outputs: Outputs, chosen: Indices, step: Vector) -> Indices:
    """With more of the sides that a step breaks: the worst of each limit first."""
    levels, sides = outputs.levels(step), outputs.sides
    broken = np.setdiff1d(np.flatnonzero(levels > 0), chosen)
    is_worst = levels[broken] == sides.worst(levels)[sides.owners[broken]]
    return np.append(chosen, broken[np.lexsort((-levels[broken], ~is_worst))[:BATCH]])


def _least_violation(outputs: Outputs, chosen: Indices, start: Vector, polytope: Polytope) -> Vector:
    """Each group of broken limits has a variable: the share of its violation that is left."""
    sides, size = outputs.sides, start.size
    broken = np.maximum(sides.worst(sides.levels(outputs.at_incumbent)), 0.0)
    members = np.flatnonzero(broken)
    groups = np.zeros((broken.size, min(members.size, GROUPS)))
    groups[members, np.arange(members.size) % GROUPS] = broken[members]
    norms = _norms(outputs.linearized(start, chosen)[1])
    # As shares of a long way, or of a tiny one, the variables would be out of scale with the step.
    relief = groups[sides.owners[chosen]] / norms[:, None]
    units = np.where(relief.any(axis=0), relief.max(axis=0), 1.0)
    relief, costs = relief / units, groups.sum(axis=0) / units
    slope = np.append(np.zeros(size), costs / costs.max())

    def relieved(both: Vector) -> tuple[Vector, Matrix]:
        levels, slopes = outputs.linearized(both[:size], chosen)
        return levels / norms - relief @ both[size:], np.hstack([slopes / norms[:, None], -relief])

    wider = Polytope(
        np.append(polytope.lower, np.zeros(units.size)),
        np.append(polytope.upper, np.full(units.size, np.inf)),
        LinearLimits(np.pad(polytope.rows.matrix, ((0, 0), (0, units.size))), polytope.rows.bound),
    )
    found = _slsqp(lambda both: (float(slope @ both), slope), np.append(start, units), wider, relieved)
    return polytope.nearest(found[:size])


def _in_radii(outputs: Outputs, chosen: Indices, near: Vector) -> Levels:
    """The sides, each over the length of its gradient at `near`."""
    norms = _norms(outputs.linearized(near, chosen)[1])

    def scaled(step: Vector) -> tuple[Vector, Matrix]:
        levels, slopes = outputs.linearized(step, chosen)
        return levels / norms, slopes / norms[:, None]

    return scaled


def _distances(outputs: Outputs, step: Vector, chosen: Indices) -> Vector:
    """How far beyond each side a step is, in radii."""
    return _in_radii(outputs, chosen, step)(step)[0]


def _norms(slopes: Matrix) -> Vector:
    norms = np.linalg.norm(slopes, axis=1)
    return np.where(norms > 0, norms, 1.0)


def _balance(
    slope: Vector, step: Vector, polytope: Polytope, levels: Vector, slopes: Matrix
) -> tuple[Vector, Vector]:
    """The multipliers of the sides, and what all the active limits leave of the slope."""
    norms, planes, multipliers = _norms(slopes), polytope.planes, np.zeros(levels.size)
    active = np.flatnonzero(levels > -ACTIVE * norms)
    normals = np.vstack([slopes[active] / norms[active, None], planes.matrix[planes.excess(step) > -ACTIVE]])
    if not len(normals) or not slope.any():
        return multipliers, slope
    try:
        shares = np.abs(slope).max() * nnls(normals.T, -slope / np.abs(slope).max())[0]
    except RuntimeError:  # out of iterations
        return multipliers, slope
    multipliers[active] = shares[: active.size] / norms[active]
    return multipliers, slope + shares @ normals


def _slsqp(objective: Smooth, start: Vector, polytope: Polytope, sides: Levels | None) -> Vector:
    rows = polytope.rows

    @lru_cache(maxsize=1)
    def room(point: bytes) -> tuple[Vector, Matrix]:
        step = np.frombuffer(point)
        levels, slopes = sides(step) if sides else (np.zeros(0), np.zeros((0, step.size)))
        return -np.append(rows.excess(step), levels), -np.vstack([rows.matrix, slopes])

    found: Vector = minimize(
        objective,
        start,
        jac=True,
        method="SLSQP",
        bounds=Bounds(polytope.lower, polytope.upper),
        constraints={
            "type": "ineq",
            "fun": lambda step: room(step.tobytes())[0],
            "jac": lambda step: room(step.tobytes())[1],
        },
        options={"maxiter": ITERATIONS, "ftol": PRECISION},
    ).x
    return found if np.isfinite(found).all() else start
