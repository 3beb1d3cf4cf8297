"""Step 3: sample points around the trial point, chosen to say the most about the gradient there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.ensemble_tr.kernel import Kernel
from algorithms.ensemble_tr.models import ObjectiveModel
from algorithms.ensemble_tr.step import TrialStep
from algorithms.gaussian_process import variogram
from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits
from algorithms.region import Region

# Directions with steep slopes also curve strongly, so an error in their slope misleads a step less. It is
# divided by this power of their prior variance. 0 was better for the first steps, and 0.5 for the later ones.
IMPORTANCE_POWER = 0.25
# Steep variables would drown the others in a result, so a variable's offset is divided by this power of its
# slope's prior variance. At 0.5 all would count alike, and the first steps were poorer.
WIDTH_POWER = 0.3
# The rest are our own choices.
# That power changes no variable's offset by more than this factor.
LARGEST_WIDTH = 2.0
# Patterns of signs that are drawn for each sample point, of which the most informative is taken.
DRAWS = 16
# The share of the prior covariance that always remains. It keeps rounding errors out of the design.
LEAST_VARIANCE = 1e-9
# A variable that the gradient holds on a bound has its offset halved at this many standard deviations of its
# slope. It keeps at least this share of the offset, since the model may be wrong.
HALVING_DEVIATIONS, LEAST_OFFSET = 0.7, 0.1
# Variables on a bound can only move inwards, and together they would carry every sample point off to one
# side. So each stays on its bound in this share of them.
STAYING_SHARE = 0.5
# The distance of sample points varies by this share, so that they do not coincide in few variables.
JITTER = 0.25


@dataclass(frozen=True, eq=False)
class GradientBelief:
    """The Gaussian distribution of the objective's gradient at a point, in the kernel's units."""

    point: Vector
    covariance: Matrix
    kernel: Kernel
    mean: Vector | None = None
    """None if it is unknown, or if constraints other than bounds are active."""

    @classmethod
    def prior(cls, point: Vector, kernel: Kernel) -> "GradientBelief":
        return cls(point, kernel.gradient_covariance(), kernel)

    @classmethod
    def at_end_of(cls, step: TrialStep, model: ObjectiveModel) -> tuple["GradientBelief", Vector]:
        """The posterior at a trial point, and each realization's weight in its objective and constraints."""
        posterior, weights = model.posterior, model.realization_weights(step.step)
        prediction, mean = posterior.at(step.region.radius * step.step), None
        if step.only_bounds_active:
            mean = prediction.gradient(weights) / np.sqrt(posterior.regression.variance)
        belief = cls(step.point, prediction.gradient_covariance(weights), posterior.kernel, mean)
        return belief, weights if step.active_weights is None else np.abs(weights) + step.active_weights

    def freedom(self) -> Vector:
        """For each variable 2^-(z / 0.7)², if a slope of z deviations holds it on a bound, and else 1."""
        if self.mean is None:
            return np.ones_like(self.point)
        outward = np.maximum(self.mean * np.select([self.point == 0, self.point == 1], [1.0, -1.0]), 0.0)
        least = LEAST_VARIANCE * self.kernel.gradient_covariance().diagonal()
        variances = np.maximum(self.covariance.diagonal(), least)
        freedom: Vector = np.maximum(0.5 ** (outward**2 / (HALVING_DEVIATIONS**2 * variances)), LEAST_OFFSET)
        return freedom


class SamplingRegion:
    """Turns patterns of signs into feasible points, about the radius times `widths` from a region's centre.

    Where linear constraints cut the region, the points lie on the Dikin ellipsoid at its analytic centre.
    That samples a slab or a corner in all its directions, with no search for each point.
    """

    def __init__(self, region: Region, widths: Vector) -> None:
        self.region, self._widths = region, widths
        self.ellipsoid: Matrix | None = None
        """The symmetric map, (n, n), from signs to a step. None if no linear constraint is within reach."""
        if len(region.polytope((1 + JITTER) * max(widths.max(), 1.0)).rows):
            self._polytope = region.polytope(1 + JITTER)
            self._middle, slacks = self._polytope.analytic_centre()
            self._rates = self._polytope.planes.matrix / slacks[:, None]
            _, singular, axes = np.linalg.svd(self._rates, full_matrices=False)
            # With this factor, a plain box gives each variable a step of half its width.
            self.ellipsoid = (axes.T * (np.sqrt(2) / singular)) @ axes

    def points(self, signs: Matrix, random: np.random.Generator) -> Matrix:
        """A point for each row of `signs`, (k, n). They are feasible up to rounding; see `exactly_inside`."""
        centre, stretch = self.region.centre, random.uniform(1 - JITTER, 1 + JITTER)
        if self.ellipsoid is None:
            stays = (centre % 1 == 0) & (random.random(centre.size) < STAYING_SHARE)
            widths = self._widths if stays.all() else np.where(stays, 0.0, self._widths)
            points = (centre + self.region.radius * stretch * widths * signs).clip(0.0, 1.0)
            # Without this, all points that were clipped to a corner of the box would be the same.
            cornered = (points % 1 == 0).all(axis=1)
            points[cornered] += (centre - points[cornered]) * JITTER * (stretch - 1 + JITTER)
            return points
        lower, upper = self._polytope.lower - self._middle, self._polytope.upper - self._middle
        whole = signs @ self.ellipsoid
        # Clipping spares the other variables, but it can turn a move out of a slab. The longer move is taken.
        both = np.array([whole, whole.clip(np.minimum(lower, 0.0), np.maximum(upper, 0.0))])
        both /= np.maximum((both @ self._rates.T).max(axis=-1, keepdims=True), 1.0)
        moves = both[(both**2).sum(axis=-1).argmax(axis=0), np.arange(len(signs))]
        steps: Matrix = self._middle + moves * stretch / (1 + JITTER)
        return centre + self.region.radius * steps

    def exactly_inside(self, point: Vector) -> Vector:
        """One of `points`, corrected so that rounding violates no constraint."""
        return point if self.ellipsoid is None else self.region.point(self.region.steps(point))


