"""A stand-in for the runner: workers on a virtual clock, a budget, and the rule for failed realizations."""

import heapq
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from algorithms.interface import Evaluated, Failed, Gradients, Search
from algorithms.registry import METHODS
from algorithms.risk import Risk

MEAN = Risk()


def create(name, start, realizations=1, seed=0, search=None, **options):
    method = METHODS[name]
    asked = Search(np.array(start, dtype=float), realizations, seed, **(search or {}))
    return method.create(asked, method.options(**options))


def differences(function, point):
    """The derivatives of a function's array, row by row. A failure nearby makes them take another step."""
    columns, here = [], np.array(function(point), float, ndmin=1)
    for axis in np.eye(point.size):
        column = np.full(here.size, np.nan)
        for ahead, behind in [(1e-6 * each, -1e-6 * each) for each in range(1, 6)] + [(1e-8, 0), (0, -1e-8)]:
            if np.isnan(column - here).any():
                values = [np.array(function(point + each * axis), float) for each in (ahead, behind)]
                column = np.where(np.isnan(column), (values[0] - values[1]) / (ahead - behind), column)
        columns.append(np.nan_to_num(column))
    return np.transpose(columns)


def gradients(of_value, of_excesses=()):
    """`of_excesses` are in the limits' scales."""
    rows = np.reshape(of_excesses, (-1, len(of_value)))
    return Gradients(
        of_value, sparse.eye_array(len(rows), format="csr"), rows, np.full(len(of_value), np.nan)
    )


def plain(function):
    """Score candidates by a function of the point, which returns None where it fails."""

    def score(candidate):
        value = function(candidate.point)
        if value is None:
            return Failed(candidate)
        known = {0: gradients(differences(function, candidate.point)[0])} if candidate.needs_gradients else {}
        return Evaluated(candidate, float(value), gradients=known)

    return score


def ensemble(function, realizations, risk=MEAN):
    """Score candidates by the risk measure of `function(point)`, an array with NaN for a failed realization.

    Up to a tenth may fail, and each then counts as the worst value seen for that realization.
    """
    worst = np.full(realizations, np.nan)

    def score(candidate):
        asked = np.array(candidate.realizations or range(realizations))
        values = function(candidate.point)[asked]
        worst[asked] = np.fmax(worst[asked], values)
        lost = np.isnan(values)
        if lost.all() or lost.sum() > realizations // 10:
            return Failed(candidate)
        filled = np.where(lost, np.nan_to_num(worst[asked], nan=np.nanmax(worst)), values)
        value = filled.mean() if candidate.realizations else risk(filled)
        known = dict(zip(asked[~lost].tolist(), values[~lost], strict=True))
        if not candidate.needs_gradients:
            return Evaluated(candidate, float(value), known)
        rows = differences(function, candidate.point)
        return Evaluated(
            candidate, float(value), known, gradients={each: gradients(rows[each]) for each in known}
        )

    return score


@dataclass
class Campaign:
    realizations: int
    risk: Risk
    calls: list = field(default_factory=list)
    """In order: each result told, and `(idle, candidates)` for each ask."""
    results: list = field(default_factory=list)
    simulations: int = 0
    history: list = field(default_factory=list)
    """`(simulations, time, value)` at each new best."""
    best: Evaluated | None = None
    """The best point on which every realization succeeded, be it in several candidates."""
    busy: float = 0.0
    """The share of the workers' time that was used, until the last task was handed out."""
    _values: dict = field(default_factory=dict)

    @property
    def points(self):
        ordered = sorted(self.results, key=lambda result: result.candidate.number)
        return np.array([result.candidate.point for result in ordered])

    def record(self, result, now):
        self.results.append(result)
        self.calls.append(result)
        if isinstance(result, Failed):
            return
        if result.values:
            values = self._values.setdefault(result.candidate.point.tobytes(), {})
            values |= result.values
            if len(values) < self.realizations:
                return
            value = self.risk(np.array([values[position] for position in range(self.realizations)]))
            result = Evaluated(result.candidate, float(value), values)
        if self.best is None or result.value < self.best.value:
            self.best = result
            self.history.append((self.simulations, now, result.value))


def drive(
    optimizer, score, budget, workers=1, realizations=1, timing=0, risk=MEAN, ponder=False, enough=-np.inf
):
    """Run until the optimizer ends, or asks for more than the price of `budget` whole candidates.

    It also stops once the best value is `enough`. A task takes from 0.5 to 1.5.
    """
    random = np.random.default_rng(timing)
    campaign = Campaign(realizations, risk)
    queued, running, unfinished = deque(), [], {}
    now = used = 0.0
    left = budget * realizations
    while True:
        while len(running) < workers:
            if not queued and left > 0 and not optimizer.finished:
                idle = workers - len(running)
                candidates = optimizer.ask(idle)
                campaign.calls.append((idle, candidates))
                for candidate in candidates:
                    tasks = len(candidate.realizations or range(realizations))
                    if (left := left - tasks) >= 0:
                        queued.extend([candidate] * tasks)
                        unfinished[candidate.number] = tasks
            if not queued:
                break
            candidate = queued.popleft()
            heapq.heappush(running, (now + random.uniform(0.5, 1.5), candidate.number, candidate))
            campaign.busy = used / (now * workers) if now else 1.0
        if not running:
            assert left <= 0 or optimizer.finished, "the optimizer neither proposes nor ends"
            return campaign
        if ponder and optimizer.ponder():
            continue
        used += len(running) * (running[0][0] - now)
        now, number, candidate = heapq.heappop(running)
        campaign.simulations += 1
        unfinished[number] -= 1
        if not unfinished[number]:
            campaign.record(result := score(candidate), now)
            optimizer.tell(result)
            if campaign.best and campaign.best.value <= enough:
                return campaign
