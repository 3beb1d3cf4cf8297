"""What has been simulated: for each point, the realizations that gave a value and those that failed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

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

    @property
    def is_complete(self) -> bool:
        return self.known == self.values.size


class Archive:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._sites: dict[bytes, Site] = {}
        self._standing = (0, np.inf)
        self.incumbent: Site | None = None
        """The best complete site. Until there is one, the site with the most values stands in."""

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
        standing = (-site.known, self.value(site) if site.is_complete else np.inf)
        if standing < self._standing:
            self.incumbent, self._standing = site, standing
        return site

    def add_all(self, results: Sequence[Result]) -> None:
        """The likeliest incumbents go first, so that the others can be trimmed as they come."""
        valued = [result for result in results if isinstance(result, Evaluated)]
        valued.sort(key=lambda result: (-len(result.values), result.value))
        failed: list[Result] = [result for result in results if not isinstance(result, Evaluated)]
        for result in valued + failed:
            self.add(result)
            self.trim()

    def value(self, site: Site) -> float:
        """The risk measure. For a site that is not complete, the mean stands in for what is missing."""
        return float(self._search.risk(levels(site)))

    def trim(self) -> None:
        if self.incumbent is not None and len(self._sites) > 1.25 * MOST_SITES:
            kept = by_distance(self.sites, self.incumbent.point)[0][:MOST_SITES]
            self._sites = {site.point.tobytes(): site for site in kept}


def levels(site: Site) -> Vector:
    return site.values if site.is_complete else np.nan_to_num(site.values, nan=float(np.nanmean(site.values)))


def points_of(sites: list[Site], size: int) -> Matrix:
    return np.array([site.point for site in sites]).reshape(-1, size)


def by_distance(sites: list[Site], centre: Vector) -> tuple[list[Site], Vector]:
    """The sites, nearest first, and their root-mean-square distances."""
    distances = np.sqrt(((points_of(sites, centre.size) - centre) ** 2).mean(axis=1))
    order = np.argsort(distances, kind="stable")
    return [sites[index] for index in order], distances[order]
