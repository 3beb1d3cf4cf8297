"""The swarm on simulations: each step is one batch of candidates."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from algorithms.cases import is_complete, ranked
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.limits import SLACK, LinearLimits
from algorithms.options import Options, option
from algorithms.pso_adaptive.particles import first_positions, paired_points
from algorithms.pso_adaptive.swarm import LEAST_STEPS, MOST_STEPS, PARTICLES, ScoredPoints, Swarm
from algorithms.pso_adaptive.tolerances import SAMPLES, Tolerances, self_tuned
from algorithms.sequential import Batches, Sequential

# Our choice: the search ends after this many steps in which no memory changes. On a plateau the memories
# never gather, so the paper's measures would let it run to the last step.
PATIENCE = 50


@dataclass(frozen=True, kw_only=True)
class PsoAdaptiveOptions(Options):
    """Options of `pso-adaptive`."""

    swarm: int = option(
        PARTICLES, "Number of particles, and so the most candidates that run at once.", ge=6, le=10_000
    )
    max_steps: int = option(MOST_STEPS, "Most moves of each particle.", ge=1)
    min_steps: int = option(LEAST_STEPS, "Moves before the termination measures may end the search.", ge=0)


class PsoAdaptive(Sequential):
    """The swarm as an optimizer. Particles move freely, but each simulates the nearest allowed point."""

    def __init__(self, search: Search, options: PsoAdaptiveOptions) -> None:
        super().__init__(self._run)
        self._search, self._options = search, options
        self._random = np.random.default_rng(search.seed)
        limits = search.limits
        self._relaxable = np.zeros(len(limits), bool) if limits.relaxable is None else limits.relaxable
        self._swarm: Swarm | None = None
        self._first_tolerances: Vector = np.empty(0)
        self._simulated: set[bytes] = set()

    @property
    def findings(self) -> dict[str, Any]:
        """Figures for the report: the steps made, the tolerances and the termination measures."""
        if (swarm := self._swarm) is None:
            return {}
        found: dict[str, Any] = {"steps": swarm.steps}
        if self._first_tolerances.size:
            found["first_tolerance"] = float(self._first_tolerances.max())
            found["last_tolerance"] = float(swarm.tolerances.current.max())
        if measures := swarm.measures():
            found["measures"] = [{"name": name, "value": value} for name, value in asdict(measures).items()]
        return found

    def _run(self, earlier: Sequence[Result]) -> Batches[str]:
        swarm = self._swarm = yield from self._initialize(earlier)
        values = swarm.memory.values[np.isfinite(swarm.memory.values)]
        unit = float(values.std()) if values.size else 0.0
        while swarm.steps < self._options.max_steps:
            points = self._allowed(swarm.move(self._progress(swarm)), swarm.tolerances.current)
            results = yield from self._simulate(points)
            swarm.update(self._scored(results), self._progress(swarm))
            if swarm.has_converged(self._options.min_steps, unit):
                return "The swarm has gathered, and its best point no longer changes."
            has_failed = not np.isfinite(swarm.memory.values).any()
            if has_failed and swarm.steps >= PATIENCE:
                return "Every candidate failed."
            if swarm.stalled >= PATIENCE and swarm.tolerances.are_final:
                return f"No particle found a better point in {PATIENCE} moves."
        return f"The swarm has made its {swarm.steps} moves."

    def _initialize(self, earlier: Sequence[Result]) -> Batches[Swarm]:
        """Simulate the first points. Every other particle remembers one of the best earlier cases."""
        search, count = self._search, self._options.swarm
        positions = first_positions(count, search.start.size, self._random)
        positions[0] = search.start
        elite = dict(zip(range(1, count, 2), ranked(earlier, search), strict=False))
        for particle, case in elite.items():
            positions[particle] = case.candidate.point
        rows = self._row_tolerances()
        positions, others = (
            self._allowed(each, rows) for each in (positions, paired_points(positions, self._random))
        )
        # Both points of a pair play the same part, so a known case can stand for the second.
        positions[list(elite)] = others[list(elite)]
        fresh = [particle for particle in range(count) if particle not in elite]
        results = yield from self._simulate(np.vstack([positions, others[fresh]]))
        seconds: dict[int, Result] = {**dict(zip(fresh, results[count:], strict=True)), **elite}
        first = self._scored(results[:count])
        second = self._scored([seconds[particle] for particle in range(count)])

        final = np.array([(limit.tolerance or 0.0) / limit.scale for limit in search.outputs])
        outputs = self_tuned(np.vstack([first.excess, second.excess])[:, rows.size :], final)
        self._first_tolerances = np.concatenate([rows, outputs])
        tolerances = Tolerances(self._first_tolerances, np.concatenate([np.zeros(rows.size), final]))
        return Swarm(first, second, tolerances, self._random)

    def _simulate(self, points: Matrix) -> Batches[Sequence[Result]]:
        if self._search.simulations is not None:
            self._simulated.update(point.tobytes() for point in points)
        return (yield list(points))

    def _progress(self, swarm: Swarm) -> float:
        """The share of the search that is done, by its steps or by its budget, whichever is more."""
        progress, search = (swarm.steps + 1) / self._options.max_steps, self._search
        if search.simulations is not None:
            progress = max(progress, len(self._simulated) * search.realizations / max(search.simulations, 1))
        return min(progress, 1.0)

    def _row_tolerances(self) -> Vector:
        final = np.zeros(int(self._relaxable.sum()))
        if not final.size:
            return final
        return self_tuned(self._row_excess(self._search.limits.strict.sample(SAMPLES, self._random)), final)

    def _row_excess(self, points: Matrix) -> Matrix:
        """The excess of each relaxable row, as a distance in the unit box."""
        limits = self._search.limits
        return (limits.excess(points) / limits.lengths)[:, self._relaxable] - SLACK

    def _allowed(self, positions: Matrix, tolerances: Vector) -> Matrix:
        """The nearest points in the box that keep the strict rows, and the others within their tolerances."""
        limits, points = self._search.limits, positions.clip(0.0, 1.0)
        room = np.zeros(len(limits))
        room[self._relaxable] = tolerances[: self._relaxable.sum()]
        widened = LinearLimits(limits.matrix, limits.bound + room * limits.lengths)
        for particle in np.flatnonzero(~widened.holds(points)):
            points[particle] = widened.project(positions[particle])
        return points

    def _scored(self, results: Sequence[Result]) -> ScoredPoints:
        search, count = self._search, len(results)
        points = np.array([result.candidate.point for result in results])
        values, hard_violations = np.full(count, np.inf), np.full(count, np.inf)
        outputs = np.full((count, len(search.outputs)), np.inf)
        for particle, result in enumerate(results):
            if isinstance(result, Evaluated):
                values[particle], hard_violations[particle] = result.value, not is_complete(result, search)
                outputs[particle] = [
                    (abs(excess) if limit.tolerance else excess) / limit.scale
                    for limit, excess in zip(search.outputs, result.excess, strict=True)
                ]
        return ScoredPoints(points, values, np.hstack([self._row_excess(points), outputs]), hard_violations)
