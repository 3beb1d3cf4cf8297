"""The loop over the levels of the global grid (section 3 of the paper)."""

from collections.abc import Iterator, Sequence

import numpy as np

from algorithms.gosgrid.archive import Archive
from algorithms.gosgrid.basis import CLOSED
from algorithms.gosgrid.grid import Box, Grid, Subspace, subspace_points, subspaces
from algorithms.gosgrid.interpolation import Interpolant, interpolate
from algorithms.gosgrid.minimization import multistart
from algorithms.gosgrid.model import Model
from algorithms.gosgrid.options import GosgridOptions
from algorithms.gosgrid.polish import Polish
from algorithms.gosgrid.refinement import POLISHING_ROUNDS, refine
from algorithms.interface import Evaluated, Matrix, Search
from algorithms.responses import Responses
from algorithms.sequential import Sequential, Steps

FIRST_REFINED_LEVEL = 3
# A level with more points than this goes in several batches, to bound the memory that one takes.
LARGEST_BATCH = 50_000
# The search gives up when this many points have failed and none has succeeded.
MOST_FAILURES = 100
# A level whose surpluses are below this share of the largest has added only rounding errors.
NEGLIGIBLE = 1e-12


class Gosgrid(Sequential):
    """The method as an ask/tell optimizer."""

    def __init__(self, search: Search, options: GosgridOptions) -> None:
        super().__init__(lambda earlier: _Levels(Archive(search, earlier), options).run())


class _Levels:
    def __init__(self, archive: Archive, options: GosgridOptions) -> None:
        self._archive, self._options, self._search = archive, options, archive.search
        self._size = self._search.start.size
        self._box = Box.between(np.zeros(self._size), np.ones(self._size))
        self._random = np.random.default_rng(self._search.seed)
        self._spaces: list[Subspace] = []
        self._interpolant: Interpolant | None = None
        self._model: Model | None = None
        self._descents: list[Polish] = []
        self._polishing = POLISHING_ROUNDS * (2 * self._size + 1)

    def run(self) -> Steps[str]:
        for level in range(1, self._options.levels + 1):
            waiting = self._by_promise(list(subspaces(self._size, level)))
            yield from self._polish_inherited(waiting)
            while waiting:
                added = self._next_batch(waiting, level)
                waiting = waiting[len(added) :]
                best = yield from self._build(added)
                if best and level > 1:
                    yield from self._exploit(best, level)
                if len(self._archive) >= MOST_FAILURES and not self._archive.best(self._archive.visited):
                    return "Every candidate failed."
            if self._is_exact(level):
                return f"The model is exact: levels {level - 1} and {level} changed nothing."
        if not self._archive.best(self._archive.visited):
            return "Every candidate failed."
        return f"The grid has reached level {self._options.levels}."

    def _build(self, added: Sequence[Subspace]) -> Steps[Evaluated | None]:
        """Step I: add to the global model, and return the best of the grid's points and the start."""
        self._spaces = [*self._spaces, *added]
        grid = Grid(CLOSED, self._box, self._spaces)
        results = yield from self._archive.simulate([self._search.start, *grid.points])
        if best := self._archive.best(results):
            responses = Responses(self._search, best)
            self._interpolant = interpolate(grid, np.array([responses.of(each) for each in results[1:]]))
            self._model = Model(responses, (self._interpolant,))
        return best

    def _exploit(self, best: Evaluated, level: int) -> Steps[None]:
        """Step II: simulate the model's minimum. Then refine around the better of it and `best`."""
        archive, model = self._archive, self._model
        assert model is not None
        minimum = multistart(model, self._box, best.candidate.point, self._random, archive.is_safe)
        best = archive.best([best, *(yield from archive.simulate([minimum]))]) or best
        if level >= FIRST_REFINED_LEVEL:
            best = yield from refine(archive, model, best, level, self._options, self._random)
            yield from self._polish(model, best)

    def _polish(self, model: Model, start: Evaluated) -> Steps[None]:
        """Descend from `start`, unless an earlier descent got lower nearby; then go on with the best."""
        if not self._options.polish:
            return
        reach = self._options.refinement / 2
        if not any(
            descent.best.value <= start.value
            and np.abs(descent.best.candidate.point - start.candidate.point).max() <= reach
            for descent in self._descents
        ):
            self._descents.append(Polish(self._archive, model, start, reach / 2))
            yield from self._descents[-1].run(self._polishing, self._options.tolerance)
        leader = min(self._descents, key=lambda descent: descent.best.value)
        yield from leader.run(len(self._archive), self._options.tolerance)

    def _polish_inherited(self, upcoming: Sequence[Subspace]) -> Steps[None]:
        """Before it pays for a level, go on from a better point that another search has left."""
        points = (point for _, batch in self._batches(upcoming) for point in batch)
        if len(self._archive.affordable(self._batches(upcoming), 0)) < len(upcoming) and (
            best := self._archive.inherited(points)
        ):
            yield from self._archive.simulate([best.candidate.point])
            yield from self._polish(self._model or Model(Responses(self._search, best)), best)

    def _next_batch(self, waiting: Sequence[Subspace], level: int) -> list[Subspace]:
        """The whole level if the budget has room to use it, or else as much as leaves room for local work."""
        left = self._archive.left
        local = level >= FIRST_REFINED_LEVEL
        room = min(left - (self._size + 1 if local else 1), LARGEST_BATCH)
        chosen = self._archive.affordable(self._batches(waiting), room)
        if local and len(chosen) < len(waiting):
            room = min(max(left / 2, left - 2 * self._polishing), LARGEST_BATCH)
            chosen = self._archive.affordable(self._batches(waiting), room)
        return chosen or [waiting[0]]

    def _batches(self, spaces: Sequence[Subspace]) -> Iterator[tuple[Subspace, Matrix]]:
        return ((space, subspace_points(CLOSED, self._box, space)) for space in spaces)

    def _by_promise(self, spaces: list[Subspace]) -> list[Subspace]:
        """First the subspaces whose parents have the largest surpluses (Gerstner and Griebel, 2003)."""
        if self._interpolant is None:
            return spaces
        grid, sizes = self._interpolant.grid, np.zeros(len(self._spaces))
        np.maximum.at(sizes, grid.owners, np.linalg.norm(self._interpolant.surpluses, axis=1))
        size_of = dict(zip(grid.spaces, (sizes / (sizes.max() or 1)).tolist(), strict=True))

        def promise(space: Subspace) -> float:
            parents: list[float] = [size_of[space[:drop] + space[drop + 1 :]] for drop in range(len(space))]
            return min(parents) * max(parents)

        return sorted(spaces, key=promise, reverse=True)

    def _is_exact(self, level: int) -> bool:
        if self._interpolant is None or level <= FIRST_REFINED_LEVEL + 1:
            return False
        if not all(map(self._archive.is_sound, self._archive.visited)):
            return False
        sizes, levels = np.abs(self._interpolant.surpluses).max(axis=1), self._interpolant.grid.levels
        return bool(sizes[levels >= level - 1].max() <= NEGLIGIBLE * sizes[1:].max())
