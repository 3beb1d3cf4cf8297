"""Searching the model by moves of the discrete variables."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from algorithms.interface import Vector
from algorithms.mixed_tr.archive import Archive, Record
from algorithms.mixed_tr.model import Posterior, coordinates_of

# The local search: its rounds, the neighbours in each, and the best points from which they are drawn.
ROUNDS, NEIGHBOURS, PARENTS = 5, 60, 6
# A violation of one scale costs this many deviations of the value, which puts feasibility first.
PENALTY = 1e3
# By this many standard deviations, a trial point is predicted to keep each limit on an output.
MARGIN = 0.7


def within_limits(archive: Archive, point: Vector) -> Record | None:
    """The record of a point whose continuous variables are moved inside the linear limits, if they can be."""
    limits = archive.search.limits
    if not limits.holds(point):
        if not archive.continuous.size:
            return None
        lower, upper = point.copy(), point.copy()
        lower[archive.continuous], upper[archive.continuous] = 0.0, 1.0
        with suppress(ValueError):
            point = limits.project(point, lower, upper).clip(lower, upper)
        if not limits.holds(point):
            return None
    return archive.record(point)


def neighbours(
    archive: Archive, parents: Sequence[Vector], count: int, random: Generator, moves: float
) -> Iterator[Record]:
    """Each is `moves` moves from one of the parents on average."""
    for parent, steps in zip(
        random.integers(len(parents), size=count), random.geometric(1 / moves, count), strict=True
    ):
        if record := within_limits(archive, archive.moves.neighbour(parents[parent], random, steps)):
            yield record


class Acquisition:
    """The merit of a point is its predicted value plus a penalty, in units of the value's deviation."""

    def __init__(self, archive: Archive, posterior: Posterior, incumbent: Record) -> None:
        self._archive, self._search = archive, archive.search
        self._posterior, self._reference = posterior, coordinates_of([incumbent])[0]

    def deviations(self, records: Sequence[Record]) -> Vector:
        """Of each one's difference from the incumbent."""
        return np.sqrt(self._posterior.differences(coordinates_of(records), self._reference)[1])

    def merits(self, records: Sequence[Record], margins: Vector | float = 0.0) -> Vector:
        """`margins` are added to the excesses, in units of their deviations."""
        means, scales = self._posterior.means(coordinates_of(records)), self._posterior.deviations
        merits: Vector = self._search.risk(means[:, 0]) / scales[0]
        for at, limit in enumerate(self._search.outputs, 1):
            margin = 0.0 if limit.tolerance else margins * scales[at] / limit.scale
            merits += PENALTY * (limit.beyond(limit.combine(means[:, at])) + margin).clip(0)
        return merits

    def local_search(
        self, parents: Iterable[Record], optimism: float, random: Generator, count: int
    ) -> list[Record]:
        """Every point that it visits while it lowers the merit less `optimism` deviations."""
        visited: dict[bytes, tuple[float, Record]] = {}
        fresh = list(parents)
        for _ in range(ROUNDS):
            new = {key: each for each in fresh if (key := each.key) not in visited}
            if records := list(new.values()):
                deviations = self.deviations(records)
                bounds = self.merits(records, -optimism * deviations) - optimism * deviations
                visited |= zip(new, zip(bounds.tolist(), records, strict=True), strict=True)
            best = sorted(visited.values(), key=lambda each: each[0])[:PARENTS]
            fresh = list(
                neighbours(
                    self._archive, [each.point for _, each in best], max(NEIGHBOURS, count), random, 1.5
                )
            )
        return [record for _, record in sorted(visited.values(), key=lambda each: each[0])]

    def batch(self, pool: Sequence[Record], running: Sequence[Record], optimism: float) -> Iterator[Record]:
        """The pool by lower confidence bound, where each point counts as observed for the later ones
        (Desautels et al., 2014). So do the points that are `running`."""
        covariance = self._posterior.covariance_of_differences(
            coordinates_of([*running, *pool]), self._reference
        )
        noise = self._posterior.kernel.noise + self._posterior.kernel.own * covariance.diagonal()
        deviations = np.sqrt(covariance.diagonal().clip(0))[len(running) :]
        merits = self.merits(pool, -optimism * deviations)
        for turn in range(len(covariance)):
            at = turn
            if turn >= len(running):
                best = int(
                    np.argmin(merits - optimism * np.sqrt(covariance.diagonal()[len(running) :].clip(0)))
                )
                yield pool[best]
                merits[best], at = np.inf, len(running) + best
            covariance -= np.outer(covariance[at], covariance[at]) / (
                abs(covariance[at, at]) + abs(noise[at])
            )
