"""The iteration of `adjoint`, and its ask/tell interface."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from scipy import sparse

from algorithms.adjoint.failures import FailedPoints
from algorithms.adjoint.hessian import MEMORY, Bfgs, Hessian
from algorithms.adjoint.iterate import Cut, Iterate
from algorithms.adjoint.subproblem import Step, Subproblem, unit_rows
from algorithms.cases import ranked, spacing
from algorithms.failures import START_ATTEMPTS, is_too_restrictive, start_reach
from algorithms.interface import Candidate, Evaluated, Result, Search, Vector
from algorithms.options import Options, option
from algorithms.region import length

# The usual thresholds for the ratio of actual to predicted decrease.
SUCCESSFUL, VERY_SUCCESSFUL = 0.1, 0.5
# The rest are our own choices.
# With workers for several ensembles, further trial points are so many times as far as the model's minimum.
STRETCHES = (1.0, 2.0, 0.5, 4.0, 0.25)
# Beyond those, each has a random share of the variables held, which shows the curvature in other directions.
MOST_TRIALS, HELD_SHARE = 16, 0.5
# The gradients of so many points before the incumbent's stay as cuts.
CUT_MEMORY = 6
# How often one variable may be moved off a plateau, to which it may well belong.
MOST_PLATEAU_MOVES = 2
LEAST_MARGIN = 1e-9


@dataclass(frozen=True, kw_only=True)
class AdjointOptions(Options):
    """Options of `adjoint`."""

    radius: float = option(
        0.3, "First radius of the trust region, as a share of each variable's range.", gt=0, le=1
    )
    tolerance: float = option(1e-6, "Stop when a step is below this share of each range.", ge=1e-12, lt=1)


class Adjoint:
    def __init__(self, search: Search, options: AdjointOptions) -> None:
        self._search, self._options = search, options
        self._random = np.random.default_rng(search.seed)
        self._bfgs, self._rows = Bfgs(search), unit_rows(search.limits)
        self._first = search.start
        self._incumbent: Iterate | None = None
        self._last_complete: Iterate | None = None
        self._failures, self._failed_starts = FailedPoints(search.realizations), 0
        self._needs_all = self._crosses_boundary = False
        """The first holds once the search has converged at a point where some realization fails."""
        self._radius, self._margin, self._penalty = options.radius, LEAST_MARGIN, 0.0
        self._cuts: deque[list[Cut]] = deque(maxlen=CUT_MEMORY)
        self._plateau_moves = np.zeros(search.start.size, int)
        self._numbers = count()
        self._batch: dict[int, Step | None] = {}
        self._with_held: list[Step] = []
        """The steps of the batch in which some variables are held."""
        self._results: dict[int, Result] = {}
        self.finished: str | None = None

    def warm_start(self, cases: Sequence[Result]) -> None:
        """It goes on from the best point, with the curvature that the path to it shows."""
        whole = [
            each
            for each in cases
            if each.candidate.realizations is None and self._search.limits.holds(each.candidate.point)
        ]
        if not (best := ranked(whole, self._search)):
            return
        self._first = best[0].candidate.point
        self._radius = spacing([each.candidate.point for each in best], self._first, self._options.radius)
        if best[0].gradients:
            path = [Iterate.of(each, self._search) for each in best[:MEMORY] if each.gradients][::-1]
            for earlier, later in pairwise(path):
                if earlier.is_complete and later.is_complete:
                    weights = self._search.risk.gradient(later.values)
                    self._bfgs.update(
                        later.point - earlier.point, weights @ (later.gradients - earlier.gradients)
                    )
            self._accept(path[-1])

    def ask(self, idle: int) -> list[Candidate]:
        if self._batch or self.finished:
            return []
        steps: Sequence[Step | None] = [None]
        if self._incumbent is not None:
            steps = self._steps(self._incumbent, min(max(idle // self._search.realizations, 1), MOST_TRIALS))
        self._batch = {next(self._numbers): step for step in steps}
        return [
            Candidate(number, step.point if step else self._first, needs_gradients=True)
            for number, step in self._batch.items()
        ]

    def tell(self, result: Result) -> None:
        self._results[result.candidate.number] = result
        if len(self._results) < len(self._batch):
            return
        outcomes = [(step, self._iterate_of(self._results[number])) for number, step in self._batch.items()]
        self._batch, self._results = {}, {}
        if self._incumbent is not None:
            self._conclude(self._incumbent, [(step, trial) for step, trial in outcomes if step])
        elif first := outcomes[0][1]:
            self._accept(first)
        else:
            self._failed_starts += 1
            reach = start_reach(self._options.radius, self._failed_starts)
            moved = self._search.start + self._random.uniform(-reach, reach, self._first.size)
            self._first = self._search.limits.project(moved)
            self.finished = "Every candidate failed." if self._failed_starts >= START_ATTEMPTS else None

    def _iterate_of(self, result: Result) -> Iterate | None:
        return (
            Iterate.of(result, self._search) if isinstance(result, Evaluated) and result.gradients else None
        )

    def _steps(self, origin: Iterate, most: int) -> list[Step]:
        """1. Minimize the model. No step is returned if the search has ended."""
        centre, own = self._off_plateaus(origin), origin.cuts()
        keys = {cut.key for cut in own}
        older = {cut.key: cut for cuts in self._cuts for cut in cuts if cut.key not in keys}
        subproblem = Subproblem(origin, centre, [*own, *older.values()], self._margin, self._rows)
        gradient = subproblem.gradient
        is_free = np.where(gradient > 0, centre > 0, centre < 1) * 1.0
        hessian = self._bfgs.hessian(gradient, is_free, self._radius)
        steps = [subproblem.solve(hessian, self._radius)]
        boundary, self._crosses_boundary = self._failures.boundary(centre, self._radius), False
        if boundary and boundary.blocks(steps[0].point - centre):
            inside = subproblem.solve(hessian, self._radius, boundary)
            self._crosses_boundary = is_too_restrictive(inside.decrease, steps[0].decrease)
            steps = steps if self._crosses_boundary else [inside]
        if length(steps[0].point - origin.point) < self._options.tolerance:
            if not origin.is_complete and self._last_complete:
                self._incumbent, self._radius, self._needs_all = (
                    self._last_complete,
                    self._options.radius,
                    True,
                )
                return self._steps(self._incumbent, most)
            self.finished = "The step has shrunk below the tolerance."
            return []
        self._with_held = []
        for trial in range(1, most):
            stretch = STRETCHES[trial] if trial < len(STRETCHES) else 1.0
            radius = min(stretch * max(steps[0].length, self._options.tolerance), 1.0)
            step = subproblem.solve(self._varied(hessian, stretch, trial >= len(STRETCHES)), radius, boundary)
            if all(
                length(step.point - other) >= self._options.tolerance
                for other in (origin.point, *(each.point for each in steps))
            ):
                steps.append(step)
                self._with_held += [step] * (trial >= len(STRETCHES))
        return steps

    def _varied(self, hessian: Hessian, stretch: float, holds_some: bool) -> Hessian:
        initial = hessian.initial / stretch
        if holds_some:
            is_held = self._random.random(self._first.size) < HELD_SHARE
            initial = initial + sparse.diags_array(100 * is_held * initial.diagonal())
        return Hessian(initial, hessian.updates / np.sqrt(stretch), hessian.signs)

    def _off_plateaus(self, origin: Iterate) -> Vector:
        binding = origin.binding()
        moves = np.isfinite(binding) & (self._plateau_moves < MOST_PLATEAU_MOVES)
        # A little farther, so that a well that stays on its other limit all the time comes off it too.
        beyond = binding + 0.1 * self._radius * np.sign(binding - origin.point)
        centre: Vector = np.where(moves, beyond.clip(0, 1), origin.point)
        self._plateau_moves += moves
        return centre if self._search.limits.holds(centre) else self._search.limits.project(centre)

    def _conclude(self, origin: Iterate, outcomes: Sequence[tuple[Step, Iterate | None]]) -> None:
        """2. Learn from the trial points, move to the best if it is better, and set the radius."""
        verdicts = [
            self._failures.record(
                step.point, trial.known if trial else np.empty(0, int), self._crosses_boundary
            )
            for step, trial in outcomes
        ]
        trials = [(step, trial) for step, trial in outcomes if trial and self._is_usable(origin, trial)]
        if not self._failures.allows(origin.known) and self._last_complete:
            self._incumbent, trials = self._last_complete, []
        if not trials:
            if any(verdicts):
                self._radius = min(step.length for step, _ in outcomes) / 2 or self._radius
            return
        self._set_penalty(outcomes[0][0])
        gains = [self._gain(origin, trial) for _, trial in trials]
        (step, trial), gain = trials[int(np.argmax(gains))], max(gains)
        # Steps that differ only in length would fill the memory with one direction.
        for other in trials:
            if other[0] is not step and other[0] in self._with_held:
                self._learn(*other)
        self._learn(step, trial)
        before = max(origin.violation(origin.known), 0.0)
        predicted = step.decrease + self._penalty * (before - max(step.violation, 0.0))
        if np.isfinite(step.violation):
            self._margin = max(trial.violation(trial.known) - step.violation, self._margin / 4, LEAST_MARGIN)
        if gain > 0:
            self._accept(trial)
        if not np.array_equal(step.centre, origin.point) and gain <= 0:
            self._plateau_moves[step.centre != origin.point] = MOST_PLATEAU_MOVES
        elif gain <= 0:
            self._radius = min(each.length for each, _ in outcomes) / 3
        elif gain < SUCCESSFUL * predicted:
            self._radius = step.length / 2
        elif gain > VERY_SUCCESSFUL * predicted:
            self._radius = min(max(self._radius, 2 * step.length), 1.0)
        self._radius = max(self._radius, self._options.tolerance / 2)

    def _is_usable(self, origin: Iterate, trial: Iterate) -> bool:
        is_allowed = trial.is_complete or (self._failures.allows(trial.known) and not self._needs_all)
        return is_allowed and bool(np.intersect1d(origin.known, trial.known).size)

    def _set_penalty(self, step: Step) -> None:
        """Above the multipliers, and enough that the step is predicted to lower the merit function."""
        removed = max(step.origin.violation(step.origin.known), 0.0) - max(step.violation, 0.0)
        needed = max(
            sum(each for _, each in step.multipliers), -step.decrease / removed if removed > 0 else 0.0
        )
        self._penalty = max(1.5 * needed, self._penalty / 2)

    def _gain(self, origin: Iterate, trial: Iterate) -> float:
        """The decrease of the merit function, on the realizations that both points have."""
        common = np.intersect1d(origin.known, trial.known)
        before, after = (
            each.value(common) + self._penalty * max(each.violation(common), 0.0) for each in (origin, trial)
        )
        return before - after

    def _learn(self, step: Step, trial: Iterate) -> None:
        origin, cuts = step.origin, trial.cuts()
        change = step.weights @ np.nan_to_num(trial.gradients - origin.gradients)[origin.known]
        now = {cut.key: cut.gradient for cut in cuts}
        for cut, multiplier in step.multipliers:
            change += multiplier * (now.get(cut.key, cut.gradient) - cut.gradient)
        # A gradient jumps at the edge of a plateau, which is no curvature.
        self._bfgs.update(trial.point - step.centre, change * (step.centre == origin.point))
        self._cuts.append(cuts)

    def _accept(self, iterate: Iterate) -> None:
        self._incumbent = iterate
        self._bfgs.observe(iterate.gradients[iterate.known])
        if iterate.is_complete:
            self._last_complete = iterate
