"""The rounds of the trust region on a proxy, and its ask/tell interface."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from algorithms.ensemble_tr.observations import MOST_OBSERVATIONS, Archive, PointResults
from algorithms.ensemble_tr.sampling import RealizationPicker
from algorithms.interface import Candidate, Pondering, Result, Search, Vector
from algorithms.proxy_tr.candidates import Candidates, ProxyCandidate, Waiting
from algorithms.proxy_tr.control import (
    State,
    Step,
    Trial,
    expected_values,
    gain_left,
    is_hopeless,
    relative_error,
)
from algorithms.proxy_tr.correction import Correction
from algorithms.proxy_tr.subproblem import Proxy, Subproblem
from algorithms.region import Region, length

# All of these are our own choices.
# A predicted gain below this share of the tolerance is not worth a trial point.
NEGLIGIBLE = 0.2
# How far sample points lie at most, as a share of each range.
SAMPLE_DISTANCE = 0.3
FEWEST_SAMPLES = 3
# The points that are tried in place of a start that fails on some realizations.
OTHER_STARTS = 3
# Two simulations of one model may differ by this share of their value.
ROUNDING = 1e-9
# Idle workers get sample points only from what the budget has beyond so many trial points.
RESERVED_TRIALS = 5
# The real runs, nearest first, that the correction is fitted to.
MOST_COMPARED = 300


class ProxyTr:
    """A result's candidate has the point that was simulated, which the caller may have repaired."""

    def __init__(self, search: Search, proxy: Proxy, state: State) -> None:
        """It keeps `state` up to date."""
        self._search, self._proxy, self._state = search, proxy, state
        self._everyone = list(range(search.realizations))
        self._random = np.random.default_rng([search.seed, len(state.steps), state.poor_rounds])
        self._real, self._picker = Archive(search), RealizationPicker(search.realizations)
        self._earlier: deque[Result] = deque(maxlen=MOST_OBSERVATIONS)
        """The latest results of a proxy that is never calibrated, and so still hold."""
        self._subproblem: Subproblem | None = None
        self._runs = Candidates(search)
        self._rounds = self._iterate()
        self.is_budget_spent = False

    def _iterate(self) -> Waiting[None]:
        state, size = self._state, self._search.realizations
        yield from self._run_start()
        while state.verdict is None:
            if state.trial is None:
                if self._runs.real_left < size:
                    self.is_budget_spent = True
                    return
                if (incumbent := self._real.incumbent) is None or not incumbent.is_complete:
                    self._give_up("No plan near the start has succeeded on every realization.")
                    return
                # 1. Calibrate the proxy to the real runs, and model what it still gets wrong.
                if (correction := (yield from self._correct(incumbent))) is None:
                    return
                # 2. Minimize the corrected proxy within the trust region.
                subproblem = yield from self._minimize(incumbent, correction)
                if not self._propose(incumbent, subproblem):
                    if subproblem.is_cut_short:
                        self._give_up("Its budget is spent.")
                        return
                    # 3. Where it predicts no gain, test that with real runs around the incumbent.
                    yield from self._test_convergence(incumbent, correction, subproblem)
                    continue
            # 4. Run the trial point on the real simulator. 5. Compare its gain with the predicted one.
            assert state.trial is not None
            yield from self._run_trial(state.trial)

    @property
    def finished(self) -> str | None:
        return (
            "The budget allows no further trial point."
            if self.is_budget_spent
            else self._state.reason or None
        )

    def warm_start(self, cases: Sequence[Result]) -> None:
        """With results of the real simulator."""
        self._real.add_all(cases)

    def ask(self, idle: int) -> list[Candidate]:
        self._runs.begin_ask(idle)
        next(self._rounds, None)
        return self._runs.asked

    def tell(self, result: Result) -> None:
        self._runs.tell(result)

    def ponder(self) -> bool:
        inner = self._subproblem and self._subproblem.optimizer
        return isinstance(inner, Pondering) and inner.ponder()

    def _run_start(self) -> Waiting[None]:
        """If it fails on some realizations, points near it are tried, and on those realizations first."""
        start, runs, real = self._search.start, self._runs, self._real
        if untried := real.untried(start):
            launched = runs.on_real(start, untried, real.add)
            self._fill_idle_workers(start)
            yield from runs.wait_for([launched])
        failed = sorted(known.failed) if (known := real.find(start)) else []
        others, results = [each for each in self._everyone if each not in failed], list[PointResults]()
        for _ in range(OTHER_STARTS if failed and others else 0):
            if (real.incumbent and real.incumbent.is_complete) or runs.real_left < len(self._everyone):
                return
            point = self._sample(start)
            yield from runs.wait_for(
                [runs.on_real(point, failed, lambda each: results.append(real.add(each)))]
            )
            if not results[-1].failed:
                yield from runs.wait_for([runs.on_real(point, others, real.add)])

    def _correct(self, incumbent: PointResults) -> Waiting[Correction | None]:
        size, archive = self._search.realizations, Archive(self._search)
        # Enough to correct the proxy and to take a few steps on it.
        if self._proxy.simulations_left() < 10 * size * (1 + self._proxy.has_gradients):
            self._give_up("Its budget is spent.")
            return None
        if self._proxy.calibrates:
            yield from self._runs.wait_for(
                [self._runs.on_proxy(incumbent.point, self._everyone, archive.add, calibrates=True)]
            )
        most, launched = max(min(MOST_COMPARED, self._proxy.simulations_left() / 4), size), []
        for each in sorted(self._real.points, key=lambda each: length(each.point - incumbent.point)):
            known = np.flatnonzero(np.isfinite(each.values)).tolist()
            if known and (most := most - len(known)) >= 0:
                launched.append(self._runs.on_proxy(each.point, known, archive.add))
        yield from self._runs.wait_for(launched)
        if not ((centre := archive.find(incumbent.point)) and centre.is_complete):
            self._give_up("It has failed on a plan that the real simulator runs.")
            return None
        return Correction(self._search, self._real, archive, incumbent, self._state.radius)

    def _minimize(self, incumbent: PointResults, correction: Correction) -> Waiting[Subproblem]:
        search, proxy, margins = self._search, self._proxy, self._margins()
        wanted, window, most_workers = proxy.subproblem_size(search, self._runs.workers)
        # Later rounds need their part, and a test of convergence its samples.
        left = proxy.simulations_left() - max(search.realizations, FEWEST_SAMPLES)
        budget = int(min(wanted, left if self._is_last_trial() else left / 2))
        is_limited = budget < wanted
        seed = int(self._random.integers(2**32))
        part = replace(
            search, start=incumbent.point, seed=seed, simulations=budget, gradient_cost=proxy.gradient_cost
        )
        self._subproblem = subproblem = Subproblem(part, proxy.create, self._state.radius)
        if earlier := [
            each for each in self._earlier if proxy.takes_partial or not each.candidate.realizations
        ]:
            subproblem.warm_start([correction.corrected(each, margins) for each in earlier])

        def take(own: Candidate, result: Result) -> None:
            self._earlier += [] if proxy.calibrates else [result]
            subproblem.tell(correction.corrected(result, margins), own)

        launched: list[Candidate] = []
        negligible, start_value = NEGLIGIBLE * proxy.tolerance, self._start_value()
        while (
            budget >= 0
            and not subproblem.optimizer.finished
            and not subproblem.has_stalled(window, start_value, negligible)
        ):
            asked = (
                subproblem.optimizer.ask(min(self._runs.idle, most_workers)) if self._runs.idle > 0 else []
            )
            for own in asked:
                if (budget := budget - subproblem.cost(own)) >= 0:
                    point, among = subproblem.whole(own.point), own.realizations or self._everyone
                    launched.append(
                        self._runs.on_proxy(
                            point, among, partial(take, own), needs_gradients=own.needs_gradients
                        )
                    )
            launched = [each for each in launched if self._runs.is_running(each)]
            if not launched and self._runs.idle > 0:
                break
            yield
        yield from self._runs.wait_for(launched)
        self._subproblem, subproblem.is_cut_short = None, is_limited and budget < 0
        return subproblem

    def _is_last_trial(self) -> bool:
        return self._runs.real_left < 2 * self._search.realizations

    def _margins(self) -> Vector:
        return self._state.margins(self._search.outputs, self._is_last_trial())

    def _propose(self, incumbent: PointResults, subproblem: Subproblem) -> bool:
        """Make the subproblem's best point the trial point, if it promises enough."""
        best = subproblem.archive.incumbent
        if best is None or not best.is_complete or not self._real.untried(best.point):
            return False
        margins = self._margins()
        best = replace(best, excesses={each: own - margins for each, own in best.excesses.items()})
        before, after = self._real.violation(incumbent), self._real.violation(best)
        least = NEGLIGIBLE * self._proxy.tolerance * abs(self._start_value() - self._value(incumbent))
        if (after, self._value(best)) >= (before, self._value(incumbent) - least):
            return False
        if (known := self._real.find(best.point)) and known.failed:
            return False
        excesses = best.filled_excesses().tolist() if best.excesses else []
        self._state.trial = Trial(
            best.point.tolist(), incumbent.point.tolist(), best.values.tolist(), excesses
        )
        return True

    def _run_trial(self, trial: Trial) -> Waiting[None]:
        """Realizations run in order of their weight in the risk measure, times the proxy's last error."""
        point, predicted, risk = np.array(trial.point), np.array(trial.values), self._search.risk
        centre, results = self._real.find(np.array(trial.centre)), self._real.find(point)
        if centre is None or not centre.is_complete:  # The job's limits have changed since.
            self._state.trial = None
            return
        errors = np.array(self._state.value_errors or np.ones(predicted.size))
        priority = np.abs(risk.gradient(predicted)) * (errors + errors.mean())
        waiting = deque(sorted(self._real.untried(point), key=lambda each: -priority[each]))
        to_beat, launched = math.inf if self._real.violation(centre) else self._value(centre), []

        def take(result: Result) -> None:
            nonlocal results
            results = self._real.add(result)

        while waiting and not (
            results and (results.failed or is_hopeless(results.values, predicted, to_beat, risk))
        ):
            while waiting and self._runs.idle > 0:
                launched.append(self._runs.on_real(point, [waiting.popleft()], take))
            self._fill_idle_workers(point)
            if waiting:
                yield
        yield from self._runs.wait_for(launched)
        assert results is not None
        yield from self._rate(trial, centre, results)

    def _rate(self, trial: Trial, centre: PointResults, results: PointResults) -> Waiting[None]:
        state, predicted, risk = self._state, np.array(trial.values), self._search.risk
        before, errors = self._value(centre), np.abs(results.values - predicted)
        step = Step(
            predicted_gain=before - float(risk(predicted)),
            gain=None if results.failed else before - float(risk(expected_values(results.values, predicted))),
            realizations=results.known + len(results.failed),
            radius=state.radius,
            accepted=results is self._real.incumbent,
            error=relative_error(results.values - centre.values, predicted - centre.values),
        )
        if results.known:
            state.value_errors = np.nan_to_num(errors, nan=float(np.nanmean(errors))).tolist()
        if results.excesses:
            misses = [own - np.array(trial.excesses)[:, each] for each, own in results.excesses.items()]
            state.excess_errors = np.abs(misses).max(axis=0).tolist()
        state.trial = None
        is_poor = state.rate(step, length(results.point - centre.point), bool(self._real.violation(centre)))
        # A calibration learns enough from the trial point itself. A correction needs other directions.
        samples = (
            self._affordable_samples() if is_poor and not (state.verdict or self._proxy.calibrates) else 0
        )
        if samples and (step.error or 0.0) <= 1 and (incumbent := self._real.incumbent):
            yield from self._runs.wait_for(
                [self._launch_sample(self._sample(incumbent.point)) for _ in range(samples)]
            )

    def _test_convergence(
        self, incumbent: PointResults, correction: Correction, subproblem: Subproblem
    ) -> Waiting[None]:
        """With discrete variables, the sample points are the plans that the proxy likes next best."""
        state, search, actual, predicted = self._state, self._search, dict[int, float](), dict[int, float]()
        count = int(
            min(
                max(search.realizations, FEWEST_SAMPLES), self._runs.real_left, self._proxy.simulations_left()
            )
        )
        others = [
            each for each in subproblem.archive.points if each.known and not self._real.find(each.point)
        ]
        others.sort(key=lambda each: np.nanmean(each.values - incumbent.values))
        points = [each.point for each in others[:count]] if search.discrete else []
        points += [self._sample(incumbent.point) for _ in range(count - len(points))]
        archive, launched = Archive(search), []

        def take(number: int, realization: int, result: Result) -> None:
            is_proxy = isinstance(result.candidate, ProxyCandidate)
            results = archive.add(correction.corrected(result)) if is_proxy else self._real.add(result)
            changes = predicted if is_proxy else actual
            changes[number] = results.values[realization] - incumbent.values[realization]

        self._picker.weights = search.risk.gradient(incumbent.values)
        for number, point in enumerate(points):
            taking = partial(take, number, realization := self._picker.pick())
            launched += [
                self._runs.on_real(point, [realization], taking),
                self._runs.on_proxy(point, [realization], taking),
            ]
        yield from self._runs.wait_for(launched)
        found, expected = (
            np.array([each[number] for number in range(count)]) for each in (actual, predicted)
        )
        value, reach = self._value(incumbent), SAMPLE_DISTANCE / min(state.radius, SAMPLE_DISTANCE)
        allowed = self._proxy.tolerance * abs(self._start_value() - value) + ROUNDING * abs(value)
        # Where the proxy fails, it cannot see a gain that the real simulator may have.
        is_settled = self._real.incumbent is incumbent and not (
            self._real.violation(incumbent) or self._proxy.has_failed()
        )
        if is_settled and reach * gain_left(found, expected, search.start.size) < allowed:
            state.verdict = "converged"
            state.reason = (
                f"The proxy predicts no further gain, and {count} real runs near the best plan agree with it."
            )
        else:
            state.excess_errors = [each / 4 for each in state.excess_errors]
            state.count_poor_round(relative_error(found, expected))

    def _fill_idle_workers(self, centre: Vector) -> None:
        """Only workers beyond one ensemble. The others come free too late for their results to be of use."""
        size, variables = self._search.realizations, self._search.start.size
        spare = (self._runs.real_left - RESERVED_TRIALS * size) / RESERVED_TRIALS
        if self._runs.asked and self._runs.simulations <= size:
            for _ in range(int(min(self._runs.idle, self._runs.workers - size, spare, variables * size))):
                self._launch_sample(self._sample(centre))

    def _affordable_samples(self) -> int:
        """They leave enough for a trial point."""
        size = self._search.realizations
        return int(max(0, min(max(size, FEWEST_SAMPLES), self._runs.real_left - size)))

    def _sample(self, centre: Vector) -> Vector:
        region = Region(centre, min(self._state.radius, SAMPLE_DISTANCE), self._search.linear)
        return region.point(region.polytope().random_step(self._random))

    def _value(self, results: PointResults) -> float:
        return float(self._search.risk(results.values))

    def _start_value(self) -> float:
        start = self._real.find(self._search.start)
        known = start if start and start.is_complete else self._real.incumbent
        assert known is not None
        return self._value(known)

    def _give_up(self, reason: str) -> None:
        self._state.verdict, self._state.reason = "unusable", reason

    def _launch_sample(self, point: Vector) -> Candidate:
        return self._runs.on_real(point, [self._picker.pick()], self._real.add)
