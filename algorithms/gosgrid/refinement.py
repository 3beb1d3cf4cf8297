"""A local grid on the global model's error, around a promising point (steps III and IV of the paper)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from algorithms.gosgrid.archive import Archive
from algorithms.gosgrid.basis import OPEN
from algorithms.gosgrid.grid import Box, Grid, Subspace, subspace_points, subspaces
from algorithms.gosgrid.interpolation import interpolate, interpolate_vanishing
from algorithms.gosgrid.minimization import multistart
from algorithms.gosgrid.model import Model
from algorithms.gosgrid.options import GosgridOptions
from algorithms.interface import Evaluated, Matrix
from algorithms.sequential import Steps

# The refined model has a kink on the boundary of its box, so it is minimized in this share of each edge.
INTERIOR = 0.9
# Appendix A: from this level on, a gain below this share of the gain two levels before is a stall.
STALL_LEVEL, STALL_SHARE = 6, 0.1
# Rounds of 2n + 1 points for which polishing has the first claim on the budget.
POLISHING_ROUNDS = 8


def refine(
    archive: Archive,
    model: Model,
    centre: Evaluated,
    level: int,
    options: GosgridOptions,
    random: np.random.Generator,
) -> Steps[Evaluated]:
    """Refine level by level, up to the global `level` or to a stall, and return the best result."""
    size, best, spent = centre.candidate.point.size, centre, len(archive)
    box = Box(centre.candidate.point, np.full(size, options.refinement / 2))
    kept = POLISHING_ROUNDS * (2 * size + 1) if options.polish else 1
    spaces: list[Subspace] = [()]
    minima: list[float] = []
    for local_level in range(2, 1 + (options.levels if options.stall else level)):
        wanted = list(subspaces(size, local_level))
        batches = ((space, _admissible(subspace_points(OPEN, box, space))) for space in wanted)
        added = archive.affordable(batches, archive.left - kept)
        if not added or (options.polish and len(added) < len(wanted)):
            break
        grid = Grid(OPEN, box, spaces := spaces + added)
        if options.stall and len(grid) > spent and _has_stalled(minima):
            break
        best = yield from _minimize_refined(archive, model, grid, best, options.polish, random)
        minima.append(best.value)
        if len(added) < len(wanted):
            break
    return best


def _minimize_refined(
    archive: Archive, model: Model, grid: Grid, best: Evaluated, both: bool, random: np.random.Generator
) -> Steps[Evaluated]:
    """With `both`, the same errors are also interpolated without being forced to zero on the boundary."""
    inside = _is_admissible(grid.points)
    results = yield from archive.simulate(grid.points[inside])
    errors = np.full((len(grid), model.responses.size), np.nan)
    errors[inside] = [model.responses.of(result) for result in results] - model.predict(grid.points[inside])
    # Outside the bounds, the global model's values stand in for the function's.
    models = [model.plus(interpolate_vanishing(grid, np.where(inside[:, None], errors, 0)))]
    if both:
        models.append(model.plus(interpolate(grid, errors)))
    best = archive.best([best, *results]) or best
    interior = Box(grid.box.centre, INTERIOR * grid.box.reach)
    minima = [multistart(each, interior, best.candidate.point, random, archive.is_safe) for each in models]
    return archive.best([best, *(yield from archive.simulate(minima))]) or best


def _has_stalled(minima: Sequence[float]) -> bool:
    """`minima` begins at level 2."""
    if len(minima) + 1 < STALL_LEVEL:
        return False
    return minima[-2] - minima[-1] <= STALL_SHARE * (minima[-4] - minima[-3])


def _is_admissible(points: Matrix) -> NDArray[np.bool_]:
    return np.asarray(((points >= 0) & (points <= 1)).all(axis=1))


def _admissible(points: Matrix) -> Matrix:
    return points[_is_admissible(points)]
