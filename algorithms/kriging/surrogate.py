"""Models of the objective and of the limited outputs over a box, and the cheap problem that they pose."""

from collections.abc import Sequence

import numpy as np

from algorithms.interface import Matrix, Vector
from algorithms.kriging.model import fit
from algorithms.limits import SLACK, LinearLimits, OutputLimit
from algorithms.pso_adaptive.swarm import minimize_vectorized
from algorithms.region import Polytope
from algorithms.sqp import minimize_dense

# Our choice: more outputs than this share models with their neighbours, mostly one vector at other times.
_MOST_OUTPUT_MODELS = 5
# By how much SQP may miss an output limit, in units of its scale.
_ROUNDING = 1e-9


class Surrogate:
    """Kriging models in *inner* coordinates, in which `box` is the unit box.

    The objective is in standard deviations of its values, and each output in units of its scale.
    """

    def __init__(
        self,
        points: Matrix,
        table: Matrix,
        outputs: Sequence[OutputLimit],
        box: tuple[Vector, Vector],
        regularized: bool,
    ) -> None:
        """`table` has a row for each point: its value, and then each output's excess."""
        self._lower, self._upper = box
        self._widths = self._upper - self._lower
        self._level, self._unit = float(table[:, 0].mean()), float(table[:, 0].std()) or 1.0
        scales = np.array([limit.scale for limit in outputs])
        self.tolerances = np.array([limit.tolerance or 0.0 for limit in outputs]) / scales
        """The tolerance of each output, which is positive for the equalities."""
        inner, values = self.encode(points), (table[:, :1] - self._level) / self._unit
        self.objective = fit(inner, values, regularized)
        groups = np.array_split(table[:, 1:] / scales, min(len(outputs), _MOST_OUTPUT_MODELS) or 1, axis=1)
        self._outputs = [fit(inner, group, regularized) for group in groups if group.size]

    def encode(self, points: Matrix) -> Matrix:
        """The inner coordinates of points."""
        return (points - self._lower) / self._widths

    def decode(self, inner: Matrix) -> Matrix:
        """The points of inner coordinates. One that is on a face of the box but for rounding is put on it."""
        points = np.where(inner < 1e-9, self._lower, self._lower + inner * self._widths)
        return np.where(inner > 1 - 1e-9, self._upper, points)

    def encode_limits(self, limits: LinearLimits) -> LinearLimits:
        """The linear constraints in inner coordinates, with rows of unit length."""
        inner = LinearLimits(limits.matrix * self._widths, -limits.excess(self._lower))
        return LinearLimits(inner.matrix / inner.lengths[:, None], inner.bound / inner.lengths)

    def value(self, point: Vector) -> float:
        """The prediction at a point of the whole search, in the objective's units."""
        return self._level + self._unit * float(self.objective.predict(self.encode(point[None]))[0, 0])

    def press(self) -> float:
        """PRESS: the sum of the squared errors with which the other points predict each one."""
        return float(((self._unit * self.objective.process.left_out_errors()) ** 2).sum())

    def outputs(self, inner: Matrix) -> Matrix:
        """The predicted excesses, (points, outputs)."""
        return np.hstack([np.empty((len(inner), 0)), *(model.predict(inner) for model in self._outputs)])

    def output_gradients(self, inner: Vector) -> Matrix:
        return np.vstack([np.empty((0, inner.size)), *(model.gradients(inner) for model in self._outputs)])

    def output_errors(self, inner: Matrix) -> Matrix:
        """The standard deviations of `outputs`, noise included."""
        variances = [
            np.outer(model.covariance(inner).diagonal().clip(0) + model.nugget, model.process.variances)
            for model in self._outputs
        ]
        return np.sqrt(np.hstack([np.empty((len(inner), 0)), *variances]))


class SurrogateProblem:
    """Minimizes a surrogate within linear constraints and its predicted limits, in inner coordinates."""

    def __init__(self, surrogate: Surrogate, limits: LinearLimits, margins: Vector | None = None) -> None:
        """Each output is kept its margin inside its limit, but an equality no farther than its middle."""
        self._surrogate, self._limits = surrogate, limits
        self._equal = surrogate.tolerances > 0
        room = surrogate.tolerances - _ROUNDING - (0.0 if margins is None else margins)
        self._room = np.where(self._equal, np.maximum(room, surrogate.tolerances / 10), room)

    def by_swarm(self, random: np.random.Generator) -> Vector:
        """The minimizer that the adaptive swarm finds with the paper's settings."""
        swarm = minimize_vectorized(self._score, self._limits.matrix.shape[1], self._final(), random)
        return self._inside(swarm.memory.points[swarm.best_particle])

    def by_short_swarm(self, positions: Matrix, steps: int, random: np.random.Generator) -> Vector:
        """The best point of a swarm that makes a few `steps` from given positions."""
        swarm = minimize_vectorized(self._score, positions.shape[1], self._final(), random, positions, steps)
        return self._inside(swarm.memory.points[swarm.best_particle])

    def by_sqp(self, starts: Matrix) -> Vector:
        """The best of the local minimizers that SQP reaches from the `starts`, (k, n)."""
        found = np.array([*starts, *(self._descend(start) for start in starts)])
        best: Vector = self.ranked(found)[0]
        return best

    def ranked(self, points: Matrix) -> Matrix:
        """The points, which keep the linear constraints, by least violation and then least value."""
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
        """The slack of each output limit, which is negative where it is violated. An equality has two."""
        return np.hstack([self._room - outputs, (self._room + outputs)[:, self._equal]])

    def _descend(self, start: Vector) -> Vector:
        surrogate, model = self._surrogate, self._surrogate.objective

        def slack_jacobian(point: Vector) -> Matrix:
            gradients = surrogate.output_gradients(point)
            return np.vstack([-gradients, gradients[self._equal]])

        slack = (lambda point: self._slack(surrogate.outputs(point[None]))[0], slack_jacobian)
        found = minimize_dense(
            lambda point: model.predict(point[None])[0, 0],
            lambda point: model.gradients(point)[0],
            start,
            Polytope(np.zeros(start.size), np.ones(start.size), self._limits),
            slack if self._room.size else None,
            iterations=30 + 3 * start.size,
            tolerance=1e-9,
        )
        return self._inside(found)

    def _inside(self, point: Vector) -> Vector:
        return self._limits.project(point.clip(0.0, 1.0))
