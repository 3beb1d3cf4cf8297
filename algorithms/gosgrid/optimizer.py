"""The loop over the levels of the global grid (section 3 of the paper)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.cases import Responses
from algorithms.gosgrid.cache import ResultCache
from algorithms.gosgrid.grid import CLOSED, Box, SparseGrid, Subspace, subspace_points, subspaces
from algorithms.gosgrid.minimization import multistart
from algorithms.gosgrid.model import Interpolant, ResponseModel, interpolate
from algorithms.gosgrid.refinement import POLISHING_ROUNDS, LocalDescent, refine
from algorithms.interface import Evaluated, Matrix, Search
from algorithms.options import Options, option
from algorithms.sequential import Batches, Sequential

# The paper refines from this level of the global grid on.
FIRST_REFINED_LEVEL = 3
# The rest are our own choices.
# A level with more points than this goes in several batches, to bound the memory that one takes.
LARGEST_BATCH = 50_000
# The search gives up when this many points have failed and none has succeeded.
MOST_FAILURES = 100
# A level whose surpluses are below this share of the largest has added only rounding errors.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True, kw_only=True)
class GosgridOptions(Options):
    """Options of `gosgrid`."""

    levels: int = option(10, "Stop after this level of the global grid.", ge=2, le=12)
    refinement: float = option(
        0.1, "Edge of the box in which the model is refined, as a share of each range.", gt=0, le=1
    )
    stall: bool = option(False, "Refine until the gains stall, not up to the level of the global grid.")
    polish: bool = option(True, "Follow each refinement down to a local minimum. The paper does not.")
    tolerance: float = option(
        1e-6, "Stop polishing when the box reaches less far than this share of each range.", gt=0, lt=1
    )


class Gosgrid(Sequential):
    """The method as an ask/tell optimizer."""

    def __init__(self, search: Search, options: GosgridOptions) -> None:
        super().__init__(lambda earlier: _GlobalLevels(ResultCache(search, earlier), options).run())


class _GlobalLevels:
    def __init__(self, cache: ResultCache, options: GosgridOptions) -> None:
        self._cache, self._options, self._search = cache, options, cache.search
        self._size = self._search.start.size
        self._box = Box.between(np.zeros(self._size), np.ones(self._size))
        self._random = np.random.default_rng(self._search.seed)
        self._spaces: list[Subspace] = []
        self._interpolant: Interpolant | None = None
        self._model: ResponseModel | None = None
        self._descents: list[LocalDescent] = []
        self._polishing = POLISHING_ROUNDS * (2 * self._size + 1)

    def run(self) -> Batches[str]:
        for level in range(1, self._options.levels + 1):
            waiting = self._by_parent_surplus(list(subspaces(self._size, level)))
            yield from self._polish_foreign_best(waiting)
            while waiting:
                added = self._next_batch(waiting, level)
                waiting = waiting[len(added) :]
                best = yield from self._build(added)
                if best and level > 1:
                    yield from self._minimize_and_refine(best, level)
                if len(self._cache) >= MOST_FAILURES and not self._cache.best(self._cache.visited):
                    return "Every candidate failed."
            if self._is_exact(level):
                return f"The model is exact: levels {level - 1} and {level} changed nothing."
        if not self._cache.best(self._cache.visited):
            return "Every candidate failed."
        return f"The grid has reached level {self._options.levels}."

    def _build(self, added: Sequence[Subspace]) -> Batches[Evaluated | None]:
        """Step I: add to the global model, and return the best of the grid's points and the start."""
        self._spaces = [*self._spaces, *added]
        grid = SparseGrid(CLOSED, self._box, self._spaces)
        results = yield from self._cache.simulate([self._search.start, *grid.points])
        if best := self._cache.best(results):
            responses = Responses(self._search, best)
            self._interpolant = interpolate(grid, np.array([responses.of(each) for each in results[1:]]))
            self._model = ResponseModel(responses, (self._interpolant,))
        return best

    def _minimize_and_refine(self, best: Evaluated, level: int) -> Batches[None]:
        """Step II: simulate the model's minimum. Then refine around the better of it and `best`."""
        cache, model = self._cache, self._model
        assert model is not None
        minimum = multistart(model, self._box, best.candidate.point, self._random, cache.is_near_success)
        best = cache.best([best, *(yield from cache.simulate([minimum]))]) or best
        if level >= FIRST_REFINED_LEVEL:
            options = self._options
            best = yield from refine(
                cache,
                model,
                best,
                self._random,
                edge=options.refinement,
                last_level=options.levels if options.stall else level,
                stall=options.stall,
                polish=options.polish,
            )
            yield from self._polish(model, best)

    def _polish(self, model: ResponseModel, start: Evaluated) -> Batches[None]:
        """Descend from `start`, unless an earlier descent got lower nearby; then go on with the best."""
        if not self._options.polish:
            return
        half_width = self._options.refinement / 2
        if not any(
            descent.best.value <= start.value
            and np.abs(descent.best.candidate.point - start.candidate.point).max() <= half_width
            for descent in self._descents
        ):
            self._descents.append(LocalDescent(self._cache, model, start, half_width / 2))
            yield from self._descents[-1].run(self._polishing, self._options.tolerance)
        leader = min(self._descents, key=lambda descent: descent.best.value)
        yield from leader.run(len(self._cache), self._options.tolerance)

    def _polish_foreign_best(self, upcoming: Sequence[Subspace]) -> Batches[None]:
        """Before paying for a level, go on from any better point that another search has left."""
        points = (point for _, batch in self._batches(upcoming) for point in batch)
        if len(self._cache.affordable(self._batches(upcoming), 0)) < len(upcoming) and (
            best := self._cache.foreign_best(points)
        ):
            yield from self._cache.simulate([best.candidate.point])
            yield from self._polish(self._model or ResponseModel(Responses(self._search, best)), best)

    def _next_batch(self, waiting: Sequence[Subspace], level: int) -> list[Subspace]:
        """The whole level if the budget has room to use it, or else as much as leaves room for local work."""
        left = self._cache.left
        local = level >= FIRST_REFINED_LEVEL
        room = min(left - (self._size + 1 if local else 1), LARGEST_BATCH)
        chosen = self._cache.affordable(self._batches(waiting), room)
        if local and len(chosen) < len(waiting):
            room = min(max(left / 2, left - 2 * self._polishing), LARGEST_BATCH)
            chosen = self._cache.affordable(self._batches(waiting), room)
        return chosen or [waiting[0]]

    def _batches(self, spaces: Sequence[Subspace]) -> Iterator[tuple[Subspace, Matrix]]:
        return ((space, subspace_points(CLOSED, self._box, space)) for space in spaces)

    def _by_parent_surplus(self, spaces: list[Subspace]) -> list[Subspace]:
        """First the subspaces whose parents have the largest surpluses (Gerstner and Griebel, 2003)."""
        if self._interpolant is None:
            return spaces
        grid, sizes = self._interpolant.grid, np.zeros(len(self._spaces))
        np.maximum.at(sizes, grid.owners, np.linalg.norm(self._interpolant.surpluses, axis=1))
        size_of = dict(zip(grid.spaces, (sizes / (sizes.max() or 1)).tolist(), strict=True))

        def priority(space: Subspace) -> float:
            parents: list[float] = [size_of[space[:drop] + space[drop + 1 :]] for drop in range(len(space))]
            return min(parents) * max(parents)

        return sorted(spaces, key=priority, reverse=True)

    def _is_exact(self, level: int) -> bool:
        """Whether the last two levels have added nothing but rounding errors to the model."""
        if self._interpolant is None or level <= FIRST_REFINED_LEVEL + 1:
            return False
        if not all(map(self._cache.is_success, self._cache.visited)):
            return False
        sizes, levels = np.abs(self._interpolant.surpluses).max(axis=1), self._interpolant.grid.levels
        return bool(sizes[levels >= level - 1].max() <= NEGLIGIBLE * sizes[1:].max())
