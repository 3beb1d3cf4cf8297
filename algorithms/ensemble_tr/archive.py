"""What has been simulated: for each point, the realizations that gave a value and those that failed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from algorithms.ensemble_tr.merit import Score
from algorithms.ensemble_tr.sides import Sides
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector

# Several times what a model takes in. Beyond, the points farthest from the incumbent are forgotten.
MOST_SITES = 4000


@dataclass(eq=False)
class Site:
    """A point, and its value on each realization: NaN where none is known."""

    point: Vector
    values: Vector
    failed: set[int] = field(default_factory=set)
    known: int = 0
    excesses: dict[int, Vector] = field(default_factory=dict)
    """Of the output limits, in scales, on each realization that has a value."""

    @property
    def is_complete(self) -> bool:
        return self.known == self.values.size


class Archive:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._sites: dict[bytes, Site] = {}
        self.sides = Sides(search)
        self.price = math.inf
        """Of a unit of violation, by which a new site is weighed against the incumbent."""
        self._best: Site | None = None
        """With violation before any value."""
        self.incumbent: Site | None = None
        """The best complete site, at the price. Until there is one, that with the most values stands in."""

    @property
    def sites(self) -> list[Site]:
        return list(self._sites.values())

    def find(self, point: Vector) -> Site | None:
        return self._sites.get(point.tobytes())

    def unknown(self, point: Vector) -> list[int]:
        """The realizations that a point has not been simulated on."""
        if (site := self.find(point)) is None:
            return list(range(self._search.realizations))
        return [int(each) for each in np.flatnonzero(np.isnan(site.values)) if each not in site.failed]

    def add(self, result: Result) -> Site:
        point, count = result.candidate.point, self._search.realizations
        site = self._sites.setdefault(point.tobytes(), Site(point, np.full(count, np.nan)))
        asked = result.candidate.realizations or range(count)
        values = (
            (result.values or dict.fromkeys(asked, result.value)) if isinstance(result, Evaluated) else {}
        )
        site.values[list(values)] = list(values.values())
        site.failed.update(realization for realization in asked if realization not in values)
        site.known = int(np.isfinite(site.values).sum())
        if isinstance(result, Evaluated) and self._search.outputs:
            excesses = result.excesses or dict.fromkeys(values, result.excess)
            site.excesses |= {each: excess / self.sides.scales for each, excess in excesses.items()}
        # An earlier search may have gone beyond a relaxable row. Such a site only informs the model.
        if site.known and self._search.limits.holds(point):
            self._best = self._better(site, self._best, math.inf)
            self.incumbent = self._better(site, self.incumbent, self.price)
        return site

    def retreat(self) -> bool:
        """Go back from an incumbent that breaks a limit, if a site breaks less. Returns whether one does."""
        if self._best is None or self.incumbent is None or not self.incumbent.is_complete:
            return False
        if is_nearer := self.score(self._best).violation < self.score(self.incumbent).violation:
            self.incumbent = self._sites.setdefault(self._best.point.tobytes(), self._best)
        return is_nearer

    def add_all(self, results: Sequence[Result]) -> None:
        """The likeliest incumbents go first, so that the others can be trimmed as they come."""
        valued = [result for result in results if isinstance(result, Evaluated)]
        valued.sort(key=lambda result: (-len(result.values), result.value))
        failed: list[Result] = [result for result in results if not isinstance(result, Evaluated)]
        for result in valued + failed:
            self.add(result)
            self.trim()

    def score(self, site: Site) -> Score:
        """For a site that is not complete, the mean stands in for what is missing."""
        violation = self.sides.violation(excesses_of(site)) if site.excesses else 0.0
        return Score(float(self._search.risk(levels(site))), violation)

    def _better(self, site: Site, holder: Site | None, price: float) -> Site:
        if holder is None or site.known > holder.known:
            return site
        return site if site.is_complete and self.score(holder).gain(self.score(site), price) > 0 else holder

    def trim(self) -> None:
        if self.incumbent is not None and len(self._sites) > 1.25 * MOST_SITES:
            kept = by_distance(self.sites, self.incumbent.point)[0][:MOST_SITES]
            self._sites = {site.point.tobytes(): site for site in kept}


def levels(site: Site) -> Vector:
    return site.values if site.is_complete else np.nan_to_num(site.values, nan=float(np.nanmean(site.values)))


def excesses_of(site: Site) -> Matrix:
    """(limits, realizations). As in `levels`, the mean stands in for what is missing."""
    mean: Vector = np.mean(list(site.excesses.values()), axis=0)
    return np.column_stack([site.excesses.get(each, mean) for each in range(site.values.size)])


def points_of(sites: list[Site], size: int) -> Matrix:
    return np.array([site.point for site in sites]).reshape(-1, size)


def by_distance(sites: list[Site], centre: Vector) -> tuple[list[Site], Vector]:
    """The sites, nearest first, and their root-mean-square distances."""
    distances = np.sqrt(((points_of(sites, centre.size) - centre) ** 2).mean(axis=1))
    order = np.argsort(distances, kind="stable")
    return [sites[index] for index in order], distances[order]
