"""The best point of a surrogate within linear limits. All points are in the surrogate's own unit box."""

import numpy as np
from scipy.optimize import minimize

from algorithms.interface import Matrix, Vector
from algorithms.kriging.surrogate import Surrogate
from algorithms.limits import SLACK, LinearLimits
from algorithms.pso_adaptive.vectorized import fly

# What SQP may leave of an output's limit, in scales.
_ROUNDING = 1e-9


class Subproblem:
    def __init__(self, surrogate: Surrogate, limits: LinearLimits, margins: Vector | None = None) -> None:
        """Each output is kept its margin inside its limit, but an equality no farther than its middle."""
        self._surrogate, self._limits = surrogate, limits
        self._equal = surrogate.tolerances > 0
        room = surrogate.tolerances - _ROUNDING - (0.0 if margins is None else margins)
        self._room = np.where(self._equal, np.maximum(room, surrogate.tolerances / 10), room)

    def by_swarm(self, random: np.random.Generator) -> Vector:
        """With the paper's settings."""
        swarm = fly(self._score, self._limits.matrix.shape[1], self._final(), random)
        return self._inside(swarm.memory.points[swarm.leader])

    def by_short_swarm(self, positions: Matrix, steps: int, random: np.random.Generator) -> Vector:
        swarm = fly(self._score, positions.shape[1], self._final(), random, positions, steps)
        return self._inside(swarm.memory.points[swarm.leader])

    def by_sqp(self, starts: Matrix) -> Vector:
        found = np.array([*starts, *(self._descend(start) for start in starts)])
        best: Vector = self.ranked(found)[0]
        return best

    def ranked(self, points: Matrix) -> Matrix:
        """Points inside the linear limits, best first."""
        violations = (-self._slack(self._surrogate.outputs(points)) - _ROUNDING).clip(0).sum(axis=1)
        return points[np.lexsort((self._surrogate.objective.predict(points)[:, 0], violations))]

    def _final(self) -> Vector:
        return np.concatenate([np.zeros(len(self._limits)), np.where(self._equal, self._room, 0.0)])

    def _score(self, points: Matrix) -> tuple[Vector, Matrix]:
        excess = self._limits.excess(points) - SLACK
        if self._room.size:
            outputs = self._surrogate.outputs(points)
            excess = np.hstack([excess, np.where(self._equal, np.abs(outputs), outputs - self._room)])
        return self._surrogate.objective.predict(points)[:, 0], excess

    def _slack(self, outputs: Matrix) -> Matrix:
        """Not negative where the outputs keep their limits. An equality has two sides."""
        return np.hstack([self._room - outputs, (self._room + outputs)[:, self._equal]])

    def _descend(self, start: Vector) -> Vector:
        surrogate, limits = self._surrogate, self._limits

        def slack(point: Vector) -> Vector:
            return np.concatenate([-limits.excess(point), self._slack(surrogate.outputs(point[None]))[0]])

        def slack_slopes(point: Vector) -> Matrix:
            slopes = surrogate.output_slopes(point)
            return np.vstack([-limits.matrix, -slopes, slopes[self._equal]])

        found = minimize(
            lambda point: surrogate.objective.predict(point[None])[0, 0],
            start,
            jac=lambda point: surrogate.objective.slopes(point)[0],
            method="SLSQP",
            bounds=[(0.0, 1.0)] * start.size,
            constraints=[{"type": "ineq", "fun": slack, "jac": slack_slopes}] if slack(start).size else (),
            options={"ftol": 1e-9, "maxiter": 30 + 3 * start.size},
        ).x
        return self._inside(found) if np.isfinite(found).all() else start

    def _inside(self, point: Vector) -> Vector:
        return self._limits.project(point.clip(0.0, 1.0))
