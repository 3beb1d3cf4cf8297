"""The observations that a model is fitted to: changes from the incumbent, realization by realization.

Differences remove each realization's level, which is large and of no interest, and the objective's offset.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from algorithms.ensemble_tr.archive import Site, by_distance, excesses_of, points_of
from algorithms.interface import Matrix, Vector

# Bounds the time and the memory of a fit, whatever the length of the campaign.
MOST_ROWS = 1000
# In radii. Farther points say little about the region, and cost the nearer ones their digits.
REACH = 30.0
# Nearer points than this share of the radius count as the incumbent itself.
SAME_POINT = 1e-6
# A loss this many times the usual change is a penalty or a simulation gone wrong, and would swamp the rest.
WILD = 100.0


@dataclass(frozen=True, eq=False)
class Window:
    """Row i observes Σ_r mixes[i, r] (f(incumbent + offsets[i], r) - f(incumbent, r)). Nearest rows first."""

    offsets: Matrix
    mixes: Matrix
    """(rows, realizations). Each row sums to one, and most name a single realization."""
    changes: Vector
    """In units of `unit`. A window on the output limits has a column for each."""
    unit: float

    def __len__(self) -> int:
        return len(self.changes)

    def thinned(self, rows: int) -> "Window":
        """At most so many rows, evenly picked."""
        kept = np.linspace(0, len(self) - 1, min(rows, len(self))).astype(int)
        return Window(self.offsets[kept], self.mixes[kept], self.changes[kept], self.unit)

    @cached_property
    def overlaps(self) -> Matrix:
        """How much each two rows have of the same realizations."""
        return self.mixes @ self.mixes.T


def select(sites: list[Site], incumbent: Site, radius: float, shares: Vector) -> Window:
    """The values near the incumbent.

    If they are too many, complete sites take one row each, for the sum of their values times `shares`.
    """
    sites, mixes = _rows(sites, incumbent, radius, shares[None])
    observed = (np.nan_to_num(_changes(sites, incumbent)) * mixes).sum(axis=1)
    unit = float(np.abs(observed).max(initial=0.0)) or 1.0
    return Window(points_of(sites, incumbent.point.size) - incumbent.point, mixes, observed / unit, unit)


def select_excesses(sites: list[Site], incumbent: Site, radius: float, shares: Matrix) -> Window:
    """The same of the output limits. A merged site takes a row for the first few rows of `shares`."""
    size, origin = incumbent.point.size, excesses_of(incumbent)
    sites, mixes = _rows(sites, incumbent, radius, shares[: max(MOST_ROWS // (3 * size + 3), 1)])
    changes = np.zeros((len(sites), len(origin)))
    for row, site, mix in zip(changes, sites, mixes, strict=True):
        for realization in np.flatnonzero(mix).tolist():
            row += mix[realization] * (site.excesses[realization] - origin[:, realization])
    # Many outputs hardly change until they jump, so a wild one is cut down and not left out.
    usual = np.median(np.abs(changes), axis=0) if len(sites) else 0.0
    most = WILD * np.maximum(np.maximum(usual, np.abs(origin).max(axis=1)), 1.0)
    return Window(points_of(sites, size) - incumbent.point, mixes, changes.clip(-most, most), 1.0)


def _rows(sites: list[Site], incumbent: Site, radius: float, shares: Matrix) -> tuple[list[Site], Matrix]:
    """The site and the mix of each row."""
    (kept, realizations), size = shares.shape, incumbent.point.size
    sites, distances = by_distance([site for site in sites if site.known], incumbent.point)
    first = int(np.searchsorted(distances, SAME_POINT * radius, side="right"))
    last = max(int(np.searchsorted(distances, REACH * radius)), first + 2 * size)
    sites = sites[first:last][:MOST_ROWS]
    changes = _changes(sites, incumbent)
    known = np.isfinite(changes) & ~_is_wild(changes, distances[first:][: len(sites)] / radius)
    complete = np.flatnonzero(known.all(axis=1) & (kept < realizations))
    excess = max(0, int(known.sum()) - MOST_ROWS)
    merged = complete[::-1][: -(-excess // max(realizations - kept, 1))]
    known[merged, kept:] = False
    site, realization = (each[:MOST_ROWS] for each in np.nonzero(known))
    mixes, is_merged = np.eye(realizations)[realization], np.isin(site, merged)
    mixes[is_merged] = shares[realization[is_merged]]
    return [sites[each] for each in site], mixes


def _changes(sites: list[Site], incumbent: Site) -> Matrix:
    values = np.array([site.values for site in sites]).reshape(-1, incumbent.values.size)
    return values - incumbent.values


def _is_wild(changes: Matrix, distances: Vector) -> NDArray[np.bool_]:
    """`distances` are in radii. A smooth function's changes grow no faster than their square."""
    relative = changes / np.maximum(distances[:, None], 1.0) ** 2
    sizes = np.abs(relative[np.abs(relative) > 0])
    wild: NDArray[np.bool_] = relative > WILD * (np.median(sizes) if sizes.size else np.inf)
    return wild
