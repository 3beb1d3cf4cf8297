"""The archive of all results, and the observations that are selected from it to fit a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.penalty import Inequalities, merit_change

# All of these are our own choices.
# This bounds the time and the memory of a fit, whatever the length of the campaign.
MOST_OBSERVATIONS = 1000
# The archive keeps several times as many points. Beyond that, it forgets the farthest from the incumbent.
MOST_POINTS = 4000
# In radii. Farther points say little about the trust region, and cost the nearer ones their digits.
FARTHEST = 30.0
# Points nearer than this share of the radius count as the incumbent itself.
SAME_POINT = 1e-6
# A loss of this many times the median change is a penalty value or a simulation gone wrong.
OUTLIER_FACTOR = 100.0


@dataclass(eq=False)
class PointResults:
    """A point, and what its simulations have given."""

    point: Vector
    values: Vector
    """(M,), with NaN where a realization has no value."""
    failed: set[int] = field(default_factory=set)
    known: int = 0
    """How many realizations have a value."""
    excesses: dict[int, Vector] = field(default_factory=dict)
    """For each realization that has a value, the excess of each output limit, divided by its scale."""

    @property
    def is_complete(self) -> bool:
        return self.known == self.values.size

    def filled_values(self) -> Vector:
        """The values, with their mean in place of those that are missing."""
        if self.is_complete:
            return self.values
        return np.nan_to_num(self.values, nan=float(np.nanmean(self.values)))

    def filled_excesses(self) -> Matrix:
        """The excesses, (limits, M), with their mean in place of those that are missing."""
        mean: Vector = np.mean(list(self.excesses.values()), axis=0)
        return np.column_stack([self.excesses.get(each, mean) for each in range(self.values.size)])


class Archive:
    """The results by point, and the incumbent among them."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._points: dict[bytes, PointResults] = {}
        self.inequalities = Inequalities(search)
        self.penalty = math.inf
        """μ of the merit function by which a new point is compared with the incumbent."""
        self.incumbent: PointResults | None = None
        """The complete point of least merit. Until there is one, the point with the most values stands in."""
        self._least_violating: PointResults | None = None

    @property
    def points(self) -> list[PointResults]:
        return list(self._points.values())

    def find(self, point: Vector) -> PointResults | None:
        return self._points.get(point.tobytes())

    def untried(self, point: Vector) -> list[int]:
        """The realizations on which a point has not been simulated."""
        if (results := self.find(point)) is None:
            return list(range(self._search.realizations))
        return [int(each) for each in np.flatnonzero(np.isnan(results.values)) if each not in results.failed]

    def add(self, result: Result) -> PointResults:
        """Store a result. Its point becomes the incumbent if it is now complete and has less merit."""
        point, count = result.candidate.point, self._search.realizations
        results = self._points.setdefault(point.tobytes(), PointResults(point, np.full(count, np.nan)))
        asked = result.candidate.realizations or range(count)
        values = (
            (result.values or dict.fromkeys(asked, result.value)) if isinstance(result, Evaluated) else {}
        )
        results.values[list(values)] = list(values.values())
        results.failed.update(realization for realization in asked if realization not in values)
        results.known = int(np.isfinite(results.values).sum())
        if isinstance(result, Evaluated) and self._search.outputs:
            excesses = result.excesses or dict.fromkeys(values, result.excess)
            results.excesses |= {each: excess / self.inequalities.scales for each, excess in excesses.items()}
        # An earlier search may have gone beyond a relaxable limit. Such a point only informs the model.
        if results.known and self._search.limits.holds(point):
            self._least_violating = self._better(results, self._least_violating, math.inf)
            self.incumbent = self._better(results, self.incumbent, self.penalty)
        return results

    def add_all(self, results: Sequence[Result]) -> None:
        """Store many results. The likeliest incumbents go first, so that the others can be trimmed."""
        valued = [result for result in results if isinstance(result, Evaluated)]
        valued.sort(key=lambda result: (-len(result.values), result.value))
        failed: list[Result] = [result for result in results if not isinstance(result, Evaluated)]
        for result in valued + failed:
            self.add(result)
            self.trim()

    def trim(self) -> None:
        if self.incumbent is not None and len(self._points) > 1.25 * MOST_POINTS:
            kept = _by_distance(self.points, self.incumbent.point)[0][:MOST_POINTS]
            self._points = {each.point.tobytes(): each for each in kept}

    def return_to_least_violation(self) -> bool:
        """Replace an infeasible incumbent by the least violating point. Returns whether it was replaced."""
        best = self._least_violating
        if best is None or self.incumbent is None or not self.incumbent.is_complete:
            return False
        if is_better := self.violation(best) < self.violation(self.incumbent):
            self.incumbent = self._points.setdefault(best.point.tobytes(), best)
        return is_better

    def decrease(self, old: PointResults, new: PointResults, penalty: float) -> float:
        """The actual decrease of the merit function from one point to another."""
        before, after = (float(self._search.risk(each.filled_values())) for each in (old, new))
        return -merit_change(after - before, self.violation(old), self.violation(new), penalty)

    def violation(self, results: PointResults) -> float:
        if not results.excesses:
            return 0.0
        return self.inequalities.violation(self.inequalities.values(results.filled_excesses()))

    def violates_inequality(self, results: PointResults) -> bool:
        """Whether a point violates an output limit that is not an equality."""
        values = self.inequalities.values(results.filled_excesses())
        return bool((values[~self.inequalities.of_equality] > 0).any())

    def _better(self, new: PointResults, old: PointResults | None, penalty: float) -> PointResults:
        if old is None or new.known > old.known:
            return new
        return new if new.is_complete and self.decrease(old, new, penalty) > 0 else old