class SampleDesign:
    """Greedy Bayesian A-optimal design for the gradient.

    A result at the offset u, with a disturbance of variance d, takes C u uᵀC / (uᵀC u + d) off the gradient's
    covariance C. Each point maximizes the trace of that, weighted by the importance of each direction.
    The update does not depend on the result, so it is applied at once, and no point waits for another.
    """

    def __init__(
        self, belief: GradientBelief, running: Sequence[Vector], limits: LinearLimits | None = None
    ) -> None:
        """`running` are the offsets of sample points whose results `belief` does not hold yet."""
        self._point, self._kernel, self._limits = belief.point, belief.kernel, limits
        self._prior = belief.kernel.gradient_covariance()
        self._covariance = belief.covariance + LEAST_VARIANCE * self._prior
        self._running = list(running)
        self._freedom = belief.freedom()
        widths = self._prior.diagonal() ** -WIDTH_POWER
        relative = widths / np.exp(np.log(widths).mean())
        self._widths = self._freedom * relative.clip(1 / LARGEST_WIDTH, LARGEST_WIDTH)
        self._region: SamplingRegion | None = None

    def prepare(self, distance: float) -> SamplingRegion:
        """Set up the region and the importance of directions. Only feasible directions are important."""
        if self._region is None or self._region.region.radius != distance:
            self._region = SamplingRegion(Region(self._point, distance, self._limits), self._widths)
            shape = np.eye(self._point.size) if self._region.ellipsoid is None else self._region.ellipsoid
            variances, axes = np.linalg.eigh(shape @ self._prior @ shape)
            weights = np.maximum(variances, LEAST_VARIANCE * variances.max()) ** -IMPORTANCE_POWER
            self._shape, self._weighted_shape = shape, shape @ (axes * weights) @ axes.T
            self._importance = self._weighted_shape @ shape
            if self._region.ellipsoid is None:
                self._importance *= np.sqrt(np.outer(self._freedom, self._freedom))
            while self._running:
                self._condition_on_best(self._running.pop(0)[None])
        return self._region

    def next_point(self, distance: float, random: np.random.Generator) -> tuple[Vector, Vector]:
        """A sample point about `distance` away in each variable, and its offset."""
        region = self.prepare(distance)
        draws = random.standard_normal((DRAWS, self._point.size))
        signs = np.copysign(1.0, draws @ self._shape @ self._covariance @ self._weighted_shape)
        signs[1::2] = -signs[::2]  # Next to bounds, one of two opposite offsets is the longer.
        points = region.points(signs, random)
        point = region.exactly_inside(points[self._condition_on_best(points - self._point)])
        return point, point - self._point

    def _condition_on_best(self, offsets: Matrix) -> int:
        """Update the covariance for the most informative of some offsets, (k, n), and return its row."""
        products = offsets @ self._covariance
        variances = np.abs((products * offsets).sum(axis=1)) + self._disturbance(offsets)
        reduction = ((products @ self._importance) * products).sum(axis=1) / variances
        # The first that is nearly the largest, so that rounding errors do not decide between equals.
        best = int((reduction >= (1 - 1e-6) * reduction.max()).argmax())
        self._covariance -= np.outer(products[best], products[best] / variances[best])
        return best

    def _disturbance(self, offsets: Matrix) -> Vector:
        """The variance of what else moves a result: noise, the realization's own part, and curvature."""
        total = np.full(len(offsets), self._kernel.noise)
        for process in self._kernel.processes:
            squares = ((offsets @ process.metric) * offsets).sum(axis=1)
            curved = 2 * (squares - 2 * variogram(squares, process.length)[0])
            total += process.variance * (squares if process.is_own else np.maximum(curved, 0.0))
        return total


class RealizationPicker:
    """Assigns sample points to realizations by weighted round robin: half evenly, and half by `weights`."""

    def __init__(self, realizations: int) -> None:
        self.weights = np.ones(realizations)
        self._credit = np.zeros(realizations)

    def pick(self) -> int:
        self._credit += (np.abs(self.weights) / np.abs(self.weights).sum() + 1 / self.weights.size) / 2
        realization = int(self._credit.argmax())
        self._credit[realization] -= 1
        return realization
