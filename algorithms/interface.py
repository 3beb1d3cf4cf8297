"""What an optimizer and its caller exchange. Every optimizer minimizes over the unit box."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, sparray

from algorithms.domains import Discrete
from algorithms.limits import SLACK, LinearLimits, OutputLimit
from algorithms.risk import Risk

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Search:
    """The problem as an optimizer sees it: a start in the unit box, an ensemble, and constraints."""

    start: Vector
    realizations: int = 1
    """The size of the ensemble, which is how many workers one candidate occupies."""
    seed: int = 0
    risk: Risk = field(default_factory=Risk)
    """How the values of all realizations make a candidate's value."""
    simulations: int | None = None
    """How many the budget has left. The runner tells a replayed method only if it is `Method.paced`."""
    series: tuple[tuple[int, ...], ...] = ()
    """Sets of variables that each give one quantity at successive times, in order of time."""
    linear: LinearLimits | None = None
    """Linear constraints, which the start keeps. A candidate may violate only a `relaxable` row."""
    outputs: tuple[OutputLimit, ...] = ()
    """Constraints that only a simulation can check. The start may violate them."""
    least_squares: bool = False
    """Whether each value is the sum of the squares of `Evaluated.residuals`."""
    families: tuple[int, ...] = ()
    """For each of `series`, a number that it shares with those that act alike. If empty, all act alike."""
    discrete: Discrete | None = None
    """The caller rounds what a method proposes on these axes, if it ignores them."""
    objectives: tuple[Risk, ...] = ()
    """The risk measures of further objectives. Only `algorithms.front` is given any."""
    curvature: sparray | None = None
    """The Hessian of a quadratic term that is known to be part of every value."""
    gradient_cost: int = 0
    """The simulations that the budget pays for one realization's gradient, besides its value."""

    @cached_property
    def limits(self) -> LinearLimits:
        """The linear constraints, which have no rows if `linear` is None."""
        return LinearLimits.none(self.start.size) if self.linear is None else self.linear

    def violation(self, result: "Evaluated") -> float:
        """The total violation of a result, which is 0 if it is feasible.

        A linear constraint counts as a distance in the unit box, and an output limit in units of its scale.
        """
        total = 0.0
        if self.linear is not None:
            distances = self.linear.excess(result.candidate.point) / self.linear.lengths
            total += float(distances[distances > SLACK].sum())
        for limit, excess in zip(self.outputs, result.excess, strict=True):
            total += max(0.0, float(limit.beyond(excess)))
        return total

    def among(self, axes: Indices, start: Vector, linear: LinearLimits | None) -> "Search":
        """A search with one variable for each of these axes, which keeps their order in time."""
        place = {axis: at for at, axis in enumerate(axes.tolist())}
        series = {
            kept: family
            for own, family in zip(self.series, self.families or [0] * len(self.series), strict=True)
            if (kept := tuple(place[axis] for axis in own if axis in place))
        }
        return replace(
            self,
            start=start,
            series=tuple(series),
            families=tuple(series.values()),
            linear=linear,
            curvature=None,
        )

    def room(self, idle: int) -> int:
        """The fewest candidates that leave none of `idle` workers without a task."""
        return -(-idle // self.realizations)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point to evaluate. Its number is unique among the candidates of one optimizer."""

    number: int
    point: Vector
    realizations: tuple[int, ...] | None = None
    """Positions in the ensemble, counted from 0; None asks for all of them."""
    needs_gradients: bool = False


@dataclass(frozen=True, eq=False)
class Gradients:
    """Of one realization, in the unit box."""

    value: Vector
    shares: csr_array
    """(k, limits). Row i of `excesses` is the gradient of `shares[i]` @ (the excesses over their scales)."""
    excesses: Matrix
    """(k, n). They may leave out limits that are far from being violated."""
    binding: Vector
    """For a variable that has no effect at this point, a value at which it would have one; otherwise NaN."""

    def along(self, axes: Indices) -> "Gradients":
        return Gradients(self.value[axes], self.shares, self.excesses[:, axes], self.binding[axes])


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A candidate's finite value, and the value of each realization that succeeded.

    `values` has the sign of `value` and is keyed by position in the ensemble. If it holds some
    realizations but not all, the others failed and `value` counts them pessimistically.
    """

    candidate: Candidate
    value: float
    values: Mapping[int, float] = field(default_factory=dict)
    excess: Vector = field(default_factory=lambda: np.empty(0))
    """The excess of each of `Search.outputs`, combined over the realizations that succeeded."""
    excesses: Mapping[int, Vector] = field(default_factory=dict)
    """The excesses on each of those realizations."""
    residuals: Vector | None = None
    """In a least-squares search, the weighted residuals of each realization in turn, if all succeeded."""
    gradient: Vector | None = None
    """The gradient of `value` in the unit box, if the simulator gives it."""
    hessian: Matrix | None = None
    objectives: Mapping[int, Vector] = field(default_factory=dict)
    """The values of `Search.objectives` on each realization that succeeded."""
    gradients: Mapping[int, Gradients] = field(default_factory=dict)
    """By realization, for a method that is `Method.needs_gradients`."""


@dataclass(frozen=True, eq=False)
class Failed:
    """A candidate that has no value."""

    candidate: Candidate


Result = Evaluated | Failed


class Optimizer(Protocol):
    """An ask/tell minimizer.

    Its state follows from its search, its options and the sequence of calls alone, so that a
    caller can rebuild it by repeating the calls.
    """

    def ask(self, idle: int) -> list[Candidate]:
        """Propose candidates for `idle` free workers (at least one).

        The caller queues what the workers cannot take yet. An empty list means that results are
        awaited, or that the search has ended.
        """

    def tell(self, result: Result) -> None:
        """Take the result of a proposed candidate. Results come in any order."""

    def warm_start(self, cases: Sequence[Result]) -> None:
        """Learn from results of an earlier search, before the first `ask`."""

    @property
    def finished(self) -> str | None:
        """One sentence on why the search has ended, or None while it goes on."""


@runtime_checkable
class Pondering(Protocol):
    """An optimizer that can use the time in which its caller waits for results."""

    def ponder(self) -> bool:
        """Do one short piece of work, such as a part of a fit. Returns False if there was none."""
