"""Models of the objective and of the limited outputs, as one cheap problem over a box."""

from collections.abc import Sequence

import numpy as np

from algorithms.interface import Matrix, Vector
from algorithms.kriging.model import fit
from algorithms.limits import LinearLimits, OutputLimit

# More outputs than this share models with their neighbours, which are mostly one vector at other times.
_MOST_OUTPUT_MODELS = 5


class Surrogate:
    """`box` is its unit box. Values are in standard deviations, outputs in scales."""

    def __init__(
        self,
        points: Matrix,
        table: Matrix,
        outputs: Sequence[OutputLimit],
        box: tuple[Vector, Vector],
        cautious: bool,
    ) -> None:
        """`table` has a row for each point: its value, and then each output's excess."""
        self._lower, self._upper = box
        self._sides = self._upper - self._lower
        self._level, self._unit = float(table[:, 0].mean()), float(table[:, 0].std()) or 1.0
        scales = np.array([limit.scale for limit in outputs])
        self.tolerances = np.array([limit.tolerance or 0.0 for limit in outputs]) / scales
        """Positive for the equalities."""
        inner, values = self.encode(points), (table[:, :1] - self._level) / self._unit
        self.objective = fit(inner, values, cautious)
        groups = np.array_split(table[:, 1:] / scales, min(len(outputs), _MOST_OUTPUT_MODELS) or 1, axis=1)
        self._outputs = [fit(inner, group, cautious) for group in groups if group.size]

    def encode(self, points: Matrix) -> Matrix:
        return (points - self._lower) / self._sides

    def decode(self, inner: Matrix) -> Matrix:
        """A point on a side of the box, but for rounding, lies exactly on it."""
        points = np.where(inner < 1e-9, self._lower, self._lower + inner * self._sides)
        return np.where(inner > 1 - 1e-9, self._upper, points)

    def encode_limits(self, limits: LinearLimits) -> LinearLimits:
        """With rows of unit length."""
        inner = LinearLimits(limits.matrix * self._sides, -limits.excess(self._lower))
        return LinearLimits(inner.matrix / inner.lengths[:, None], inner.bound / inner.lengths)

    def value(self, point: Vector) -> float:
        """The prediction at a point of the whole search, in the objective's units."""
        return self._level + self._unit * float(self.objective.predict(self.encode(point[None]))[0, 0])

    def press(self) -> float:
        """The sum of the squared errors with which the other points predict each one."""
        return float(((self._unit * self.objective.process.left_out_errors()) ** 2).sum())

    def outputs(self, inner: Matrix) -> Matrix:
        return np.hstack([np.empty((len(inner), 0)), *(model.predict(inner) for model in self._outputs)])

    def output_slopes(self, inner: Vector) -> Matrix:
        return np.vstack([np.empty((0, inner.size)), *(model.slopes(inner) for model in self._outputs)])

    def output_errors(self, inner: Matrix) -> Matrix:
        """Standard deviations of `outputs`, noise included."""
        variances = [
            np.outer(model.covariance(inner).diagonal().clip(0) + model.nugget, model.process.variances)
            for model in self._outputs
        ]
        return np.sqrt(np.hstack([np.empty((len(inner), 0)), *variances]))
