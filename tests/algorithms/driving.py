"""A stand-in for the runner: workers on a virtual clock, a budget, and the rule for failed realizations."""

import heapq
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from algorithms.interface import Evaluated, Failed, Search
from algorithms.registry import METHODS


def create(name, start, realizations=1, seed=0, **options):
    method = METHODS[name]
    return method.create(Search(np.array(start, dtype=float), realizations, seed), method.options(**options))


def plain(function):
    """Score candidates by a function of the point, which returns None where it fails."""

    def score(candidate):
        value = function(candidate.point)
        return Failed(candidate) if value is None else Evaluated(candidate, float(value))

    return score


def ensemble(function, realizations):
    """Score candidates by the mean of `function(point)`, an array with NaN for a failed realization.

    Up to a tenth may fail, and each then counts as the worst value seen for that realization.
    """
    worst = np.full(realizations, np.nan)

    def score(candidate):
        values = function(candidate.point)
        np.fmax(worst, values, out=worst)
        lost = np.isnan(values)
        mean = np.where(lost, worst, values).mean()
        if lost.sum() > realizations // 10 or np.isnan(mean):
            return Failed(candidate)
        return Evaluated(candidate, float(mean), {int(r): float(values[r]) for r in np.flatnonzero(~lost)})

    return score


@dataclass
class Campaign:
    realizations: int
    calls: list = field(default_factory=list)
    """In order: each result told, and `(idle, candidates)` for each ask."""
    results: list = field(default_factory=list)
    busy: float = 0.0
    """The share of the workers' time that was used, until the last task was handed out."""

    @property
    def points(self):
        ordered = sorted(self.results, key=lambda result: result.candidate.number)
        return np.array([result.candidate.point for result in ordered])

    @property
    def best(self):
        """The best result on which every realization succeeded."""
        valued = [result for result in self.results if isinstance(result, Evaluated)]
        complete = [result for result in valued if len(result.values) in (0, self.realizations)]
        return min(complete, key=lambda result: result.value)


def drive(optimizer, score, budget, workers=1, realizations=1, timing=0):
    """Run until the optimizer ends or `budget` candidates are done. A task takes from 0.5 to 1.5."""
    random = np.random.default_rng(timing)
    campaign = Campaign(realizations)
    queued, running, unfinished = deque(), [], {}
    now = used = 0.0
    while True:
        while len(running) < workers:
            if not queued and budget > 0 and not optimizer.finished:
                idle = workers - len(running)
                candidates = optimizer.ask(idle)
                campaign.calls.append((idle, candidates))
                for candidate in candidates[:budget]:
                    queued.extend([candidate] * realizations)
                    unfinished[candidate.number] = realizations
                budget -= len(candidates)
            if not queued:
                break
            candidate = queued.popleft()
            heapq.heappush(running, (now + random.uniform(0.5, 1.5), candidate.number, candidate))
            campaign.busy = used / (now * workers) if now else 1.0
        if not running:
            assert budget <= 0 or optimizer.finished, "the optimizer neither proposes nor ends"
            return campaign
        used += len(running) * (running[0][0] - now)
        now, number, candidate = heapq.heappop(running)
        unfinished[number] -= 1
        if not unfinished[number]:
            result = score(candidate)
            campaign.results.append(result)
            campaign.calls.append(result)
            optimizer.tell(result)
