"""Points for workers that the paper's method would leave idle: speculative steps, and model points."""

from dataclasses import replace

import numpy as np

from algorithms.dftr.cache import Cache
from algorithms.dftr.interpolation import improving_steps_inside, linear_block
from algorithms.dftr.iterate import Iterate
from algorithms.dftr.model import Model
from algorithms.interface import Matrix, Vector
from algorithms.region import Region, length

# Multiples of the radius for speculative steps: the step of the newest model, then those that the next
# iteration would take after a success and after a failure.
STRETCHES = (1.0, 2.0, 0.5)
# One scout in so many may be a step. The others keep the model good enough to step on.
STEP_EVERY = 3
# A step is not worth a candidate if a known or running point is nearer than this share of its length.
NOVELTY = 0.2
# The least length of such a step, in radii. Shorter ones are for the criticality step to deal with.
SHORTEST = 0.02


class Scouts:
    def __init__(self, cache: Cache, seed: int) -> None:
        self._cache = cache
        self._random = np.random.default_rng(seed)
        self._since_step = 0
        self._exhausted: Iterate | None = None
        """An iterate that has no new step to give."""

    def propose(self, iterate: Iterate, running: Matrix) -> Vector:
        """A point that is neither cached nor among those `running`."""
        self._since_step += 1
        if self._since_step >= STEP_EVERY and iterate is not self._exhausted:
            if (point := self._speculate(iterate, running)) is not None:
                self._since_step = 0
                return point
            self._exhausted = iterate
        return self.survey(iterate.region, running, iterate.model)

    def survey(self, region: Region, running: Matrix, model: Model | None = None) -> Vector:
        """A point along the weakest pivot polynomial, counting running points as if they were known."""
        linear = linear_block(region.steps(np.vstack([self._cache.points, running])), region.frame)
        weakest = replace(linear, good=min(linear.good, len(linear.polynomials) - 1))
        sides = improving_steps_inside(weakest, region)
        for step in sorted(sides, key=model.change) if model else sides:
            if self._is_new(step, region, running):
                return region.point(step)
        return region.point(region.polytope().random_step(self._random))

    def _speculate(self, iterate: Iterate, running: Matrix) -> Vector | None:
        region = iterate.region
        for stretch in STRETCHES:
            step = iterate.step_within(stretch)
            if length(step) >= SHORTEST and self._is_new(step, region, running):
                return region.point(step)
        return None

    def _is_new(self, step: Vector, region: Region, running: Matrix) -> bool:
        others = region.steps(np.vstack([self._cache.points, self._cache.failures, running]))
        return bool(np.linalg.norm(others - step, axis=1).min() > NOVELTY * np.linalg.norm(step))
