"""Algorithms 1 and 2 of the paper, turned to minimize."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from algorithms.cases import distances, ranked, spacing
from algorithms.dftr import interpolation, subproblem
from algorithms.dftr.cache import Cache, Sample
from algorithms.dftr.model import fit
from algorithms.dftr.options import DftrOptions
from algorithms.dftr.region import Region, length
from algorithms.interface import Result, Search, Vector
from algorithms.sequential import Sequential, Steps

SUCCESS = 0.1
LARGEST = 0.5
SHRINK = 0.5
CRITICAL = 0.02
OMEGA = 0.25
BETA = 10
SAME = 1e-3
CACHED = 2
DEFER = 1
MOVE = 1
GROW = 0.1
ALWAYS = 0
SHORT = 0
FIRST = 0
LEAST = 0

class Dftr(Sequential):
    def __init__(self, search: Search, options: DftrOptions) -> None:
        super().__init__(partial(_minimize, search, options))


def _minimize(search, options, earlier):
    cache = Cache(search, CACHED * interpolation.capacity(search.start.size)+10)
    (result,) = yield [search.start]
    centre = cache.add(result)
    if centre is None:
        return "Every candidate failed."
    return (yield from TrustRegion(cache, centre, options.radius, options.tolerance).run())


class TrustRegion:
    def __init__(self, cache, centre, radius, tolerance):
        self._cache = cache
        self._tolerance = tolerance
        self._rebuild(centre, radius)

    def _rebuild(self, centre, radius):
        self._centre = centre
        self._region = Region(centre.point, radius)
        self._cache.trim(centre.point)
        self._set = interpolation.choose(self._region.steps(self._cache.points))
        H = LEAST * getattr(self, "_H", np.zeros((centre.point.size,) * 2)) * radius**2
        S = self._set.steps
        m = fit(self._set, self._cache.estimates - centre.estimate - 0.5 * ((S @ H) * S).sum(1))
        self._model = type(m)(m.gradient, m.hessian + H)
        self._H = self._model.hessian / radius**2

    def _step(self):
        return subproblem.solve(self._model, self._region.lower, self._region.upper)

    def run(self):
        yield from self._improve()
        while self._region.radius >= self._tolerance:
            if FIRST == 1 and self._set.linear.members.size < self._centre.point.size:
                yield from self._improve()
                continue
            step = self._step()
            critical = length(step) < CRITICAL
            if critical:
                if not self._set.fully_linear:
                    yield from self._improve()
                else:
                    self._rebuild(self._centre, OMEGA * self._region.radius)
                continue
            if FIRST == 2 and self._set.linear.members.size < self._centre.point.size:
                miss = self._set.linear.polynomials[:, self._set.linear.members.size:]
                v = np.argmax((miss**2).sum(1).round(6))
                if step[v]==0: step = step.copy(); step[v] = self._region.upper[v] if self._region.upper[v] > .5 else self._region.lower[v]
            point = self._region.point(step)
            fl, size, radius = self._set.fully_linear, self._set.size, self._region.radius
            predicted = -self._model.change(step)
            sample = None
            if not self._cache.holds(point, SAME * radius):
                sample = yield from self._evaluate(point)
            ratio = (self._centre.estimate - sample.estimate) / predicted if sample else -1
            if ratio >= SUCCESS:
                self._rebuild(sample, min(max(radius, (2 if ratio>=GROW else 1) * radius * length(step)), LARGEST))
                continue
            good = self._set.linear.good
            self._rebuild(sample if ratio > 0 and (fl or MOVE) else self._centre, radius)
            added = self._set.size > size
            if fl:
                if not (added and DEFER):
                    self._rebuild(self._centre, radius * (max(min(SHRINK, SHORT*length(step)),.1) if SHORT else SHRINK))
            elif not self._set.fully_linear and (ALWAYS or not (added or self._set.linear.good > good)):
                yield from self._improve()
        return "The trust region has shrunk below the tolerance."

    def _evaluate(self, point):
        (result,) = yield [point]
        return self._cache.add(result)

    def _improve(self):
        region = self._region
        for sides in interpolation.improving_steps(self._set.linear, region.lower, region.upper):
            for step in sorted(sides, key=self._model.change):
                point = region.point(step)
                if not self._cache.holds(point, SAME * region.radius):
                    sample = yield from self._evaluate(point)
                    if sample:
                        self._rebuild(sample if MOVE and sample.value < self._centre.value else self._centre, region.radius)
                        return
            break
        self._rebuild(self._centre, SHRINK * region.radius)
