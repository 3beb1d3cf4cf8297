"""Single simulations around the model's best point, chosen to teach the most about the slope there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.ensemble_tr.kernel import Kernel
from algorithms.ensemble_tr.leeway import WIDEST, Leeway
from algorithms.gaussian_process.matern import variogram
from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits
from algorithms.region import Region

# Directions that are drawn for each probe, of which the most informative is taken.
DRAWS = 16
# What is left of the prior however much was learned. It keeps rounding errors out of the design.
LEAST_DOUBT = 1e-9
# Directions with steep slopes also curve strongly, so an error in their slope misleads a step less: it is
# divided by this power of their prior variance. 0 is better for the first steps and 0.5 for the later ones.
DISCOUNT = 0.25
# Steep variables would drown the others in a probe's result, so a variable's move is divided by this power
# of its slope's prior variance. At 0.5 all would count alike, and the first steps would be poorer.
LEVELLING = 0.3
# A variable that the slope holds on a bound has its move halved at so many standard deviations of the slope,
# and keeps at least this share of it, since the model may be wrong.
HELD_AT, LEAST_MOVE = 0.7, 0.1


@dataclass(frozen=True, eq=False)
class Doubt:
    """The covariance of the objective's gradient at a point."""

    point: Vector
    covariance: Matrix
    kernel: Kernel
    slope: Vector | None = None
    """The gradient's mean, in the same units. None if it is not what holds variables on their bounds."""

    def freedom(self) -> Vector:
        """Of each variable: 1, or less the surer it is that the variable belongs on its bound."""
        if self.slope is None:
            return np.ones_like(self.point)
        outward = np.maximum(self.slope * np.select([self.point == 0, self.point == 1], [1.0, -1.0]), 0.0)
        variances = np.maximum(self.covariance.diagonal(), LEAST_DOUBT * _slope_prior(self.kernel).diagonal())
        freedom: Vector = np.maximum(0.5 ** (outward**2 / (HELD_AT**2 * variances)), LEAST_MOVE)
        return freedom


def prior_doubt(point: Vector, kernel: Kernel) -> Doubt:
    return Doubt(point, _slope_prior(kernel), kernel)


class Design:
    """Greedy design for a linear model: each probe takes as much as it can off the covariance.

    What a probe will teach does not depend on its value, so those still running are allowed for at once.
    """

    def __init__(self, doubt: Doubt, running: Sequence[Vector], limits: LinearLimits | None = None) -> None:
        """`running` are the moves of probes whose results `doubt` does not hold."""
        self._point, self._kernel, self._limits = doubt.point, doubt.kernel, limits
        self._covariance = doubt.covariance + LEAST_DOUBT * _slope_prior(doubt.kernel)
        self._running = list(running)
        self._freedom = doubt.freedom()
        widths = _slope_prior(doubt.kernel).diagonal() ** -LEVELLING
        self._widths = self._freedom * (widths / np.exp(np.log(widths).mean())).clip(1 / WIDEST, WIDEST)
        self._leeway: Leeway | None = None

    def prepare(self, size: float) -> Leeway:
        """Only the slopes along the moves that the limits allow are of any importance."""
        if self._leeway is None or self._leeway.region.radius != size:
            self._leeway = Leeway(Region(self._point, size, self._limits), self._widths)
            shape = np.eye(self._point.size) if self._leeway.shape is None else self._leeway.shape
            variances, axes = np.linalg.eigh(shape @ _slope_prior(self._kernel) @ shape)
            weights = np.maximum(variances, LEAST_DOUBT * variances.max()) ** -DISCOUNT
            self._shape, self._aim = shape, shape @ (axes * weights) @ axes.T
            self._importance = self._aim @ shape
            if self._leeway.shape is None:
                self._importance *= np.sqrt(np.outer(self._freedom, self._freedom))
            while self._running:
                self._take_best(self._running.pop(0)[None])
        return self._leeway

    def probe(self, size: float, random: np.random.Generator) -> tuple[Vector, Vector]:
        """A point about `size` away in each variable, and the move that leads to it."""
        leeway = self.prepare(size)
        draws = random.standard_normal((DRAWS, self._point.size))
        signs = np.copysign(1.0, draws @ self._shape @ self._covariance @ self._aim)
        signs[1::2] = -signs[::2]  # Next to bounds, one of two opposite moves is the longer.
        points = leeway.points(signs, random)
        point = leeway.inside(points[self._take_best(points - self._point)])
        return point, point - self._point

    def _take_best(self, moves: Matrix) -> int:
        pulls = moves @ self._covariance
        variances = np.abs((pulls * moves).sum(axis=1)) + self._disturbance(moves)
        worth = ((pulls @ self._importance) * pulls).sum(axis=1) / variances
        # Not the very largest, so that rounding errors do not decide between equals.
        best = int((worth >= (1 - 1e-6) * worth.max()).argmax())
        self._covariance -= np.outer(pulls[best], pulls[best] / variances[best])
        return best

    def _disturbance(self, moves: Matrix) -> Vector:
        """The variance of what else moves a result: noise, the realization's own part, and curvature."""
        total = np.full(len(moves), self._kernel.noise)
        for process in self._kernel.processes:
            squares = ((moves @ process.metric) * moves).sum(axis=1)
            curved = 2 * (squares - 2 * variogram(squares, process.length)[0])
            total += process.variance * (squares if process.is_own else np.maximum(curved, 0.0))
        return total


class Dealer:
    """Deals probes to the realizations: half evenly, and half by how much each counts in the objective."""

    def __init__(self, realizations: int) -> None:
        self._credit = np.zeros(realizations)

    def deal(self, shares: Vector) -> int:
        self._credit += (np.abs(shares) / np.abs(shares).sum() + 1 / shares.size) / 2
        realization = int(self._credit.argmax())
        self._credit[realization] -= 1
        return realization


def _slope_prior(kernel: Kernel) -> Matrix:
    prior: Matrix = np.sum([process.variance * process.metric for process in kernel.processes], axis=0)
    return prior
