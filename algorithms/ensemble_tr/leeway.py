"""Where probes can go from a point: every way up to the bounds, or what linear limits leave of that."""

import numpy as np

from algorithms.interface import Matrix, Vector
from algorithms.region import Region

# A probe's size varies by this share, so that probes of few variables do not coincide.
VARIETY = 0.25
# The most that a variable's move is widened by.
WIDEST = 2.0
# Variables on a bound can only move inwards, and together they would carry every probe off to one side of
# the centre. Each sits out this share of the probes.
RESTING = 0.5


class Leeway:
    """Turns patterns of signs into moves from the centre of a region, of about its radius times `widths`.

    Where rows cut the region, the moves instead go from its analytic centre along the ellipsoid there.
    A slab or the corner of many rows is so probed in all its directions, with no search for each probe.
    """

    def __init__(self, region: Region, widths: Vector) -> None:
        self.region, self._widths = region, widths
        self.shape: Matrix | None = None
        """Symmetric: the step for each sign. None if no row is within reach."""
        if len(region.polytope((1 + VARIETY) * max(widths.max(), 1.0)).rows):
            self._polytope = region.polytope(1 + VARIETY)
            self._middle, room = self._polytope.centre()
            self._rates = self._polytope.planes.matrix / room[:, None]
            _, steepness, axes = np.linalg.svd(self._rates, full_matrices=False)
            # The two sides of a plain box then give each variable the step of half its width.
            self.shape = (axes.T * (np.sqrt(2) / steepness)) @ axes

    def points(self, signs: Matrix, random: np.random.Generator) -> Matrix:
        """One for each row of signs. Only `region.point` makes sure that rounding breaks no limit."""
        centre, stretch = self.region.centre, random.uniform(1 - VARIETY, 1 + VARIETY)
        if self.shape is None:
            rests = (centre % 1 == 0) & (random.random(centre.size) < RESTING)
            widths = self._widths if rests.all() else np.where(rests, 0.0, self._widths)
            points = (centre + self.region.radius * stretch * widths * signs).clip(0.0, 1.0)
            # Every probe that went into a corner of the box would be the same point.
            cornered = (points % 1 == 0).all(axis=1)
            points[cornered] += (centre - points[cornered]) * VARIETY * (stretch - 1 + VARIETY)
            return points
        lower, upper = self._polytope.lower - self._middle, self._polytope.upper - self._middle
        whole = signs @ self.shape
        # Clipping spares the other variables, but it turns a move that ran along a slab into its wall.
        both = np.array([whole, whole.clip(np.minimum(lower, 0.0), np.maximum(upper, 0.0))])
        both /= np.maximum((both @ self._rates.T).max(axis=-1, keepdims=True), 1.0)
        moves = both[(both**2).sum(axis=-1).argmax(axis=0), np.arange(len(signs))]
        steps: Matrix = self._middle + moves * stretch / (1 + VARIETY)
        return centre + self.region.radius * steps

    def inside(self, point: Vector) -> Vector:
        """One of `points`, as it may be simulated."""
        return point if self.shape is None else self.region.point(self.region.steps(point))
