"""The iteration of `ensemble-tr`, and its ask/tell interface."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from algorithms.cases import spacing
from algorithms.ensemble_tr.control import SUCCESSFUL, SafetyMargin, SampleCounts, TrialSchedule, TrustRadius
from algorithms.ensemble_tr.models import ModelFitter
from algorithms.ensemble_tr.observations import Archive, PointResults
from algorithms.ensemble_tr.sampling import GradientBelief, RealizationPicker, SampleDesign
from algorithms.ensemble_tr.step import StepSolver, TrialStep
from algorithms.failures import START_ATTEMPTS, FailureTracker, start_reach
from algorithms.interface import Candidate, Result, Search, Vector
from algorithms.options import Options, option
from algorithms.region import Region, length
from algorithms.sqp import Pausable

# How far a sample point moves each variable, in radii. Waterfloods do about as well at 0.9, worse at 0.35.
SAMPLE_DISTANCE = 0.6
# The rest are our own choices.
# A step shorter than this, in radii, is not worth simulating.
SHORTEST_STEP = 1e-3
# An iteration waits for one new result for each so many running simulations, or for three unless a trial has
# ended. That bounds the iterations in one simulation's time, however many workers there are.
WORKERS_PER_RESULT = 12


@dataclass(frozen=True, kw_only=True)
class EnsembleTrOptions(Options):
    """Options of `ensemble-tr`."""

    radius: float = option(
        0.35, "First radius of the trust region, as a share of each variable's range.", gt=0, le=1
    )
    tolerance: float = option(1e-6, "Stop when the radius is below this share of each range.", ge=1e-12, lt=1)


@dataclass(eq=False)
class SamplePoint:
    """A point that is simulated to improve the model."""

    point: Vector
    waiting: deque[int]
    """The realizations on which it has yet to be handed out."""
    offset: Vector
    """From the trial point around which it was placed."""
    radius: float


@dataclass(eq=False)
class TrialPoint:
    """A point that may become the incumbent. The start, and random points after failures, have no `step`."""

    point: Vector
    waiting: deque[int]
    step: TrialStep | None = None
    is_open: bool = True


class EnsembleTr:
    """The `ensemble-tr` optimizer. `ask` answers from the last iteration while `ponder` works on the next."""

    def __init__(self, search: Search, options: EnsembleTrOptions) -> None:
        self._search, self._options = search, options
        self._ensemble = range(search.realizations)
        self._random = np.random.default_rng(search.seed)
        self._archive = Archive(search)
        self._failures = FailureTracker(search.realizations)
        self._fitter = ModelFitter(search, self._archive)
        self._solver = StepSolver(search.start, self._failures)
        self._picker = RealizationPicker(search.realizations)
        self._radius = TrustRadius(max(options.radius, options.tolerance))
        self._schedule = TrialSchedule(search, self._counts.per_trial)
        self._margin = SafetyMargin()
        prior = GradientBelief.prior(search.start, self._fitter.kernel(options.radius))
        self._design = SampleDesign(prior, [], search.linear)
        self._iteration: Pausable[None] | None = None
        self._proposed_step: TrialStep | None = None
        """The last iteration's step, until it is handed out as a trial point."""
        self._found_step = True
        self._new_results = 0
        """How many have arrived since the last iteration began."""
        self._is_outdated = False
        """Whether a trial point has ended, or the search has gone back to another, since the last fit."""
        self._numbers = count()
        self._running: dict[int, SamplePoint | TrialPoint] = {}
        self._latest: SamplePoint | TrialPoint | None = None

    def _iterate(self, incumbent: PointResults) -> Pausable[None]:
        """Fit the models again, and replace the proposed step.

        `ponder` and `ask` run this in pieces. `_next_trial` hands out the proposed step when a trial point is
        due, so several may be under way. Once `tell` has all results of one, it calls `_rate_trial`.
        """
        new_results, running = self._begin_iteration()
        region = Region(incumbent.point, self._radius.value, self._search.linear)
        margin = self._margin.deviations(is_last=self._schedule.spare <= 0)
        # 1. Fit models of the objective and the constraints to the results near the incumbent.
        models = yield from self._fitter.fit(incumbent, region, new_results, margin)
        # 2. Minimize the model's risk measure within the trust region and the constraints.
        step = yield from self._solver.solve(incumbent, region, models)
        # 3. Place the next sample points around the step's end, where they say most about the gradient.
        yield from self._design_samples(step, running)
        # 4. Queue the step's end as the next trial point, or shrink the radius if there is no step.
        self._propose_trial(step)

    def _rate_trial(self, trial: TrialPoint, results: PointResults) -> None:
        """5. Compare the actual decrease with the predicted one, and update the radius and the margin.

        The archive has already made the point the incumbent if it lowers the merit function.
        """
        step, ratio = trial.step, None
        if step is not None and step.is_expected_feasible:
            self._margin.update(was_violated=self._archive.violates_inequality(results))
        if step is not None and step.incumbent.is_complete:
            actual = self._archive.decrease(step.incumbent, results, step.penalty)
            predicted = step.predicted_decrease(trial.point)
            ratio = actual / predicted if predicted > 0 else 0.0
        self._close_trial(trial, ratio)

    @property
    def finished(self) -> str | None:
        if self.has_answer:
            converged = self._radius.value < self._options.tolerance
            return "The trust region has shrunk below the tolerance." if converged else None
        if self._schedule.failed_trials >= START_ATTEMPTS:
            return f"Every candidate failed{' on some realization' if self._archive.incumbent else ''}."
        return None

    def warm_start(self, cases: Sequence[Result]) -> None:
        self._archive.add_all(cases)
        # Another stream, or the first sample points would repeat those of the search that is resumed.
        self._random = np.random.default_rng([self._search.seed, len(cases)])
        if (incumbent := self._archive.incumbent) is not None:
            known = self._archive.points
            radius = spacing([each.point for each in known], incumbent.point, self._options.radius)
            self._radius = TrustRadius(max(radius, self._options.tolerance))
            self._new_results, self._is_outdated = sum(each.known for each in known), True
            self._schedule.samples_due -= self._new_results - incumbent.known

    def ask(self, idle: int) -> list[Candidate]:
        if self._latest is None:
            self._latest = TrialPoint(self._search.start, deque())
            if missing := self._archive.untried(self._search.start):
                return [self._launch(self._latest, missing)]
        # Iterate now if no simulation runs meanwhile, or if the model is a whole round of results behind.
        if not self._running or self._new_results > len(self._running) + self._counts.per_iteration:
            while self.ponder():
                pass
        candidates: list[Candidate] = []
        while len(candidates) < idle and not self.finished and (wanted := self._next_point()):
            self._latest = wanted
            candidates.append(self._launch(wanted, [wanted.waiting.popleft()]))
        if not self._running and not self.finished:
            # The budget is spent. Asking for more than it has left lets the caller say so.
            return [self._launch(TrialPoint(self._random_point(), deque()), self._ensemble)]
        return candidates

    def tell(self, result: Result) -> None:
        # The next ask would end this iteration anyway. Ending it first keeps timing out of a serial run.
        while self._iteration is not None and len(self._running) == 1:
            self.ponder()
        asked = self._running.pop(result.candidate.number)
        results = self._archive.add(result)  # This replaces the incumbent if the point is better.
        realizations = result.candidate.realizations or self._ensemble
        self._new_results += len(realizations)
        self._schedule.record_result(len(realizations), isinstance(asked, SamplePoint))
        if isinstance(asked, SamplePoint):
            self._radius.count_result(asked.radius)
            return
        self._track_failures(asked, results, realizations)
        if asked.is_open and results.failed:
            self._abandon(asked)
        elif asked.is_open and results.is_complete:
            self._rate_trial(asked, results)

    def ponder(self) -> bool:
        """Do one short piece of the next iteration. Returns False if none is due."""
        if self._iteration is None:
            if (
                (incumbent := self._archive.incumbent) is None
                or self.finished
                or not self._is_iteration_due()
            ):
                return False
            self._iteration = self._iterate(incumbent)
        try:
            next(self._iteration)
        except StopIteration:
            self._iteration = None
        return True

    @property
    def _counts(self) -> SampleCounts:
        return SampleCounts.of(self._search.start.size, self._search.realizations, self._radius.value)

    @property
    def has_answer(self) -> bool:
        """Whether any point has succeeded on every realization."""
        return self._archive.incumbent is not None and self._archive.incumbent.is_complete

    @property
    def has_just_ended_trial(self) -> bool:
        """Whether few results, if any, have yet to be used in a trial point."""
        return self._is_outdated

    @property
    def _is_trial_due(self) -> bool:
        return self._schedule.is_trial_due and not (self._latest and self._latest.waiting)

    def _is_iteration_due(self) -> bool:
        if not (self.has_answer or self._schedule.ended_trials) and self._archive.untried(self._search.start):
            return False
        least = len(self._running) // WORKERS_PER_RESULT
        if self._is_outdated:
            return self._new_results >= least
        is_urgent = self._is_trial_due and self._found_step
        return self._new_results >= max(1 if is_urgent else self._counts.per_iteration, 3 * least)

    def _begin_iteration(self) -> tuple[int, list[Vector]]:
        """Returns the number of new results, and the offsets of the sample points that are still running."""
        new_results, self._new_results, self._is_outdated = self._new_results, 0, False
        self._archive.trim()
        running = [each.offset for each in self._running.values() if isinstance(each, SamplePoint)]
        # More of them than there are variables would hide which directions are least known.
        return new_results, running[-self._search.start.size :]

    def _design_samples(self, step: TrialStep, running: list[Vector]) -> Pausable[None]:
        if step.models is None:
            belief = GradientBelief.prior(step.point, self._fitter.kernel(step.region.radius))
            weights = self._search.risk.gradient(step.incumbent.filled_values())
        else:
            belief, weights = GradientBelief.at_end_of(step, step.models.objective)
        yield
        self._design = SampleDesign(belief, running, self._search.linear)
        self._design.prepare(SAMPLE_DISTANCE * self._radius.value)
        self._picker.weights = weights

    def _propose_trial(self, step: TrialStep) -> None:
        self._archive.penalty = step.penalty
        self._found_step = length(step.step) >= SHORTEST_STEP
        self._proposed_step = step if self._found_step else None
        if not self.has_answer:
            return
        if not self._found_step:
            if step.models and self._archive.return_to_least_violation():
                self._is_outdated = True
            self._radius.contract_if_informed(step.region.radius, 0.0, self._counts.per_contraction)
        # A trial point that is still being handed out is dropped if the new model expects it to lose.
        trial = self._latest
        if isinstance(trial, TrialPoint) and trial.waiting and step.predicted_decrease(trial.point) < 0:
            self._close_trial(trial, ratio=0.0)

    def _next_point(self) -> SamplePoint | TrialPoint | None:
        if self._latest and self._latest.waiting and self._schedule.left > 0:
            return self._latest
        if self._is_trial_due and (trial := self._next_trial()):
            self._schedule.begin_trial(self._counts.per_trial)
            return trial
        return self._next_sample() if self._schedule.may_sample else None

    def _next_trial(self) -> TrialPoint | None:
        step, self._proposed_step = self._proposed_step, None
        order = deque(self._failures.riskiest_first())
        if not self.has_answer and (step is None or self._failures.keeps_failing):
            start_has_failed = self._schedule.failed_trials or not self._archive.untried(self._search.start)
            return TrialPoint(self._random_point(), order) if start_has_failed else None
        if step is None:
            return None
        if self._archive.find(step.point):
            self._radius.contract_if_informed(
                step.region.radius, length(step.step), self._counts.per_contraction
            )
            return None
        is_running = any(np.array_equal(step.point, each.point) for each in self._running.values())
        return None if is_running else TrialPoint(step.point, order, step)

    def _next_sample(self) -> SamplePoint:
        point, offset = self._design.next_point(SAMPLE_DISTANCE * self._radius.value, self._random)
        on_all = self._counts.on_all_realizations and self._schedule.spare >= len(self._ensemble)
        return SamplePoint(
            point, deque(self._ensemble if on_all else [self._picker.pick()]), offset, self._radius.value
        )

    def _random_point(self) -> Vector:
        """A point that lies farther from the start the more trial points have failed."""
        reach = start_reach(self._options.radius, self._schedule.failed_trials)
        region = Region(self._search.start, reach, self._search.linear)
        return region.point(region.polytope().random_step(self._random))

    def _launch(self, wanted: SamplePoint | TrialPoint, realizations: Sequence[int]) -> Candidate:
        subset = None if len(realizations) == len(self._ensemble) else tuple(realizations)
        candidate = Candidate(next(self._numbers), wanted.point, subset)
        self._running[candidate.number] = wanted
        self._schedule.record_launch(len(realizations), isinstance(wanted, SamplePoint))
        return candidate

    def _track_failures(self, trial: TrialPoint, results: PointResults, realizations: Sequence[int]) -> None:
        step = trial.step
        crosses = step is not None and step.crosses_boundary
        for realization in realizations:
            if realization not in results.failed:
                self._failures.record_success(crosses, realization)
            elif self._failures.record_failure(crosses, realization) and step and self.has_answer:
                self._radius.contract(step.region.radius)

    def _abandon(self, trial: TrialPoint) -> None:
        """End a trial at its first failure, since its point can no longer be the answer."""
        self._close_trial(trial, ratio=None)
        self._schedule.failed_trials += 1
        if trial.point is not self._search.start or self._archive.incumbent is None:
            self._schedule.samples_due = 0

    def _close_trial(self, trial: TrialPoint, ratio: float | None) -> None:
        """End a trial. With a `ratio`, update the radius, and sample twice as much after a poor step."""
        trial.waiting.clear()
        trial.is_open, self._is_outdated = False, True
        self._schedule.ended_trials += 1
        if ratio is not None and (step := trial.step) is not None:
            self._radius.results_since_contraction += 1
            self._radius.update(step.region.radius, length(step.step), ratio, self._counts.per_contraction)
            if ratio < SUCCESSFUL:
                self._schedule.samples_due += self._counts.per_trial