@dataclass(frozen=True, eq=False)
class Observations:
    """Row i observes Σ_r weights[i, r] (f(x_k + offsets[i], r) - f(x_k, r)). The nearest rows come first.

    Differences from the incumbent x_k remove each realization's level, which is large and of no interest.
    """

    offsets: Matrix
    """(rows, n)."""
    weights: Matrix
    """(rows, M). Each row sums to one, and most name a single realization."""
    changes: Vector
    """(rows,) in units of `unit`, or (rows, limits) for the output limits."""
    unit: float

    def __len__(self) -> int:
        return len(self.changes)

    def thinned(self, rows: int) -> "Observations":
        """At most so many rows, evenly picked."""
        kept = np.linspace(0, len(self) - 1, min(rows, len(self))).astype(int)
        return Observations(self.offsets[kept], self.weights[kept], self.changes[kept], self.unit)

    @cached_property
    def overlaps(self) -> Matrix:
        """(rows, rows): how much each two rows have of the same realizations."""
        return self.weights @ self.weights.T


def observe_objective(
    points: list[PointResults], incumbent: PointResults, radius: float, risk_weights: Vector
) -> Observations:
    """The objective's changes near the incumbent.

    If they are too many, the farthest complete points take one row each, weighted by `risk_weights`, (M,).
    """
    points, weights = _select_rows(points, incumbent, radius, risk_weights[None])
    changes = (np.nan_to_num(_changes(points, incumbent)) * weights).sum(axis=1)
    unit = float(np.abs(changes).max(initial=0.0)) or 1.0
    return Observations(offsets_from(incumbent.point, points), weights, changes / unit, unit)


def observe_constraints(
    points: list[PointResults], incumbent: PointResults, radius: float, risk_weights: Matrix
) -> Observations:
    """The same for the output limits. A merged point takes a row for each of the first few `risk_weights`."""
    origin, most_merged = incumbent.filled_excesses(), MOST_OBSERVATIONS // (3 * incumbent.point.size + 3)
    points, weights = _select_rows(points, incumbent, radius, risk_weights[: max(most_merged, 1)])
    changes = np.zeros((len(points), len(origin)))
    for row, results, weight in zip(changes, points, weights, strict=True):
        for realization in np.flatnonzero(weight).tolist():
            row += weight[realization] * (results.excesses[realization] - origin[:, realization])
    # Many outputs hardly change until they jump, so an outlier is clipped and not left out.
    usual = np.median(np.abs(changes), axis=0) if len(points) else 0.0
    most = OUTLIER_FACTOR * np.maximum(np.maximum(usual, np.abs(origin).max(axis=1)), 1.0)
    return Observations(offsets_from(incumbent.point, points), weights, changes.clip(-most, most), 1.0)


def offsets_from(centre: Vector, points: list[PointResults]) -> Matrix:
    """The points less `centre`, (points, n)."""
    offsets: Matrix = np.array([each.point for each in points]).reshape(-1, centre.size) - centre
    return offsets


def _select_rows(
    points: list[PointResults], incumbent: PointResults, radius: float, risk_weights: Matrix
) -> tuple[list[PointResults], Matrix]:
    """The point of each observation, and its weights, (rows, M)."""
    (kept, realizations), size = risk_weights.shape, incumbent.point.size
    points, distances = _by_distance([each for each in points if each.known], incumbent.point)
    first = int(np.searchsorted(distances, SAME_POINT * radius, side="right"))
    last = max(int(np.searchsorted(distances, FARTHEST * radius)), first + 2 * size)
    points = points[first:last][:MOST_OBSERVATIONS]
    changes = _changes(points, incumbent)
    known = np.isfinite(changes) & ~_is_outlier(changes, distances[first:][: len(points)] / radius)
    complete = np.flatnonzero(known.all(axis=1) & (kept < realizations))
    surplus = max(0, int(known.sum()) - MOST_OBSERVATIONS)
    merged = complete[::-1][: -(-surplus // max(realizations - kept, 1))]
    known[merged, kept:] = False
    point, realization = (each[:MOST_OBSERVATIONS] for each in np.nonzero(known))
    weights, is_merged = np.eye(realizations)[realization], np.isin(point, merged)
    weights[is_merged] = risk_weights[realization[is_merged]]
    return [points[each] for each in point], weights


def _by_distance(points: list[PointResults], centre: Vector) -> tuple[list[PointResults], Vector]:
    """The points, nearest first, and their root-mean-square distances."""
    distances = np.sqrt((offsets_from(centre, points) ** 2).mean(axis=1))
    order = np.argsort(distances, kind="stable")
    return [points[index] for index in order], distances[order]


def _changes(points: list[PointResults], incumbent: PointResults) -> Matrix:
    return np.array([each.values for each in points]).reshape(-1, incumbent.values.size) - incumbent.values


def _is_outlier(changes: Matrix, distances: Vector) -> NDArray[np.bool_]:
    """A smooth function's changes grow no faster than the square of the `distances`, which are in radii."""
    relative = changes / np.maximum(distances[:, None], 1.0) ** 2
    sizes = np.abs(relative[np.abs(relative) > 0])
    outliers: NDArray[np.bool_] = relative > OUTLIER_FACTOR * (np.median(sizes) if sizes.size else np.inf)
    return outliers
