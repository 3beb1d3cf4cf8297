"""The paper's iterations as an ask/tell optimizer, with extra points for the workers that they leave idle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from algorithms.dftr.cache import SampleCache
from algorithms.dftr.interpolation import improving_steps, linear_block
from algorithms.dftr.iterate import Iterate
from algorithms.dftr.model import Quadratic
from algorithms.dftr.trust_region import LARGEST_RADIUS, TrustRegion
from algorithms.interface import Candidate, Matrix, Result, Search, Vector
from algorithms.options import Options, option
from algorithms.region import Region, length
from algorithms.sequential import Batches, Sequential

# The paper evaluates one point at a time, so these are our own choices.
# Multiples of the radius for speculative steps: the step of the newest model, then those that the next
# iteration would take after a success and after a failure.
SPECULATIVE_RADII = (1.0, 2.0, 0.5)
# One extra point in so many may be a speculative step. The others keep the model good enough to step on.
SPECULATE_EVERY = 3
# A step is not worth evaluating if a known or running point is nearer to it than this share of its length.
LEAST_SEPARATION = 0.2
# The least length of a speculative step, in radii. The criticality step deals with shorter ones.
SHORTEST_SPECULATION = 0.02


@dataclass(frozen=True, kw_only=True)
class DftrOptions(Options):
    """Options of `dftr`."""

    radius: float = option(
        0.25, "First radius of the trust region, as a share of each variable's range.", gt=0, le=1
    )
    tolerance: float = option(1e-6, "Stop when the radius is below this share of each range.", ge=1e-12, lt=1)


class Dftr:
    """The `dftr` optimizer. The iterations never wait for an extra point; its result is cached on arrival."""

    def __init__(self, search: Search, options: DftrOptions) -> None:
        self._search, self._options = search, options
        self._first_region = Region(search.start, min(options.radius, LARGEST_RADIUS), search.linear)
        self._cache = SampleCache(search)
        self._iterations = Sequential(self._minimize)
        self._trust_region: TrustRegion | None = None
        self._extra = ExtraPoints(self._cache, search.seed)
        self._has_spare_workers = False
        self._numbers = count()
        self._running: dict[int, Vector] = {}
        self._awaited: dict[int, Candidate] = {}
        """The iterations' own candidates, by the number that they run under."""
        self._early: list[Result] = []
        """The results of extra points that came back before there was a trust region."""

    @property
    def finished(self) -> str | None:
        return self._iterations.finished

    def warm_start(self, cases: Sequence[Result]) -> None:
        self._iterations.warm_start(cases)

    def ask(self, idle: int) -> list[Candidate]:
        # Fewer idle workers prove nothing: they may be waiting for a candidate's slowest realization.
        self._has_spare_workers |= idle > self._search.realizations
        candidates: list[Candidate] = []
        for wanted in self._iterations.ask(idle):
            if (number := self._running_at(wanted.point)) is None:
                candidates.append(self._launch(wanted.point))
                number = candidates[-1].number
            self._awaited[number] = wanted
        while self._has_spare_workers and not self.finished and len(candidates) < self._search.room(idle):
            candidates.append(self._launch(self._extra_point()))
        return candidates

    def tell(self, result: Result) -> None:
        del self._running[result.candidate.number]
        if (wanted := self._awaited.pop(result.candidate.number, None)) is not None:
            self._iterations.tell(replace(result, candidate=wanted))
        elif self._trust_region is None:
            self._early.append(result)
        else:
            self._trust_region.add(result)

    def _minimize(self, earlier: Sequence[Result]) -> Batches[str]:
        radius = yield from self._cache.initialize(earlier, self._first_region.radius)
        del earlier  # There may be very many, and the cache has what is needed of them.
        while self._early:
            self._cache.add(self._early.pop())
        if not self._cache.samples:
            return "Every candidate failed."
        tolerance = self._options.tolerance
        self._trust_region = TrustRegion(self._cache, max(radius, tolerance), tolerance)
        yield from self._trust_region.run()
        return "The trust region has shrunk below the tolerance."

    def _extra_point(self) -> Vector:
        running = np.array([*self._running.values(), *(result.candidate.point for result in self._early)])
        if self._trust_region is None:
            return self._extra.model_improving_point(self._first_region, running)
        return self._extra.propose(self._trust_region.iterate, running)

    def _running_at(self, point: Vector) -> int | None:
        return next((number for number, other in self._running.items() if np.array_equal(point, other)), None)

    def _launch(self, point: Vector) -> Candidate:
        candidate = Candidate(next(self._numbers), point)
        self._running[candidate.number] = point
        return candidate


class ExtraPoints:
    """Speculative steps and model-improving points, which are neither cached nor among those `running`."""

    def __init__(self, cache: SampleCache, seed: int) -> None:
        self._cache = cache
        self._random = np.random.default_rng(seed)
        self._since_step = 0
        self._exhausted: Iterate | None = None
        """An iterate that has no new speculative step to give."""

    def propose(self, iterate: Iterate, running: Matrix) -> Vector:
        """A speculative step if one is due and new, or else a model-improving point. `running` is (k, n)."""
        region = iterate.region
        self._since_step += 1
        if self._since_step >= SPECULATE_EVERY and iterate is not self._exhausted:
            for stretch in SPECULATIVE_RADII:
                step = iterate.trial_step(region.polytope(stretch))
                if length(step) >= SHORTEST_SPECULATION and self._is_new(step, region, running):
                    self._since_step = 0
                    return region.point(step)
            self._exhausted = iterate
        return self.model_improving_point(region, running, iterate.model)

    def model_improving_point(
        self, region: Region, running: Matrix, model: Quadratic | None = None
    ) -> Vector:
        """A point along the weakest pivot polynomial, counting running points as if they were known."""
        linear = linear_block(region.steps(np.vstack([self._cache.points, running])), region.scaling)
        steps = improving_steps(
            replace(linear, poised=min(linear.poised, len(linear.polynomials) - 1)), region
        )
        for step in sorted(steps, key=model.change) if model else steps:
            if self._is_new(step, region, running):
                return region.point(step)
        return region.point(region.polytope().random_step(self._random))

    def _is_new(self, step: Vector, region: Region, running: Matrix) -> bool:
        others = region.steps(np.vstack([self._cache.points, self._cache.failures, running]))
        return bool(np.linalg.norm(others - step, axis=1).min() > LEAST_SEPARATION * np.linalg.norm(step))
