"""A stand-in for the runner: workers on a virtual clock, a budget, and the rule for failed realizations."""

import heapq
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from algorithms.interface import Evaluated, Failed, Search
from algorithms.registry import METHODS
from algorithms.risk import Risk

MEAN = Risk()


def create(name, start, realizations=1, seed=0, search=None, **options):
    method = METHODS[name]
    asked = Search(np.array(start, dtype=float), realizations, seed, **(search or {}))
    return method.create(asked, method.options(**options))


def plain(function):
    """Score candidates by a function of the point, which returns None where it fails."""

    def score(candidate):
        value = function(candidate.point)
        return Failed(candidate) if value is None else Evaluated(candidate, float(value))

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
        return Evaluated(
            candidate, float(value), dict(zip(asked[~lost].tolist(), values[~lost], strict=True))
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
