"""The search of the corrected proxy within the trust region, by another method."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from algorithms.ensemble_tr.observations import Archive
from algorithms.ensemble_tr.refinement import MOST_AT_ONCE
from algorithms.interface import Candidate, Evaluated, Gradients, Optimizer, Result, Search, Vector
from algorithms.limits import LinearLimits

# These are our own choices.
# A subproblem's iterations with gradients; without them, its simulations for each variable or realization.
ITERATIONS, PER_VARIABLE = 40, 50
# It ends early if this share of those has brought too little: with gradients, and without.
STALL_SHARES = 0.1, 0.3
# More trial points than this in one iteration of a subproblem hardly save iterations.
MOST_ENSEMBLES = 4


@dataclass(frozen=True)
class Proxy:
    """What the method is told of the proxy."""

    create: Callable[[Search], Optimizer]
    """Makes the optimizer of a subproblem."""
    has_gradients: bool = False
    """Whether that optimizer asks for them."""
    gradient_cost: int = 0
    takes_partial: bool = False
    """Whether its warm start may have results of single realizations."""
    calibrates: bool = False
    tolerance: float = 0.01
    """The share of the gain that may be left."""
    simulations_left: Callable[[], float] = lambda: math.inf
    """In the proxy's own budget. It is asked only while the proxy runs nothing."""
    has_failed: Callable[[], bool] = lambda: False
    """Whether a simulation has. A point that breaks a known limit also gives `Failed`, but is never run."""

    def subproblem_size(self, search: Search, workers: int) -> tuple[int, int, int]:
        """The simulations that it may take, those over which a stall is judged, and its most workers."""
        size = search.realizations
        if self.has_gradients and search.discrete is None:
            workers = min(max(workers, size), MOST_ENSEMBLES * size) // size * size
            wanted, share = ITERATIONS * workers * (1 + self.gradient_cost), STALL_SHARES[0]
        else:
            variables = min(search.start.size, MOST_AT_ONCE)
            count = max(variables, 2 * size, min(workers, 4 * variables) // 2, 4)
            wanted, share = PER_VARIABLE * count, STALL_SHARES[1]
        return wanted, int(share * wanted), workers


class Subproblem:
    """The other method sees the trust region as its unit box. Discrete variables keep their whole range."""

    def __init__(self, search: Search, create: Callable[[Search], Optimizer], radius: float) -> None:
        """`search.start` is the incumbent, and `search.simulations` the subproblem's budget."""
        self._search, radii = search, np.full(search.start.size, radius)
        radii[search.discrete.axes if search.discrete else []] = 1.0
        self._lower, self._upper = (search.start - radii).clip(0), (search.start + radii).clip(max=1)
        self._widths = self._upper - self._lower
        self._start = self._own(search.start)
        limits, scaling = search.linear, sparse.diags_array(self._widths)
        self.optimizer = create(
            replace(
                search,
                start=self._start,
                linear=limits
                and LinearLimits(limits.matrix * self._widths, -limits.excess(self._lower), limits.relaxable),
                curvature=None if search.curvature is None else scaling @ search.curvature @ scaling,
                least_squares=False,
            )
        )
        self.archive = Archive(search)
        """The corrected results."""
        self.spent = 0
        self.is_cut_short = False
        """Whether the proxy's own budget has ended it."""
        self._progress: deque[tuple[int, float, float]] = deque()
        """The simulations spent, the violation and the value, whenever a result came."""

    def warm_start(self, cases: Sequence[Result]) -> None:
        """With corrected results of earlier rounds."""
        inside = [
            each
            for each in cases
            if ((self._lower <= each.candidate.point) & (each.candidate.point <= self._upper)).all()
        ]
        self.archive.add_all(inside)
        self.optimizer.warm_start(
            [
                self._scaled(each, replace(each.candidate, point=self._own(each.candidate.point)))
                for each in inside
            ]
        )

    def whole(self, own: Vector) -> Vector:
        """The point of the whole search for one of the other method's."""
        point = np.where(own >= 1, self._upper, self._lower + own * self._widths)
        return np.where(own == self._start, self._search.start, point)

    def cost(self, candidate: Candidate) -> int:
        runs = len(candidate.realizations or range(self._search.realizations))
        return runs * (1 + candidate.needs_gradients * self._search.gradient_cost)

    def tell(self, corrected: Result, own: Candidate) -> None:
        self.optimizer.tell(self._scaled(corrected, own))
        self.archive.add(corrected)
        self.archive.trim()
        self.spent += self.cost(own)
        if (best := self.archive.incumbent) and best.is_complete:
            self._progress.append(
                (self.spent, self.archive.violation(best), float(self._search.risk(best.values)))
            )

    def has_stalled(self, window: int, start_value: float, share: float) -> bool:
        """Whether the last `window` simulations brought less than a share of the gain since the start."""
        progress = self._progress
        while len(progress) > 1 and progress[1][0] <= self.spent - window:
            progress.popleft()
        if not progress or progress[0][0] > self.spent - window:
            return False
        (_, violated, before), (_, violation, value) = progress[0], progress[-1]
        return not (violated or violation) and before - value <= share * abs(start_value - value)

    def _own(self, point: Vector) -> Vector:
        own: Vector = (point - self._lower) / self._widths
        return own

    def _scaled(self, result: Result, own: Candidate) -> Result:
        if isinstance(result, Evaluated):
            gradients = {
                realization: Gradients(
                    each.value * self._widths,
                    each.shares,
                    each.excesses * self._widths,
                    self._own(each.binding),
                )
                for realization, each in result.gradients.items()
            }
            result = replace(result, gradients=gradients)
        return replace(result, candidate=own)
