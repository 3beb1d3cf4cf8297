"""The state of a search, and Newton's step in the Hessian's eigenvectors (equations 5 to 12)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.banana.derivatives import Derivatives, differentiate, learn_cross_terms
from algorithms.banana.line import LineSearch
from algorithms.cases import Responses, is_success
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.sequential import Batches

# Our choices. A point at which a few realizations fail is tried again this often, each time moved by this
# share of the way to the best point.
RETRIES, RETRY_SHIFT = 3, 0.01
# The derivatives of this many results are kept, besides those of the best.
REMEMBERED = 4


@dataclass(frozen=True)
class Stage:
    """The first `cross` eigenvectors span the cross section, C; the rest up to `end` span the valley, V."""

    cross: int
    end: int


@dataclass(frozen=True, eq=False)
class Eigensystem:
    """The Hessian's eigenvalues, from largest to least, in the variables that no bound holds."""

    derivatives: Derivatives
    eigenvalues: Vector
    eigenvectors: Matrix
    """A column for each eigenvalue, and a row for each variable, held or not."""
    steps: Vector
    """Newton's step along each eigenvector (equation 6). It uses |eigenvalue|, so that it leads downhill."""

    @classmethod
    def at(cls, point: Vector, derivatives: Derivatives, lower: Vector, upper: Vector) -> "Eigensystem":
        """H = V Λ Vᵀ on the variables that no bound holds, with V (n, k) and falling eigenvalues.

        The step along vᵢ is Newton's, -gᵢ / |λᵢ| with gᵢ = vᵢᵀg, cut to a length of at most 1.
        """
        gradient, hessian = derivatives.gradient, derivatives.hessian
        free = ~(((point <= lower) & (gradient >= 0)) | ((point >= upper) & (gradient <= 0)))
        ascending, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
        eigenvalues, eigenvectors = ascending[::-1], np.zeros((point.size, ascending.size))
        eigenvectors[free] = vectors[:, ::-1]
        slopes = gradient @ eigenvectors
        # Where there is hardly any curvature, the step is a whole range.
        curvatures = np.maximum(np.abs(eigenvalues), np.abs(slopes))
        return cls(derivatives, eigenvalues, eigenvectors, -slopes / np.where(curvatures > 0, curvatures, 1))

    def __len__(self) -> int:
        return self.eigenvalues.size

    def direction(self, begin: int, end: int) -> Vector:
        """Equation 7: Newton's step within the span of some eigenvectors."""
        return self.eigenvectors[:, begin:end] @ self.steps[begin:end]

    @property
    def gradient(self) -> Vector:
        return self.derivatives.gradient

    @property
    def predicted_decrease(self) -> float:
        """The decrease that Newton's whole step achieves on a quadratic."""
        return float(-self.gradient @ self.direction(0, len(self)) / 2)

    def longest(self, end: int) -> float:
        """The longest of the steps along the first eigenvectors, for the test of equation 8."""
        return float(np.abs(self.steps[:end]).max(initial=0))

    def stage_after(self, cross: int, grouping: float, settled: float) -> Stage:
        """Equations 11 and 12. Eigenvectors with a step below `settled` join the cross section at once."""
        while cross < len(self) and abs(self.steps[cross]) < settled:
            cross += 1
        if cross >= len(self):
            return Stage(self.gradient.size, self.gradient.size)
        first, rest = self.eigenvalues[cross], self.eigenvalues[cross:]
        if not grouping:
            return Stage(cross, len(self))
        # Negative eigenvalues grow in magnitude, and never share a group with positive ones.
        least = first * grouping if first > 0 else first / grouping
        return Stage(cross, cross + int(np.sum(rest >= least)))


class SearchState:
    """The best result, recent derivatives, and bounds that keep the search out of regions of failure."""

    def __init__(self, search: Search, start: Evaluated, step: float, difference: float) -> None:
        self.best = start
        self._search, self._step, self._responses = search, step, Responses(search, start)
        self._derivatives: dict[Evaluated, Derivatives] = {}
        self._difference = difference
        self._lower, self._upper = np.zeros(search.start.size), np.ones(search.start.size)

    @property
    def has_failure_bounds(self) -> bool:
        return bool(self._lower.any() or (self._upper < 1).any())

    def reset(self, difference: float) -> None:
        """Remove the bounds that failures have set, and take differences with this step from now on."""
        self._lower, self._upper = np.zeros_like(self._lower), np.ones_like(self._upper)
        if difference != self._difference:
            self._difference, self._derivatives = difference, {}

    def eigensystem(self, result: Evaluated) -> Batches[Eigensystem]:
        """The eigensystem at a result. Its derivatives are simulated unless they are known."""
        point = result.candidate.point
        if result not in self._derivatives:
            latest = yield from differentiate(result, self._responses, self._difference)
            if self._derivatives:
                last, earlier = next(reversed(self._derivatives.items()))
                latest = learn_cross_terms(latest, earlier, point - last.candidate.point)
            kept = {*list(self._derivatives)[-REMEMBERED:], self.best}
            self._derivatives = {each: known for each, known in self._derivatives.items() if each in kept}
            self._derivatives[result] = latest
        return Eigensystem.at(point, self._derivatives[result], *self.bounds(point))

    def line(self, origin: Evaluated, eigensystem: Eigensystem, direction: Vector) -> LineSearch:
        bounds = self.bounds(origin.candidate.point)
        return LineSearch(origin, direction, eigensystem.gradient, bounds, self._step, self.simulate)

    def search(self, origin: Evaluated, eigensystem: Eigensystem, direction: Vector) -> Batches[Evaluated]:
        """The lowest result of a line search from `origin`."""
        line = self.line(origin, eigensystem, direction)
        lowest = yield from line.search()
        yield from self.bound_failures(line)
        return lowest

    def bound_failures(self, line: LineSearch) -> Batches[None]:
        """If a failure stopped a search, bound the variables that cause it, so that the others can go on."""
        if (failed_point := line.failed_point) is None:
            return
        point = line.lowest.candidate.point
        gap = failed_point - point
        moved = np.flatnonzero(gap)
        offsets = np.diag(np.sign(gap) * 2 * np.linalg.norm(gap))[moved]
        results = yield list(np.clip(point + offsets, 0, 1))
        for variable, result in zip(moved, results, strict=True):
            if self._if_success(result) is None:
                (self._upper if gap[variable] > 0 else self._lower)[variable] = point[variable]

    def simulate_all(self, points: Sequence[Vector]) -> Batches[list[Evaluated | None]]:
        """Simulate points as one batch. A result is None unless every realization succeeded."""
        results = [self._if_success(result) for result in (yield points)]
        self.best = min([self.best, *filter(None, results)], key=lambda result: result.value)
        return results

    def simulate(self, point: Vector) -> Batches[Evaluated | None]:
        """The result, if every realization succeeded there or very near."""
        for retry in range(1 + RETRIES):
            (result,) = yield [point + retry * RETRY_SHIFT * (self.best.candidate.point - point)]
            if success := self._if_success(result):
                self.best = success if success.value < self.best.value else self.best
                return success
            if not isinstance(result, Evaluated):
                break
        return None

    def _if_success(self, result: Result) -> Evaluated | None:
        return result if is_success(result, self._search) else None

    def bounds(self, point: Vector) -> tuple[Vector, Vector]:
        """The present lower and upper bounds, widened to contain a point."""
        return np.minimum(self._lower, point), np.maximum(self._upper, point)
