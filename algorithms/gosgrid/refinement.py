"""Local work around a promising point: the paper's refinement (steps III and IV), and then polishing.

Refinement interpolates the global model's error on a grid in a small box. That box has a fixed size, so each
further digit costs a whole level. Polishing instead uses small grids in a box that moves and shrinks.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from algorithms.gosgrid.cache import ResultCache
from algorithms.gosgrid.grid import CLOSED, OPEN, Box, SparseGrid, Subspace, subspace_points, subspaces
from algorithms.gosgrid.minimization import descend, multistart
from algorithms.gosgrid.model import AffineTerm, ResponseModel, interpolate, interpolate_vanishing
from algorithms.interface import Evaluated, Matrix, Result, Vector
from algorithms.sequential import Batches

# Appendix A: from this level on, a gain below this share of the gain two levels before is a stall.
STALL_LEVEL, STALL_SHARE = 6, 0.1
# The refined model has a kink on the boundary of its box, so it is minimized in this share of each edge.
INTERIOR = 0.9
# The paper does not polish, so the rest are our own choices.
# Polishing has the first claim on the budget for this many rounds of 2n + 1 points.
POLISHING_ROUNDS = 8
# A step is successful from this ratio of actual to predicted decrease on.
SUCCESSFUL = 0.5
# The box's largest half-width, and the largest factor by which it shrinks at once.
LARGEST_HALF_WIDTH, FASTEST_SHRINKING = 0.25, 16


def refine(
    cache: ResultCache,
    model: ResponseModel,
    centre: Evaluated,
    random: np.random.Generator,
    *,
    edge: float,
    last_level: int,
    stall: bool,
    polish: bool,
) -> Batches[Evaluated]:
    """Refine level by level in a box with this `edge` around `centre`, and return the best result.

    It ends at `last_level`, at the end of the budget, or with `stall` by the test of Appendix A.
    """
    size, best, spent = centre.candidate.point.size, centre, len(cache)
    box = Box(centre.candidate.point, np.full(size, edge / 2))
    kept = POLISHING_ROUNDS * (2 * size + 1) if polish else 1
    spaces: list[Subspace] = [()]
    minima: list[float] = []
    for local_level in range(2, last_level + 1):
        wanted = list(subspaces(size, local_level))
        batches = ((space, _admissible(subspace_points(OPEN, box, space))) for space in wanted)
        added = cache.affordable(batches, cache.left - kept)
        if not added or (polish and len(added) < len(wanted)):
            break
        grid = SparseGrid(OPEN, box, spaces := spaces + added)
        if stall and len(grid) > spent and _has_stalled(minima):
            break
        best = yield from _minimize_refined(cache, model, grid, best, polish, random)
        minima.append(best.value)
        if len(added) < len(wanted):
            break
    return best


def _minimize_refined(
    cache: ResultCache,
    model: ResponseModel,
    grid: SparseGrid,
    best: Evaluated,
    both: bool,
    random: np.random.Generator,
) -> Batches[Evaluated]:
    """Simulate a local grid, and then the minimum of the model that it corrects.

    With `both`, so is the minimum of a second model, whose correction need not vanish on the boundary.
    """
    inside = _is_admissible(grid.points)
    results = yield from cache.simulate(grid.points[inside])
    errors = np.full((len(grid), model.responses.size), np.nan)
    errors[inside] = [model.responses.of(result) for result in results] - model.predict(grid.points[inside])
    # Outside the bounds, the global model's values stand in for the function's.
    models = [model.plus(interpolate_vanishing(grid, np.where(inside[:, None], errors, 0)))]
    if both:
        models.append(model.plus(interpolate(grid, errors)))
    best = cache.best([best, *results]) or best
    interior = Box(grid.box.centre, INTERIOR * grid.box.half_width)
    minima = [
        multistart(each, interior, best.candidate.point, random, cache.is_near_success) for each in models
    ]
    return cache.best([best, *(yield from cache.simulate(minima))]) or best


def _has_stalled(minima: Sequence[float]) -> bool:
    """The test of Appendix A, on the least values of the levels from 2 on."""
    if len(minima) + 1 < STALL_LEVEL:
        return False
    return minima[-2] - minima[-1] <= STALL_SHARE * (minima[-4] - minima[-3])


def _is_admissible(points: Matrix) -> NDArray[np.bool_]:
    return np.asarray(((points >= 0) & (points <= 1)).all(axis=1))


def _admissible(points: Matrix) -> Matrix:
    return points[_is_admissible(points)]


class LocalDescent:
    """Polishing: a trust-region descent on the corrected model, which can be taken up again later."""

    def __init__(self, cache: ResultCache, model: ResponseModel, start: Evaluated, half_width: float) -> None:
        self.best, self.half_width = start, half_width
        self._cache, self._global, self._size = cache, model, start.candidate.point.size
        self._curved = self._model = model
        """The global model with the last correction of its cross terms; `_model` also corrects its slopes."""
        self._poor_rounds = 0

    def run(self, allowance: int, tolerance: float) -> Batches[None]:
        """Go on until the box is smaller than `tolerance`, or about `allowance` more points are visited."""
        end = len(self._cache) + allowance
        while self.half_width >= tolerance and len(self._cache) < end:
            yield from self._round()

    def _round(self) -> Batches[None]:
        """Correct the model in the box, step while the steps are good, and resize the box."""
        origin = self.best.candidate.point
        box = Box.around(origin, self.half_width)
        probes = yield from self._correct(box)
        good = yield from self._step(box)
        if good is None:
            good = yield from self._step(self._away_from_failures(box, probes))
        self._poor_rounds = 0 if good else self._poor_rounds + 1
        moved = self._distance(origin)
        for _ in range(self._size):
            if not good:
                break
            moved = max(moved, self._distance(origin))
            good = yield from self._step(Box.around(self.best.candidate.point, max(moved, self.half_width)))
        if self._poor_rounds:
            self.half_width = (
                max(min(moved, self.half_width), self.half_width / 2) if moved else self.half_width / 4
            )
            self.half_width *= 0.75
        else:
            self.half_width = min(
                max(1.5 * moved, self.half_width / FASTEST_SHRINKING), 2 * self.half_width, LARGEST_HALF_WIDTH
            )

    def _correct(self, box: Box) -> Batches[list[Result]]:
        """Interpolate the model's error on level 2, or after poor steps on level 3, if the budget allows."""
        spaces = [(), *subspaces(self._size, 2)]
        if 2 * len(spaces) + 2 * self._size > self._cache.left:
            return []
        crossed = self._poor_rounds % 2 == 1 and 4 * len(spaces) ** 2 < self._cache.left
        if crossed:
            spaces += [space for space in subspaces(self._size, 3) if space[0] != space[1]]
        grid, base = SparseGrid(CLOSED, box, spaces), self._global if crossed else self._curved
        results = yield from self._cache.simulate(grid.points)
        errors = [base.responses.of(result) for result in results] - base.predict(grid.points)
        self._model = base.plus(interpolate(grid, errors))
        if crossed:
            self._curved = self._model
        self.best = self._cache.best([self.best, *results]) or self.best
        return results[: 2 * self._size + 1]

    def _step(self, box: Box) -> Batches[bool | None]:
        """Simulate the model's minimum. Returns whether it improved, or None if the simulation failed."""
        model, here = self._model, self.best.candidate.point
        self._match_at(here, model.responses.of(self.best))
        there = descend(self._model, box, here)
        predicted = -np.diff(self._model.objective(np.array([here, there]))[0])[0]
        if not predicted > 0:
            return False
        (result,) = yield from self._cache.simulate([there])
        if not isinstance(result, Evaluated) or not self._cache.is_success(result):
            return None
        self._match_at(there, model.responses.of(result), pivot=here)
        gain = self.best.value - result.value
        if gain > 0:
            self.best = result
        return bool(gain > SUCCESSFUL * predicted)

    def _match_at(self, point: Vector, responses: Vector, pivot: Vector | None = None) -> None:
        """Make the model exact at a point: by a shift, or by Broyden's update, which spares `pivot`."""
        error = responses - self._model.predict(point[None])[0]
        terms = self._model.terms
        plane = AffineTerm(point, np.zeros(error.size), np.zeros((point.size, error.size)))
        if terms and isinstance(last := terms[-1], AffineTerm):
            terms, plane = terms[:-1], last
        slopes = plane.slopes
        if pivot is not None:
            slopes = slopes + np.outer(point - pivot, error) / np.sum((point - pivot) ** 2)
        matched = AffineTerm(point, plane(point[None])[0][0] + error, slopes)
        self._model = ResponseModel(self._model.responses, (*terms, matched))

    def _away_from_failures(self, box: Box, probes: list[Result]) -> Box:
        """The box without the sides on which a probe failed, or else half of it."""
        here, lower, upper = self.best.candidate.point, box.lower, box.upper
        failed = [probe.candidate.point - box.centre for probe in probes if not self._cache.is_success(probe)]
        if not failed:
            return Box.between((here + lower) / 2, (here + upper) / 2)
        sides = np.array(failed) / box.half_width
        lower = np.where(sides.min(axis=0) < -0.5, here, lower)
        return Box.between(lower, np.where(sides.max(axis=0) > 0.5, here, upper))

    def _distance(self, origin: Vector) -> float:
        return float(np.abs(self.best.candidate.point - origin).max())
