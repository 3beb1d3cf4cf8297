"""A Pareto front by the epsilon-constraint method (Haimes et al., 1971), with any method that keeps limits.

Each *subproblem* minimizes one objective, while bounds on the others are limits on outputs. First each
objective is minimized alone. Then one is, with the others bounded where the front is farthest from all
earlier subproblems. Unlike weighted sums, this reaches concave parts of a front, and each objective keeps its
own risk measure. Every subproblem is warm-started from all results so far. Last, the front is filled with
points midway between neighbours, since efficient plans that are close in value are mostly alike.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from algorithms.interface import (
    Candidate,
    Evaluated,
    Failed,
    Indices,
    Matrix,
    Optimizer,
    Pondering,
    Result,
    Search,
    Vector,
)
from algorithms.limits import OutputLimit
from algorithms.risk import Risk

# Our own choices. The share of a budget that goes to filling, and the fewest subproblems that share the rest.
FILLING_SHARE, FEWEST_SUBPROBLEMS = 0.25, 3
# A subproblem's least and most simulations, for each realization or each third variable.
SHORTEST, LONGEST = 4, 25
# Gaps shorter than this share of the front's extent get no subproblem, and no filling.
SUBPROBLEM_GAP, FILLING_GAP = 0.03, 0.01
# A stored front with this many points for each objective counts as reaching its ends.
SPANNING = 5
# Neighbours are sought among this many points, spread evenly along the first objective.
MOST_POINTS = 300


def nondominated(values: Matrix) -> Indices:
    """The rows that no other row beats, in rising order. Of equal rows, the first is kept."""
    kept: list[int] = []
    for row in np.lexsort(values.T[::-1]):
        if not (values[kept] <= values[row]).all(axis=1).any():
            kept.append(int(row))
    return np.array(kept, np.intp)


class Front:
    def __init__(self, search: Search, create: Callable[[Search], Optimizer], takes_partial: bool) -> None:
        """`takes_partial` says whether the method's warm start takes results of some realizations only."""
        self._search, self._create, self._takes_partial = search, create, takes_partial
        self._risks = (search.risk, *search.objectives)
        self._results: list[Result] = []
        self._known: dict[bytes, dict[int, tuple[Vector, Vector]]] = {}
        """For each point and realization, the objectives and the excesses."""
        self._asked: set[tuple[bytes, int]] = set()
        self._complete: list[tuple[Vector, Vector, float]] = []
        """Each point that has succeeded on all realizations, with its objectives and its violation."""
        self._running: dict[int, tuple[Optimizer | None, Candidate]] = {}
        self._numbers = self._rounds = self._round_ends = 0
        self._budget = search.simulations
        self._inner: Optimizer | None = None
        self._minimized, self._bounds, self._places = 0, dict[int, OutputLimit](), list[Vector]()
        self._place = np.zeros(len(self._risks))
        self._anchors = list(range(len(self._risks)))
        self.finished: str | None = None

    def warm_start(self, cases: Sequence[Result]) -> None:
        for case in cases:
            self._note(case.candidate)
            self._add(case)
        self._budget = None if self._budget is None else self._budget + len(self._asked)
        # A resumed search has been to the ends already. Results of another job rarely span a front.
        if self._complete and len(self._front()[0]) >= SPANNING * len(self._risks):
            self._anchors = []

    def ponder(self) -> bool:
        return isinstance(self._inner, Pondering) and self._inner.ponder()

    def tell(self, result: Result) -> None:
        owner, candidate = self._running.pop(result.candidate.number)
        self._add(result)
        if owner is not None and owner is self._inner:
            owner.tell(self._for_subproblem(replace(result, candidate=candidate)))

    def ask(self, idle: int) -> list[Candidate]:
        if not self._complete:
            return self._first_point()
        while True:
            if self._inner is not None:
                if candidates := self._from_subproblem(self._inner, idle):
                    return candidates
                if self._inner is not None:
                    return []
            if self._is_filling_due and (candidates := self._filling(idle)):
                return candidates
            if self._is_filling_due and self._running:
                return []
            if not self._begin_subproblem():
                candidates = self._filling(idle)
                if not self._running:
                    self.finished = "The front has no gap left to search."
                return candidates

    def _first_point(self) -> list[Candidate]:
        if self._running:
            return []
        if self._numbers:
            self.finished = "The start failed."
            return []
        return [self._handed_out(None, Candidate(0, self._search.start))]

    @property
    def _is_filling_due(self) -> bool:
        return (
            self._budget is not None
            and len(self._asked) + self._share / 2 > (1 - FILLING_SHARE) * self._budget
        )

    @property
    def _share(self) -> int:
        """The simulations of one subproblem."""
        unit = max(self._search.realizations, self._search.start.size / 3, 3)
        fair = (1 - FILLING_SHARE) * (self._budget or np.inf) / (len(self._risks) + FEWEST_SUBPROBLEMS)
        return int(np.clip(fair, SHORTEST * unit, LONGEST * unit))

    def _from_subproblem(self, inner: Optimizer, idle: int) -> list[Candidate]:
        candidates = []
        proposed = [] if inner.finished else inner.ask(idle)
        for candidate in proposed:
            # Known points cost nothing, but a subproblem that proposes only those must end too.
            self._round_ends -= not self._unasked(candidate)
            if len(self._asked) + len(self._unasked(candidate)) > self._round_ends:
                self._inner = None
                break
            candidates.append(self._handed_out(inner, candidate))
        if not proposed and (
            inner.finished or not any(owner is inner for owner, _ in self._running.values())
        ):
            self._inner = None
        return candidates

    def _begin_subproblem(self) -> bool:
        """False if there is none left. The ends of the front are searched again when the count doubles."""
        points, values, violations = (np.array(each) for each in zip(*self._complete, strict=True))
        _, front = self._front()
        extent = np.where(
            np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.abs(front[0]) + (front[0] == 0)
        )
        if self._rounds >= 2 * FEWEST_SUBPROBLEMS and self._rounds.bit_count() == 1:
            self._anchors = list(range(len(self._risks)))
        if self._anchors:
            self._minimized, self._bounds = self._anchors.pop(0), {}
        else:
            pairs = [*((at, at) for at in range(len(front))), *((a, b) for a, b, _ in _neighbours(front))]
            places = front[np.array(pairs)].mean(axis=1)
            gaps = cdist(
                places / extent, np.array([*self._places, *front[front.argmin(axis=0)]]) / extent
            ).min(axis=1)
            if gaps.max() < SUBPROBLEM_GAP:
                return False
            # Bounds on the objectives that change most across a gap put the answer in its middle.
            one, other = front[list(pairs[gaps.argmax()])]
            self._place, self._minimized = places[gaps.argmax()], int(np.argmin(np.abs(one - other) / extent))
            self._bounds = {
                at: OutputLimit(risk, None, extent[at])
                for at, risk in enumerate(self._risks)
                if at != self._minimized
            }
            self._places.append(self._place)
        beyond = ((values - self._place) / extent)[:, list(self._bounds)].clip(0).sum(axis=1)
        left = self._share if self._budget is None else max(self._budget - len(self._asked), 0)
        share = min(self._share, left) if left >= 2 * self._search.realizations else self._share
        self._rounds, self._round_ends = self._rounds + 1, len(self._asked) + share
        self._inner = self._create(
            replace(
                self._search,
                start=points[np.lexsort([values[:, self._minimized], violations + beyond])[0]],
                seed=self._search.seed + self._rounds,
                risk=self._risks[self._minimized],
                simulations=share,
                outputs=(*self._search.outputs, *self._bounds.values()),
                least_squares=False,
                objectives=(),
            )
        )
        usable = (
            each for each in self._results if self._takes_partial or each.candidate.realizations is None
        )
        self._inner.warm_start([self._for_subproblem(each) for each in usable])
        return True

    def _for_subproblem(self, result: Result) -> Result:
        if isinstance(result, Failed):
            return result
        members, bounded = list(result.objectives), list(self._bounds)
        table = np.array([[result.values[each], *result.objectives[each]] for each in members])
        if len(members) < len(result.candidate.realizations or range(self._search.realizations)):
            combined = table.max(axis=0)
        else:
            combined = _combined([risk.among(members) for risk in self._risks], table)
        excesses = {
            each: np.r_[result.excesses.get(each, result.excess), (row - self._place)[bounded]]
            for each, row in zip(members, table, strict=True)
        }
        values = dict(zip(members, table[:, self._minimized].tolist(), strict=True))
        excess = np.r_[result.excess, (combined - self._place)[bounded]]
        return Evaluated(result.candidate, float(combined[self._minimized]), values, excess, excesses)

    def _filling(self, idle: int) -> list[Candidate]:
        """The midpoints of the longest gaps. Discrete variables are those of the first end."""
        points, values = self._front()
        discrete, candidates = self._search.discrete.axes if self._search.discrete else [], list[Candidate]()
        for first, second, gap in sorted(_neighbours(values), key=lambda each: -each[2]):
            point = (points[first] + points[second]) / 2
            point[discrete] = points[first][discrete]
            if gap < FILLING_GAP or len(candidates) == self._search.room(idle):
                break
            if self._unasked(Candidate(0, point)) and self._search.limits.holds(point):
                candidates.append(self._handed_out(None, Candidate(0, point)))
        return candidates

    def _front(self) -> tuple[Matrix, Matrix]:
        """Points and objectives, of the feasible points or else of those that come nearest."""
        least = min(violation for *_, violation in self._complete)
        points, values = (
            np.array([each[at] for each in self._complete if each[2] == least]) for at in (0, 1)
        )
        rows = nondominated(values)
        rows = rows[np.unique(np.linspace(0, rows.size - 1, MOST_POINTS).astype(int))]
        return points[rows], values[rows]

    def _unasked(self, candidate: Candidate) -> set[tuple[bytes, int]]:
        realizations = candidate.realizations or range(self._search.realizations)
        return {(candidate.point.tobytes(), each) for each in realizations} - self._asked

    def _note(self, candidate: Candidate) -> None:
        self._asked |= self._unasked(candidate)

    def _handed_out(self, owner: Optimizer | None, candidate: Candidate) -> Candidate:
        self._note(candidate)
        self._running[self._numbers] = owner, candidate
        self._numbers += 1
        return replace(candidate, number=self._numbers - 1)

    def _add(self, result: Result) -> None:
        self._results.append(result)
        search, point = self._search, result.candidate.point
        known = self._known.setdefault(point.tobytes(), {})
        if isinstance(result, Failed) or len(known) == search.realizations:
            return
        for each, others in result.objectives.items():
            known[each] = np.r_[result.values[each], others], result.excesses.get(each, result.excess)
        if len(known) == search.realizations:
            table, excesses = (np.array([known[each][at] for each in sorted(known)]) for at in (0, 1))
            excess = np.array(
                [limit.combine(row) for limit, row in zip(search.outputs, excesses.T, strict=True)]
            )
            violation = search.violation(Evaluated(result.candidate, 0.0, excess=excess))
            self._complete.append((point, _combined(self._risks, table), violation))


def _combined(risks: Sequence[Risk], table: Matrix) -> Vector:
    """From a row for each realization and a column for each objective."""
    return np.array([risk(column) for risk, column in zip(risks, table.T, strict=True)])


def _neighbours(values: Matrix) -> Iterator[tuple[int, int, float]]:
    """The edges of the Gabriel graph, with their lengths in shares of the front's extent: the pairs of points
    whose midpoint is nearer to them than to any other point."""
    extent = np.ptp(values, axis=0)
    scaled = values / np.where(extent > 0, extent, 1.0)
    squares = cdist(scaled, scaled, "sqeuclidean")
    for first, row in enumerate(squares):
        for second in np.flatnonzero((row + squares).min(axis=1) >= row):
            if first < second:
                yield first, int(second), float(np.sqrt(row[second]))
